"""The line that explains a wait for the compiler."""

import numba
import pytest

import kalmanswarm as ks
from kalmanswarm._api import callbacks as watchers


def compile_a_kernel(module="kalmanswarm.predictors"):
    def kernel():
        return 0

    kernel.__module__ = module
    numba.njit(kernel)()


@pytest.mark.parametrize(
    ("progress", "module", "lines"),
    [
        (True, "kalmanswarm.predictors", 1),
        (True, "own", 0),
        (False, "kalmanswarm.predictors", 0),
        (None, "kalmanswarm.predictors", 0),  # what pytest captures is no terminal
    ],
)
def test_it_comes_once_on_a_line_of_its_own(progress, module, lines, monkeypatch, capsys):
    def run(**options):
        ks.minimize(sum, [(0, 1)], ks.catalogue.pso(5), max_iter=2, seed=0, **options)

    run(progress=False)  # so that the run's own kernels are ready
    monkeypatch.setattr(watchers._CompileNotice, "has_spoken", False)
    run(progress=progress, callback=lambda state: compile_a_kernel(module))
    noted = [line for line in capsys.readouterr().err.splitlines() if "compiling" in line]
    assert noted == [watchers._COMPILING] * lines


@pytest.mark.parametrize("progress", [True, False])
def test_a_study_says_it_too(progress, monkeypatch, capsys):
    def objective(x):
        compile_a_kernel()
        return x[0]

    monkeypatch.setattr(watchers._CompileNotice, "has_spoken", False)
    ks.Study(["pso"], [(objective, [(0, 1)])], runs=1, max_evals=2).run(progress=progress)
    assert capsys.readouterr().err.count("is compiling") == progress
