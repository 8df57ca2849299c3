"""Functions of numbers for operators' methods, whose bits must not depend on what runs the method.

Python's and numba's own can differ, as their powers do.
"""

import math

from kalmanswarm._numerics.jit import lean_kernel


@lean_kernel
def exp(exponent: float) -> float:
    return math.exp(exponent)


@lean_kernel
def power(base: float, exponent: float) -> float:
    return base**exponent
