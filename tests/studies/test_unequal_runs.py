"""Algorithms with different numbers of runs, and papers' means, are compared like with like."""

import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from kalmanswarm.studies._analysing import comparisons


@pytest.mark.parametrize("error", [1e-8, 200.1, 1 / 3])
def test_equal_errors_tie_whatever_the_number_of_runs(results_of, error):
    results = results_of(
        {name: [[error] * n] * 7 for name, n in {"a": 30, "b": 51, "c": 7}.items()}
    )
    assert results.summary()["mean"].tolist() == [error] * 21
    paper = pd.DataFrame({"problem": results.problems, "paper": error})
    results = results.with_published(paper, runs=7)
    assert results.ranks()[["mean_rank", "friedman_p"]].to_numpy().tolist() == [[2.5, 1]] * 4
    assert results.compare_across("a")["ties"].tolist() == [7] * 3


def test_a_rank_is_the_average_over_equally_large_samples(results_of):
    few, many = [2.0, 5], [1.0, 2, 3, 4, 5, 300]
    ranks = [stats.rankdata([sum(few), sum(it)])[0] for it in itertools.combinations(many, 2)]
    results = results_of({"few": [few] * 20, "many": [many] * 20})
    found = results.ranks().set_index("algorithm")["mean_rank"]
    assert found["few"] == pytest.approx(np.mean(ranks), abs=0.03)
    assert found.sum() == pytest.approx(3)


def test_order_and_unit_change_nothing(results_of):
    few, many = (np.random.default_rng(n).lognormal(size=(9, n)) for n in (4, 11))
    one, other = (
        results_of({"a": few, "b": many}),
        results_of({"b": many[:, ::-1] / 7, "a": few / 7}),
    )
    pd.testing.assert_frame_equal(one.ranks(), other.ranks())
    pd.testing.assert_frame_equal(one.compare_across("a"), other.compare_across("a"))
    assert one.compare_across("a")["p"].item() == one.compare_across("b")["p"].item()


@pytest.mark.parametrize(("statistic", "solved"), [("mean", 0), ("a12", 0.95)])
def test_identical_algorithms_raise_few_alarms(results_of, statistic, solved):
    rng, trials, alarms = np.random.default_rng(0), 25, 0
    scores = results_of({"a": np.ones((30, 5)), "b": np.ones((30, 51))})._scores
    for _ in range(trials):
        errors = rng.lognormal(0, 3, (2, 30, 51)) * (rng.random((2, 30, 51)) >= solved)
        own = attrs.evolve(scores, values=scores.values * errors, shared=0 * scores.shared)
        alarms += comparisons.across_problems(own, "a", 0.05, statistic)["p"].item() < 0.05
    assert alarms <= stats.binom.ppf(0.99, trials, 0.05)


@pytest.mark.parametrize("counts", [(5, 51), (51, 5)])
def test_a_clear_lead_is_found_on_either_side(results_of, counts):
    a, b = (np.random.default_rng(n).lognormal(size=(12, n)) for n in counts)
    results = results_of({"a": a, "b": 20 * b})
    assert results.ranks()["algorithm"].tolist() == ["a", "b"]
    assert results.ranks()["friedman_p"][0] < 0.01
    for statistic in ("mean", "median", "a12"):
        assert results.compare_across("a", statistic=statistic)["verdict"].item() == "worse"
    assert "equally many runs" in " ".join(results.notes())


@pytest.mark.parametrize(
    ("runs", "said", "verdict"),
    [
        (None, "number of runs is not known", "not tested"),
        (9, "the paper has more runs than you", "not tested"),
        (5, "is significantly ahead of ‘paper (published)’", "worse"),
        (3, "is significantly ahead of ‘paper (published)’", "worse"),
    ],
)
def test_a_paper_is_tested_only_on_equally_many_runs(results_of, runs, said, verdict):
    mine = results_of({"mine": np.random.default_rng(0).random((8, 5))})
    results = mine.with_published(pd.DataFrame({"problem": mine.problems, "paper": 2.0}), runs=runs)
    assert said in results.finding()
    assert ("significantly" in results.finding()) == (runs in (3, 5))
    assert results.compare_across("mine")["verdict"].item() == verdict
    across, ranks = results.compare_across("mine"), results.ranks()
    for p in (across["p"], across["p_holm"], ranks["friedman_p"]):
        assert np.isnan(p[0]) == (runs in (None, 9))
    assert (across["losses"].item(), ranks["mean_rank"].tolist()) == (8, [1, 2])
    assert ("Pass it as runs=" in " ".join(results.notes())) == (runs is None)


def test_a_paper_with_fewer_runs_meets_draws_of_as_many(results_of):
    mine = results_of({"mine": [[1] * 9 + [1000]] * 8})
    paper = pd.DataFrame({"problem": mine.problems, "paper": 2.0})
    tables = (mine.with_published(paper, runs=it).compare_across("mine") for it in (10, 2))
    assert [it["wins"].item() > it["losses"].item() for it in tables] == [True, False]
    with pytest.raises(ValueError, match="runs must be"):
        mine.with_published(paper, runs=0)


@pytest.mark.parametrize(
    ("runs", "test", "bars", "remarks"),
    [
        ((None, None), "wilcoxon", [[1, 2]], ["", "", "not tested", "not tested"]),
        ((9, 5), "wilcoxon", [[1, 2]], ["", "", "not tested", ""]),
        ((3, 5), "wilcoxon", [[1, 2]], ["", "", *(f"not tested against {it}" for it in "YX")]),
        ((5, 5), "wilcoxon", [[1, 2]], [""] * 4),
        ((None, 5), "nemenyi", [], ["not tested"] * 4),
        ((9, 9), "nemenyi", [], ["not tested"] * 4),
    ],
)
def test_the_diagram_joins_no_pair_that_was_not_tested(results_of, runs, test, bars, remarks):
    results = results_of({"a": [[1] * 5] * 7 + [[3] * 5] * 3, "b": [[2] * 5] * 10})
    for name, mean, count in zip("XY", (1e3, 1e4), runs, strict=True):
        paper = pd.DataFrame({"problem": results.problems, name: mean})
        results = results.with_published(paper, runs=count)
    ax = results.plot_ranks(test=test, ax=Figure().subplots())
    assert [np.round(it.get_xdata()).tolist() for it in ax.lines if it.get_gid()] == bars
    below = [" ".join(it.get_text().splitlines()[1:]) for it in ax.texts]
    assert [it.removesuffix(" (published)") for it in below] == remarks
    assert ("no test was made" in ax.get_title()) == all(remarks)


def test_one_block_gives_nemenyis_diagram_no_test(results_of):
    ax = results_of({"a": [[1]], "b": [[2]]}).plot_ranks(test="nemenyi", ax=Figure().subplots())
    assert ax.get_title() == "mean rank (no test was made)"
    assert not any(line.get_gid() for line in ax.lines)


def test_a_report_with_an_untested_paper(results_of, unrendered, tmp_path):
    mine = results_of({"mine": [[1, 2]] * 8})
    results = mine.with_published(pd.DataFrame({"problem": mine.problems, "X": 3.0, "Y": 4.0}))
    page = results.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "A pair that was not tested is never joined." in page
    assert "p of Friedman" not in page
