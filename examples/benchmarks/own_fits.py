"""Fits of our own making, of the kinds that people meet, in the form of NIST's.

Their data are a model's values plus noise. In place of a certified sum, each has the one that
scipy's `least_squares` reaches from the true parameters.
"""

import ast

import attrs
import numpy as np
from regressions import Regression, value_of
from scipy.optimize import least_squares

PEAK = "b{}*exp(-((x-b{})/b{})**2)"
# The formula, the range of x, the noise, and each parameter's true value and bounds.
MODELS = {
    "two decays": (
        "b1*exp(-b2*x) + b3*exp(-b4*x) + b5",
        (0, 30, 0.01),
        [(4, 0, 100), (1.3, 0, 20), (1.5, 0, 100), (0.12, 0, 20), (0.3, -10, 10)],
    ),
    "three decays": (
        "b1*exp(-x/b2) + b3*exp(-x/b4) + b5*exp(-x/b6)",
        (0, 20, 1e-4),
        [(5, 0, 50), (0.6, 0, 10), (3, 0, 50), (2, 0, 30), (1, 0, 50), (9, 0, 100)],
    ),
    "three peaks": (
        " + ".join(PEAK.format(k, k + 1, k + 2) for k in (1, 4, 7)),
        (0, 100, 0.05),
        [
            (height, 0, 30) if k == 0 else (place, 0, 200) if k == 1 else (width, 0, 50)
            for height, place, width in ((3, 22, 4), (5, 55, 7), (2, 68, 5))
            for k in range(3)
        ],
    ),
    "two lines": (
        "b1/(1+((x-b2)/b3)**2) + b4/(1+((x-b5)/b6)**2) + b7",
        (400, 700, 0.1),
        [(9, 0, 99), (486, 0, 2e3), (6, 0, 99), (4, 0, 99), (610, 0, 2e3), (12, 0, 99), (1, 0, 20)],
    ),
    "ringing": (
        "b1*exp(-b2*x)*cos(b3*x+b4) + b5",
        (0, 10, 0.05),
        [(2, 0, 20), (0.25, 0, 5), (7.3, 0, 30), (1, -4, 4), (0.5, -5, 5)],
    ),
    "two tones": (
        "b1*sin(b2*x+b3) + b4*sin(b5*x+b6)",
        (0, 12, 0.2),
        [(2, 0, 10), (3.1, 0, 20), (0.4, -4, 4), (0.8, 0, 10), (8.7, 0, 20), (-2, -4, 4)],
    ),
    "rational": (
        "(b1+b2*x+b3*x**2) / (1+b4*x+b5*x**2+b6*x**3)",
        (-2, 4, 0.02),
        [(5, 0, 50), (8, 0, 90), (4, 0, 30), (0.6, 0, 8), (0.5, 0, 4), (0.07, 0, 0.5)],
    ),
    "dose response": (
        "b1 + (b2-b1) / (1+(x/b3)**b4)**b5",
        (0.1, 40, 0.3),
        [(5, 0, 100), (95, 0, 1000), (8, 0, 500), (2.5, 0, 20), (0.6, 0, 10)],
    ),
    "fringes": (  # a funnel with ripples, as when a path length is seen through interference
        "{0} + 3*sin(8*({0}))".format("b1 + b2*x + b3*cos(3*x) + b4*sin(5*x)"),
        (-1, 1, 0.1),
        [(3, -20, 20), (-7, -20, 20), (4, -20, 20), (2, -20, 20)],
    ),
    "viscosity": (
        "b1*exp(b2/(x-b3))",
        (280, 380, 0.002),
        [(0.03, 0, 10), (900, 0, 1e5), (120, -2000, 270)],
    ),
}


def own_fits() -> list[Regression]:
    problems, rng = [], np.random.default_rng(0)
    for name, (formula, (first, last, noise), parameters) in MODELS.items():
        table, model = np.array(parameters, dtype=float), ast.parse(formula, mode="eval").body
        true, bounds, columns = table[:, 0], table[:, 1:], {"x": np.linspace(first, last, 120)}
        exact = value_of(model, columns | {f"b{k + 1}": value for k, value in enumerate(true)})
        observed = exact + rng.normal(0, noise, len(exact))
        problem = Regression(name, model, columns, observed, bounds, true, true, 0.0)
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
        fit = least_squares(problem.residuals, true, "3-point", bounds.T, x_scale="jac", **tight)
        variance = 2 * fit.cost / (len(exact) - len(true))
        errors = np.sqrt(variance) * np.linalg.norm(np.linalg.pinv(fit.jac), axis=1)
        reference = {"certified": fit.x, "standard_errors": errors, "certified_sum": 2 * fit.cost}
        problems.append(attrs.evolve(problem, **reference))
    return problems
