"""Which column of a table holds what."""

import collections
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from kalmanswarm._util import checks
from kalmanswarm.studies._importing.sheets import Sheet, folded, heading, name_of

# Other headings that can mean only one thing. A column's own name always comes first.
SYNONYMS = {
    "algorithm": ("algorithm name", "algo", "alg", "method", "optimizer", "optimiser", "solver"),
    "problem": ("problem name", "function", "func", "benchmark"),
    "run": ("run id", "run number", "run no", "trial", "repetition"),
    "error": ("final error", "err"),
    "best": ("best value", "best fitness", "fun"),
    "nfev": ("evaluations", "evals", "fes", "nfe"),
    "maximize": ("maximise",),
    "mean": ("mean error", "average", "avg", "ave"),
    "sd": ("std", "stdev", "stddev", "std dev", "st dev", "s d", "standard deviation"),
}


def checked_columns(columns: Any, fields: Sequence[str]) -> dict[str, str | None]:
    given = {} if columns is None else checks.instance("columns", columns, Mapping)
    for field, name in given.items():
        checks.choice("each key of columns", field, tuple(fields))
        if name is not None:
            checks.instance(f"columns[{field!r}]", name, str)
    return dict(given)


def candidates(
    header: list[str], fields: Iterable[str], given: Mapping[str, str | None]
) -> dict[str, list[int]]:
    """For each field that the header has, the columns that could hold it."""
    headings = list(map(heading, header))
    taken = {heading(name) for name in given.values() if name is not None and name not in given}
    taken -= {"run"}  # which can stand for the seed as well
    found = {}
    for field in fields:
        if field in given:
            choices = [] if (name := given[field]) is None else [{heading(name)}]
        else:
            choices = [{field} - taken, set(SYNONYMS.get(field, ())) - taken]
        for wanted in choices:
            if places := [place for place, it in enumerate(headings) if it in wanted]:
                found[field] = places
                break
    return found


def located(sheet: Sheet, fields: Iterable[str], given: Mapping[str, str | None]) -> dict[str, int]:
    found = candidates(sheet.header, fields, given)
    for field, name in given.items():
        if name is not None and field not in found:
            raise ValueError(
                f"columns[{field!r}] is {name!r}, but {sheet.source} has only {headings_of(sheet)}"
            )
    for field, places in found.items():
        if len(places) > 1:
            names = " and ".join(repr(sheet.header[place]) for place in places)
            raise ValueError(
                f"in {sheet.source} the columns {names} could each be {field!r}: delete or rename "
                "all but one"
            )
    return {field: place for field, (place,) in found.items()}


def headings_of(sheet: Sheet) -> str:
    names = [repr(name[:40]) for name in sheet.header if name]
    return ", ".join(names[:20]) + (", …" if len(names) > 20 else "")


def names_in(sheet: Sheet, place: int, field: str) -> list[str]:
    cells = sheet.column(place)
    if "" in cells:
        raise sheet.fault(
            cells.index(""), f"{field} is empty. Fill it in on every row, or delete this row"
        )
    names = {cell: name_of(cell) for cell in set(cells)}
    return [names[cell] for cell in cells]


def unified(names: list[str], rest: Sequence[object]) -> list[str]:
    """With one spelling for "PSO", "pso" and "PSO.", unless two rows differ in nothing else."""
    spellings = collections.defaultdict(list)
    for name, _ in collections.Counter(names).most_common():
        spellings[folded(name).rstrip(".")].append(name)
    usual: dict[str, str] = {}
    for group in spellings.values():
        if len(group) > 1:
            rows = {(name, it) for name, it in zip(names, rest, strict=True) if name in group}
            if len(rows) == len({it for _, it in rows}):
                usual |= dict.fromkeys(group, group[0])
    return [usual.get(name, name) for name in names]
