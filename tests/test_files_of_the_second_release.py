"""The files that the second release wrote open, and go on as they did in that release.

Beside each file is a record of what it held, and of how the release went on from it. These tests
use public names only, so that no change of the package's layout is a reason to change them.
"""

import json
import pickle
import tarfile
from pathlib import Path

import pandas as pd
import pytest
import released_calls_2 as calls
from numpy.testing import assert_allclose, assert_array_equal

import kalmanswarm as ks

with tarfile.open(Path(__file__).parent / "data" / "released-2" / "files.tar.xz") as archive:
    FILES = {member.name: archive.extractfile(member).read() for member in archive}
RECORDS = {name: json.loads(FILES[f"{name}.json"]) for name in FILES if not name.endswith(".json")}
CHECKPOINTS = [name for name in RECORDS if name.endswith(".ckpt")]
PICKLES = [name for name in RECORDS if name.endswith(".pickle")]
UNFINISHED = [name for name in CHECKPOINTS + PICKLES if RECORDS[name]["how"] != "finished"]
RUNS = calls.runs()
KEY = ["algorithm", "problem", "run"]
# Other processors may fuse or reorder the arithmetic, so the last digits can differ.
CLOSE = {"rtol": 1e-6, "atol": 1e-6}
LONG = 150  # evaluations, after which such differences may steer a run
# CMA-ES now makes other samples of the same distribution. Its own tests check that conversion.
RESAMPLED = {
    *("default.ckpt", "hybrid_in_its_islands.ckpt", "hybrid_in_its_portfolio.ckpt"),
    *("noisy_search.ckpt", "raised_noisy.ckpt", "variables.ckpt", "variables.pickle"),
}

pytestmark = [
    pytest.mark.filterwarnings("ignore:Too few runs"),
    pytest.mark.filterwarnings("ignore:.*gave identical runs"),
    pytest.mark.filterwarnings("ignore:.*paid for repeated points"),
]


def unpacked(name, folder):
    (path := folder / name).write_bytes(FILES[name])
    return path


def opened(name, folder):
    if name in PICKLES:
        return pickle.loads(FILES[name])
    return ks.Optimizer.load(unpacked(name, folder))


def assert_result(result, stored):
    """All but the wording, which may change."""
    assert isinstance(result, ks.Fit) == ("covariance" in stored)
    for name in stored.keys() - {"message", "notes"}:
        value, expected = getattr(result, name), stored[name]
        if expected is None:
            assert value is None, name
        elif name == "trace":
            assert_allclose(value.diversity, expected, **CLOSE)
        elif name == "params":
            assert list(map(type, value.values())) == list(map(type, expected.values()))
            assert list(value) == list(expected)
            assert_allclose(calls.numbers(value), calls.numbers(expected), **CLOSE)
        elif name in ("found_by", "nfev_by_member"):
            assert value == expected
        elif name in ("history_found_by", "status"):
            assert list(value) == expected
        else:
            assert_allclose(value, expected, err_msg=name, **CLOSE)


def assert_went_on(objective, result, name):
    record = RECORDS[name]
    assert objective.spent == result.nfev == RUNS[record["run"]]["max_evals"]
    if name in RESAMPLED:
        waiting = 0 if record["how"] == "told" else len(record["batch"])
        assert_allclose(objective.points[:waiting], record["points"][:waiting], **CLOSE)
        assert_allclose(result.history[:2], record["before"]["history"][:2], **CLOSE)
        assert result.fun < 2 * record["final"]["fun"]
    elif len(record["points"]) > LONG:
        assert_allclose(objective.points[:LONG], record["points"][:LONG], **CLOSE)
        assert result.fun == pytest.approx(record["final"]["fun"], rel=1e-3)
    else:
        assert_allclose(objective.points, record["points"], **CLOSE)
        assert_result(result, record["final"])


def objective_for(record):
    return calls.Objective(RUNS[record["run"]], record["before"]["nfev"])


def test_no_file_is_missing():
    assert (len(CHECKPOINTS), len(PICKLES), len(RECORDS)) == (32, 5, 40)


@pytest.mark.parametrize("name", CHECKPOINTS + PICKLES)
def test_a_run_opens_where_it_was_left(name, tmp_path):
    optimizer, record = opened(name, tmp_path), RECORDS[name]
    assert_result(optimizer.result, record["before"])
    assert_array_equal(optimizer.result.x, record["before"]["x"])
    assert optimizer.done == (name not in UNFINISHED)
    if not optimizer.done and not (name in RESAMPLED and record["how"] == "told"):
        batches = ([*map(calls.numbers, it)] for it in (optimizer.ask(), record["batch"]))
        assert_allclose(*batches, **CLOSE)


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_the_same_call_goes_on_as_the_release_did(name, tmp_path):
    path, record = unpacked(name, tmp_path), RECORDS[name]
    objective = objective_for(record)
    result = ks.minimize(objective, checkpoint=path, **RUNS[record["run"]])
    assert_went_on(objective, result, name)
    assert_array_equal(ks.Optimizer.load(path).result.history, result.history)


@pytest.mark.parametrize("name", UNFINISHED)
def test_ask_and_tell_go_on_as_the_release_did(name, tmp_path):
    optimizer, record = opened(name, tmp_path), RECORDS[name]
    objective = objective_for(record)
    if record["how"] == "asked":  # its user has the points, and does not ask again
        objective.tell(optimizer, record["batch"])
    optimizer.save(tmp_path / "again.ckpt")  # what was read can be stored in the present format
    optimizer = ks.Optimizer.load(tmp_path / "again.ckpt")
    while not optimizer.done:
        objective.tell(optimizer, optimizer.ask())
    assert_went_on(objective, optimizer.result, name)


def assert_holds_its_runs(path):
    """The times show that a run was kept, and not done again."""
    stored = pd.DataFrame(RECORDS[path.name]).set_index(KEY)
    frame = ks.load_results(path).to_frame().set_index(KEY)
    assert frame.loc[stored.index, stored.columns].to_dict("list") == stored.to_dict("list")
    assert frame["failure"].isna().all()
    return len(frame) - len(stored)


@pytest.mark.parametrize(
    ("call", "variant"),
    [
        (calls.ablation, "no measurement (SineSimulated)"),
        (calls.ablation_of_a_hybrid, "no exchange between members"),
    ],
)
def test_an_ablation_opens_whole_and_keeps_its_runs(call, variant, tmp_path):
    path = unpacked(f"{call.__name__}.db", tmp_path)
    variants = list(dict.fromkeys(RECORDS[path.name]["algorithm"]))
    stored = ks.load_results(path)
    assert isinstance(stored, ks.Ablation)
    assert stored.algorithms == variants
    assert variant in variants
    assert sorted(stored.effects()["change"]) == sorted(variants[1:])
    assert assert_holds_its_runs(path) == 0

    grown = call(path, runs=3)
    assert len(grown.to_frame()) == 3 * len(grown.algorithms)
    assert assert_holds_its_runs(path) >= len(grown.algorithms)
    assert isinstance(ks.load_results(path), ks.Ablation)


def test_a_tuning_opens_whole_and_uses_its_runs_again(tmp_path):
    path = unpacked("tuning.db", tmp_path)
    assert assert_holds_its_runs(path) == 0
    compared = calls.tuning(path).results.to_frame()
    assert_holds_its_runs(path)
    # A candidate is known by its settings, so these would be new runs if those were read otherwise.
    seconds = compared.loc[compared["algorithm"] == "start", "seconds"]
    assert len(seconds) > 0
    assert set(seconds) <= set(RECORDS[path.name]["seconds"])
