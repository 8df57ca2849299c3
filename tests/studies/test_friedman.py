"""Friedman's test and Nemenyi's diagram hold their level on few problems."""

import itertools

import numpy as np
import pytest
from scipy import stats

from kalmanswarm.studies._analysing import friedman, statistics
from kalmanswarm.studies._analysing.friedman import friedman_p


def every_outcome(blocks):
    """All the ways to deal the ranks of each block but the first, which are equally likely."""
    orders = (sorted(set(itertools.permutations(it))) for it in blocks[1:])
    return np.array(list(itertools.product([blocks[0]], *orders)), float)


@pytest.mark.parametrize(
    "blocks",
    [
        [(1, 2, 3)] * 4,
        [(1, 2, 3, 4)] * 3,
        [(1.5, 1.5, 3)] * 3 + [(1, 2.5, 2.5), (1, 2, 3), (2, 2, 2)],
        [(2.5, 2.5, 2.5, 2.5, 5)] * 4,
    ],
)
def test_p_is_the_share_of_outcomes_that_are_as_extreme(blocks):
    outcomes = every_outcome(blocks)
    squares = (outcomes.sum(axis=1) ** 2).sum(axis=1)
    _, firsts, kinds = np.unique(squares, return_index=True, return_inverse=True)
    p = np.array([friedman_p(it) for it in outcomes[firsts]])[kinds]
    assert p == pytest.approx((squares >= squares[:, None]).mean(axis=1))
    gap = statistics.critical_difference(len(blocks[0]), len(blocks), 0.05)
    separated = (p < 0.05) & (np.ptp(outcomes.mean(axis=1), axis=1) > gap)
    assert separated.mean() <= (p < 0.05).mean() <= 0.05


def test_three_algorithms_on_four_problems(results_of):
    errors = {"a": [[1]] * 3 + [[2]], "b": [[2]] * 2 + [[3], [1]], "c": [[3]] * 2 + [[2], [3]]}
    assert results_of(errors).ranks()["friedman_p"][0] == pytest.approx(27 / 216)
    errors["b"], errors["c"] = [[2]] * 3 + [[3]], [[3]] * 3 + [[2]]
    errors["a"] = [[1]] * 4
    assert results_of(errors).ranks()["friedman_p"][0] == pytest.approx(9 / 216)
    errors["b"], errors["c"] = [[2], [3]] * 2, [[3], [2]] * 2  # by chi-square, p is 0.0498
    assert results_of(errors).ranks()["friedman_p"][0] == pytest.approx(15 / 216)


def test_shuffling_agrees_with_counting_whatever_the_order(monkeypatch):
    ranks = stats.rankdata(
        np.random.default_rng(0).integers(3, size=(7, 4)) + np.arange(4) // 3, axis=1
    )
    counted = friedman_p(ranks)
    monkeypatch.setattr(friedman, "_counted", lambda _: None)
    assert friedman_p(ranks) == friedman_p(ranks[::-1, ::-1]) == pytest.approx(counted, abs=0.01)


def test_one_of_many_algorithms_that_is_last_twice_among_ties():
    ranks = stats.rankdata([[0] * 9 + [1]] * 2, axis=1)  # by chi-square, p is 0.035
    assert friedman_p(ranks) == pytest.approx(1 / 10, abs=0.01)


def test_chi_square_serves_many_blocks_and_what_shuffling_cannot_resolve():
    many = stats.rankdata(np.random.default_rng(0).integers(2, size=(150, 4)), axis=1)
    for ranks in (many, np.tile(np.arange(1.0, 9), (12, 1))):
        expected = stats.friedmanchisquare(*ranks.T).pvalue
        assert friedman_p(ranks) == pytest.approx(expected, rel=1e-6, abs=0)
