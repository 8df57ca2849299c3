"""The benchmark's reader of NIST's files, on a file of our own."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

READER = runpy.run_path(str(Path(__file__).parents[2] / "examples/benchmarks/regressions.py"))


def test_a_file_is_read(tmp_path):
    (tmp_path / "sample.dat").write_text(READER["SAMPLE"], encoding="utf-8")
    (problem,) = READER["read"](tmp_path)
    y, x1, x2 = np.array([[20.5, 7.8, 4.2, 2.9, 1.3], [0, 1, 2, 3, 5], [0, 1, 2, 3, 0]])
    expected = 2 * np.exp(-0.4 * x1) + np.arctan(x2) / np.pi - np.log(y)
    assert_allclose(problem.residuals([[2, 0.4]] * 2), [expected] * 2)
    assert_allclose(problem.bounds, [(0, 20), (0, 3)])
    assert problem.sum_of_squares(problem.certified) == pytest.approx(problem.certified_sum)


@pytest.mark.parametrize("formula", ["print(x2)", "x2.real", "'x2'", "b3"])
def test_a_model_is_arithmetic_alone(formula):
    with pytest.raises(ValueError, match="cannot read"):
        READER["parse"]("sample", READER["SAMPLE"].replace("arctan[x2]", formula))
