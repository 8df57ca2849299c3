"""A reader of NIST's nonlinear regression files (StRD), which gives each a box and a target.

A parameter's box runs from 0 to ten times the larger of NIST's two starts, on their side of 0. It
has both sides if the starts disagree in sign, with each other or with the certified value, and for
the amplitude of a sine or cosine. A run solves a problem if its sum of squares is within a relative
1e-4 of the certified one, or above it by no more than rounding: see `Regression.target`.
"""

import ast
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

SOLVED = 1e-4
ROUNDING = 1e-11  # the certified parameters have 11 digits
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "arctan")}
OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
SAMPLE = """\
Model:         Made up, in the layout of NIST's files
               2 Parameters (b1 and b2)

               log[y] = b1*exp[-b2*x1]
                        + arctan[x2]/pi  +  e

          Starting values                  Certified Values
  b1 =   1     2     3.0133709E+00  1.6459178E-02
  b2 =   0.1   0.3   5.0679208E-01  5.5924703E-03

Residual Sum of Squares:   9.0552202E-04

Data:   y      x1   x2
        20.5   0    0
        7.8    1    1
        4.2    2    2
        2.9    3    3
        1.3    5    0
"""


def value_of(node: ast.expr, names: dict[str, Any]) -> Any:
    """The value of a formula that has only numbers, `names`, arithmetic and `FUNCTIONS`."""
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name) if name in names:
            return names[name]
        case ast.BinOp(left, operation, right) if type(operation) in OPERATIONS:
            return OPERATIONS[type(operation)](value_of(left, names), value_of(right, names))
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATIONS:
            return OPERATIONS[type(sign)](value_of(operand, names))
        case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS:
            return FUNCTIONS[name](value_of(argument, names))
    raise ValueError(f"cannot read {ast.unparse(node)!r} in the model")


@attrs.frozen(eq=False)
class Regression:
    """One file. `residuals` and `sum_of_squares` take one point, or a row for each of several."""

    name: str
    model: ast.expr
    columns: dict[str, Any]
    response: np.ndarray
    bounds: np.ndarray
    certified: np.ndarray
    standard_errors: np.ndarray
    certified_sum: float

    @property
    def dim(self) -> int:
        return len(self.bounds)

    @property
    def target(self) -> float:
        """The largest sum that counts as solved.

        Where the data are the model's own values, as Lanczos1's, the certified sum is only their
        rounding, and double precision cannot give it to 1e-4. So residuals of 1e-11 of the
        response count as none. That changes no other problem's target noticeably.
        """
        return self.certified_sum * (1 + SOLVED) + float(np.sum((ROUNDING * self.response) ** 2))

    def residuals(self, b: np.ndarray) -> np.ndarray:
        b = np.asarray(b, dtype=float)
        parameters = {f"b{k + 1}": b[..., k, None] for k in range(self.dim)}
        with np.errstate(all="ignore"):
            return value_of(self.model, self.columns | parameters) - self.response

    def sum_of_squares(self, b: np.ndarray) -> Any:
        with np.errstate(all="ignore"):
            return np.sum(self.residuals(b) ** 2, axis=-1)


def parse(name: str, text: str) -> Regression:
    """The problem in the text of a file."""

    def find(pattern: str, what: str) -> re.Match[str]:
        if found := re.search(pattern, text, re.MULTILINE | re.DOTALL | re.IGNORECASE):
            return found
        raise ValueError(f"{name} has no {what}: give a file of NIST's nonlinear regressions")

    block = find(r"^Model:(.*?)^\s*Starting values", "model")[1]
    # Lines before the equation count the parameters, and may give pi's value.
    equation = re.search(r"^([^=\n]*\by\b[^=\n]*)=(.*)\+\s*e\s*\Z", block, re.MULTILINE | re.DOTALL)
    if equation is None:
        raise ValueError(f"{name} has no equation of the form y = ... + e")
    sides = [" ".join(it.replace("[", "(").replace("]", ")").split()) for it in equation.groups()]
    response, model = (ast.parse(side, mode="eval").body for side in sides)

    heading, rows = find(r"^Data:[ \t]+(y(?:[ \t]+x\d*)+)\s*$(.*)", "table of data").groups()
    data = np.array(rows.split(), dtype=float).reshape(-1, len(heading.split()))
    columns = {"pi": np.pi} | dict(zip(heading.split(), data.T.copy(), strict=True))

    lines = re.findall(r"^\s*b\d+\s*=((?:[ \t]+[-+.\dEe]+){4})\s*$", text, re.MULTILINE)
    table = np.array([line.split() for line in lines], dtype=float)
    starts, certified, errors = table[:, :2], table[:, 2], table[:, 3]
    waves = [int(k) - 1 for k in re.findall(r"b(\d+) ?\* ?(?:sin|cos)\b", sides[1])]
    negative, positive = (table[:, :3] < 0).any(axis=1), (table[:, :3] > 0).any(axis=1)
    negative[waves] = positive[waves] = True
    reach = 10 * np.abs(starts).max(axis=1)
    bounds = np.column_stack([np.where(negative, -reach, 0), np.where(positive, reach, 0)])

    total = float(find(r"^Residual Sum of Squares:\s*(\S+)", "certified sum")[1])
    observed = value_of(response, columns)
    problem = Regression(name, model, columns, observed, bounds, certified, errors, total)
    problem.residuals(certified)  # a model that cannot be read fails here
    return problem


def read(folder: Path) -> list[Regression]:
    """Every .dat file in a folder."""
    paths = sorted(Path(folder).glob("*.dat"))
    return [parse(path.stem, path.read_text(encoding="latin-1")) for path in paths]
