"""`CovarianceAdaptation` against a plain transcription of its equations."""

import copy
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from runs import assert_same_result
from spies import spy_on

import kalmanswarm as ks
from kalmanswarm.estimators import CovarianceAdaptation
from kalmanswarm.estimators._cma_es_factor import _condition, update_factor
from kalmanswarm.estimators._cma_es_update import Paused
from kalmanswarm.estimators._warm_start import Anchor


class PlainDistribution:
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
        """In units of z for the correlations, and of y = root z for the scales."""
        one, many, against = self.rates[key]
        unit = np.eye(self.dim)
        frame = unit if key == "C" else self.root
        path = frame @ self.whiten(self.paths[key])
        total = one * (np.outer(path, path) - self.variances[key] * unit)
        for w, z in zip(self.weights, ranked, strict=True):
            if w < 0:
                w, z = w * against, z * math.sqrt(self.dim) / np.linalg.norm(z)
            total += many * w * (np.outer(frame @ z, frame @ z) - unit)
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
        condition = 1 + d * (1 / self.root.diagonal().min() ** 2 - 1)
        brake = max(1, condition**0.5 - 1)
        stretch = np.exp(self.change("D", ranked).diagonal() / (2 * brake))
        self.pending += self.change("C", ranked)
        self.waited += sum(self.rates["C"][:2])
        self.scales = self.scales * growth * stretch
        self.paths |= {key: growth * self.paths[key] for key in "CD"}
        if self.dense and self.waited * d > 0.5:
            covariance = self.root @ (np.eye(d) + self.pending) @ self.root.T
            deviations = covariance.diagonal() ** 0.5
            self.scales = self.scales * deviations
            self.root = np.linalg.cholesky(covariance / np.outer(deviations, deviations))
            self.pending, self.waited = np.zeros((d, d)), 0.0


class AtTwenty(ks.Initialiser):
    """In a box of ±10,000. As `x0`, the point would be a warm start."""

    def sample(self, size, dim, rng):
        return np.full((size, dim), 0.501)


@pytest.mark.parametrize("size", [7, 8])
@pytest.mark.parametrize("dense", [True, False])
def test_candidates_are_mirrored_orthogonal_normals_under_the_plain_distribution(size, dense):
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
    plain = PlainDistribution(np.full(5, 20.0), np.full(5, 20.0), size, dense)
    for call in calls:
        z = plain.whiten(call.result - plain.mean)
        lengths = (call.rng.normals((size, 5))[:4] ** 2).sum(axis=1)
        assert_allclose(z[:4] @ z[:4].T, np.diag(lengths), atol=1e-6)
        assert_allclose(z[4:], -z[: size - 4], atol=1e-6)
        plain.update(z, valley(call.result))
    assert dense == (np.linalg.cond(plain.root) > 1.2)


def ellipsoid(rows):
    return (rows**2) @ np.logspace(0, 6, rows.shape[1])


ELLIPSOID = ks.problems.Problem("ellipsoid", ellipsoid, [(-5, 5)] * 8, optimum=np.zeros(8))


@pytest.mark.parametrize(("dense_up_to", "solved"), [(200, True), (0, False)])
def test_a_turned_valley_needs_the_correlations(dense_up_to, solved):
    algorithm = ks.Algorithm(size=12, estimator=CovarianceAdaptation(dense_up_to=dense_up_to))
    problem = ELLIPSOID.shifted(seed=0).rotated(seed=0)
    result = ks.minimize(problem, algorithm=algorithm, max_evals=6000, target=1e-8, seed=0)
    assert result.success == solved


def test_a_distribution_that_has_converged_can_go_on_without_harm():
    algorithm = ks.Algorithm(size=6, estimator=CovarianceAdaptation())
    assert ks.minimize(ks.problems.sphere(2), algorithm=algorithm, max_iter=4000, seed=0).fun == 0


@pytest.mark.parametrize(("loss", "share"), [(0.7, 1), (0.9, 0.8), (1.4, 0.8**3), (np.nan, 0)])
def test_a_change_is_scaled_down_until_every_variance_keeps_a_quarter(loss, share):
    old = np.array([[1, 0.6], [0.6, 1]])
    root, change = np.linalg.cholesky(old), np.array([[-loss, 0.1], [0.1, 0.2]])
    it = Paused(np.zeros(2), np.ones(2), dense=True)
    it.factor, it.pending = root.copy(), np.tril(change)
    update_factor(it)
    new = it.scales[:, None] * it.factor
    assert_allclose(new @ new.T, old + share * root @ np.nan_to_num(change) @ root.T)


@pytest.mark.parametrize("axis", [0.01, 100], ids=["short", "long"])
def test_the_condition_is_estimated_well_for_one_slanted_axis(axis):
    covariance = np.eye(20) + (axis - 1) / 20
    it = Paused(np.zeros(20), np.ones(20), dense=True)
    it.factor = np.linalg.cholesky(covariance / covariance[0, 0])
    update_factor(it)
    assert it.condition == pytest.approx(100, rel=0.06)


def older_distribution(rng):
    """As released checkpoints hold it: with the symmetric root of the correlations."""
    variances, axes = np.linalg.eigh(np.corrcoef(rng.normal(size=(4, 6))))
    root, pending = axes * variances**0.5 @ axes.T, np.cov(rng.normal(size=(4, 6))) / 10
    return {
        **{"mean": rng.normal(size=4), "scales": rng.random(4), "paths": rng.normal(size=(3, 4))},
        **{"root": root, "inverse_root": np.linalg.inv(root), "condition": 7.0},
        **{"path_variances": rng.random(3), "pending": pending, "pending_rate": 0.01},
        "anchor": None,
    }


@pytest.mark.parametrize("name", ["prior", "polished"])
def test_an_older_memory_keeps_its_distributions_and_its_samples(name):
    rng, memory = np.random.default_rng(0), ks.swarm.Memory(6)
    running, paused, noise = older_distribution(rng), older_distribution(rng), rng.random((6, 4))
    (running if name == "prior" else paused)["anchor"] = Anchor(3.0, failures=2)
    vars(memory).update(copy.deepcopy(running | {name: paused}), noise=noise, to_beat=5.0)
    CovarianceAdaptation()._convert_memory(memory)
    for old, new in ((running, memory), (paused, memory.paused)):
        root, factor, pending = old["root"], new.factor, new.pending + np.tril(new.pending, -1).T
        assert_allclose(factor, np.linalg.cholesky(root @ root), atol=1e-12)
        assert_allclose(factor @ pending @ factor.T, root @ old["pending"] @ root)
        assert_allclose(new.paths[1:], old["paths"][1:])
        assert_allclose(factor @ new.paths[0], root @ old["paths"][0])
        assert_allclose([new.mean, new.scales], [old["mean"], old["scales"]])
    assert_allclose([memory.steps, memory.noise @ memory.factor.T], [noise @ running["root"]] * 2)
    assert memory.anchor == Anchor(3.0, failures=2, holds=name == "prior")
    assert memory.paused.is_held == (name == "polished")


GUARDED = ks.Algorithm(size=9, estimator=CovarianceAdaptation(against_noise=True))


@pytest.mark.parametrize("x0", [None, [0.995, 0, 0]], ids=["cold", "warm"])
@pytest.mark.parametrize(
    "algorithm",
    [
        "ensemble_kalman_swarm",
        ks.hybrids.Chain("heuristic_kalman", "cma_es", repeat=True),
        ks.hybrids.Islands("heuristic_kalman", "cma_es", every=3),
        GUARDED,
        GUARDED.replace(asynchronous=True, **{"estimator.dense_up_to": 0}),
    ],
    ids=["restarts", "chain", "islands", "against noise", "diagonal and asynchronous"],
)
def test_the_compiled_loop_gives_the_same_bits(algorithm, x0):
    options = {"algorithm": algorithm, "x0": x0, "max_evals": 12_000, "seed": 0}
    problem = ks.problems.rastrigin(3)
    assert_same_result(*(ks.minimize(problem, jit=jit, **options) for jit in (True, False)))


@pytest.mark.parametrize("long_axis", [0, 3, 300])
def test_the_condition_is_measured_in_many_dimensions(long_axis):
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(3000, 100)) + long_axis * rng.normal(size=(3000, 1)) * rng.random(
        100
    )
    correlations = np.corrcoef(samples.T)
    found = _condition(np.linalg.cholesky(correlations), np.empty(100))
    assert 0.75 < found / np.linalg.cond(correlations) < 1.001


def test_the_default_learns_the_scales_of_many_variables():
    weights = np.logspace(0, 6, 80)
    options = {"vectorized": True, "max_evals": 16_000, "seed": 0}
    assert ks.minimize(lambda x: (x - 1) ** 2 @ weights, [(-5, 5)] * 80, **options).fun < 1e-5
