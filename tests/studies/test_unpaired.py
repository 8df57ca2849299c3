"""Runs that share no seeds: which test they get, and that it is scipy's."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kalmanswarm as ks
from kalmanswarm.studies._analysing import intervals
from kalmanswarm.studies._analysing.unpaired import rank_sum


def table_of(errors, seeds=None):
    """From {algorithm: [problem][run]}, and perhaps {algorithm: a seed for each run}."""
    rows = [
        (name, f"p{p}", run, error, (seeds or {}).get(name, [None] * len(own))[run])
        for name, problems in errors.items()
        for p, own in enumerate(problems)
        for run, error in enumerate(own)
    ]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "error", "seed"])


@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 9), (25, 20), (51, 51), (100, 60)])
def test_the_rank_sum_test_is_scipys(n, m):
    rng = np.random.default_rng(n)
    first, second = rng.normal(size=n), rng.normal(0.5, size=m)
    expected = stats.mannwhitneyu(first, second, method="exact" if n + m <= 120 else "asymptotic")
    outcome = rank_sum((first, second))
    assert (outcome.p, outcome.r_plus) == pytest.approx((expected.pvalue, expected.statistic))
    assert (outcome.wins, outcome.ties) == ((first[:, None] < second).sum(), 0)


def test_ties_are_counted():
    first, second = np.array([0, 0, 0, 1, 2.0]), np.array([0, 2, 2, 3, np.inf, np.inf])
    ranks = stats.rankdata([*first, *second])
    sums = np.array([sum(it) for it in itertools.combinations(ranks, 5)])
    assert rank_sum((first, second)).p == pytest.approx(2 * np.mean(sums <= ranks[:5].sum()))
    # Four unsolved runs against none is a table of counts, for which Fisher's test is exact.
    few = rank_sum((np.zeros(51), np.r_[np.zeros(47), np.ones(4)])).p
    assert few == pytest.approx(stats.fisher_exact([[51, 0], [47, 4]]).pvalue)
    assert rank_sum((np.zeros(90), np.zeros(90))).p == 1


def counted_p(*groups):
    """From the multivariate hypergeometric distribution of each group's tied levels."""
    sums, chances, seen = np.zeros(1), np.ones(1), 0
    for first, second in groups:
        both = np.r_[first, second]
        ranks = stats.rankdata(both) / (len(both) + 1)
        levels, ties = np.unique(ranks, return_counts=True)
        deals = np.array(list(itertools.product(*(range(it + 1) for it in ties[1:]))), int)
        deals = np.c_[len(first) - deals.sum(axis=1), deals]
        deals = deals[(deals[:, 0] >= 0) & (deals[:, 0] <= ties[0])]
        sums = np.add.outer(sums, deals @ levels).ravel()
        own = stats.multivariate_hypergeom.pmf(deals, ties, len(first))
        chances, seen = np.outer(chances, own).ravel(), seen + ranks[: len(first)].sum()
    return min(1, 2 * chances[sums <= seen + 1e-9].sum(), 2 * chances[sums >= seen - 1e-9].sum())


@pytest.mark.parametrize(
    "counts",  # for each group and sample, how many runs end on 0, 1, 2 and so on
    [
        [([23, 2], [100, 0])],
        [([2, 2, 1], [4990, 7, 3])],
        [([1, 20, 4], [12, 90, 1])],
        [([0, 25], [100, 0])],
        [([4, 1], [50, 1]), ([3, 1, 1], [49, 2, 0]), ([5], [51]), ([49, 2], [4, 1])],
    ],
)
def test_p_with_many_ties_is_counted_at_any_size(counts):
    groups = [[np.repeat(np.arange(len(it), dtype=float), it) for it in pair] for pair in counts]
    expected = pytest.approx(counted_p(*groups), rel=1e-6, abs=0)
    assert rank_sum(*groups).p == expected
    assert rank_sum(*(it[::-1] for it in groups)).p == expected


def test_groups_of_different_sizes_are_counted_too():
    # One failure, in the only run of 21 that is the first sample's; and likewise of 201.
    groups = [(np.ones(1), np.zeros(size)) for size in (20, 200)]
    assert rank_sum(*groups).p == pytest.approx(2 / (21 * 201))


def test_large_samples_with_ties_are_near_the_count():
    rng = np.random.default_rng(0)
    for size, levels in ((90, 4), (600, 2)):  # with coarser ranks, and by the normal approximation
        first, second = rng.integers(levels, size=(2, size)).astype(float)
        assert rank_sum((first, second)).p == pytest.approx(counted_p((first, second)), rel=0.02)


@pytest.mark.parametrize("sizes", [[(3, 3), (2, 4)], [(8, 12), (20, 30), (9, 5)]])
def test_the_pooled_test_agrees_with_shuffling_within_each_problem(sizes):
    rng = np.random.default_rng(1)
    groups = [(rng.normal(size=n), rng.normal(0.4, size=m)) for n, m in sizes]
    seen, shuffled = 0, 0
    for first, second in groups:
        ranks = stats.rankdata([*first, *second]) / (len(first) + len(second) + 1) - 0.5
        seen += ranks[: len(first)].sum()
        shuffled += rng.permuted(np.tile(ranks, (20_000, 1)), axis=1)[:, : len(first)].sum(axis=1)
    expected = np.mean(np.abs(shuffled) >= abs(seen) - 1e-12)
    assert rank_sum(*groups).p == pytest.approx(expected, abs=0.01)


def test_the_interval_of_a12_covers_unpaired_samples():
    rng, truth = np.random.default_rng(0), stats.norm.cdf(1 / math.sqrt(10))
    found = (
        intervals.a12(rng.normal(size=30), rng.normal(1, 3, size=10), 0.05, paired=False)
        for _ in range(400)
    )
    assert 0.93 <= np.mean([low <= truth <= high for _, low, high in found]) < 0.995


def test_seeds_decide_the_test_and_the_tables_say_which():
    mine, close, other = np.random.default_rng(0).random((3, 1, 10))
    errors = {"mine": mine, "reversed": (mine + close / 100)[:, ::-1], "few": other, "none": other}
    seeds = {"mine": range(10), "reversed": range(9, -1, -1), "few": range(8, 18)}
    results = ks.load_results(table_of(errors, seeds))
    each = results.compare("mine").set_index("algorithm")
    assert each["test"].tolist() == ["paired", "unpaired", "unpaired"]
    assert each.loc["reversed", "p"] == pytest.approx(stats.wilcoxon(close[0]).pvalue)
    expected = stats.mannwhitneyu(other[0], mine[0], method="exact").pvalue
    assert each.loc[["few", "none"], "p"].tolist() == pytest.approx([expected] * 2)
    assert results.compare_pooled("mine")["test"].tolist() == each["test"].tolist()
    assert results.paper_table("mine").loc["test"].tolist() == ["", *each["test"]]
    assert results.finding("mine").count("unpaired test") == 2
    assert "test" not in results.select(["mine", "reversed"]).compare()


def test_the_order_of_unpaired_runs_changes_nothing():
    errors = np.random.default_rng(0).random((3, 1, 8))
    first, second = (
        ks.load_results(table_of({"a": errors[0], "b": b, "c": errors[2]}))
        for b in (errors[1], errors[1, :, ::-1])
    )
    pd.testing.assert_frame_equal(first.compare(), second.compare())
    pd.testing.assert_frame_equal(first.ranks(), second.ranks())


@pytest.mark.parametrize(("runs", "headline"), [(3, "Too few runs"), (4, "‘a’ did best")])
def test_too_few_unpaired_runs(runs, headline):
    results = ks.load_results(table_of({"a": [range(runs)], "b": [range(9, 9 + runs)]}))
    assert results.finding().startswith(headline)
    assert ("Use runs=4 or more" in results.notes()[0]) == (runs == 3)
