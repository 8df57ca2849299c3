"""`cma_es` against pycma, and at the edges of what it is given."""

import importlib
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from runs import checked_run
from scipy import stats

import kalmanswarm as ks
from kalmanswarm.estimators import _cma_es_update


@pytest.fixture
def comparison(monkeypatch):
    pytest.importorskip("cma")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "reproductions")
    return importlib.import_module("cma_es")


@pytest.mark.parametrize(("dim", "size"), [(2, 6), (10, 10), (10, 200), (40, 15)])
def test_the_weights_and_rates_are_pycmas(dim, size):
    cma = pytest.importorskip("cma")
    options = {"popsize": size, "verbose": -9, "seed": np.nan}
    peer = cma.CMAEvolutionStrategy(np.ones(dim), 1, options)
    weights, (step, shape, scales), mass = _cma_es_update._constants(size, dim, False, True)
    sigma, rates = peer.adapt_sigma, peer.sp
    assert_allclose(step[:2], [sigma.cs, sigma.cs / sigma.damps])
    assert_allclose([*shape[:2], mass], [rates.cc, rates.c1, rates.weights.mueff])
    ours = weights * np.where(weights > 0, shape[2], shape[3])
    assert_allclose(ours, rates.cmu * np.array(rates.weights), atol=1e-12)
    assert not scales.any()


@pytest.mark.parametrize("name", ["sphere", "rotated ellipsoid", "Rosenbrock"])
def test_it_needs_as_many_evaluations_as_pycma(comparison, name):
    ours, theirs = comparison.evaluations(comparison.smooth_problems(3)[name], runs=7)
    assert np.isfinite(np.median(ours))
    assert stats.mannwhitneyu(ours, theirs).pvalue > 0.01


def test_it_ends_in_optima_like_pycmas(comparison):
    assert stats.mannwhitneyu(*comparison.final_errors(dim=3, size=7, runs=8)).pvalue > 0.01


@pytest.mark.parametrize("size", [1, 2, 8, 100])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (x**2).sum(axis=1),
        lambda x: 1 + ((x - 0.3) ** 2).sum(axis=1),
        lambda x: x.sum(axis=1) ** 2,
        lambda x: x[:, 0],
        lambda x: np.zeros(len(x)),
    ],
    ids=["underflow", "rounding", "ridge", "slope", "flat"],
)
def test_it_stays_sane_long_after_it_has_converged(fun, size):
    cma_es = ks.catalogue.cma_es(size)
    optimizer = ks.Optimizer([(-1, 2)] * 3, cma_es, max_iter=1500, seed=0, jit=False)
    while not optimizer.done:
        optimizer.tell(fun(optimizer.ask()))
    belief = optimizer._run.search.solver.state.slots["estimator"].memory
    names = ("mean", "scales", "paths", "factor", "condition", "pending")
    assert all(np.isfinite(getattr(belief, name)).all() for name in names)
    assert (belief.scales > 0).all()


def test_it_gains_in_two_thousand_dimensions():
    problem = ks.problems.sphere(2000).shifted(seed=0)
    at_random = problem(np.random.default_rng(0).uniform(*problem.bounds[0], (3000, 2000))).min()
    assert ks.minimize(problem, algorithm="cma_es", max_evals=3000, seed=0).fun < 0.9 * at_random


def test_its_size_is_the_usual_one_and_can_double_at_each_restart():
    usual, doubling = ks.sizes.Logarithmic(), ks.sizes.Logarithmic(growth=2)
    assert [usual.size(dim, 5, 3) for dim in (1, 2, 10, 100)] == [4, 6, 10, 17]
    assert doubling.size(10, 500, 10**6) == 500
    ipop = ks.hybrids.Chain(ks.catalogue.cma_es(doubling), repeat=True)
    problem, sizes = ks.problems.rastrigin(3), []
    optimizer = ks.Optimizer(problem.bounds, ipop, max_evals=12_000, seed=0)
    while not optimizer.done:
        sizes.append(len(points := optimizer.ask()))
        optimizer.tell(1 + problem(points))
    assert list(dict.fromkeys(sizes))[:4] == [7, 14, 28, 56]


@pytest.mark.parametrize("partner", ["cma_es", "heuristic_kalman"])
def test_it_shares_every_iteration_with_another_island(partner):
    islands = ks.hybrids.Islands(getattr(ks.catalogue, partner)(20), "lshade", every=1)
    assert checked_run(islands, max_evals=4000)[0].fun < 1e-10


def test_the_old_name_is_the_same_class():
    kind = ks.estimators.CovarianceAdaptation
    assert ks.estimators.EnsembleKalman is kind
    assert pickle.loads(pickle.dumps(kind(mirrored=False))) == kind(mirrored=False)


@pytest.mark.parametrize("against_noise", [False, True])
def test_only_a_guarded_distribution_keeps_its_spread_above_the_noise(against_noise):
    belief = ks.estimators.CovarianceAdaptation(against_noise=against_noise)
    optimizer = ks.Optimizer([(-5, 5)] * 5, ks.Algorithm(size=12, estimator=belief), seed=0)
    rng, signals = np.random.default_rng(0), []
    for _ in range(600):
        points = optimizer.ask()
        values = (points**2).sum(axis=1)
        optimizer.tell(values + rng.normal(size=12))
        signals.append(values.std())
    assert (points[-1] == points[-2]).all() == against_noise
    # Over 60 seeds, it was above 0.3 with the guard and below 0.03 without.
    assert (np.median(signals[300:]) > 0.1) == against_noise
