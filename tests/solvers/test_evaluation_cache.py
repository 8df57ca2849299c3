"""With an `Integer` or a `Choice`, no point is evaluated twice."""

import itertools

import numpy as np
import pytest
from runs import Logged
from scipy.optimize import NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm.variables import Choice, Integer

GRID = [Integer(-2, 3), Integer(1, 5, log=True), (7, 7)]
EVERY_POINT = sorted(itertools.product(range(-2, 4), range(1, 6), [7]))


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 4) ** 2


def points_of(log):
    return sorted(map(tuple, log.points))


@pytest.mark.parametrize("name", ks.catalogue.names())
def test_a_finite_space_is_evaluated_once_and_then_the_run_ends(name):
    result = ks.minimize(log := Logged(bowl), GRID, getattr(ks.catalogue, name)(size=6), seed=0)
    assert points_of(log) == EVERY_POINT
    assert (result.nfev, result.fun, result.success) == (30, 0, True)
    assert "every point" in result.message
    assert sum(result.nfev_by_member.values()) in (0, 30)


def test_a_swarm_that_never_moves_still_gets_through():
    space = [Choice(range(7)), Integer(0, 99)]
    result = ks.minimize(log := Logged(bowl), space, ks.Algorithm(size=20), seed=0)
    assert len(set(points_of(log))) == result.nfev == 700


@pytest.mark.parametrize("fixed", [Integer(3, 3), Choice([3])])
def test_the_only_discrete_variable_may_be_fixed(fixed):
    result = ks.minimize(log := Logged(sum), [(0, 1), fixed], "local_model", max_evals=150, seed=0)
    assert result.fun == 3 and len(set(points_of(log))) == 150


def test_an_algorithm_is_told_the_true_value_of_a_repeated_point():
    def check(state):
        assert state.values.tolist() == [bowl(x) for x in state.positions]

    result = ks.minimize(bowl, GRID, ks.catalogue.pso(8), callback=check, seed=0)
    assert 8 * result.nit > result.nfev


@pytest.mark.parametrize("seed", range(3))
def test_barred_points_count_as_tried(seed):
    # Whole batches are barred before it is known how many values the costly constraint has.
    edge = NonlinearConstraint(lambda x: x[0], 3, np.inf, keep_feasible=True)
    constraints, log = [edge, ks.Constraint(lambda x: x, ub=9, in_workers=True)], Logged(bowl)
    result = ks.minimize(log, GRID, ks.catalogue.pso(2), constraints=constraints, seed=seed)
    assert points_of(log) == EVERY_POINT[-5:]
    assert "every point" in result.message


def test_a_fit_and_a_raised_budget_repeat_nothing(tmp_path):
    log = Logged(lambda x: x - [1, 4, 7])
    for budget in (7, 16, 100):
        fit = ks.least_squares(log, GRID, max_evals=budget, seed=0, checkpoint=tmp_path / "run")
    assert (points_of(log), fit.fun) == (EVERY_POINT, 0)


def test_the_memory_is_bounded():
    optimizer = ks.Optimizer([Integer(0, 9)] * 2, ks.catalogue.pso(5), max_evals=300, seed=0)
    cache = optimizer._run.search.cache.state.cache
    cache.table.capacity = 40
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask()])
        assert len(cache.rows) <= 45
    assert (optimizer.result.nfev, optimizer.result.fun) == (300, 0)


def test_integrality_and_a_noisy_objective_may_repeat_points():
    assert ks.minimize(bowl, [(0, 3)] * 2, integrality=True, max_evals=50, seed=0).nfev == 50
    assert ks.minimize(bowl, GRID, noisy=True, max_evals=100, seed=0).nfev > len(EVERY_POINT)
