"""Problems whose variables have names, decades and choices, or no bounds."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm._util.describe import Description, configuration
from kalmanswarm._util.printing import as_numpy_1_prints
from kalmanswarm.studies._storing.store import open_store
from kalmanswarm.variables import Choice, Integer, Real

pytestmark = pytest.mark.filterwarnings("ignore:Too few runs")
SPACE = {"<i>k": Real(1e-6, 1, log=True), "n": Integer(1, 9), "f": Choice(["<script>a", math.sin])}


def loss(p):
    assert type(p["n"]) is int
    return (math.log10(p["<i>k"]) + 5) ** 2 + p["n"] + (p["f"] is not math.sin)


def sample(objective, bounds, max_evals, seed):
    objective(np.random.default_rng(seed).uniform(*bounds.T, (max_evals, len(bounds))))


def study(space=SPACE, runs=2, fun=loss):
    deep = {"constraints": NonlinearConstraint(lambda p: p["n"], 3, np.inf)}
    problems = {
        "named": (fun, space, deep),
        "open": (lambda x: (x[0] + 500) ** 2, None, {"x0": [1.0]}),
    }
    return ks.Study(["auto", "de"], problems, runs=runs, max_evals=100)


@pytest.mark.usefixtures("unrendered")
def test_a_study_stores_text_resumes_and_notices_changes(tmp_path):
    path = tmp_path / "study.db"
    study().run(path)
    results = study(runs=3).run(path)
    frame = results.to_frame()
    assert frame.query("problem == 'named'")["best"].between(3, 6).all()
    assert (frame.query("problem == 'open' and algorithm == 'auto'")["best"] < 1e-6).all()
    assert b"'f': Choice(['<script>a', sin])" in path.read_bytes()
    ks.load_results(path).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;a" in page
    assert "<script>a" not in page
    for other in ({"f": Choice(["<script>a", math.cos])}, {"<i>k": Real(1e-6, 1)}):
        with pytest.raises(ValueError, match="bounds was"):
            study(SPACE | other).run(path)
    with pytest.raises(ValueError, match="its objective gave"):
        study(fun=lambda p: loss(p) + 1).run(path)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ([np.float64(0.5), np.uint8(3), np.True_], "[0.5, 3, True]"),
        (list(np.float32([0.1, 1e7, -1e20, np.inf])), "[0.1, 10000000.0, -1e+20, inf]"),
        ({"a": (np.str_("f(x)"), np.str_("it's"))}, """{'a': ('f(x)', "it's")}"""),
        (list(np.array([1 + 2j, 1e-9j])), "[(1+2j), 1e-09j]"),
        (np.longdouble(2.5), "2.5"),
        (np.datetime64("2020-01-01"), "numpy.datetime64('2020-01-01')"),
        (np.zeros(2000), "array([0., 0., 0., ..., 0., 0., 0.])"),
    ],
)
def test_numpys_values_are_described_as_numpy_1_prints_them(value, text):
    assert as_numpy_1_prints(repr(value)) == text


def test_a_choice_of_numpy_numbers_resumes_whichever_numpy_stored_it(tmp_path):
    def run(options, runs):
        problem = (lambda p: p["c"], {"c": Choice(np.array(options))})
        return ks.Study(["pso"], {"p": problem}, runs=runs, max_evals=10).run(path).to_frame()

    path = tmp_path / "study.db"
    run([0.5, 2], 1)
    assert b"Choice([0.5, 2.0])" in path.read_bytes()
    # As version 0.1 wrote it under NumPy 2.
    with open_store(path, write=True) as store, store.transaction():
        bounds = {"bounds": "{'c': Choice([np.float64(0.5), np.float64(2.0)])}"}
        store.declare("problem", "p", store.settings("problem")["p"] | bounds)
    with pytest.raises(ValueError, match=r"bounds was .*\[0.5, 2.0\].* now .*\[0.5, 3.0\]"):
        run([0.5, 3], 2)
    assert len(run([0.5, 2], 2)) == 2


def test_digests_do_not_depend_on_numpys_version_and_older_ones_still_match():
    def distances(numbers):
        return {(it, it): 1.0 for it in numbers}

    value = distances(np.arange(200))
    assert configuration(value) == configuration(distances(range(200)))
    released = Description(tidy=str).add("", value).settings
    assert Description().add("", value).differences(released) == {}
    assert list(Description().add("", distances(np.arange(201))).differences(released)) == [
        "digest"
    ]


def test_a_baseline_searches_the_same_box():
    seen = []
    problem = (lambda p: seen.append(p) or loss(p), SPACE)
    results = ks.Study({"sample": ks.Baseline(sample)}, [problem], runs=1, max_evals=200).run()
    assert results.to_frame()["best"].item() == min(map(loss, seen))
    assert np.median([math.log10(p["<i>k"]) for p in seen]) == pytest.approx(-3, abs=0.7)


def test_an_ablation_takes_them_too():
    problems = {"named": (loss, SPACE), "open": (lambda x: x @ x, None, {"x0": [1.0, 2.0]})}
    frame = ks.ablate(ks.catalogue.skf(5), problems, runs=2, max_evals=30).to_frame()
    assert frame["failure"].isna().all()
    assert frame.query("algorithm == 'full'")["nfev"].tolist() == [30] * 4


def test_a_wrong_variable_is_named_with_its_problem():
    with pytest.raises(ValueError, match="problem 'named': variable 'f'"):
        study(SPACE | {"f": Choice([])})
