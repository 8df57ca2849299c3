import itertools

import numpy as np
import pytest
from scipy import stats

import kalmanswarm as ks
from kalmanswarm.studies._analysing import statistics

# Table 3 of the SKF-PSO paper, as printed: the mean values of SKF, SKF-PSO and PSO on F1 to F30.
TABLE_3 = np.array(
    """
    17369876.77 14888456.82 44394120.17   18365308.17 9308.25 25530051.35
    16118.04 15192.94 28696.06   626.23 620.70 836.66
    520.01 520.06 521.10   631.96 631.19 633.50
    701.26 700.09 700.01   822.54 819.01 894.84
    1059.57 1060.54 1076.70   1426.18 1386.46 2372.90
    6203.75 6075.93 12218.77   1200.25 1200.54 1202.94
    1300.56 1300.53 1300.57   1400.3 1400.30 1400.38
    1556.67 1534.90 1531.00   1619.43 1619.51 1622.04
    2816604.65 1833022.97 3477529.11   8997221.49 14744.00 277318.63
    1958.34 1946.80 1960.50   35668.02 13214.16 18579.12
    3111583.02 516879.54 859993.75   3473.36 3352.37 3264.90
    2649.31 2647.11 2654.93   2666.49 2664.14 2676.79
    2731.71 2720.80 2729.80   2792.91 2735.52 2700.54
    3905.2 4352.18 3940.92   6934.64 8847.23 6938.08
    19573.46 379376.23 4760.56   25820.54 233143.69 116075.51
    """.split(),  # noqa: SIM905
    dtype=float,
).reshape(30, 3)


def test_signed_rank_sums_are_those_of_the_papers_table(results_of):
    skf, hybrid, pso = TABLE_3.T[:, :, None]
    results = results_of({"skf-pso": hybrid, "pso": pso, "skf": skf})
    against_pso = results.compare_across("pso").set_index("algorithm").loc["skf-pso"]
    against_skf = results.compare_across("skf").set_index("algorithm").loc["skf-pso"]
    # As printed, F7 and F14 differ by +0.08 and −0.08, which tie. The paper has 336 and 129.
    assert (against_pso.r_minus, against_pso.r_plus, against_pso.ties) == (335.5, 129.5, 0)
    assert (against_skf.r_minus, against_skf.r_plus, against_skf.ties) == (354, 110, 1)
    assert against_pso.p == pytest.approx(stats.wilcoxon(hybrid[:, 0], pso[:, 0]).pvalue, rel=0.02)
    assert against_skf.verdict == "better"


@pytest.mark.parametrize("size", [1, 5, 12, 40, 150])
def test_p_agrees_with_scipy_without_ties(size):
    difference = np.random.default_rng(size).normal(0.3, 1, size)
    expected = stats.wilcoxon(difference, method="exact").pvalue
    tolerance = 1e-9 if size <= 100 else 0.2
    assert statistics.signed_rank(difference).p == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_p_with_ties_and_zeros_is_the_share_of_sign_patterns(seed):
    difference = np.random.default_rng(seed).integers(-2, 4, 11).astype(float)
    ranks = stats.rankdata(abs(difference)) * (difference != 0)
    sums = np.array(list(itertools.product([-1, 1], repeat=11))) @ ranks
    expected = np.mean(abs(sums) >= abs(np.sign(difference) @ ranks))
    assert statistics.signed_rank(difference).p == pytest.approx(expected)


@pytest.mark.parametrize(("unit", "optimum"), [(1, 0), (0.01, 0), (1e-9 / 3, 0), (0.01, 2300)])
def test_equal_differences_tie_in_any_unit(results_of, unit, optimum):
    a = np.array([10, 21, 20, 8, 29, 21, 13, 7, 9, 22]) * unit + optimum
    b = np.array([9, 20, 17, 5, 28, 22, 12, 5, 7, 23]) * unit + optimum
    on_one = results_of({"a": [a], "b": [b]})
    on_ten = results_of({"a": np.c_[a, a, a], "b": np.c_[b, b, b]})
    for results in (on_one, on_ten):
        results._contents.problems["p0"]["optimal_value"] = str(optimum)  # all problems share it
    for table in (on_one.compare("b"), on_one.compare_pooled("b"), on_ten.compare_across("b")):
        assert table["p"].item() == pytest.approx(44 / 1024)  # by counting the sign patterns


def test_only_rounding_makes_a_tie(results_of):
    results = results_of(
        {"a": [[0.1, 0.2], [1e-300] * 2, [1] * 2], "b": [[0.15] * 2, [0] * 2, [1 + 1e-13] * 2]}
    )
    assert results.compare_across("b")[["wins", "ties", "losses"]].iloc[0].tolist() == [1, 1, 1]
    assert results._scores.ranks("mean").tolist() == [[1.5, 1.5], [2, 1], [1, 2]]


def test_four_wins_among_ties_are_not_significant():
    assert statistics.signed_rank(np.array([-1.0, -2, -3, -4] + [0] * 21)).p == 0.125


def test_beyond_100_pairs_p_is_scipys_normal_approximation():
    difference = np.random.default_rng(0).integers(-5, 7, 300).astype(float)
    expected = stats.wilcoxon(difference, zero_method="pratt").pvalue
    assert statistics.signed_rank(difference).p == pytest.approx(expected)


def test_the_pooled_test_ranks_within_each_problem(results_of):
    a, b = np.random.default_rng(3).random((2, 3, 4)) * np.array([[1e-9], [1], [1e9]])
    ranks = (abs(a - b).argsort().argsort() + 1).ravel()
    signs = np.sign(a - b).ravel()
    sums = np.array(list(itertools.product([-1, 1], repeat=12))) @ ranks
    row = results_of({"a": a, "b": b}).compare_pooled("b").iloc[0]
    assert (row.wins, row.r_minus) == ((signs < 0).sum(), ranks[signs < 0].sum())
    assert row.p == pytest.approx(np.mean(abs(sums) >= abs(signs @ ranks)))


def test_findings_ignore_units_and_the_papers_form_does_not(results_of):
    b = 1 + np.random.default_rng(0).random((12, 10))
    a = b + np.array([[-0.1]] * 2 + [[1.0]] * 10)
    units = np.array([[2.0**20]] * 2 + [[1.0]] * 10)
    before, after = results_of({"a": a, "b": b}), results_of({"a": a * units, "b": b * units})
    assert before.compare_across()["p"].item() < 0.01
    assert after.compare_across()["p"].item() > 0.2
    chances = stats.mannwhitneyu(a, b, axis=1).statistic - 50
    for results in (before, after):
        row = results.compare_across(statistic="a12").iloc[0]
        assert (row.r_minus, row.r_plus, row.verdict) == (3, 75, "worse")
        assert row.p == statistics.signed_rank(chances).p
    assert before.finding() == after.finding()
    assert "‘b’ is significantly ahead of ‘a’" in after.finding()


def test_the_median_can_stand_for_a_problem(results_of):
    results = results_of({"a": [[1, 1, 100]] * 2, "b": [[2, 2, 2]] * 2})
    for statistic, wins, first in (("mean", 0, "b"), ("median", 2, "a"), ("a12", 2, None)):
        assert results.compare_across("b", statistic=statistic)["wins"].item() == wins
        assert first is None or results.ranks(statistic=statistic)["algorithm"][0] == first


def test_two_algorithms_get_the_sign_test_without_their_ties(results_of):
    results = results_of({"a": [[0]] * 8 + [[2]] + [[1]] * 3, "b": [[1]] * 12})
    assert results.ranks()["friedman_p"][0] == pytest.approx(2 * (1 + 9) / 2**9)
    assert results_of({name: [[1], [1]] for name in "abc"}).ranks()["friedman_p"][0] == 1


def test_runs_that_were_never_done_are_left_out(results_of):
    results = results_of({"a": [[1, 1, 1], [5], []], "b": [[2], [6, 6], [1]]})
    for reference, wins in (("a", 0), ("b", 2)):
        for table in (results.compare_pooled(reference), results.compare(reference)):
            assert table[["wins", "ties", "losses"]].sum().tolist() == [wins, 0, 2 - wins]
    assert results.ranks()[["mean_rank", "blocks"]].to_numpy().tolist() == [[1, 2], [2, 2]]
    assert results.finding().startswith("Too few runs to tell which algorithm is best over 2")
    disjoint = results_of({"a": [[1], []], "b": [[2], [1]], "c": [[], [1]]})
    assert disjoint.finding().startswith("No ranking")


def test_single_runs_decide_between_equal_mean_ranks(results_of):
    results = results_of({"a": [[3, 3, 3], [2, 2, 2]], "b": [[1, 1, 1], [1, 1, 9]]})
    assert results.compare()["reference"][0] == "b"


def test_holm_on_a_worked_example():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.01, 0.6], family=3) == pytest.approx([0.03, 1])


@pytest.mark.parametrize("family", [1, 2, 7, 90])
def test_pairs_needed_is_the_first_count_that_can_be_significant(family):
    needed = statistics.pairs_needed(family, 0.05)
    best = [family * stats.wilcoxon(np.arange(1.0, n + 1)).pvalue for n in (needed - 1, needed)]
    assert best[1] < 0.05 <= best[0]


def test_ranks_agree_with_scipy_and_the_published_critical_value(results_of):
    values = np.random.default_rng(1).random((4, 14, 3)) + np.arange(4)[:, None, None] / 9
    table = results_of(dict(zip("abcd", values, strict=True))).ranks().sort_values("algorithm")
    means = values.mean(axis=2)
    assert table["mean_rank"].tolist() == pytest.approx((means.argsort(0).argsort(0) + 1).mean(1))
    chi_square = stats.friedmanchisquare(*means).pvalue
    assert table["friedman_p"].iloc[0] == pytest.approx(chi_square, abs=0.002)
    # The studentised range for four groups at 5% is 3.633.
    expected = 3.633 / 2**0.5 * (20 / 84) ** 0.5
    assert table["critical_difference"].iloc[0] == pytest.approx(expected, rel=1e-3)
    # At 10% it is 3.240.
    table = results_of(dict(zip("abcd", values, strict=True))).ranks(alpha=0.1)
    assert table["critical_difference"][0] == pytest.approx(expected * 3.240 / 3.633, rel=1e-3)


def test_summary_agrees_with_numpy_and_counts_the_bad_runs(results_of):
    good = [0.0, 1e-9, 2.0, 7.0]
    table = results_of({"a": [[*good, np.nan]], "b": [[*good, np.inf]]}).summary()
    a, b = table.to_dict("records")
    assert (a["runs"], a["failed"], a["infinite"], a["success"]) == (5, 1, 0, 0.4)
    expected = [np.mean(good), np.std(good, ddof=1), np.median(good)]
    assert [a["mean"], a["sd"], a["median"]] == pytest.approx(expected)
    assert (b["failed"], b["infinite"], b["mean"], b["median"]) == (0, 1, np.inf, 2)


def test_an_error_equal_to_the_tolerance_is_a_success(results_of):
    assert results_of({"a": [[0, 1]]}).summary(tolerance=0)["success"].item() == 0.5


def test_failed_and_infinite_runs_lose_and_tie_with_each_other(results_of):
    results = results_of({"a": [[np.nan, np.inf, np.nan, 1, 1]], "b": [[9, 9, np.inf, 1, 2]]})
    row = results.compare("b").iloc[0]
    assert (row.wins, row.ties, row.losses, row.r_minus, row.r_plus) == (1, 2, 2, 3, 9)
    notes = " ".join(results.notes())
    assert "2 of 10 runs failed" in notes
    assert "2 runs ended without a finite value" in notes


def test_the_correction_spans_what_was_tried(results_of):
    base = np.arange(1.0, 25).reshape(2, 12)
    results = results_of({"a": base + 1, "b": base, "c": base + 2})
    least = 2.0**-11
    assert set(results.compare()["reference"]) == {"b"}
    assert results.compare()["p_holm"].tolist() == [6 * least] * 4
    for table, tests in ((results.compare_pooled(), 3), (results.compare_pooled("b"), 2)):
        assert table["p_holm"].tolist() == [tests * 2.0**-23] * 2
    assert results.compare("b")["p_holm"].tolist() == [4 * least] * 4
    assert results.compare("b", family="problem")["p_holm"].tolist() == [2 * least] * 4


def test_an_algorithm_against_itself_raises_false_alarms_at_the_nominal_rate(results_of):
    trials, runs = 150, 10  # with fewer trials, no alarm at all would pass
    algorithm = {"skf": ks.catalogue.skf(size=5)}
    errors = [
        ks.Study(algorithm, [ks.problems.rastrigin(3)], runs=trials * runs, max_evals=5, seed=seed)
        .run()
        .to_frame()["error"]
        .to_numpy()
        .reshape(trials, runs)
        for seed in (0, 1)
    ]
    results = results_of({"one": errors[0], "other": errors[1]})
    alarms = (results.compare("one", family="problem")["verdict"] != "not significant").sum()
    low, high = stats.binom.interval(0.999, trials, 0.05)
    assert low <= alarms <= high
