"""Saving treats the file as its owner would expect, and trouble with it costs no run."""

import errno
import os
import stat
import sys
import time

import pytest
from inventory import HOST
from runs import BOX, assert_same_result, checked_run, never

import kalmanswarm as ks

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def save(path, seed=0):
    ks.Optimizer(BOX, HOST, seed=seed).save(path)


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444], ids=oct)
def test_a_new_file_has_the_usual_mode_and_an_old_one_keeps_its_own(mode, path):
    (usual := path.with_name("usual")).touch()
    save(path)
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(mode)
    save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode


@posix_only
def test_a_link_is_followed_even_to_a_file_that_is_yet_to_be(path):
    (path.parent / "store").mkdir()
    path.symlink_to("store/real")
    for seed in (1, 2):
        save(path, seed)
        assert path.is_symlink()
        assert ks.Optimizer.load(path.parent / "store/real").result.seed == seed


@posix_only
def test_only_an_ordinary_file_is_replaced(path):
    os.mkfifo(path)
    for other in (path, path.parent):
        with pytest.raises(OSError, match="no ordinary file"):
            save(other)
    assert path.is_fifo()


def test_a_tilde_is_the_home_folder_and_a_name_may_be_long(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    name = "n" * (50 if sys.platform == "win32" else 255)
    save(f"~/{name}", seed=7)
    assert os.listdir(tmp_path) == [name]
    assert ks.Optimizer.load(f"~/{name}").result.seed == 7


@posix_only
def test_the_file_is_synced_before_it_is_named_and_the_folder_after(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda it: synced.append((os.fstat(it).st_ino, path.exists())))
    save(path)
    assert synced == [(path.stat().st_ino, False), (path.parent.stat().st_ino, True)]


def test_a_file_that_a_reader_holds_is_tried_again_for_a_while(path, monkeypatch):
    def as_on_windows(draft, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied", str(draft))
        replace(draft, target)

    replace, refusals = os.replace, [True] * 3
    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    save(path, seed=1)
    refusals += [True] * 100
    with pytest.raises(PermissionError, match=r"run\.ckpt'$"):
        save(path, seed=2)
    assert ks.Optimizer.load(path).result.seed == 1
    assert os.listdir(path.parent) == [path.name]


def full_disk(descriptor):
    raise OSError("No space left on device")


@pytest.mark.parametrize("seconds", [0, 1e9], ids=["periodic", "final"])
def test_a_write_that_fails_leaves_the_old_file_and_the_run_goes_on(seconds, path, monkeypatch):
    def fill_disk(state):
        files.add(path.read_bytes())
        monkeypatch.setattr(os, "fsync", full_disk)

    files = set()
    with pytest.warns(UserWarning, match=r"run\.ckpt.*could not be saved.*No space"):
        result, _ = checked_run(HOST, checkpoint=path, checkpoint_every=seconds, callback=fill_disk)
    assert_same_result(result, checked_run(HOST)[0])
    assert {file.read_bytes() for file in path.parent.iterdir()} == files


def test_a_write_that_fails_does_not_hide_the_objectives_exception(path, monkeypatch):
    def fail(x):
        monkeypatch.setattr(os, "fsync", full_disk)
        raise ArithmeticError

    with pytest.warns(UserWarning, match="No space"), pytest.raises(ArithmeticError):
        ks.minimize(fail, BOX, HOST, checkpoint=path)


def test_the_first_write_must_succeed(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        ks.minimize(never, BOX, HOST, checkpoint=path)
