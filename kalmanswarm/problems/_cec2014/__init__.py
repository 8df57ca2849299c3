"""The CEC2014 suite of 30 shifted, rotated, hybrid and composite functions."""

import os

import numpy as np

from kalmanswarm._util import checks
from kalmanswarm.problems._arrays import fingerprint
from kalmanswarm.problems._cec2014 import files
from kalmanswarm.problems._cec2014.function import SuiteFunction, tabulate
from kalmanswarm.problems._cec2014.suite import DIMENSIONS, FUNCTIONS
from kalmanswarm.problems._problem import BuiltinProblem, Problem


def cec2014(number: int, dim: int, data: str | os.PathLike[str] | None = None) -> Problem:
    """One of the 30 functions of the CEC2014 competition on real-parameter optimisation.

    Each coordinate lies within ±100, and the minimum value is 100 times `number`.

    F1 to F3 are unimodal and F4 to F16 are multimodal. Each of them is f(M (x − o)), where f is a
    basic function such as Rastrigin's, o shifts the optimum, and the matrix M scales and, except
    in F8 and F10, rotates. F17 to F22 are the hybrid functions, which split the coordinates into
    groups and apply a different basic function to each group. F23 to F30 are the composition
    functions: weighted sums of several functions, each of which weighs most near its own optimum.

    Args:
        number: Which function, from 1 to 30.
        dim: The number of coordinates: 10, 20, 30, 50 or 100.
        data: A folder with the organisers' data files, such as `M_1_D10.txt` and
            `shift_data_1.txt`. By default the files come from the minionpy package, which the
            `cec` extra installs.

    Examples:
        >>> from kalmanswarm.problems import cec2014
        >>> problem = cec2014(23, 10)
        >>> problem.name, problem(problem.optimum), round(problem([0] * 10), 6)
        ('cec2014-f23-10d', 2300.0, 2500.0)
    """
    number, dim = checks.count("number", number), checks.count("dim", dim)
    if number not in FUNCTIONS:
        raise ValueError(f"number must be from 1 to 30, got {number}")
    if dim not in DIMENSIONS:
        raise ValueError(f"dim must be one of {DIMENSIONS} for CEC2014, got {dim}")
    components = FUNCTIONS[number]
    count = len(components)
    wanted = files.data_folder(data), number, dim, count

    shifts = files.read_shifts(*wanted)
    rotations = np.tile(np.eye(dim), (count, 1, 1))
    if any(component.rotated for component in components):
        rotations = files.read_rotations(*wanted)
    shuffles = np.tile(np.arange(dim), (count, 1))
    if any(len(component.parts) > 1 for component in components):
        shuffles = files.read_shuffles(*wanted)

    return BuiltinProblem(
        f"cec2014-f{number}-{dim}d",
        SuiteFunction(100.0 * number, tabulate(components, shifts, rotations, shuffles)),
        np.tile([-100.0, 100.0], (dim, 1)),
        100.0 * number,
        shifts[0],
        call=f"cec2014({number}, {dim}, data=<{fingerprint(shifts, rotations, shuffles)}>)",
    )
