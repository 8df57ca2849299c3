"""`de`, `ga` and `gwo` end with the same distribution of errors as other libraries' versions."""

import functools
import importlib
from pathlib import Path

import pytest

import kalmanswarm as ks

LEVEL = 0.002  # about 3% for the 15 comparisons together


@pytest.fixture
def protocol(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "reproductions")
    return importlib.import_module("partners").Protocol(runs=16, dim=5, size=24, iterations=20)


def test_every_strategy_of_de_is_scipys(protocol):
    cases = protocol.de(protocol.problems("sphere"))
    assert len(cases) == 12
    assert cases["p"].min() > LEVEL


def test_ga_is_pymoos(protocol):
    pytest.importorskip("pymoo")
    assert protocol.ga(protocol.problems("sphere"))["p"].item() > LEVEL


def test_gwo_is_pygmos(protocol):
    pytest.importorskip("pygmo")
    cases = protocol.gwo(protocol.problems("sphere")).set_index("variant")
    assert cases.loc["with pygmo's timing", "p"].min() > LEVEL


def test_the_comparison_tells_other_settings_apart(protocol):
    variants = {"F": ks.catalogue.de(mutation=0.9), "base": ks.catalogue.de(strategy="best2bin")}
    peer = functools.partial(protocol.scipy, strategy="rand1bin")
    assert protocol.compare(variants, peer, protocol.problems("sphere"))["p"].max() < LEVEL
