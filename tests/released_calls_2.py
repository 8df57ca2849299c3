"""Calls as a user of the second release wrote them. `data/released-2/` holds what they left.

Neither these calls nor the files may ever change: a later version has to fit them. The checkpoints
refer to `disc` by the name of this module, so that has to stay too.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm.hybrids import Chain, Islands, Portfolio
from kalmanswarm.variables import Choice, Integer, Real

BOX = [(-3.0, 5.0)] * 3
CENTRE = np.array([1.5, 0.25, -1.0])
SHAPES = {"flat": 2.0, "round": -1.0, "steep": 0.5}
VARIABLES = {"rate": Real(0.01, 10, log=True), "depth": Integer(-4, 9), "shape": Choice([*SHAPES])}


def ablation(path, runs=2):
    algorithm = ks.catalogue.skf_pso(size=8)
    return ks.ablate(algorithm, [ks.problems.sphere(2)], runs=runs, max_evals=100, path=path)


def ablation_of_a_hybrid(path, runs=2):
    islands = Islands(ks.catalogue.skf(size=6), ks.catalogue.pso(size=6), every=2)
    return ks.ablate(islands, [ks.problems.sphere(2)], runs=runs, max_evals=100, path=path)


def tuning(path):
    factors = {"size": [5, 10], "predictor.inertia": [0.3, 0.6, 0.9]}
    problems = [ks.problems.sphere(2).shifted(seed=seed) for seed in range(2)]
    options = {"factors": factors, "unseen": 0.5, "max_runs": 40, "max_evals": 100}
    return ks.tune("pso", problems, path=path, **options)


def numbers(x):
    """A point as floats, also if its variables have names."""
    values = x.values() if isinstance(x, dict) else x
    return np.array([SHAPES.get(value, value) for value in values], dtype=float)


def disc(x):
    return x[0] ** 2 + x[1] ** 2


class Objective:
    """That of a run with `options`. Its noise follows from the number of the evaluation."""

    def __init__(self, options, spent=0):
        self.options, self.spent, self.points = options, spent, []

    def __call__(self, x):
        self.points.append(x := numbers(x))
        self.spent += 1
        d = x - CENTRE
        # A curved valley, so that no run gets to where rounding would steer it.
        residuals = np.array([*d, 0.3 * d[0] * d[2] + 0.5, 8 * (d[1] - d[0] * d[0]) + 1])
        if self.options.get("noisy"):
            residuals += (self.spent**2 * np.array([17, 29, 43, 59, 71]) % 101 - 50) / 500
        value = residuals if self.options.get("least_squares") else (residuals**2).sum()
        value = -value if self.options.get("maximize") else value
        returns = isinstance(self.options.get("constraints"), ks.ReturnedConstraint)
        return (value, disc(x)) if returns else value

    def tell(self, optimizer, points):
        answers = [self(x) for x in points]
        is_pair = isinstance(answers[0], tuple)
        optimizer.tell(*zip(*answers, strict=True) if is_pair else [answers])


def small(name, size=6):
    return getattr(ks.catalogue, name)(size=size)


def runs():
    """The arguments of `minimize` or `Optimizer`, by the name of the run."""
    unbounded = {"bounds": None, "x0": [30.0, -20.0, 0.0], "scale": 2}
    inside = NonlinearConstraint(disc, -np.inf, 2, keep_feasible=True)
    islands = Islands(small("skf"), small("asynchronous_skf"), every=2)
    portfolio = Portfolio(small("lshade"), small("cma_es"), turns=6)
    own = {
        "plain": {"algorithm": small("skf"), "record": 4},
        "default": {"max_evals": 400},
        "default_with_few": {"max_evals": 40},
        "hybrid": {"algorithm": Chain(islands, portfolio, shares=[1, 1]), "max_evals": 200},
        "noisy": {"noisy": True, "max_evals": 200},
        "noisy_hybrid": {"noisy": True, "algorithm": Chain(small("de"), small("pso")), "seed": 2},
        "noisy_fit": {"noisy": True, "least_squares": True},
        "fit": {"least_squares": True, "algorithm": small("lshade")},
        "default_fit": {"least_squares": True, "max_evals": 70},
        "variables": {"bounds": VARIABLES},
        "discrete": {
            "bounds": VARIABLES | {"rate": Integer(0, 9)},
            "algorithm": small("de"),
            "seed": 2,
        },
        "unbounded": {"algorithm": small("de"), **unbounded},
        "default_unbounded": {"max_evals": 250, **unbounded},
        "linear_equality": {
            "algorithm": small("pso"),
            "constraints": LinearConstraint([1, 1, 0], 1, 1),
        },
        "curved_equality": {"algorithm": small("de"), "constraints": ks.Constraint(disc, 2, 2)},
        "keep_feasible": {"algorithm": small("lshade", 12), "constraints": inside},
        "returned": {
            "algorithm": small("ga"),
            "constraints": ks.ReturnedConstraint(ub=2),
            "maximize": True,
        },
    }
    return {name: {"bounds": BOX, "max_evals": 120, "seed": 1} | it for name, it in own.items()}
