"""The quick, seeded part of each reproduction script, against the figures that the papers print."""

import contextlib
import importlib
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "reproductions")
    return importlib.import_module


@pytest.fixture
def quick(script, tmp_path):
    def run(name, statistic="mean"):
        with contextlib.redirect_stdout(io.StringIO()):
            runs = script(name).main(["--quick", "--out", str(tmp_path)])
        return runs.pivot_table("error", "problem", "algorithm", aggfunc=statistic)

    return run


def assert_within(factor, ours, published):
    ratios = (ours / published.loc[ours.index, ours.columns]).to_numpy()
    assert (np.maximum(ratios, 1 / ratios) < factor).all(), ours


def test_skf_pso_and_its_rivals_are_near_table_3(quick, script):
    assert_within(2, quick("skf_pso"), script("skf_pso").PUBLISHED)


def test_table_3_gives_the_rank_sums_of_table_4(script):
    table, signed_rank = script("skf_pso").PUBLISHED, script("common").SignedRank.of
    for rival, printed in {"PSO": (335, 130), "SKF": (355, 110)}.items():
        test = signed_rank(table["SKF-PSO"], table[rival])
        # The printed means are rounded, which ties some of them.
        assert (test.winning_ranks, test.losing_ranks) == pytest.approx(printed, abs=1)
        assert test.p < 0.05


def test_both_skfs_are_near_table_1_after_10_000_iterations(quick, script):
    assert_within(2, quick("parameterless_skf"), script("parameterless_skf").PUBLISHED)


def test_linkswarm_beats_kswarm_wherever_the_optimum_lies(quick):
    medians = quick("linkswarm", "median").filter(regex="Sphere|DeJongF4|Griewank", axis=0)
    assert len(medians) == 6
    assert (5 * medians["LinkSwarm"] < medians["KSwarm"]).all()
    assert (medians["LinkSwarm, variance as printed"] > 5 * medians["KSwarm"]).all()


def test_kswarm_is_near_the_pfo_papers_table_and_a_second_call_resumes(script, tmp_path):
    runs, again = (script("pfo").main(["--quick", "--out", str(tmp_path)]) for _ in range(2))
    pd.testing.assert_frame_equal(runs, again)  # even the times, so nothing ran again
    medians = runs.pivot_table("error", "problem", "algorithm", aggfunc="median")
    medians = medians.drop("Rosenbrock")  # too heavy-tailed for three runs
    published = script("pfo").PUBLISHED
    assert_within(2, medians[["KSwarm"]], published)
    assert (medians["adaptive PFO"] < published["KSwarm"].loc[medians.index]).all()


def test_damping_gains_twenty_orders_and_the_sensor_is_calibrated(quick):
    medians = quick("pso_memo", "median")
    assert medians.loc["norm", "damped"] < 1e-20 * medians.loc["norm", "undamped"]
    assert medians.loc["calibration", "damped"] < 1e-2


def test_the_calibration_fits_the_true_pose_and_not_its_half_turn(script):
    calibration = script("pso_memo").CALIBRATION
    assert calibration([2, 0.5, 20]) < 1e-14
    assert calibration([-2, -0.5, -160]) == pytest.approx(5)  # each point's range, on average
