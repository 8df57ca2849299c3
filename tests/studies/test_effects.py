"""An ablation's effects and finding, on errors that are given."""

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure

import kalmanswarm as ks
from kalmanswarm.studies._ablating.design import Contrast, Design
from kalmanswarm.studies._analysing.intervals import mean_interval

FULL = np.arange(1.0, 13)[None]


@pytest.fixture
def ablation_of(results_of):
    def make(full, settings=None, **variants):
        contents = results_of({"full": full} | variants)._contents
        problems = {name: it | (settings or {}) for name, it in contents.problems.items()}
        contrasts = [Contrast(name, "knock-out", {name: 1, "full": -1}) for name in variants]
        design = Design("knock-out", ["full", *variants], contrasts)
        return ks.Ablation(attrs.evolve(contents, problems=problems), design)

    return make


@pytest.mark.parametrize("miss", [1, 1e-30, 1e30])
def test_an_error_of_0_counts_as_a_tenth_of_the_least(ablation_of, miss):
    ablation = ablation_of([[0] * 16], a=[[0, miss] * 8])
    row = ablation.effects().iloc[0]
    assert (row.effect, row.losses, row.ties, row.verdict) == (pytest.approx(0.5), 8, 8, "worse")
    assert "3.2 times larger, and solved runs go from 100% to 50%" in ablation.finding()


def test_one_exact_zero_does_not_swamp_the_mean(ablation_of):
    ablation = ablation_of([[1] * 20], a=[[0] + [10] * 19])
    assert ablation.effects()["effect"].item() == pytest.approx((19 - 1) / 20)


def test_with_a_tolerance_an_error_of_0_counts_as_that(ablation_of):
    ablation = ablation_of([[1e-5, 0]], {"tolerance": "0.001"}, a=[[1, 1]])
    assert ablation.effects()["effect"].item() == pytest.approx(3)


@pytest.mark.parametrize("settings", [{}, {"optimal_value": "None"}])
@pytest.mark.parametrize("other", [1e-200, 2.5, np.nan, np.inf, -5])
def test_an_effect_does_not_depend_on_other_variants(ablation_of, other, settings):
    full, a = [[0, 0, 1, 3, 2, 0]], [[4, 0, 2, 2, 5, 1]]
    alone, among = (
        ablation_of(full, settings, a=a),
        ablation_of(full, settings, a=a, b=[[other] * 6]),
    )
    for by_problem in (False, True):
        first, second = (it.effects(by_problem=by_problem).iloc[0] for it in (alone, among))
        assert first.drop(["p_holm", "verdict"]).equals(second.drop(["p_holm", "verdict"]))


def test_a_run_below_the_optimum_turns_the_effect_into_ranks(ablation_of):
    assert ablation_of(FULL, a=FULL - 5).effects()["unit"].item() == "percentile rank"
    assert ablation_of(FULL, a=FULL - 1 - 1e-12).effects()["unit"].item() == "log10 error"


def test_an_effect_is_mixed_if_most_runs_and_the_mean_disagree(ablation_of):
    ablation = ablation_of([[1] * 20], a=[[1e-40] + [2] * 19])
    assert ablation.effects()["verdict"].item() == "mixed"
    assert ablation.finding().startswith("The effect of ‘a’ is mixed")
    assert ablation_of([[1] * 5], a=[[1e-40] + [2] * 4]).effects()["verdict"].item() != "mixed"


def test_problems_weigh_alike_and_are_corrected_for(ablation_of):
    ablation = ablation_of([*FULL, *FULL], a=[*FULL * 1000, *FULL / 10], b=[*FULL * 2, *FULL * 2])
    assert ablation.effects()["effect"].tolist() == pytest.approx([1, np.log10(2)])
    assert ablation.effects(by_problem=True)["p_holm"].tolist() == [4 * 2.0**-11] * 4
    assert "worse on 1 and better on 1 of 2 problems" in ablation.finding()
    assert "worse on 2 and better on 0 of 2 problems" in ablation.finding()


def test_the_test_takes_the_runs_of_all_problems(ablation_of):
    row = ablation_of([*FULL, *FULL], a=[*FULL * 1000, *FULL / 10]).effects().iloc[0]
    assert (row.wins, row.losses, row.r_minus) == (12, 12, 78)


def test_alpha_sets_the_interval(ablation_of):
    row = ablation_of(FULL, a=FULL**2).effects(alpha=0.3).iloc[0]
    assert (row.effect, row.low, row.high) == pytest.approx(mean_interval([*np.log10(FULL)], 0.3))


def test_a_difference_in_the_last_digits_is_a_tie(ablation_of):
    assert ablation_of(FULL, a=FULL * (1 + 1e-14)).effects()["ties"].item() == 12


def test_a_removal_that_helps_is_not_said_to_matter(ablation_of):
    finding = ablation_of(FULL, a=FULL / 100).finding()
    assert finding.startswith("No operator was shown to help:")
    assert "errors become 100 times smaller" in finding


def test_too_few_runs_are_not_taken_for_no_effect(ablation_of):
    assert ablation_of([[1] * 5], a=[[9] * 5]).finding().startswith("Too few runs to tell")
    assert ablation_of([[1] * 6], a=[[1] * 6]).finding().startswith("No operator was shown")


def test_a_part_matters_most_only_if_its_interval_is_clear_of_the_others(ablation_of):
    scatter = 10 ** np.linspace(-0.3, 0.3, 12)
    a, b, c = (FULL * 10**size * scatter for size in (0.72, 0.70, 0.1))
    close = ablation_of(FULL, a=a, b=b, c=c).finding()
    assert close.startswith(
        "‘a’ matters: without it, errors become 5.2 times larger. These runs do not show that this "
        "effect is larger than that of ‘b’."
    )
    assert ablation_of(FULL, a=a, c=c).finding().startswith("‘a’ matters most")
    unsure = FULL * 10.0 ** np.resize([9, -7], 12)  # a larger mean, but not significant
    assert "than that of ‘b’" in ablation_of(FULL, a=a, b=unsure).finding()


def test_effects_in_two_units_are_neither_compared_nor_drawn_on_one_axis(ablation_of):
    ablation = ablation_of(FULL, a=FULL * 100, b=FULL * np.inf, c=FULL * 2)
    assert ablation.finding().startswith("‘a’ and ‘b’ matter, but their effects are in different")
    ax = ablation.plot_effects(ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    (top,) = ax.child_axes
    assert [it.get_text() for it in ax.get_yticklabels()] == ["a", "b (top axis)", "c"]
    drawn = ax.lines[4].get_xdata()[0]
    assert np.interp(drawn, ax.get_xlim(), top.get_xlim()) == pytest.approx(100 * 12 / 23)
