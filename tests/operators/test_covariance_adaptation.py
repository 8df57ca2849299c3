"""`CovarianceAdaptation` against a plain transcription of its equations."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from spies import spy_on

import kalmanswarm as ks
from kalmanswarm.estimators import CovarianceAdaptation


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
