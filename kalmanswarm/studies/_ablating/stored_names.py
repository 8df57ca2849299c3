"""Variants keep the names under which a file holds their runs."""

import re
from collections.abc import Mapping

from kalmanswarm._util.describe import Description
from kalmanswarm._util.recipes import RECIPES
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid, leaves
from kalmanswarm.studies._storing.store import Store


def stored_names(store: Store, variants: Mapping[str, Algorithm | Hybrid]) -> dict[str, str]:
    """For the variants that the file holds under another name, that name.

    It must be configured alike, and its name may differ only in what another release may call
    otherwise: classes, recipes and members. So a cell of another design lends its name to none.
    """
    stored = store.settings("algorithm")
    spare = [name for name in stored if name not in variants]
    unknown = [name for name in variants if name not in stored] if spare else []
    dotted = (name for variant in variants.values() for name, _ in leaves(variant))
    loose = {*RECIPES, *(word for name in dotted for word in re.findall(r"\w+", name))}
    found = {}
    for name in unknown:
        pattern = "".join(
            r"\w+" if word in loose or word[:1].isupper() else re.escape(word)
            for word in re.split(r"(\w+)", name)
        )
        for other in filter(re.compile(pattern).fullmatch, spare):
            if not Description().add("", variants[name]).differences(stored[other]):
                found[name] = other
                spare.remove(other)
                break
    return found
