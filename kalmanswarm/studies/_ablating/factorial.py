"""Every combination of some alternatives, with their main effects and interactions."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from kalmanswarm._util.describe import same
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid, read_algorithm
from kalmanswarm.studies._ablating.design import Contrast, Design
from kalmanswarm.studies._ablating.variants import Variants, is_whole, label_of, varied
from kalmanswarm.studies._executing.names import checked_name

_MOST_VARIANTS, _MOST_EFFECTS = 100_000, 10_000


def factorial(algorithm: Algorithm | Hybrid, factors: Any) -> tuple[Variants, Design]:
    """Every combination of the factors' levels. Effects are measured from each first level."""
    if not isinstance(factors, Mapping) or not factors:
        raise TypeError(f"factors must be a dict such as {{'size': [20, 50]}}, got {factors!r}")
    levels = {
        checked_name("factors", path): levels_of(algorithm, path, it)
        for path, it in factors.items()
    }
    _check_size([len(labels) for labels in levels.values()])
    names, variants = {}, {}
    for labels in itertools.product(*levels.values()):
        # Sorted, so that the order of the factors does not rename the runs in a file.
        cell = sorted(zip(levels, labels, strict=True))
        names[labels] = ", ".join(f"{path}={label}" for path, label in cell)
        settings = {path: levels[path][label] for path, label in cell}
        variants[names[labels]] = varied(algorithm, settings)

    def contrast(kind: str, moves: dict[str, str]) -> Contrast:
        first = {path: next(iter(levels[path])) for path in moves}
        spans = [(first[it], moves[it]) if it in moves else levels[it] for it in levels]
        repeats = math.prod(map(len, spans)) / 2 ** len(moves)  # the other factors' combinations
        weights = {}
        for labels in itertools.product(*spans):
            unmoved = sum(first.get(it) == label for it, label in zip(levels, labels, strict=True))
            weights[names[labels]] = (-1.0) ** unmoved / repeats
        change = " with ".join(f"{path}: {first[path]} to {label}" for path, label in moves.items())
        return Contrast(change, kind, weights)

    moves = [[(path, label) for label in list(levels[path])[1:]] for path in levels]
    contrasts = [contrast("main", dict([move])) for own in moves for move in own]
    contrasts += [
        contrast("interaction", dict([move, other]))
        for place, own in enumerate(moves, 1)
        for move in own
        for other in itertools.chain(*moves[place:])
    ]
    return variants, Design("factorial", list(variants), contrasts)


def _check_size(counts: list[int]) -> None:
    moves = [count - 1 for count in counts]
    interactions = (sum(moves) ** 2 - sum(own**2 for own in moves)) // 2
    for count, most, what in (
        (math.prod(counts), _MOST_VARIANTS, "variants"),
        (sum(moves) + interactions, _MOST_EFFECTS, "main effects and interactions"),
    ):
        if count > most:
            raise ValueError(
                f"factors with {' × '.join(map(str, counts))} alternatives make {count:,} {what}, "
                f"and the limit is {most:,}: use fewer factors or fewer alternatives"
            )


def levels_of(
    algorithm: Algorithm | Hybrid, path: str, given: Any, fewest: int = 2
) -> dict[str, Any]:
    """A factor's alternatives by their labels."""
    if isinstance(given, Mapping):
        levels = [(checked_name(f"factors[{path!r}]", label), it) for label, it in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, str | set | frozenset):
        alternatives = list(itertools.islice(given, _MOST_EFFECTS + 2))  # it may have no end
        if len(alternatives) - 1 > _MOST_EFFECTS:
            raise ValueError(
                f"factors[{path!r}] has more alternatives than the limit of {_MOST_EFFECTS:,} "
                "effects allows: use fewer"
            )
        levels = [(label_of(it), it) for it in alternatives]
    else:
        raise TypeError(f"factors[{path!r}] must be a list of alternatives, got {given!r}")
    if is_whole(algorithm, path):
        listed = [read_algorithm(f"each of factors[{path!r}]", it) for _, it in levels]
        if not any(same(algorithm, it) for it in listed):
            levels.insert(0, (label_of(algorithm), algorithm))
    if len(levels) < fewest or len(dict(levels)) < len(levels):
        raise ValueError(
            f"factors[{path!r}] needs {fewest} or more alternatives with different labels, got "
            f"{[label for label, _ in levels]}: to label them yourself, pass a dict"
        )
    return dict(levels)
