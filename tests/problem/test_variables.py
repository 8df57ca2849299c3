"""Names, decades and choices, in every way of running; and what is refused."""

import math
import pickle
from collections import Counter

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from runs import BOX, assert_same_result, bowl, never
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm.variables import Choice, Integer, Real

OPTIONS = ["rbf", None, (1, 2), {"a": 1}, np.zeros(2), len]
SPACE = {
    "rate": Real(1e-6, 1, log=True),
    "depth": Integer(1, 8),
    "kernel": Choice(OPTIONS),
    "offset": (-1, 1),
    "width": Integer(1, 1000, log=True),
}
START = {"offset": 0.5, "rate": 3e-5, "depth": 2, "kernel": (1, 2), "width": 7}
SHORT = {"max_evals": 80, "seed": 0}


def loss(p):
    smooth = (math.log10(p["rate"]) + 3) ** 2 + p["offset"] ** 2 + math.log(p["width"] / 3) ** 2
    return smooth + (p["depth"] - 3) ** 2 + (p["kernel"] is not None)


def calls_of(space, algorithm=None, fun=loss, **options):
    calls = []
    result = ks.minimize(lambda p: calls.append(p) or fun(p), space, algorithm, **SHORT | options)
    return calls, result


@pytest.mark.parametrize("name", ks.catalogue.names())
def test_every_algorithm_gives_the_objective_values_of_the_declared_kinds(name):
    calls, result = calls_of(SPACE, getattr(ks.catalogue, name)(size=6), max_evals=30)
    for p in calls:
        assert list(p) == list(SPACE)
        assert [type(p[it]) for it in ("rate", "depth", "offset", "width")] == [float, int] * 2
        assert 1e-6 <= p["rate"] <= 1 <= p["depth"] <= 8
        assert 1 <= p["width"] <= 1000
        assert any(p["kernel"] is option for option in OPTIONS)
    assert len({repr(p) for p in calls}) == len(calls) == result.nfev == 30
    assert result.fun == loss(result.params) == min(map(loss, calls))
    assert OPTIONS[int(result.x[2])] is result.params["kernel"]


def test_the_default_solves_a_mixed_problem_and_shows_the_names():
    result = ks.minimize(loss, SPACE, max_evals=1500, target=1e-9, seed=0)
    assert result.params == pytest.approx(
        {"rate": 1e-3, "depth": 3, "kernel": None, "offset": 0, "width": 3}, abs=1e-4
    )
    assert "params={'rate': " in repr(result)
    assert pickle.loads(pickle.dumps(result)).params == result.params


def test_names_alone_change_nothing_but_the_form():
    named = ks.minimize(
        lambda p: bowl(np.array([*p.values()])), dict(zip("abc", BOX, strict=True)), **SHORT
    )
    plain = ks.minimize(bowl, BOX, **SHORT)
    assert_array_equal(named.history, plain.history)
    assert (list(named.params.values()), plain.params) == (plain.x.tolist(), None)


def test_a_list_gives_an_array():
    (numbers, *_), _ = calls_of([Real(1, 9, log=True), Integer(0, 3), (0, 1)], fun=sum)
    calls, result = calls_of(
        [Integer(0, 3), Choice([(1, 2), (3, 4)])], fun=lambda x: x[0] - x[1][0]
    )
    assert (numbers.dtype, calls[0].dtype, result.params.tolist()) == (float, object, [0, (3, 4)])


def test_starts_and_bounds_survive_the_logarithm_exactly():
    starts = [START, START | {"rate": 0.123, "kernel": np.zeros(2)}]
    assert repr(calls_of(SPACE, x0=starts)[0][:2]) == repr([SPACE | it for it in starts])
    assert calls_of(SPACE, x0=[3e-5, 2, (1, 2), 0.5, 7])[0][0] == START
    for fun, end in ((sum, 3e-7), (lambda x: -x[0], 7e5)):
        assert ks.minimize(fun, [Real(3e-7, 7e5, log=True)], **SHORT).x == end


def test_each_decade_gets_the_same_attention():
    rows = ks.Optimizer([Real(1e-6, 1e6, log=True)], ks.Algorithm(size=6000), seed=0).ask()
    counts, _ = np.histogram(np.log10(rows), np.arange(-6, 7))
    assert_allclose(counts, 500, atol=4 * 500**0.5)


def test_a_sliver_of_many_decades_suggests_a_logarithm():
    def message(bounds, best):
        return ks.minimize(lambda p: (p["k"] - best) ** 2, {"k": bounds}, **SHORT).message

    assert "in k: try ks.variables.Real(low, high, log=True)" in message((1e-6, 1e6), 2)
    for bounds, best in (((1e-6, 1e6), 4e5), ((1, 9), 1), (Real(1e-6, 1e6, log=True), 2)):
        assert "log" not in message(bounds, best)


def test_no_place_in_the_list_of_options_is_favoured():
    # The local model begins at the centre of the box, where the middle option would always be.
    firsts = Counter(
        calls_of(
            {"c": Choice(range(5)), "x": (0, 1)}, "local_model", lambda p: 0, max_evals=2, seed=seed
        )[0][1]["c"]
        for seed in range(150)
    )
    assert_allclose([firsts[option] for option in range(5)], 30, atol=4 * 24**0.5)


def test_the_local_model_tries_every_option():
    costs = np.random.default_rng(0).permuted(np.tile(np.arange(15), (3, 1)), axis=1)
    space = [Choice(row.tolist()) for row in costs] + [(-1, 1)]
    result = ks.minimize(lambda x: sum(x**2), space, "local_model", **SHORT)
    assert result.params[:3].tolist() == [0, 0, 0]


def test_every_way_of_running_gives_the_same_run(tmp_path):
    def of_columns(columns):
        assert columns["depth"].dtype == np.int64
        return [
            loss(dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        ]

    def elsewhere(task, jobs):
        return map(pickle.loads(cloudpickle.dumps(task)), pickle.loads(pickle.dumps(jobs)))

    expected = ks.minimize(loss, SPACE, **SHORT)
    assert_same_result(ks.minimize(of_columns, SPACE, vectorized=True, **SHORT), expected)
    assert_same_result(ks.minimize(loss, SPACE, workers=elsewhere, **SHORT), expected)
    optimizer = ks.Optimizer(SPACE, **SHORT)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([loss(p) for p in points])
    assert_same_result(optimizer.result, expected)
    options = {"max_evals": 80, "checkpoint": tmp_path / "run"}
    ks.minimize(loss, SPACE, callback=lambda state: state.nfev > 30, seed=0, **options)
    assert_same_result(ks.minimize(loss, SPACE, **options), expected)
    for other in (Choice(OPTIONS[::-1]), Integer(0, 5)):
        with pytest.raises(ValueError, match="with variables="):
            ks.minimize(never, SPACE | {"kernel": other}, **options)


def test_constraints_and_the_callback_get_dicts():
    constraints = [
        NonlinearConstraint(lambda p: p["depth"], 5, np.inf, keep_feasible=True),
        ks.Constraint(lambda columns: columns["offset"], lb=0.5, vectorized=True),
        LinearConstraint([0, 1, 0, 0, -1], ub=0),
        Bounds(0, 1000),
    ]
    states = []
    calls, result = calls_of(SPACE, constraints=constraints, callback=states.append, max_evals=300)
    assert min(p["depth"] for p in calls) == 5 <= result.params["width"]
    assert result.params["offset"] >= 0.5
    assert all(loss(state.params) == state.fun for state in states if not state.violation)


def test_a_linear_equality_holds_in_the_users_units():
    space, total = [Real(1e-3, 10, log=True)] * 2, LinearConstraint([1, 1], 3, 3)
    result = ks.minimize(
        lambda x: x[0] ** 2 + 2 * x[1] ** 2, space, constraints=total, max_evals=600, seed=0
    )
    assert_allclose(result.x, [2, 1], atol=1e-2)


@pytest.mark.parametrize(
    ("kind", "x0"), [(Real(1e-12, 1e6, log=True), None), ((None, None), {"a": 1e-7, "b": 1})]
)
def test_standard_errors_are_those_of_linear_regression(kind, x0):
    t = np.linspace(0, 1, 20)
    design = np.column_stack([1e7 * t, 1e-3 * np.ones(20)])
    y = design @ [3e-7, 2e3] + np.random.default_rng(0).normal(0, 0.1, 20)
    best, (squares,), *_ = np.linalg.lstsq(design / [1e7, 1e-3], y)
    fit = ks.least_squares(
        lambda p: design @ [p["a"], p["b"]] - y,
        {"a": kind, "b": kind},
        x0=x0,
        max_evals=600,
        seed=0,
    )
    covariance = np.linalg.inv(design.T @ design) * squares / 18
    assert_allclose(fit.x, best / [1e7, 1e-3], rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-4)
    assert fit.status == ("", "")


def test_a_fit_shows_names_and_choices_as_text():
    t = np.linspace(0, 2, 9)
    space = {"<b>": (0, 5), "shape": Choice([np.cos, np.sin, np.exp]), "power": Integer(1, 3)}
    fit = ks.least_squares(
        lambda p: p["<b>"] * p["shape"](t) ** p["power"] - 2 * np.sin(t) ** 2,
        space,
        max_evals=400,
        seed=0,
    )
    assert [line.split() for line in repr(fit).splitlines()[2:4]] == [
        ["shape", "sin", "-", "choice"],
        ["power", "2", "-", "integer"],
    ]
    assert "without a standard error: shape." in repr(fit)
    assert "<b>" not in fit._repr_html_()


@pytest.mark.parametrize(
    ("kind", "complaint"),
    [
        (Real(0, 1, log=True), "no logarithm"),
        (Integer(0, 9, log=True), "no logarithm"),
        (Real(2, 1), "swap"),
        (Real(math.nan, 1), "no number"),
        (Real("0", 1), "give a number"),
        (Real(0, 10**400), "keep it within"),
        (Real(0, math.inf), "x0"),
        (Integer(0, 2.5), "whole numbers"),
        (Choice([]), "at least one"),
        (Choice("abc"), "as a list"),
        (Choice({1, 2}), "order"),
        (Choice(["a", "a"]), "twice"),
        (["rbf", "poly"], "Choice"),
        (3, "pair"),
    ],
)
def test_a_wrong_variable_is_named(kind, complaint):
    with pytest.raises((TypeError, ValueError), match=f"variable 'odd'.*{complaint}"):
        ks.minimize(never, {"fine": (0, 1), "odd": kind})


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"x0": {"rate": 0.1}}, "x0 lacks 'depth', 'kernel'"),
        ({"x0": START | {"dept": 2}}, "x0 has 'dept'"),
        ({"x0": START | {"depth": 9}}, "variable 'depth'.*bounds"),
        ({"x0": START | {"depth": 2.5}}, "variable 'depth'.*whole"),
        ({"x0": START | {"rate": "low"}}, "variable 'rate'.*number"),
        ({"x0": START | {"kernel": "poly"}}, "variable 'kernel'.*options"),
        ({"x0": [0.1, 2]}, "each of the 5 variables"),
        ({"integrality": True}, "Integer"),
        ({"scale": 2}, "without bounds"),
        ({"constraints": LinearConstraint([0, 0, 1, 0, 0], 0, 1)}, "variable 'kernel'"),
    ],
)
def test_arguments_that_do_not_fit_the_variables_are_refused(options, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        ks.minimize(never, SPACE, **options)
