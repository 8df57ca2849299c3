"""pandas objects are read by position, unless their index says that they are shuffled."""

import numpy as np
import pandas as pd
import pytest

import kalmanswarm as ks

BOX, SWARM = [(-5, 5)] * 2, ks.catalogue.pso(4)
REFUSAL = r"shuffled index: .*sort_index\(\).*to_numpy\(\)"


def squares(points):
    return (points**2).sum(axis=1)


@pytest.mark.parametrize("index", [[0, 1, 2, 3], [1, 2, 3, 4], [0.0, 1.0, 2.0, 3.0]])
def test_shuffled_values_are_refused_and_can_be_told_again(index):
    optimizer = ks.Optimizer(BOX, SWARM, seed=0)
    values = pd.Series(squares(optimizer.ask()), index).iloc[[1, 2, 3, 0]]
    with pytest.raises(ValueError, match=f"tell got a Series with a {REFUSAL}"):
        optimizer.tell(values)
    optimizer.tell(values.sort_index())
    assert optimizer.result.fun == squares(optimizer.result.x[None])[0]


@pytest.mark.parametrize(
    "index",
    [[40, 41, 42, 43], [7, 3, 9, 5], [0, 1, 0, 1], list("dcba"), [(1, 0), (0, 1), (1, 1), (0, 0)]],
)
def test_other_labels_are_ignored(index):
    optimizer = ks.Optimizer(BOX, SWARM, seed=0)
    optimizer.tell(pd.Series(squares(optimizer.ask()), pd.Index(index)))
    assert optimizer.result.fun == squares(optimizer.result.x[None])[0]


def test_shuffled_residuals_and_constraints_are_refused():
    limit = ks.ReturnedConstraint(ub=0)
    optimizer = ks.Optimizer(BOX, SWARM, seed=0, least_squares=True, constraints=limit)
    table = pd.DataFrame(optimizer.ask())
    for told in ((table[::-1], table), (table, table[::-1])):
        with pytest.raises(ValueError, match=REFUSAL):
            optimizer.tell(*told)
    optimizer.tell(table, table)
    assert optimizer.result.nfev == 4


def shuffled(points):
    return pd.Series(squares(points))[::-1]


@pytest.mark.parametrize(
    "call",
    [
        {"fun": shuffled, "vectorized": True},
        {"fun": ks.problems.Problem("mine", shuffled, BOX)},
        {"fun": np.sum, "constraints": ks.Constraint(shuffled, ub=1, vectorized=True)},
    ],
    ids=["objective", "problem", "constraint"],
)
def test_a_vectorized_function_that_shuffles_its_rows_is_warned_of(call):
    with pytest.warns(UserWarning, match=REFUSAL):
        ks.minimize(bounds=BOX, algorithm=SWARM, max_evals=8, seed=0, **call)


def test_the_residuals_of_one_point_may_have_any_order():
    fit = ks.least_squares(lambda x: pd.Series(x)[::-1], BOX, SWARM, max_evals=20, seed=0)
    assert fit.fun == pytest.approx(fit.x @ fit.x)
