"""The SKF's relatives and the encodings, against plain-loop transcriptions of their equations."""

import copy
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from inventory import recipe, throughout
from numpy.testing import assert_allclose, assert_array_equal

import kalmanswarm as ks
from kalmanswarm.encodings import AngleModulation, FlipByDistance, FlipByStep
from kalmanswarm.estimators import HeuristicKalman
from kalmanswarm.predictors import Gravity, NearBest, Opposite

BOUNDS = [(-3, 5), (100, 101), (-40, 0)]
LOWER, WIDTH = np.array([-3, 100, -40]), np.array([8, 1, 40])
BITS = [(0, 1)] * 12
PATTERN = np.array([1, 0, 0, 1, 1, 1, 0, 1, 0, 0, 0, 1])
ENCODINGS = [FlipByStep(), FlipByDistance(), AngleModulation()]
BINARY = ["binary_skf", "angle_modulated_skf", "distance_evaluated_skf"]
REAL = ["single_solution_skf", "opposition_skf", "asynchronous_skf", "skf_gsa", "heuristic_kalman"]
both_updates = pytest.mark.parametrize("asynchronous", [False, True])


def bowl(x):
    return float((((x - LOWER) / WIDTH - 0.3) ** 2).sum())


def mismatches(bits):
    return float((bits != PATTERN).sum())


@pytest.fixture
def calls_of(monkeypatch):
    """Note what each call of an operator's method is given, and what it leaves behind."""

    def spy_on(kind, name):
        method, calls = getattr(kind, name), []

        def spy(operator, swarm, *arguments):
            *arrays, _, rng = arguments
            seen = {"arrays": arrays, "rng": rng, "everyone": swarm.whole.x}
            seen |= {"values": swarm.whole.values, "first": swarm.starts_iteration}
            seen |= {field: getattr(swarm, field) for field in ("x", "v", "best", "progress")}
            call = SimpleNamespace(**copy.deepcopy(seen))
            result = method(operator, swarm, *arguments)
            call.result, call.new_v = result.copy(), swarm.v.copy()
            calls.append(call)
            return result

        monkeypatch.setattr(kind, name, spy)
        return calls

    return spy_on


def run(calls, fun=bowl, bounds=BOUNDS, **slots):
    ks.minimize(fun, bounds, ks.Algorithm(size=8, **slots), max_iter=6, seed=1)
    assert len(calls) >= 6
    return calls


@both_updates
def test_near_best(calls_of, asynchronous):
    calls = calls_of(NearBest, "predict")
    for call in run(calls, predictor=NearBest(0.4, 3), asynchronous=asynchronous):
        for (i, j), r in np.ndenumerate(call.rng.uniforms(call.x.shape)):
            radius = 0.4 * WIDTH[j] * math.exp(-3 * call.progress)
            assert call.result[i, j] == pytest.approx(call.best[j] - radius + 2 * radius * r)


@both_updates
def test_opposite(calls_of, asynchronous):
    for call in run(calls_of(Opposite, "predict"), predictor=Opposite(), asynchronous=asynchronous):
        assert_allclose(call.result, 2 * call.best - call.x)


@both_updates
def test_gravity(calls_of, asynchronous):
    calls = calls_of(Gravity, "predict")
    for call in run(calls, predictor=Gravity(0.3, 2), asynchronous=asynchronous, initial_speed=0.1):
        leads = [max(call.values) - value for value in call.values]
        heaviest = sorted(range(8), key=lambda k: call.values[k])[: round(8 * (1 - call.progress))]
        constant = 0.3 * math.exp(-2 * call.progress)
        v = call.rng.uniforms(call.x.shape) * call.v
        for i, x in enumerate(call.x):
            for k, r in zip(heaviest, call.rng.uniforms(len(heaviest)), strict=True):
                if distance := math.dist(call.everyone[k] / WIDTH, x / WIDTH):
                    v[i] += constant * r * leads[k] / sum(leads) * (call.everyone[k] - x) / distance
        assert_allclose(call.new_v, v, atol=1e-10)
        assert_allclose(call.result, call.x + v, atol=1e-10)


@both_updates
@pytest.mark.parametrize("predictor", [ks.predictors.Identity(), Opposite()])
def test_heuristic_kalman(calls_of, asynchronous, predictor):
    calls, estimator = calls_of(HeuristicKalman, "estimate"), HeuristicKalman(0.4, 0.6)
    m, sigma = np.full(3, 1 / 2), np.full(3, 1 / 6)
    for call in run(calls, predictor=predictor, estimator=estimator, asynchronous=asynchronous):
        if call.first:
            best = (call.everyone[np.argsort(call.values)[:3]] - LOWER) / WIDTH
            gain = sigma**2 / (sigma**2 + best.var(axis=0))
            m = m + gain * (best.mean(axis=0) - m)
            posterior, s = sigma**2 - gain * sigma**2, best.std(axis=0).mean()
            sigma = sigma + 0.6 * s**2 / (s**2 + posterior.max()) * (posterior**0.5 - sigma)
        drawn = LOWER + WIDTH * (m + sigma * call.rng.normals(call.x.shape))
        assert_allclose(call.result, drawn + call.arrays[1] - call.x, atol=1e-9)


def run_skf(calls, encoding, asynchronous=False, **more):
    skf = ks.catalogue.skf().parts() | more
    return run(calls, mismatches, BITS, **skf, encoding=encoding, asynchronous=asynchronous)


@both_updates
def test_flip_by_step(calls_of, asynchronous):
    initial, *calls = run_skf(calls_of(FlipByStep, "decode"), FlipByStep(2), asynchronous)
    assert_array_equal(initial.result, initial.x > 0.5)
    assert any((call.result != call.x).any() for call in calls)
    for call in calls:
        for (i, j), r in np.ndenumerate(call.rng.uniforms(call.x.shape)):
            bit, step = call.x[i, j], call.arrays[0][i, j] - call.x[i, j]
            assert call.result[i, j] == (1 - bit if r < abs(math.tanh(2 * step)) else bit)


@both_updates
@pytest.mark.parametrize("from_best", [True, False])
def test_flip_by_distance(calls_of, asynchronous, from_best):
    encoding, rule = FlipByDistance(2, from_best), ks.acceptance.IfBetter()
    calls = calls_of(FlipByDistance, "decode")
    initial, *calls = run_skf(calls, encoding, asynchronous, acceptance=rule)
    assert_array_equal(initial.result, initial.x > 0)
    strings, rows = list(initial.result), itertools.cycle(range(8))
    best = min(strings, key=mismatches)
    for call in calls:
        draws = call.rng.uniforms(call.x.shape)
        for candidate, bits, r in zip(call.arrays[0], call.result, draws, strict=True):
            i, chance = next(rows), abs(2 / (1 + np.exp(call.best - candidate)) - 1)
            old = best if from_best else strings[i]
            assert_array_equal(bits, np.where(r < chance, 1 - old, old))
            strings[i] = min(bits, strings[i], key=mismatches)
        best = min([best, *call.result], key=mismatches)


def test_angle_modulation(calls_of):
    for call in run_skf(calls_of(AngleModulation, "decode"), AngleModulation()):
        for (a, b, c, d), bits in zip(call.arrays[0], call.result, strict=True):
            angles = [2 * math.pi * (t - a) for t in range(12)]
            assert list(bits) == [math.sin(u * b * math.cos(u * c)) + d > 0 for u in angles]


@pytest.mark.parametrize("encoding", ENCODINGS, ids=repr)
@pytest.mark.parametrize("name", [name for name in ks.catalogue.names() if name not in BINARY])
def test_any_algorithm_evaluates_only_bounds(name, encoding):
    seen, algorithm = [], throughout(recipe(name), encoding=encoding)
    bounds = [(0, 1), (-2.5, 7), (3, 3), (0.1, 0.3), (0, 1)]
    result = ks.minimize(lambda x: seen.append(x.copy()) or x.sum(), bounds, algorithm, max_iter=5)
    assert [
        set(column) <= set(pair) for column, pair in zip(np.transpose(seen), bounds, strict=True)
    ] == [True] * 5
    assert result.fun == result.x.sum() == min(map(sum, seen))


@pytest.mark.parametrize("name", ["binary_skf", "distance_evaluated_skf"])
def test_x0_is_evaluated(name):
    assert ks.minimize(mismatches, BITS, name, x0=PATTERN, max_evals=1).fun == 0


@both_updates
@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("name", REAL + BINARY)
def test_tiny_swarms_survive_resampling_and_wild_values(name, size, asynchronous):
    algorithm = getattr(ks.catalogue, name)(size=size)
    algorithm = algorithm.replace(asynchronous=asynchronous, resampler=ks.resamplers.Systematic())
    values, seen = itertools.cycle([math.inf, 1.7e308, math.nan, -1.7e308, 0.0]), []
    bounds = [(-4e306, 4e306), (0, 1e-300)]
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        ks.minimize(
            lambda x: seen.append(x.copy()) or next(values), bounds, algorithm, max_evals=90, seed=0
        )
    assert len(seen) == 90
    assert ((seen >= np.array(bounds)[:, 0]) & (seen <= np.array(bounds)[:, 1])).all()


@pytest.mark.parametrize("name", REAL)
def test_real_recipes_beat_blind_search_by_far(name):
    problem = ks.problems.sphere(5).shifted(seed=0)
    blind = problem(np.random.default_rng(0).uniform(-50, 50, (10_000, 5))).min()
    assert ks.minimize(problem, algorithm=name, max_evals=10_000, seed=0).fun < blind / 50
