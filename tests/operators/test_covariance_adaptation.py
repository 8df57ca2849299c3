"""The Gaussian belief against its equations, and what the default algorithm promises."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from runs import Logged
from scipy.linalg import sqrtm
from spies import spy_on

import kalmanswarm as ks
from kalmanswarm.estimators import CovarianceAdaptation


class PlainBelief:
    """Mean m, scales D and correlations C, one equation a line."""

    def __init__(self, mean, scales, size, dense):
        d = self.dim = len(mean)
        self.mean, self.scales, self.root, self.dense = mean, scales, np.eye(d), dense
        self.pending, self.waited = np.zeros((d, d)), 0.0
        self.paths, self.variances = {k: np.zeros(d) for k in "sCD"}, dict.fromkeys("sCD", 0.0)
        raw = np.array([math.log((size + 1) / 2 / place) for place in range(1, size + 1)])
        good, bad = raw[raw > 0], raw[raw < 0]
        self.weights = np.where(raw > 0, raw / good.sum(), raw / -bad.sum())
        mass, bad_mass = good.sum() ** 2 / (good**2).sum(), bad.sum() ** 2 / (bad**2).sum()
        self.mirrored_mass = 1 / (1 / mass - (1 - 1 / mass) / (size - 1))
        self.fade = {"s": (mass + 2) / (d + mass + 5)}
        self.damping = 1 + self.fade["s"] + 2 * max(0, math.sqrt((mass - 1) / (d + 1)) - 1)
        self.rates = {}
        for key, unknowns, haste, cap in (("C", d * (d + 1) / 2, 1.6, 0.15), ("D", d, 1, 0.1)):
            one = haste / (2 * (unknowns / d + 1) * (d + 1) ** 0.75 + mass / 2)
            many = min(cap, one * (mass + 1 / mass - 2 + size / (2 * size + 10)))
            self.rates[key] = one, many, min(1 + one / many, 1 + 2 * bad_mass / (mass + 2))
            self.fade[key] = math.sqrt(mass * one) / 2

    def whiten(self, steps):
        return np.linalg.solve(self.root, (steps / self.scales).T).T

    def change(self, key, ranked):
        one, many, against = self.rates[key]
        path, unit = self.whiten(self.paths[key]), np.eye(self.dim)
        total = one * (np.outer(path, path) - self.variances[key] * unit)
        for w, z in zip(self.weights, ranked, strict=True):
            if w < 0:
                w, z = w * against, z * math.sqrt(self.dim) / np.linalg.norm(z)
            total += many * w * (np.outer(z, z) - unit)
        return total

    def update(self, z, values):
        d, ranked = self.dim, z[np.argsort(values)]
        shift = self.weights.clip(0) @ ranked
        move = self.scales * (self.root @ shift)
        self.mean = self.mean + move
        steady = True
        for key, push in (("s", shift), ("C", move), ("D", move)):
            c = self.fade[key]
            gain = steady * c * (2 - c)
            self.paths[key] = (1 - c) * self.paths[key] + (gain * self.mirrored_mass) ** 0.5 * push
            self.variances[key] = (1 - c) ** 2 * self.variances[key] + gain
            length = np.linalg.norm(self.paths["s"])
            steady = length**2 / self.variances["s"] < (2 + 4 / (d + 1)) * d
        excess = length / (d**0.5 * (1 - 1 / (4 * d) + 1 / (21 * d * d)))
        growth = math.exp(self.fade["s"] / self.damping * (excess - self.variances["s"] ** 0.5))
        brake = max(1, np.linalg.cond(self.root) - 1)
        stretch = np.exp(self.change("D", ranked).diagonal() / (2 * brake))
        self.pending += self.change("C", ranked)
        self.waited += sum(self.rates["C"][:2])
        self.scales = self.scales * growth * stretch
        self.paths |= {key: growth * self.paths[key] for key in "CD"}
        if self.dense and self.waited * d > 0.5:
            share = min(1, 0.75 / abs(np.linalg.eigvalsh(self.pending)[0]))
            covariance = self.root @ (np.eye(d) + share * self.pending) @ self.root
            deviations = covariance.diagonal() ** 0.5
            self.scales = self.scales * deviations
            self.root = sqrtm(covariance / np.outer(deviations, deviations))
            self.pending, self.waited = np.zeros((d, d)), 0.0


class AtTwenty(ks.Initialiser):
    """In a box of ±10,000. As `x0`, the point would be a warm start."""

    def sample(self, size, dim, rng):
        return np.full((size, dim), 0.501)


@pytest.mark.parametrize("size", [7, 8])
@pytest.mark.parametrize("dense", [True, False])
def test_candidates_are_mirrored_orthogonal_normals_under_the_plain_belief(size, dense):
    valley = ks.problems.rosenbrock(5).rotated(seed=0)
    estimator = CovarianceAdaptation(spread=1e-3, dense_up_to=200 * dense)
    calls = spy_on(
        CovarianceAdaptation,
        "estimate",
        algorithm=ks.Algorithm(size=size, estimator=estimator, initialiser=AtTwenty()),
        fun=valley,
        bounds=[(-1e4, 1e4)] * 5,
        max_iter=40,
    )
    belief = PlainBelief(np.full(5, 20.0), np.full(5, 20.0), size, dense)
    for call in calls:
        z = belief.whiten(call.result - belief.mean)
        lengths = (call.rng.normals((size, 5))[:4] ** 2).sum(axis=1)
        assert_allclose(z[:4] @ z[:4].T, np.diag(lengths), atol=1e-6)
        assert_allclose(z[4:], -z[: size - 4], atol=1e-6)
        belief.update(z, valley(call.result))
    assert dense == (np.linalg.cond(belief.root) > 1.2)


def ellipsoid(rows):
    return (rows**2) @ np.logspace(0, 6, rows.shape[1])


ELLIPSOID = ks.problems.Problem("ellipsoid", ellipsoid, [(-5, 5)] * 8, optimum=np.zeros(8))


@pytest.mark.parametrize(("dense_up_to", "solved"), [(200, True), (0, False)])
def test_a_turned_valley_needs_the_correlations(dense_up_to, solved):
    algorithm = ks.Algorithm(size=12, estimator=CovarianceAdaptation(dense_up_to=dense_up_to))
    problem = ELLIPSOID.shifted(seed=0).rotated(seed=0)
    result = ks.minimize(problem, algorithm=algorithm, max_evals=6000, target=1e-8, seed=0)
    assert result.success == solved


def test_a_belief_that_has_converged_can_go_on_without_harm():
    algorithm = ks.Algorithm(size=6, estimator=CovarianceAdaptation())
    assert ks.minimize(ks.problems.sphere(2), algorithm=algorithm, max_iter=4000, seed=0).fun == 0


def points_in(units, origin, worth, algorithm, seed, **limits):
    """The points of a run on Rastrigin in other units, brought back to the usual ones."""
    problem = ks.problems.rastrigin(4)
    log = Logged(lambda x: worth * problem((x - origin) / units))
    ks.minimize(log, (origin + units * problem.bounds.T).T, algorithm, seed=seed, **limits)
    return (np.array(log.points) - origin) / units


@pytest.mark.parametrize("budget", [1000, 12_000])
def test_the_default_is_indifferent_to_the_units_of_variables_and_values(budget):
    units = 2.0 ** np.array([-30, 0, 30, 3])  # powers of two, so that nothing rounds differently
    plain = points_in(np.ones(4), 0, 1, None, 0, max_evals=budget)
    scaled = points_in(units, 0, 2.0**66, None, 0, max_evals=budget)
    # Nearer the optimum, products of values come close to underflow, where the units do matter.
    normal = abs(plain).max(axis=1) > 1e-60
    assert normal.mean() > 0.9
    assert_array_equal(scaled[normal], plain[normal])


@pytest.mark.parametrize("turn", ["first", "second"])
def test_the_default_is_indifferent_to_the_origin(turn):
    algorithm = ks.catalogue.ensemble_kalman_swarm(size=10)
    algorithm = algorithm.replace(estimator=getattr(algorithm.estimator, turn))
    origins = (np.zeros(4), np.array([30.0, -50.0, 0.0, 100.0]))
    runs = [
        [points_in(1, at, 1, algorithm, seed, max_iter=6) for at in origins] for seed in range(20)
    ]
    # A gain of 1 can copy a particle, and rounding then decides which of the two ranks first.
    assert sum(np.allclose(*pair, atol=1e-9) for pair in runs) >= 17


def test_the_elite_narrows_with_success():
    elite = ks.measurements.Elite(share=0.8, focus=3)
    algorithm = ks.catalogue.lshade(200).replace(measurement=elite)
    rate = 0.2
    for call in spy_on(type(elite), "measure", "learn", algorithm=algorithm):
        if call.name == "learn":
            rate = np.mean(call.inputs[0].values < call.inputs[0].origin_values)
            continue
        size = call.swarm.shape[0]
        top = call.swarm.x[np.argsort(call.swarm.values, kind="stable")]
        places = max(2, round(0.8 * math.exp(-3 * rate) * size))
        assert_array_equal(call.result, top[(call.rng.uniforms(size) * places).astype(int)])


@pytest.mark.parametrize(("dim", "budget"), [(1000, 200), (1000, 3000), (5, 200)])
def test_the_default_beats_random_search_on_a_tight_budget(dim, budget):
    problem = ks.problems.sphere(dim).shifted(seed=0)
    at_random = problem(np.random.default_rng(0).uniform(-50, 50, (budget, dim))).min()
    assert ks.minimize(problem, max_evals=budget, seed=0).fun < 0.9 * at_random


def test_sizes_from_the_budget_keep_to_their_limits():
    rule = ks.sizes.FromBudget()
    cases = [(10, 200, 0), (10, 10**5, 0), (30, 10**5, 1), (2, 10**6, 0), (1000, 10**9, 0)]
    assert_array_equal([rule.size(*case) for case in cases], [12, 144, 238, 50, 2000])


def test_the_benchmark_bounds_pycma_as_pycma_itself_would():
    cma = pytest.importorskip("cma")
    peers = runpy.run_path(str(Path(__file__).parents[2] / "examples/benchmarks/peers.py"))
    bounds = np.array([[-100.0, 100.0], [-5.0, 5.0], [0.0, 3.0]])
    points = np.random.default_rng(0).normal(size=(300, 3)) * [200, 10, 3]
    theirs = cma.BoundTransform(list(bounds.T))
    assert_allclose(peers["into_box"](points, bounds), [theirs.transform(x) for x in points])
