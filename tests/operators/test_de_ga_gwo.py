"""The operators of `de`, `ga` and `gwo`, against their equations in plain loops."""

import collections
import itertools

import numpy as np
import pytest
from inventory import hosting
from numpy.testing import assert_allclose, assert_array_equal
from runs import BOX, LOWER, UPPER, Logged, bowl, checked_run
from scipy import integrate
from spies import spy_on

import kalmanswarm as ks
from kalmanswarm.estimators import (
    BinomialCrossover,
    ExponentialCrossover,
    PolynomialMutation,
    SimulatedBinary,
)
from kalmanswarm.measurements import AroundLeaders, Mate, TowardsBest
from kalmanswarm.predictors import Mutant, Tournament
from kalmanswarm.schedules import Linear


def calls_of(operator, method, asynchronous, **changes):
    algorithm = hosting(
        operator, resampler=ks.resamplers.Keep(), asynchronous=asynchronous, **changes
    )
    return spy_on(type(operator), method, algorithm=algorithm)


def others(row, size, draws):
    left = [k for k in range(size) if k != row]
    for draw in draws:
        left = left or list(range(size))
        yield left.pop(int(draw * len(left)))


@pytest.mark.parametrize("size", [1, 2, 4, 9])
def test_mutant(size, asynchronous):
    for call in calls_of(Mutant(Linear(0.9, 0.3), 2, 0.4), "predict", asynchronous, size=size):
        x, scale = call.swarm.whole.x, 0.9 - 0.6 * call.swarm.progress
        draws = call.rng.uniforms((len(call.result), 5))
        for k, i in enumerate(call.swarm.rows):
            a, b, c, d, e = x[list(others(i, size, draws[k]))]
            assert_allclose(call.result[k], x[i] + 0.4 * (e - x[i]) + scale * (a - b + c - d))


MUTANTS = {
    "rand1": lambda x, g, a, b, e: e + 0.7 * (a - b),
    "rand2": lambda x, g, a, b, c, d, e: e + 0.7 * (a + c - b - d),
    "best1": lambda x, g, a, b, e: g + 0.7 * (a - b),
    "best2": lambda x, g, a, b, c, d, e: g + 0.7 * (a + c - b - d),
    "currenttobest1": lambda x, g, a, b, e: x + 0.7 * (g - x) + 0.7 * (a - b),
    "randtobest1": lambda x, g, a, b, e: e + 0.7 * (g - e) + 0.7 * (a - b),
}


@pytest.mark.parametrize("name", MUTANTS)
@pytest.mark.parametrize(
    ("ending", "kind"), [("bin", BinomialCrossover), ("exp", ExponentialCrossover)]
)
def test_each_strategy_crosses_its_textbook_mutant(name, ending, kind):
    algorithm = ks.catalogue.de(7, name + ending, mutation=0.7, recombination=0.3)
    assert algorithm.estimator == kind(rate=0.3)
    rng = ks.Random(np.random.SeedSequence(0, spawn_key=(1,)))
    for call in spy_on(kind, "estimate", algorithm=algorithm):
        x, best = call.swarm.x, min(call.swarm.x, key=bowl)
        for i, draws in enumerate(rng.uniforms((7, 2 * int(name[-1]) + 1))):
            expected = MUTANTS[name](x[i], best, *x[list(others(i, 7, draws))])
            assert_allclose(call.inputs[1][i], expected)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"strategy": "rand1"}, "strategy must be one of 'rand1bin', .* got 'rand1'"),
        ({"mutation": (0.5, 1)}, r"mutation must be a number, got \(0.5, 1\)"),
        ({"recombination": 1.1}, "recombination .* at most 1, got 1.1"),
    ],
)
def test_de_names_a_wrong_argument(settings, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        ks.catalogue.de(**settings)


def test_towards_best_in_a_ring(asynchronous):
    for call in calls_of(TowardsBest(0.3, ks.topologies.Ring()), "measure", asynchronous):
        whole = call.swarm.whole
        for k, i in enumerate(call.swarm.rows):
            leader = min(whole.personal_best[[i - 1, i, (i + 1) % 6]], key=bowl)
            assert_allclose(call.result[k], call.inputs[0][k] + 0.3 * (leader - whole.x[i]))


@pytest.mark.parametrize("rate", [0, 0.4, 1])
def test_binomial_crossover(rate, asynchronous):
    for call in calls_of(BinomialCrossover(rate=rate), "estimate", asynchronous):
        coins, certain = call.rng.uniforms(call.swarm.shape), call.rng.uniforms(len(call.result))
        for k, j in np.ndindex(call.swarm.shape):
            taken = coins[k, j] < rate or j == int(certain[k] * 3)
            assert call.result[k, j] == (call.inputs[1] if taken else call.swarm.x)[k, j]


@pytest.mark.parametrize("rate", [0, 0.6, 1])
def test_exponential_crossover(rate, asynchronous):
    for call in calls_of(ExponentialCrossover(rate=rate), "estimate", asynchronous):
        for k, (first, draw) in enumerate(call.rng.uniforms((len(call.result), 2))):
            run = [(int(first * 3) + step) % 3 for step in range(3) if draw < rate**step]
            for j in range(3):
                assert call.result[k, j] == (call.inputs[1] if j in run else call.swarm.x)[k, j]


@pytest.mark.parametrize(("operator", "method"), [(Tournament(3), "predict"), (Mate(3), "measure")])
def test_tournaments(operator, method, asynchronous):
    for call in calls_of(operator, method, asynchronous):
        for k, draws in enumerate(call.rng.uniforms((len(call.result), 3))):
            entrants = [call.swarm.whole.x[int(draw * 6)] for draw in draws]
            assert_array_equal(call.result[k], min(entrants, key=bowl))


def share_below(density, value, limit):
    """The distribution function of a density on [0, limit], by quadrature."""

    def mass(end):
        tail = integrate.quad(lambda t: density(1 / t) / t**2, 1 / end, 1)[0] if end > 1 else 0
        return integrate.quad(density, 0, min(end, 1))[0] + tail

    return mass(value) / mass(limit)


def test_simulated_binary_inverts_its_density(asynchronous):
    def density(beta):
        return beta**2 if beta <= 1 else beta**-4

    algorithm = ks.catalogue.ga(8).replace(
        estimator=SimulatedBinary(2, rate=0.8, share=0.6), asynchronous=asynchronous
    )
    seen = collections.Counter()
    for call in spy_on(SimulatedBinary, "estimate", algorithm=algorithm, max_iter=4):
        mated, draws = (
            call.rng.uniforms(len(call.result)),
            call.rng.uniforms((*call.swarm.shape, 2)),
        )
        for k, j in np.ndindex(call.swarm.shape):
            one, other, child = call.inputs[0][k, j], call.inputs[1][k, j], call.result[k, j]
            if mated[k] >= 0.8 or draws[k, j, 0] >= 0.6 or one == other:
                assert child == one
                continue
            bound = LOWER[j] if draws[k, j, 0] < 0.3 else UPPER[j]
            middle, half = (one + other) / 2, abs(one - other) / 2
            assert 0 <= (child - middle) / (bound - middle) <= 1
            beta, limit = abs(child - middle) / half, abs(bound - middle) / half
            assert_allclose(share_below(density, beta, limit), draws[k, j, 1], rtol=1e-6)
            seen[beta > 1] += 1
    assert min(seen[True], seen[False]) > 5


@pytest.mark.parametrize(("rate", "chance"), [(None, 1 / 3), (0.1, 0.1)])
def test_polynomial_mutation_inverts_its_density_and_leaves_no_clone(rate, chance, asynchronous):
    mutation = PolynomialMutation(index=3, rate=rate)  # whose estimate is a clone of z
    algorithm = ks.catalogue.ga(6).replace(estimator=mutation, asynchronous=asynchronous)
    for call in spy_on(PolynomialMutation, "estimate", algorithm=algorithm):
        coins, draws = call.rng.uniforms((len(call.result), 4)), call.rng.uniforms(call.swarm.shape)
        for k, j in np.ndindex(call.swarm.shape):
            chosen = [m for m in range(3) if coins[k, m] < chance] or [int(coins[k, 3] * 3)]
            before, width = call.inputs[1][k, j], UPPER[j] - LOWER[j]
            step = (call.result[k, j] - before) / width
            if j not in chosen:
                assert step == 0
                continue
            room = ((LOWER if draws[k, j] < 0.5 else UPPER)[j] - before) / width
            assert 0 < step / room <= 1
            share = share_below(lambda delta: (1 - delta) ** 3, abs(step), abs(room))
            assert_allclose(share, abs(2 * draws[k, j] - 1), rtol=1e-6)


def test_polynomial_mutation_forces_nothing_on_a_new_point():
    crossed = PolynomialMutation(SimulatedBinary(rate=1, share=1), rate=0)
    alone, mutated = (
        checked_run(hosting(estimator), max_evals=12)[1].points
        for estimator in (crossed.estimator, crossed)
    )
    assert_array_equal(alone, mutated)


def assert_encircles(call, known, reach, jitter=1):
    different = {tuple(point) for point in known}
    leaders = np.array(sorted(different, key=lambda point: bowl(np.array(point)))[:3])
    draws = call.rng.uniforms((len(call.result), len(leaders), 2, 3))
    for k, j in np.ndindex(call.swarm.shape):
        places = []
        for leader, (r1, r2) in zip(leaders[:, j], draws[k, :, :, j], strict=True):
            distance = abs((1 - jitter + 2 * jitter * r2) * leader - call.inputs[0][k, j])
            places.append(leader - (2 * reach * r1 - reach) * distance)
        assert_allclose(call.result[k, j], np.mean(places), atol=1e-12)


@pytest.mark.parametrize(("size", "jitter"), [(1, 1), (2, 1), (6, 1), (6, 0.25)])
def test_wolves_follow_the_best_three_points_ever(size, jitter, asynchronous):
    algorithm, log = ks.catalogue.gwo(size, jitter).replace(asynchronous=asynchronous), Logged()
    for call in spy_on(AroundLeaders, "measure", algorithm=algorithm, fun=log):
        done = call.swarm.iteration
        known = log.points[: size * (done + 1) + call.swarm.rows[0]]
        assert_encircles(call, known, 2 - 2 * done / 8, jitter)


def test_a_rejected_candidate_can_lead():
    algorithm, log = ks.catalogue.gwo(2).replace(acceptance=ks.acceptance.IfBetter()), Logged()
    for call in spy_on(AroundLeaders, "measure", algorithm=algorithm, fun=log):
        done = call.swarm.iteration
        assert_encircles(call, log.points[: 2 * (done + 1)], 2 - 2 * done / 8)


def test_one_wolf_takes_three_leaders_from_a_hand_over():
    chain, log = ks.hybrids.Chain(ks.catalogue.de(8), ks.catalogue.gwo(1)), Logged()
    options = {"algorithm": chain, "fun": log, "max_iter": None, "max_evals": 80}
    arrival, first, *_ = spy_on(AroundLeaders, "adopt", "measure", **options)
    assert len(arrival.inputs[0]) == 8
    assert_encircles(first, arrival.inputs[0].x, 2)


def test_migrants_lead_at_once():
    wolves = ks.catalogue.gwo(4).replace(**{"measurement.reach": 1.0})
    islands = ks.hybrids.Islands(wolves, ks.catalogue.de(30, "best1bin"), every=3)
    known, arrivals = [], 0
    for call in spy_on(AroundLeaders, "adopt", "measure", algorithm=islands, max_iter=20):
        known.extend(call.swarm.x)
        if call.name == "adopt":
            known.extend(call.inputs[0].x)
            arrivals += 1
        else:
            assert_encircles(call, known, 1)
    assert arrivals > 1


@pytest.mark.parametrize("jitter", [0, 1])
def test_only_jitter_ties_the_wolves_to_the_origin(jitter):
    algorithm, box = ks.catalogue.gwo(6, jitter), np.add(BOX, 100)
    here = checked_run(algorithm)[1].points
    there = checked_run(algorithm, lambda x: bowl(x - 100), box)[1].points
    assert np.allclose(np.subtract(there, 100), here) == (jitter == 0)


@pytest.mark.parametrize(("one", "other"), [*itertools.permutations(["de", "ga", "gwo"], 2)])
def test_a_partner_improves_on_what_it_is_handed(one, other):
    first, second = (getattr(ks.catalogue, name)(size=12) for name in (one, other))
    chain = ks.hybrids.Chain(first, second, shares=[1, 19])
    result, log = checked_run(chain, max_evals=1200)
    assert result.fun < min(log.values[:60]) / 10
