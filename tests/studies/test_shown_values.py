"""What is shown of infeasible runs, and of problems on which higher is better."""

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import kalmanswarm as ks
from kalmanswarm.studies._presenting import sections
from kalmanswarm.studies._storing.records import pack_curve, unpack_curve
from kalmanswarm.studies._tuning.scoreboard import Scoreboard


@pytest.fixture
def constrained():
    violations = {"all": [0] * 10, "most": [0] * 9 + [1], "one": [0] + [1] * 9, "never": [1] * 10}
    rows = [
        (name, "f", run, 10.0 * (4 - place) + run, violation)
        for place, (name, own) in enumerate(violations.items())
        for run, violation in enumerate(own)
    ]
    columns = ["algorithm", "problem", "run", "error", "violation"]
    return ks.load_results(pd.DataFrame(rows, columns=columns))


def test_statistics_describe_the_feasible_runs(constrained):
    table = constrained.summary()
    assert table["feasible"].tolist() == [1, 0.9, 0.1, 0]
    assert table["infinite"].tolist() == [0, 1, 9, 10]
    expected = [34, np.std(range(9), ddof=1), 34, 30, 38]
    assert table.loc[1, "mean":"max"].tolist() == pytest.approx(expected)
    assert table.loc[3, "mean":"max"].isna().all()
    assert "of 34 on ‘f’, in the 90% of its runs" in constrained.select("most").finding()
    assert "feasible" in str(constrained).splitlines()[0]
    assert "feasible" not in str(constrained.select("all"))


def test_the_share_of_feasible_runs_is_shown_and_counts_first(constrained):
    table = constrained.paper_table("all", digits=2)
    cells = ["4.4e+01 ± 3.0e+00*", "3.4e+01 ± 2.7e+00 (9/10) +", "2.0e+01 (1/10) −"]
    assert table.loc["f"].tolist() == [*cells, "none feasible −"]
    assert table.loc["mean rank"].tolist() == ["1.00*", "2.00", "3.00", "4.00"]
    assert constrained.compare("all")["losses"].tolist() == [10, 90, 100]
    rest = constrained.select(["most", "one", "never"]).paper_table("most", digits=2)
    assert "| **3.4e+01 ± 2.7e+00 (9/10)** | 2.0e+01 (1/10) − |" in rest.to_markdown()
    assert r"2.7e+00 (9/10)} & 2.0e+01 (1/10) $-$ & none feasible $-$" in rest.to_latex()


@pytest.fixture(params=[None, -0.5])
def mirrored(request, results_of):
    """Results to minimise, and the same with every value negated and maximised."""
    values = 1 + np.random.default_rng(0).random((3, 2, 8)) + np.arange(3)[:, None, None]
    values[2, 0, 0] = np.inf
    contents = results_of(dict(zip("abc", values, strict=True)))._contents

    def posed(sign):
        optimum = request.param and sign * request.param
        settings = {"optimal_value": str(optimum)} | ({"maximize": "True"} if sign < 0 else {})
        problems = {name: it | settings for name, it in contents.problems.items()}
        records = [
            run._replace(best=sign * run.best, curve=pack_curve(nfev, sign * best))
            for run in contents.records
            for nfev, best in [unpack_curve(run.curve)]
        ]
        return ks.Results(attrs.evolve(contents, problems=problems, records=records))

    return posed(1), posed(-1), -1 if request.param is None else 1


def test_maximising_mirrors_minimising(mirrored):
    low, high, sign = mirrored
    for name in ("compare", "compare_pooled", "compare_across", "ranks"):
        pd.testing.assert_frame_equal(getattr(low, name)(), getattr(high, name)())
    assert high.finding() == low.finding()
    assert high.finding().startswith("‘a’ did best")
    pd.testing.assert_series_equal(low.to_frame()["error"], high.to_frame()["error"])
    shown = high.summary()[["mean", "median", "min", "max"]].to_numpy()
    ends = ["min", "max"][::sign]
    assert (shown == sign * low.summary()[["mean", "median", *ends]].to_numpy()).all()
    table, minus = high.paper_table("b"), "-" * (sign < 0)
    assert table.loc["p1"].tolist() == [minus + it for it in low.paper_table("b").loc["p1"]]
    assert ("Higher is better" in table.attrs["note"]) == (sign < 0)
    lone = low.select("a", "p0").finding()
    assert high.select("a", "p0").finding() == lone.replace(" of ", f" of {minus}")


@pytest.mark.usefixtures("unrendered")
def test_plots_show_the_objectives_own_values(mirrored):
    low, high, sign = mirrored
    for name, factor in (("plot_convergence", sign), ("plot_ecdf", 1)):
        ours, theirs = (getattr(it, name)(ax=Figure().subplots()).lines for it in (high, low))
        for one, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(one.get_ydata(), factor * other.get_ydata())
    assert ("right is better" in sections.overview(high.select(problems="p0"), None)) == (sign < 0)


def test_a_tuner_scores_a_maximised_problem_alike(mirrored):
    merits = []
    for results, maximised in zip(mirrored, ([], ["p0", "p1"]), strict=False):
        optima = dict(zip(results.problems, results._scores.optimal, strict=True))
        board = Scoreboard({k: None if np.isnan(v) else v for k, v in optima.items()}, 0, maximised)
        board.add(results._contents.records)
        merits.append(board.merits())
    assert merits[0] == merits[1]


def test_a_higher_published_mean_wins_where_higher_is_better():
    runs = pd.DataFrame({"algorithm": "mine", "problem": "f", "run": [0, 1], "best": [0.7, 0.9]})
    paper = pd.DataFrame({"problem": ["f"], "X": [0.85]})
    results = ks.load_results(runs, maximize=True).with_published(paper, measure="best")
    assert results.ranks()["algorithm"].tolist() == ["X (published)", "mine"]
    assert results.paper_table("mine").loc["f"].tolist() == ["8.00e-01 ± 1.41e-01", "8.50e-01*"]
