"""The cache of machine code never gives old code, and never ends a run."""

import importlib.util
import shutil

import numba
import pytest
from interpreters import PACKAGE

from kalmanswarm._numerics import jit


def imported(file):
    spec = importlib.util.spec_from_file_location(file.stem, file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small package around a copy of `jit.py`, whose kernel uses a value from another file."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "_numerics").mkdir()
    shutil.copy(PACKAGE / "_numerics" / "jit.py", tmp_path / "_numerics")
    (tmp_path / "callee.py").write_text("FACTOR = 2\n")
    (tmp_path / "caller.py").write_text("def scaled(x):\n    return FACTOR * x\n")
    return tmp_path


def call(package, x=1.0, last_tested=jit._LAST_TESTED_NUMBA):
    """What the kernel gives after a new start, and whether it had to be compiled."""
    own, caller = imported(package / "_numerics" / "jit.py"), imported(package / "caller.py")
    own._LAST_TESTED_NUMBA = last_tested
    caller.__name__ = caller.scaled.__module__ = __name__  # numba imports it on loading
    exec((package / "callee.py").read_text(), vars(caller))
    kernel = own.kernel(caller.scaled)
    return kernel(x), bool(kernel.stats.cache_misses)


def entries(package):
    return list(package.rglob("*.nb[ci]"))


@pytest.mark.parametrize("last_tested", [jit._LAST_TESTED_NUMBA, (0, 0)], ids=["tested", "later"])
def test_a_change_in_another_file_recompiles_and_replaces_the_old_entries(package, last_tested):
    assert [call(package, x, last_tested)[1] for x in (1.0, 1, 1.0, 1)] == [
        True,
        True,
        False,
        False,
    ]
    assert len(entries(package)) == 2
    (package / "callee.py").write_text("FACTOR = 3\n")
    assert [call(package, 1.0, last_tested) for _ in range(2)] == [(3, True), (3, False)]
    assert len(entries(package)) == 1


@pytest.mark.parametrize(
    "spoil",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:999] + b"\xcc" * 9 + data[1008:]],
    ids=["empty", "cut off", "overwritten"],
)
def test_a_damaged_entry_is_compiled_once_more(package, spoil):
    call(package)
    (entry,) = entries(package)
    entry.write_bytes(spoil(entry.read_bytes()))
    assert [call(package) for _ in range(2)] == [(2, True), (2, False)]


def test_an_entry_that_cannot_be_read_or_written_costs_a_compile(package):
    call(package)
    (entry,) = entries(package)
    entry.unlink()
    entry.mkdir()  # permissions would not stop root
    assert call(package) == (2, True)


def test_a_numba_without_the_private_methods_costs_a_compile(package, monkeypatch):
    call(package)
    monkeypatch.delattr(numba.core.caching.CompileResultCacheImpl, "rebuild")
    assert call(package) == (2, True)
