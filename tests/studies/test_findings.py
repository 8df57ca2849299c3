"""A comparison's finding claims what its tests show, no less and no more."""

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import kalmanswarm as ks
from kalmanswarm.studies._analysing.comparisons import pooled


def ladder(algorithms, problems, runs, step, seed=0):
    """Errors that grow by `step` standard deviations an algorithm, in a unit for each problem."""
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-6, 6, (problems, 1))
    noise = rng.normal(size=(algorithms, problems, runs))
    return {f"a{k}": units * np.exp(step * k + noise[k]) for k in range(algorithms)}


def test_a_clear_winner_on_few_problems_is_named(results_of):
    finding = results_of(ladder(11, 6, 10, step=6)).finding()
    assert finding.startswith("‘a0’ did best over 6 problems.")
    assert "‘a1’, ‘a0’ is significantly better overall: it won 60 and lost 0 of 60" in finding
    assert "too few problems for a pairwise test, which needs 12 or more" in finding


def test_many_problems_speak_of_problems_in_general(results_of):
    finding = results_of(ladder(3, 8, 2, step=9)).finding()
    assert "one observation, ‘a0’ is significantly ahead of ‘a1’ and ‘a2’." in finding


@pytest.mark.parametrize("seed", range(3))
def test_the_sentence_and_the_diagram_come_from_one_test(results_of, seed):
    results = results_of(ladder(5, 14, 3, step=0.45, seed=seed))
    means = results.ranks().set_index("algorithm")["mean_rank"]
    joined = []
    for line in results.plot_ranks(ax=Figure().subplots()).lines:
        x = line.get_xdata()
        if line.get_gid() in ("group", "dots"):
            touched = means.between(*x) if line.get_gid() == "group" else means.isin(x)
            joined.append(set(means.index[touched]))
    assert joined
    assert set(means.index) not in joined
    for name in means.index:
        claim = results.finding(name).partition("one observation, ")[2].split(". ")[0]
        for rival in means.index.drop(name):
            assert (rival in claim) != any({name, rival} <= group for group in joined)


@pytest.mark.parametrize(
    ("shape", "step", "headline", "general"),
    [
        ((2, 1, 5), 9, "Too few runs to tell which", "One problem is too few"),
        ((2, 1, 6), 9, "‘a0’ did best on ‘p0’", "One problem is too few"),
        ((3, 2, 3), 9, "Too few runs to tell which", "too few problems"),
        ((2, 5, 20), 0, "No algorithm is significantly better", "too few problems"),
        ((11, 6, 1), 9, "Too few runs to tell which", "needs 12 or more"),
    ],
)
def test_too_little_evidence_is_told_from_no_difference(results_of, shape, step, headline, general):
    first, rest = results_of(ladder(*shape, step)).finding().split(". ", 1)
    assert headline in first
    assert general in rest


def test_enough_evidence_and_no_difference(results_of):
    runs = np.tile(np.arange(1.0, 21), (7, 1))
    errors = {"a": runs, "b": runs[:, ::-1] + 0.1, "c": np.roll(runs, 10) + 0.2}
    errors["b"][:3] -= 0.2
    errors["c"][5:] -= 0.3
    finding = results_of(errors).finding()
    assert "ranks first over 7 problems, but no rival differs significantly from it." in finding
    assert "one observation, no rival differs significantly from" in finding


def test_a_leader_that_beats_some_rivals(results_of):
    errors = ladder(2, 2, 20, step=9)
    near = errors["a0"] * ([1.01, 0.99] * 10)
    headline = results_of(errors | {"near": near}).finding().split(". ")[0]
    assert "ranks first over 2 problems and beats 1 of 2 rivals, but is not shown to" in headline
    assert "‘a1’" not in headline


def test_a_leader_by_its_mean_that_loses_most_runs(results_of):
    finding = results_of({"a": [[2] * 10] * 6, "b": [[1] * 9 + [99]] * 6}).finding()
    assert finding.startswith(
        "‘a’ ranks first over 6 problems, but in the test of all runs it loses to ‘b’."
    )
    assert "‘a’ is significantly behind ‘b’. The mean ranks put ‘a’ and ‘b’ the other" in finding
    assert finding.endswith("since a few bad runs can decide a mean.")


@pytest.mark.parametrize("problems", [2, 8])
@pytest.mark.parametrize(
    ("kind", "column", "value"),
    [
        ("infeasible", "violation", 1.0),
        ("failed", "failure", "Oops"),
        ("infinite", "error", np.inf),
    ],
)
def test_a_share_of_lost_runs_is_named_as_the_cause(results_of, problems, kind, column, value):
    runs = results_of({"A": [[1] * 20] * problems, "B": [[5] * 20] * problems}).to_frame()
    runs.loc[(runs["algorithm"] == "A") & (runs["run"] == 0), column] = value
    results = ks.load_results(runs)
    paper = pd.DataFrame({"problem": results.problems, "X": 9.0})
    for own in (results, results.with_published(paper, runs=20)):
        for finding in (own.finding(), own.finding("A")):
            assert finding.count(f"since ‘A’ has a larger share of {kind} runs, which counts") == 1
            assert "bad runs" not in finding
    note = results.paper_table("A").attrs["note"]
    assert ("by its share of usable runs can be significantly worse" in note) == (
        kind != "infinite"
    )


def test_other_algorithms_are_named_as_the_cause(results_of):
    # ‘a’ is just ahead of ‘b’ on 17 problems, and last by far on three.
    rest = {f"c{k}": [[3 + k]] * 20 for k in range(6)}
    finding = results_of({"a": [[1]] * 17 + [[99]] * 3, "b": [[2]] * 20} | rest).finding("a")
    assert finding.endswith(
        "‘b’ the other way round, since they also depend on the other algorithms."
    )


def test_just_enough_runs_are_not_called_too_few(results_of):
    finding = results_of({"a": [[1] * 6], "b": [[2] * 5 + [0.5]]}).finding()
    assert finding.startswith("No algorithm is significantly better")


def test_the_headline_does_not_deny_a_difference_on_one_problem(results_of):
    errors = {"a": [[1] * 12] + [[1, 3] * 6] * 9, "b": [[2] * 12] + [[3, 1] * 6] * 9}
    finding = results_of(errors).finding()
    assert finding.startswith("‘a’ ranks first over 10 problems, but is not shown to beat any")
    assert "better on 1 of 10 problems" in finding


def test_a_split_decision(results_of):
    a, b = np.random.default_rng(0).random((2, 2, 20))
    finding = results_of({"a": a + np.array([[0], [2]]), "b": b + 1}).finding()
    assert finding.startswith("No algorithm leads")
    assert "better on 1 of 2 problems and worse on 1" in finding


@pytest.mark.parametrize(("step", "least", "most"), [(0, 0, 0.05), (1, 0.9, 1)])
def test_false_alarms_and_power_of_the_headlines_test(results_of, step, least, most):
    trials, scores = 60, results_of(ladder(6, 4, 10, step))._scores
    errors = (np.array(list(ladder(6, 4, 10, step, seed).values())) for seed in range(trials))
    tables = (pooled(attrs.evolve(scores, values=it), None, 0.05) for it in errors)
    claims = sum(
        ((t["verdict"] == "worse").all() if step else (t["p_holm"] < 0.05).any()) for t in tables
    )
    assert stats.binom.ppf(0.01, trials, least) <= claims <= stats.binom.ppf(0.99, trials, most)
