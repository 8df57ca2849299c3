"""Every example in a docstring runs as pasted into an empty interpreter, and shows the truth."""

import doctest
import importlib
import pkgutil

import pytest

import kalmanswarm as ks

NAMES = [it.name for it in pkgutil.walk_packages(ks.__path__, "kalmanswarm.")]
EXAMPLES = [
    found
    for name in ["kalmanswarm", *NAMES]
    for found in doctest.DocTestFinder().find(importlib.import_module(name), globs={})
    if found.examples
]


def failures(example):
    report = []
    example.globs = {"__name__": "__main__"}
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda it: it.name)
def test_an_example_runs_as_pasted(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not (report := failures(example)), report


def test_examples_are_found_and_get_no_names_from_their_module():
    assert "kalmanswarm.schedules.Linear" in {it.name for it in EXAMPLES}
    lazy = doctest.DocTestParser().get_doctest(">>> Linear(1, 0)", vars(ks.schedules), "", None, 0)
    assert "NameError" in failures(lazy)
