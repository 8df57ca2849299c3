"""How two algorithms differ, as changes at dotted paths, and short labels for them."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs

from kalmanswarm._util.describe import brief, configuration, same
from kalmanswarm._util.paths import settings_of
from kalmanswarm._util.recipes import RECIPES
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids import Chain
from kalmanswarm.hybrids._base import Hybrid, read_algorithm
from kalmanswarm.operators import Operator
from kalmanswarm.studies._storing.records import Configuration

Variants: TypeAlias = dict[str, Algorithm | Hybrid]

WHOLE = "algorithm"
"""The path of the algorithm itself, unless it has a member or a setting of that name."""


def changes_between(start: Any, end: Any, path: str = "") -> dict[str, Any]:
    """What to set, by path, to turn `start` into `end`. Like parts differ by setting."""
    if not _are_alike(start, end):
        return {} if same(start, end) else {path or WHOLE: end}
    if isinstance(end, Hybrid):  # members are matched by position
        end = end.replace(names=start.names)
    old = settings_of(start)
    changes: dict[str, Any] = {}
    for name, value in settings_of(end).items():
        changes |= changes_between(old[name], value, f"{path}.{name}" if path else name)
    return changes


def _are_alike(start: Any, end: Any) -> bool:
    if isinstance(start, Algorithm) and isinstance(end, Algorithm):
        return True
    if type(start) is not type(end):
        return False
    if isinstance(start, Hybrid):
        return len(start.members) == len(end.members)
    return isinstance(start, Operator) and start.settings().keys() == end.settings().keys()


def varied(algorithm: Algorithm | Hybrid, changes: Mapping[str, Any]) -> Algorithm | Hybrid:
    """`replace`, which may first put in another algorithm as a whole."""
    rest = dict(changes)
    if is_whole(algorithm, WHOLE) and WHOLE in rest:
        algorithm = read_algorithm(f"each of factors[{WHOLE!r}]", rest.pop(WHOLE))
    return algorithm.replace(**rest)


def is_whole(algorithm: Algorithm | Hybrid, path: str) -> bool:
    return path == WHOLE and path not in settings_of(algorithm)


def label_of(value: Any) -> str:
    """`brief`, with an algorithm named after its recipe: `Chain(skf, pso(size=20))`."""
    if not isinstance(value, Algorithm | Hybrid):
        return brief(value)
    settings = configuration(value)
    for name, recipe in RECIPES.items():
        if _configuration_of(recipe) == settings:
            return name
    if isinstance(value, Hybrid):
        name, inside = type(value).__name__, list(map(label_of, value.members))
        for field in attrs.fields(type(value)):
            text = label_of(getattr(value, field.name))
            if field.name not in ("members", "names") and text != label_of(field.default):
                inside.append(f"{field.alias}={text}")
    elif (name := Chain(value).names[0]) in RECIPES:
        changes = changes_between(RECIPES[name](), value)
        inside = [f"{path}={label_of(it)}" for path, it in changes.items()]
    else:
        return brief(value)
    return f"{name}({', '.join(inside)})"


@functools.cache
def _configuration_of(recipe: Callable[[], Algorithm | Hybrid]) -> Configuration:
    return configuration(recipe())


def wrapped(operator: Operator, role: type) -> dict[str, Any]:
    """The parts of `operator` that play its own role."""
    return {name: part for name, part in operator.parts().items() if isinstance(part, role)}


def unwrapped(operator: Operator, role: type) -> Iterator[Operator]:
    """`operator`, and all that it wraps at any depth."""
    yield operator
    for part in wrapped(operator, role).values():
        yield from unwrapped(part, role)
