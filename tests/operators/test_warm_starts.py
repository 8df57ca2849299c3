"""A normal distribution goes on from `x0` or a migrant, and is not trapped by it."""

import functools
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from runs import finish
from scipy.optimize import LinearConstraint, rosen

import kalmanswarm as ks
from kalmanswarm.estimators._cma_es_bounds import map_into_box, unfold

BELIEF = "ensemble_kalman_swarm"


def well(centre):
    return lambda rows: 1 - np.exp(-((rows - centre) ** 2).sum(axis=-1))


def least(fun, bounds, seed, **options):
    options = {"max_evals": 1000 * len(bounds), "vectorized": True} | options
    return ks.minimize(fun, bounds, seed=seed, **options).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("algorithm", "dim"),
    [(name, dim) for name in (BELIEF, "cma_es") for dim in (1, 2, 5, 20)]
    + [("heuristic_kalman", 5)],
)
def test_x0_in_a_narrow_well_leads_to_its_bottom(algorithm, dim, seed):
    centre = np.linspace(-3, 3, dim)
    box = [(-100, 100)] * dim
    options = {"x0": centre + 0.3, "algorithm": algorithm, "target": 1e-6}
    assert least(well(centre), box, seed, **options) < 1e-6


CENTRE = np.linspace(-3, 3, 5)
WIDE = [(-100, 100)] * 5
OFF_CENTRE = LinearConstraint([1, 0, 0, 0, 0], -2.9, np.inf)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("bounds", "options", "bottom"),
    [
        (WIDE, {"x0": CENTRE + 0.3, "max_evals": None}, 0),
        ([(at - 0.3, 100) for at in CENTRE], {"x0": CENTRE - 0.3}, 0),
        ([(-100, at + 0.3) for at in CENTRE], {"x0": CENTRE + 0.3}, 0),
        (WIDE, {"x0": [-2, -1.2, 0, 1.8, 3], "integrality": [1, 0, 1, 0, 1]}, 0),
        (WIDE, {"x0": CENTRE + 0.3, "constraints": OFF_CENTRE}, 1 - np.exp(-0.01)),
        (WIDE, {"x0": [CENTRE + 0.3, CENTRE + 50, CENTRE - 70]}, 0),
    ],
    ids=["default budget", "lower bound", "upper bound", "integers", "constraint", "far rows"],
)
@pytest.mark.parametrize("algorithm", [BELIEF, None])
def test_the_kinds_of_x0_in_a_well(algorithm, bounds, options, bottom, seed):
    goal = bottom + 1e-6
    assert least(well(CENTRE), bounds, seed, algorithm=algorithm, target=goal, **options) < goal


@pytest.mark.parametrize("seed", range(3))
def test_the_polish_is_finished_after_a_vain_look_elsewhere(seed):
    options = {"x0": CENTRE + 0.3, "algorithm": BELIEF}
    assert least(lambda x: well(CENTRE)(x) - 1, WIDE, seed, **options) < -1 + 1e-9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("algorithm", "budget"), [(BELIEF, 2000), (None, 200)])
def test_going_on_from_the_best_point_gains(algorithm, budget, seed):
    run = functools.partial(ks.minimize, rosen, [(-5, 5)] * 10, algorithm)
    first = run(max_evals=budget, seed=seed)
    second = run(max_evals=budget // 2, seed=seed + 8, x0=first.x, target=0.99 * first.fun)
    assert first.fun > 1e-6  # so that there is something left to gain
    assert second.fun < 0.99 * first.fun


def test_x0_at_a_local_optimum_or_the_centre_traps_neither_the_distribution_nor_the_default():
    problem = ks.problems.rastrigin(10).shifted(seed=0)
    local = problem.optimum - 2 * np.sign(problem.optimum) * 0.99496  # two ripples off: about 40
    run = functools.partial(ks.minimize, problem, max_evals=2000)

    def median(algorithm, **options):
        return np.median([run(algorithm=algorithm, seed=seed, **options).fun for seed in range(15)])

    limit = 2 * median(BELIEF)
    for x0 in (local, problem.bounds.mean(axis=1)):
        assert median(BELIEF, x0=x0) < limit
        # The default's runs are slow, so stop as soon as three of five have escaped.
        escapes = (seed for seed in range(5) if run(x0=x0, target=limit, seed=seed).fun < limit)
        assert len(list(itertools.islice(escapes, 3))) == 3
    trusting = {"estimator.first.look_elsewhere": False}
    algorithm = ks.catalogue.ensemble_kalman_swarm().replace(**trusting)
    assert median(algorithm, x0=local) > limit


@pytest.mark.parametrize("second", ["cma_es", "heuristic_kalman"])
def test_a_distribution_after_pso_polishes_and_does_not_start_over(second):
    problem = ks.problems.sphere(5).shifted(seed=0)
    chain = ks.hybrids.Chain("pso", second, shares=[4, 1])
    optimizer = ks.Optimizer(problem.bounds, chain, max_evals=5000, seed=0)
    values = problem(np.array(finish(optimizer, problem)))
    assert np.median(values[4000:4100]) < 1e-3 * np.median(values[:50])
    assert values[4000:].min() < 1e-2 * values[:4000].min()


def belief_after(migrant, value):
    """A belief that has learnt a valley, and the same once it has been offered a migrant."""
    optimizer = ks.Optimizer([(-5, 5)] * 3, "cma_es", max_evals=5000, seed=0, jit=False)
    for _ in range(60):
        optimizer.tell(1 + rosen(optimizer.ask().T))
    solver = optimizer._run.search.solver
    memory, names = solver.state.slots["estimator"].memory, ("mean", "scales", "factor")
    before = {name: getattr(memory, name).copy() for name in names}
    point = migrant(before)
    solver._admit(ks.Known(point[None], np.array([value(solver.state.population.swarm)])))
    return point, before, {name: getattr(memory, name) for name in names}


def test_a_best_migrant_within_the_distribution_moves_only_its_mean():
    point, before, after = belief_after(
        lambda old: old["mean"] + old["scales"] * old["factor"][:, 0], lambda swarm: 0
    )
    assert_allclose(after["mean"], point)
    assert_array_equal(after["factor"], before["factor"])
    assert_array_equal(after["scales"], before["scales"])


def test_a_best_migrant_from_afar_starts_the_distribution_anew():
    point, _, after = belief_after(lambda old: np.array([-4.0, -4, 4]), lambda swarm: 0)
    assert_allclose(after["mean"], point)
    assert_array_equal(after["factor"], np.eye(3))


def test_a_mediocre_migrant_changes_nothing():
    _, before, after = belief_after(
        lambda old: np.full(3, 4.0), lambda swarm: np.nextafter(swarm.best_value, np.inf)
    )
    np.testing.assert_equal(after, before)


def test_unfolding_undoes_the_fold_in_every_copy_of_the_box():
    lower, upper = np.array([-3.0, 10.0]), np.array([5.0, 11.0])
    for free in np.random.default_rng(0).uniform(-40, 40, (300, 2)):
        point = free[None].copy()
        map_into_box(point, np.zeros(2), np.ones(2), lower, upper)
        assert_allclose(unfold(point, lower, upper, near=free)[0], free, atol=1e-9)
