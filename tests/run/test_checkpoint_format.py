"""Checkpoints that an earlier version wrote still load, and go on as the unbroken run does.

If a change breaks this, it breaks users' files too: keep the old names and memory readable. For
a new format version, run this file as a script, with `tests` on the path, and keep the old files.
"""

import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pytest
from inventory import ALGORITHMS, HOST, recipe
from numpy.testing import assert_allclose
from runs import BOX, CENTRE, bowl, finish

import kalmanswarm as ks
from kalmanswarm._run.checkpoint import FORMAT_VERSION

DATA = Path(__file__).parents[1] / "data"
OPTIONS = {"max_evals": 60, "seed": 1, "record": 2}
TOLD = 20
REWRITTEN = "CovarianceAdaptation", "LocalModel"
MEMBERS = HOST, recipe("lshade"), recipe("damped_pso")
HYBRIDS = {
    "Chain": ks.hybrids.Chain(*MEMBERS, shares=[1, 2, 2]),
    "Islands": ks.hybrids.Islands(*MEMBERS, every=1),
    "Portfolio": ks.hybrids.Portfolio(*MEMBERS, turns=10),
}


def misfit(rows):
    return np.column_stack([rows - CENTRE, np.sin(rows[:, 0])])


def assert_resumes(path, version):
    resumed = ks.Optimizer.load(path)
    spent = resumed.result.nfev
    settings = resumed._run.settings
    fun = misfit if settings.least_squares else bowl
    unbroken = ks.Optimizer(BOX, settings.algorithm, least_squares=fun is misfit, **OPTIONS)
    assert TOLD <= spent < 60
    if version < 3 and any(word in repr(settings.algorithm) for word in REWRITTEN):
        # Earlier points came from other arithmetic, so there is no unbroken run to follow.
        before = resumed.result
        assert len(finish(resumed, fun)) == 60 - spent
        assert resumed.result.fun <= before.fun
        assert_allclose(resumed.result.history[:2], before.history[:2])
        return
    # Other processors may fuse or reorder the arithmetic, so the last digits can differ.
    assert_allclose(finish(resumed, fun), finish(unbroken, fun)[spent:], atol=1e-6)
    assert_allclose(resumed.result.history, unbroken.result.history, atol=1e-6)
    assert resumed.result.nfev_by_member == unbroken.result.nfev_by_member
    if fun is misfit:
        assert_allclose(resumed.result.covariance, unbroken.result.covariance, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_default_algorithms_checkpoint(version):
    assert_resumes(DATA / f"checkpoint-v{version}.ckpt", version)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_checkpoints_of_all_that_was_built_in(version, tmp_path):
    with tarfile.open(DATA / f"checkpoints-v{version}.tar.xz") as archive:
        assert len(archive.getmembers()) > 30
        later = {f"{name}.ckpt" for name in [*HYBRIDS, "fit"] if version > 1}
        assert later <= set(archive.getnames())
        for member in archive:
            (path := tmp_path / member.name).write_bytes(archive.extractfile(member).read())
            assert_resumes(path, version)


def write(algorithm, path, fun=bowl):
    optimizer = ks.Optimizer(BOX, algorithm, least_squares=fun is misfit, **OPTIONS)
    while optimizer.result.nfev < TOLD:
        optimizer.tell(fun(optimizer.ask()))
    optimizer.ask()
    optimizer.save(path)


if __name__ == "__main__":
    write(None, DATA / f"checkpoint-v{FORMAT_VERSION}.ckpt")
    with (
        tarfile.open(DATA / f"checkpoints-v{FORMAT_VERSION}.tar.xz", "w:xz") as archive,
        tempfile.TemporaryDirectory() as folder,
    ):
        for name, algorithm in (ALGORITHMS | HYBRIDS | {"fit": None}).items():
            path = Path(folder, f"{name}.ckpt")
            write(algorithm, path, misfit if name == "fit" else bowl)
            member = tarfile.TarInfo(path.name)
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)
