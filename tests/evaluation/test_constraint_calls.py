"""However a constraint is called, the run is the same, and no simulation goes uncounted."""

import functools
import os
import pickle

import numpy as np
import pytest
from runs import BOX, CENTRE, Logged, assert_same_result, bowl, never
from scipy.optimize import LinearConstraint, NonlinearConstraint

import kalmanswarm as ks

LB, UB = [-np.inf, 1.0], [0.5, 1.0]
OPTIONS = {"bounds": BOX, "algorithm": "pso", "max_evals": 150, "seed": 0}
FENCE = LinearConstraint([1, 0, 1], ub=1, keep_feasible=True)


def levels(x):
    """Of a point, or of rows."""
    return np.stack([x[..., 0] * x[..., 0], x[..., 0] - x[..., 2]], axis=-1)


def both(x):
    return bowl(x), levels(x)


@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize("vectorized", [False, True])
def test_every_form_gives_the_run_of_scipys_constraint(vectorized, workers):
    expected = ks.minimize(bowl, constraints=NonlinearConstraint(levels, LB, UB), **OPTIONS)
    options = OPTIONS | {"vectorized": vectorized, "workers": workers}
    for in_batches, in_workers in np.ndindex(2, 2):
        log = Logged(levels)
        constraint = ks.Constraint(log, LB, UB, vectorized=in_batches, in_workers=in_workers)
        assert_same_result(ks.minimize(bowl, constraints=constraint, **options), expected)
        assert {x.ndim for x in log.points} == {1 + in_batches}
        assert len(np.vstack(log.points)) == 150 + 16 * (not in_workers)
    log = Logged(both)
    result = ks.minimize(log, constraints=ks.ReturnedConstraint(LB, UB), **options)
    assert_same_result(result, expected)
    assert len(np.vstack(log.points)) == 150


def test_only_a_constraint_that_asks_for_it_leaves_the_process():
    here = os.getpid()
    constraints = [
        ks.Constraint(lambda x: os.getpid() != here, 1, 1, in_workers=True),
        NonlinearConstraint(lambda x: os.getpid() == here, 1, 1),
    ]
    assert ks.minimize(lambda x: x[0], constraints=constraints, workers=2, **OPTIONS).violation == 0


def test_a_cache_of_one_simulation_serves_objective_and_constraints():
    simulate = functools.lru_cache(maxsize=1)(lambda *x: both(np.array(x)))
    constraints = [NonlinearConstraint(lambda x, k=k: simulate(*x)[1][k], 0, 1) for k in (0, 1)]
    ks.minimize(lambda x: simulate(*x)[0], constraints=constraints, **OPTIONS)
    assert simulate.cache_info().misses <= 150


@pytest.mark.parametrize("is_fit", [False, True])
def test_returned_values_go_through_ask_and_tell_checkpoints_and_keep_feasible(is_fit, tmp_path):
    def simulate(x):
        if len(log.points) == 77 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        return x - CENTRE if is_fit else bowl(x), levels(x)

    constraints = [ks.ReturnedConstraint(ub=[0.5, 2]), FENCE]
    log, options = Logged(simulate), OPTIONS | {"constraints": constraints, "least_squares": is_fit}
    assert ks.minimize(log, checkpoint=tmp_path / "run", **options).nfev == 77
    result = ks.minimize(log, checkpoint=tmp_path / "run", workers=map, **options)
    assert (result.nfev, result.violation) == (len(log.points), 0)
    assert max(x[0] + x[2] for x in log.points) <= 1
    optimizer = ks.Optimizer(**options)
    with pytest.raises(TypeError, match=r"tell\(values, constraints\)"):
        optimizer.tell(simulate(optimizer.ask())[0])
    while not optimizer.done:
        optimizer.tell(*simulate(optimizer.ask()))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert_same_result(optimizer.result, result)


@pytest.mark.parametrize(
    ("fun", "constraints", "complaint"),
    [
        (bowl, ks.ReturnedConstraint(0), "return a pair"),
        (both, ks.ReturnedConstraint([0, 0, 0]), "2 values for 3 limits"),
        (never, [ks.ReturnedConstraint(0)] * 2, "give one"),
        (never, ks.Constraint(lambda x: levels(x).T, 0, vectorized=True), "a row for each point"),
        (bowl, NonlinearConstraint(lambda x: x[x > 0], 0, 1), "keep to one"),
    ],
)
def test_a_wrong_form_is_named(fun, constraints, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        ks.minimize(fun, constraints=constraints, **OPTIONS)


def test_workers_cannot_decide_what_to_skip():
    with pytest.raises(ValueError, match="leave one of them out"):
        ks.Constraint(levels, 0, in_workers=True, keep_feasible=True)
