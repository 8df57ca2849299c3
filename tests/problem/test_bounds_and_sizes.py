"""Boxes, integers, starting points and swarms, of every awkward kind."""

import itertools
import math
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inventory import (
    ALGORITHMS,
    HOST,
    RECIPES,
    every_algorithm,
    every_real_recipe,
    every_recipe,
    name_of,
    playing,
    recipe,
    throughout,
)
from numpy.testing import assert_allclose, assert_array_equal
from runs import (
    BOX,
    CENTRE,
    LOWER,
    UPPER,
    Logged,
    assert_same_result,
    before_rounding_steers,
    bowl,
    checked_run,
    never,
)
from scipy import stats
from scipy.optimize import Bounds

import kalmanswarm as ks

pytestmark = pytest.mark.filterwarnings("error")


def first(x):
    return x[0]


@pytest.mark.parametrize(
    "bounds",
    [
        np.array(BOX),
        np.array(BOX, dtype=int),
        np.array([LOWER, UPPER]).T,
        Bounds(LOWER, UPPER),
        zip(LOWER, UPPER, strict=True),
        tuple(map(list, BOX)),
    ],
    ids=["array", "integers", "transposed", "Bounds", "zip", "lists"],
)
def test_every_form_of_bounds_gives_one_run(bounds):
    assert_same_result(ks.minimize(bowl, bounds, HOST, max_evals=100, seed=0), checked_run(HOST)[0])


@pytest.mark.parametrize(
    ("bounds", "complaint"),
    [
        ([(0, 1), (5, -5)], r"bounds\[1\] is \(5.0, -5.0\).*swap them"),
        ([(0, math.inf)], r"bounds\[0\].*finite"),
        ([(0, 1), (None, 1)], r"bounds\[1\].*finite"),
        ([(math.nan, 1)], "finite"),
        (Bounds(), "finite"),
        ([(-1e308, 1e308)], "too wide"),
        ([(1.7e308, 1.75e308)], "within ±1e.307"),
        ([(0, 5e-324)], "too narrow"),
        (None, "bounds must be .* got None"),
        ([], "bounds must be"),
        (np.empty((0, 2)), "bounds must be"),
        ((0, 1), "bounds must be"),
        ([(0, 1), (0, 1, 2)], "bounds must be"),
        ([("0", "1,5")], "bounds must be"),
        ([(0, 1j)], "bounds must be"),
        ([(0, 10**400)], "bounds must be"),
        ((LOWER, UPPER), r"list\(zip\(lower, upper\)\)"),
    ],
)
def test_bad_bounds_are_refused(bounds, complaint):
    with pytest.raises(ValueError, match=complaint):
        ks.minimize(never, bounds)


@every_algorithm
def test_extreme_boxes(algorithm):
    for bounds in (
        [(0, 1e-9), (-5e8, 5e8)],
        [(-1e307, 1e307), (9e306, 1e307), (-1e307, -9e306)],
        [(0, 1e-300), (1, 1 + 2e-16), (1e-300, 3e-300)],
    ):
        assert checked_run(algorithm, first, bounds)[0].nfev == 100


@every_real_recipe
def test_a_narrow_variable_is_searched_as_a_wide_one_is(name):
    def shares(widths):
        bounds = [(0, width) for width in widths]
        log = checked_run(recipe(name), lambda x: ((x / widths - 0.3) ** 2).sum(), bounds)[1]
        return np.divide(log.points, widths)

    lopsided = shares([1e-9, 1e9])
    assert (np.ptp(lopsided[6:], axis=0) > 0.01).all()
    # These three have their papers' noise and lengths, which are in the variables' own units.
    if not re.search("Noisy|FullKalman|WeightedVector", repr(recipe(name))):
        compared = before_rounding_steers(recipe(name), ((lopsided - 0.3) ** 2).sum(axis=1))
        assert_allclose(lopsided[compared], shares([1, 1])[compared], atol=1e-9)


@every_real_recipe
def test_an_optimum_in_a_corner_is_approached(name):
    # The share of the unit cube where the sum is below t is t⁶ / 6!.
    median_of_blind_search = (720 * math.log(2) / 5000) ** (1 / 6)
    options = {"max_evals": 5000, "target": 0, "seed": 0, "vectorized": True}
    result = ks.minimize(lambda rows: rows.sum(axis=1), [(0, 1)] * 6, name, **options)
    assert 0 <= result.fun < median_of_blind_search


def test_clipping_reaches_the_corner_itself():
    clipped = ks.catalogue.pso(20).replace(boundary=ks.boundaries.Clip())
    assert_array_equal(checked_run(clipped, sum, max_evals=400)[0].x, LOWER)


def test_the_default_is_exact_in_a_corner_and_in_a_lopsided_box():
    width = np.array([1e-9, 1e9])
    for optimum in (0, 0.3, 1):
        result = ks.minimize(
            lambda x, optimum=optimum: abs(x / width - optimum).sum(axis=1),
            [(0, 1e-9), (0, 1e9)],
            max_evals=5000,
            seed=0,
            vectorized=True,
        )
        assert result.fun < 1e-9


@pytest.mark.parametrize(
    "operator",
    [*playing(ks.Estimator), *playing(ks.Boundary), *playing(ks.Encoding)],
    ids=name_of,
)
def test_a_diverging_swarm_stays_in_the_box(operator, asynchronous):
    explosive = ks.predictors.PSOMove(inertia=1e100, cognitive=1e100, social=1e100)
    algorithm = ALGORITHMS[name_of(operator)].replace(
        predictor=explosive, asynchronous=asynchronous
    )
    assert checked_run(algorithm)[0].success


@every_algorithm
def test_tiny_swarms_in_one_and_two_dimensions(algorithm):
    for size, dim, asynchronous in itertools.product((1, 2, 3), (1, 2), (False, True)):
        tiny = throughout(algorithm, size=size, asynchronous=asynchronous)
        assert checked_run(tiny, first, BOX[:dim], max_evals=20)[0].nfev == 20


@pytest.mark.parametrize("name", RECIPES)
def test_a_swarm_too_large_for_memory_is_refused(name):
    with pytest.raises(ValueError, match="limit is 100,000,000 coordinates"):
        ks.minimize(never, [(0, 1)] * 10_000, recipe(name, 10_001))


@every_algorithm
def test_equal_bounds_fix_a_variable(algorithm):
    bounds = [(0.1, 0.1), BOX[0], (-7, -7), *BOX[1:]]
    _, padded = checked_run(algorithm, lambda x: bowl(x[[1, 3, 4]]), bounds)
    assert padded.values == checked_run(algorithm)[1].values


@every_recipe
@pytest.mark.parametrize("place", [0, 2.5, 1e307])
def test_a_single_point_is_evaluated_once(algorithm, place):
    result, _ = checked_run(algorithm, first, [(place, place)] * 2)
    assert (result.nfev, result.success) == (1, True)


@every_recipe
def test_integers_are_whole_and_the_rest_is_not_touched(algorithm):
    bounds = [(-2.5, 3.5), BOX[1], (-1.2, -0.9)]
    _, log = checked_run(algorithm, bowl, bounds, integrality=[True, False, True], record=True)
    whole, real, only = np.array(log.points).T
    assert set(whole) <= {-2, -1, 0, 1, 2, 3}
    assert set(only) == {-1}
    assert algorithm.encoding is not None or (real % 1).any()


@pytest.mark.parametrize("bounds", [(-1, 2), (-1.9, 2.1)])
def test_each_integer_is_equally_likely(bounds):
    points = ks.Optimizer([bounds], ks.Algorithm(size=4000), integrality=True, seed=0).ask()
    integers, counts = np.unique(points, return_counts=True)
    assert integers.tolist() == [-1, 0, 1, 2]
    assert stats.chisquare(counts).pvalue > 1e-3


def test_a_mixed_problem_is_solved():
    result, _ = checked_run(None, lambda x: bowl(x + 0.1), max_evals=2000, integrality=[1, 0, 1])
    assert result.x.tolist() == [1, pytest.approx(10.15), -1]


@every_recipe
def test_x0_is_evaluated_first(algorithm):
    starts = [LOWER, UPPER] if algorithm.encoding else [CENTRE, LOWER, UPPER]
    if isinstance(algorithm.encoding, ks.encodings.AngleModulation):
        with pytest.raises(ValueError, match="leave x0 out"):
            ks.minimize(never, BOX, algorithm, x0=starts)
        return
    assert_array_equal(checked_run(algorithm, x0=starts)[1].points[: len(starts)], starts)
    assert_array_equal(checked_run(algorithm, x0=list(starts[0]))[1].points[0], starts[0])


def test_x0_leaves_the_other_particles_alone_and_widens_a_swarm_sized_by_rule():
    with_x0, without = (ks.Optimizer(BOX, HOST, seed=0, x0=x0).ask() for x0 in (CENTRE, None))
    assert_array_equal(with_x0[1:], without[1:])
    many = np.linspace(LOWER, UPPER, 500)
    assert_array_equal(ks.Optimizer(BOX, x0=many).ask(), many)


sides = st.floats(-1e300, 1e300).filter(lambda side: not 0 < abs(side) < 1e-280) | st.integers(
    -5, 5
)


@given(
    name=st.sampled_from(sorted(ALGORITHMS)),
    bounds=st.lists(st.tuples(sides, sides).map(sorted), min_size=1, max_size=4),
    size=st.integers(1, 9),
    budget=st.integers(1, 60),
    seed=st.integers(0, 2**64),
)
def test_any_box_size_and_budget(name, bounds, size, budget, seed):
    integers = [type(low) is type(high) is int for low, high in bounds]
    algorithm = throughout(ALGORITHMS[name], size=size)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "bounds is read as")  # rightly said of [[0, 0], [1, 1]]
        result, log = checked_run(
            algorithm, first, bounds, max_evals=budget, seed=seed, integrality=integers
        )
    assert result.nfev == (budget if any(low < high for low, high in bounds) else 1)
    assert not (np.array(log.points)[:, integers] % 1).any()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"fun": 3}, "fun must be a function"),
        ({"algorithm": "SKF"}, "algorithm must be one of .*'skf'.* got 'SKF'"),
        ({"algorithm": ks.catalogue.skf}, r"call it, as skf\(\)"),
        ({"algorithm": HOST.predictor}, "instance of Algorithm"),
        ({"max_evals": 0}, "max_evals must be .* got 0"),
        ({"max_evals": 10.5}, "max_evals must be a whole number"),
        ({"max_iter": -1}, "max_iter must be"),
        ({"max_time": 0}, "max_time must be finite and above 0"),
        ({"target": math.nan}, "target must be finite"),
        ({"patience": "3"}, "patience must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"x0": [0, 10]}, r"x0 must be a point of 3 numbers.*shape \(2,\)"),
        ({"x0": [0, 0, 0]}, "x0 has 0.0 for variable 1"),
        ({"x0": [math.nan, 10, 0]}, "x0 has nan"),
        ({"x0": [CENTRE] * 7, "algorithm": HOST}, "x0 has 7 points for a swarm of 6"),
        ({"x0": [[0], [0, 1]], "bounds": Bounds(0, 1)}, "x0 must be"),
        ({"integrality": [0, 2, 1]}, "integrality must be True or False"),
        ({"integrality": [True, False]}, "for each of the 3 variables"),
        ({"integrality": True, "bounds": [(0.2, 0.8)]}, "holds no integer"),
        ({"integrality": True, "bounds": [(0, 1e17)]}, r"2\*\*51"),
        ({"vectorized": "yes"}, "vectorized must be True or False"),
        ({"callback": 1}, "callback must be a function"),
        ({"progress": "bar"}, "progress must be True or False"),
        ({"record": -1}, "record must be"),
        ({"workers": 0}, "workers"),
        ({"checkpoint": True}, "checkpoint must be a file's path"),
        ({"checkpoint_every": -1}, "checkpoint_every must be"),
        ({"equality_tolerance": -1}, "equality_tolerance must be"),
        ({"maxiter": 5}, "maxiter"),
        ({"fun": ks.problems.sphere(2)}, "takes 2 variables"),
    ],
)
def test_a_bad_argument_is_named_before_any_evaluation(arguments, complaint):
    log = Logged()
    with pytest.raises((TypeError, ValueError), match=complaint):
        ks.minimize(**{"fun": log, "bounds": BOX} | arguments)
    assert not log.points


def test_sizes_from_the_budget_keep_to_their_limits():
    rule = ks.sizes.FromBudget()
    cases = [(10, 200, 0), (10, 10**5, 0), (30, 10**5, 1), (2, 10**6, 0), (1000, 10**9, 0)]
    assert_array_equal([rule.size(*case) for case in cases], [12, 144, 238, 50, 2000])
