"""A paper's table of means."""

import collections
import functools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import pandas as pd

from kalmanswarm._util import checks
from kalmanswarm.studies._importing import columns as headers
from kalmanswarm.studies._importing.headings import (
    columns_by_algorithm,
    full_header,
    is_about_the_setting,
    statistic,
)
from kalmanswarm.studies._importing.merging import PUBLISHED, matching, with_errors
from kalmanswarm.studies._importing.numerals import Numerals, is_blank, is_number
from kalmanswarm.studies._importing.sheets import Sheet, folded, name_of, read_sheet
from kalmanswarm.studies._storing.records import (
    Configuration,
    Contents,
    Published,
    is_maximised,
    numeric,
)
from kalmanswarm.studies._storing.store import PathLike

_LONG = ("algorithm", "problem", "mean")
_MARKS = " *†‡+-−–=≈~"
_LATEX = re.compile(r"[${}]|\\(?:(?:text|math)?(?:bf|it)|bm|boldsymbol|emph|underline)\b")
# "<1e-8", "1.5a" or "about 0.5", but not a name such as "Schwefel 2.22".
_LIKE_A_NUMBER = re.compile(r"^(?![^\W\d_]).*\d|\d[eE][-+−–]?\d|\b0[.,]\d")


class _Entry(NamedTuple):
    row: int
    algorithm: str
    problem: str
    mean: Any
    sd: Any
    columns: tuple[int, ...]
    """Those that the numbers come from."""


def with_published(
    contents: Contents,
    table: PathLike | pd.DataFrame,
    measure: str | None,
    encoding: str | None,
    decimal: str | None,
) -> Contents:
    if measure is not None:
        checks.choice("measure", measure, ("error", "best"))
    known = set(map(folded, contents.problems))

    sheet = read_sheet(table, encoding, functools.partial(_find_header, known))
    is_long = len(headers.candidates(sheet.header, _LONG[:2], {})) == 2
    entries, labels = _long(sheet) if is_long else _wide(sheet, known)
    ours = matching([it.problem for it in entries], list(contents.problems))
    sheet.confirm_names([name for it in entries for name in (it.algorithm, it.problem)])
    if not entries:
        raise ValueError(
            f"{sheet.source} has no means: it needs a column of numbers for each algorithm. "
            + _remark(sheet, labels, set())
        )
    if not ours:
        theirs = ", ".join(map(repr, list(dict.fromkeys(it.problem for it in entries))[:3]))
        raise ValueError(
            f"{sheet.source} has none of these results' problems, such as "
            f"{next(iter(contents.problems))!r}, but {theirs}. It needs a row for "
            "each problem and a column for each algorithm. Match names with rename(problems=...)"
        )
    entries = [it._replace(problem=ours[it.problem]) for it in entries if it.problem in ours]
    means = _on_our_scale(contents, _numbers(sheet, entries, decimal), measure)
    names = list(dict.fromkeys(name for name, _ in means))
    if taken := [name for name in names if name in contents.algorithms]:
        raise ValueError(f"the results already have {taken[0]!r}: rename it in {sheet.source}")
    algorithms: dict[str, Configuration] = {**contents.algorithms, **{it: {} for it in names}}
    published = contents.published | means
    used = (it for it in entries if _pair(it) in means)
    remarks = (*contents.remarks, _remark(sheet, labels, {k for it in used for k in it.columns}))
    return attrs.evolve(
        contents, algorithms=algorithms, published=published, gathered=True, remarks=remarks
    )


def _remark(sheet: Sheet, labels: set[int], taken: set[int]) -> str:
    """Which columns were taken, and why each of the others was not. `labels` name the rows."""
    found: dict[str, list[str]] = {"": []}
    for place, name in enumerate(full_header(sheet)):
        cells = [it for it in sheet.column(place) if not is_blank(it)]
        if place in labels or not (name or cells):
            continue
        name = name or _above(sheet, place)
        shown = f"‘{name}’" if name else f"column {place + 1}"
        if place in taken:
            reason = ""
        elif is_about_the_setting(name):
            reason = "about the problems or runs"
        elif not cells or _has_numbers(cells):
            reason = "no means on these problems"
        else:
            reason = "no numbers"
            if unread := [it for it in cells if _LIKE_A_NUMBER.search(str(it))]:
                checks.warn(
                    f"{sheet.source}: {shown} is left out, since {unread[0]!r} cannot be read as a "
                    "number. If it holds means, write them as 1.5e-03 or 1.5e-03 ± 2e-04."
                )
        found.setdefault(reason, []).append(shown)
    said = f"Taken from the published table: {', '.join(found.pop('')) or 'nothing'}."
    others = "; ".join(f"{', '.join(names)} ({reason})" for reason, names in found.items())
    return f"{said} Not taken: {others}." if others else said


def _above(sheet: Sheet, place: int) -> str:
    return sheet.above[place] if place < len(sheet.above) else ""


def _find_header(known: set[str], rows: list[list[str]]) -> tuple[float, int]:
    """The last row of words above the first row of numbers. Known problems make a better fit."""
    for place, row in enumerate(rows):
        if len(headers.candidates(row, _LONG[:2], {})) == 2:
            return 3, place
    first = next((k for k, row in enumerate(rows) if known.intersection(map(folded, row))), 0)
    fit = 1 + bool(first) if len(rows[first or -1]) > 1 else 0
    place = first or len(rows) - 1
    while place and (place == first or _has_numbers(rows[place]) or not any(rows[place][1:])):
        place -= 1
    return fit, place


def _has_numbers(cells: list[Any]) -> bool:
    return any(is_number(_split(cell)[0]) for cell in cells)


def _long(sheet: Sheet) -> tuple[list[_Entry], set[int]]:
    """From a row for each algorithm and problem. With the columns that name the rows."""
    places = headers.located(sheet, (*_LONG, "sd"), {})
    if "mean" not in places:
        raise ValueError(
            f"{sheet.source} has no column 'mean', only {headers.headings_of(sheet)}. For a table "
            "with a row for each run, use load_results and merge"
        )
    algorithms, problems = (headers.names_in(sheet, places[it], it) for it in _LONG[:2])
    algorithms = headers.unified(algorithms, problems)
    own = tuple(places[it] for it in ("mean", "sd") if it in places)
    sds = sheet.column(places["sd"]) if "sd" in places else [""] * len(sheet.rows)
    rows = zip(algorithms, problems, sheet.column(places["mean"]), sds, strict=True)
    return [_Entry(row, *it, own) for row, it in enumerate(rows)], {places[it] for it in _LONG[:2]}


def _wide(sheet: Sheet, known: set[str]) -> tuple[list[_Entry], set[int]]:
    """From a row for each problem, and a column for each algorithm or each of its statistics."""
    matches = [
        sum(folded(name_of(it)) in known for it in sheet.column(place))
        for place in range(len(sheet.header))
    ]
    # A column of means may hold the name of a numbered problem, so a heading counts first.
    named = headers.candidates(sheet.header, ["problem"], {}).get("problem", [])
    label = named[0] if named else matches.index(max(matches))
    with_numbers = [
        place
        for place, name in enumerate(sheet.header)
        if place != label
        and (name or place > label)  # a nameless column before the problems is an index
        and not is_about_the_setting(name or _above(sheet, place))
        and _has_numbers(sheet.column(place))  # and not remarks, or the problems' full names
    ]
    places = columns_by_algorithm(sheet, with_numbers)
    tops = (list(map(statistic, cells)) for cells in zip(*sheet.rows[:8], strict=True))
    marked = (k for k, it in enumerate(tops) if it[0] or (k != label and {"mean", "sd"} <= {*it}))
    kinds, entries = next(marked, None), []
    for row, problem, means, sds in _rows_by_problem(sheet, label, kinds):
        for algorithm, own in places.items():
            sd = means[own["sd"]] if "sd" in own else sds[own["mean"]] if sds else ""
            used = tuple(own[it] for it in ("mean", "sd") if it in own)
            entries.append(_Entry(row, name_of(algorithm), problem, means[own["mean"]], sd, used))
    return entries, {label} if kinds is None else {label, kinds}


def _rows_by_problem(
    sheet: Sheet, label: int, place: int | None
) -> Iterator[tuple[int, str, list[Any], list[Any]]]:
    """A row of means with its number and problem, and the row of deviations if there is one.

    The column at `place`, if there is one, says which statistic each row holds.
    """
    if place is None:
        yield from ((k, name_of(it[label]), it, []) for k, it in enumerate(sheet.rows))
        return
    # Each problem has a row for each statistic, and may be named only on the first.
    groups: dict[str, dict[str, int]] = collections.defaultdict(dict)
    problem = ""
    for row, cells in enumerate(sheet.rows):
        problem = name_of(cells[label]) or problem
        field = statistic(cells[place]) or "other"
        if not problem or (field != "other" and field in groups[problem]):
            raise sheet.fault(row, "it is not clear which problem this is. Name it on every row")
        groups[problem][field] = row
    for problem, own in groups.items():
        if "mean" in own:
            sds = sheet.rows[own["sd"]] if "sd" in own else []
            yield own["mean"], problem, sheet.rows[own["mean"]], sds


def _numbers(
    sheet: Sheet, entries: list[_Entry], decimal: str | None
) -> dict[tuple[str, str], Published]:
    entries = [it for it in entries if not is_blank(it.mean)]
    entries = [_Entry(*it[:3], *_split(it.mean, it.sd), it.columns) for it in entries]
    if not entries:
        raise ValueError(f"{sheet.source} has no mean on any of these results' problems")
    numerals = Numerals.of(sheet, (cell for it in entries for cell in (it.mean, it.sd)), decimal)
    means = {}
    for entry in entries:
        row, algorithm, problem, *cells, _ = entry
        if (pair := _pair(entry)) in means:
            raise sheet.fault(row, f"{algorithm!r} on {problem!r} comes twice. Keep only its mean")
        mean, sd = (numerals.real(row, f"the cell of {algorithm!r}", it) for it in cells)
        if mean is not None and not math.isnan(mean):
            means[pair] = Published(mean, math.nan if sd is None else sd)
    return means


def _pair(entry: _Entry) -> tuple[str, str]:
    return entry.algorithm.removesuffix(PUBLISHED) + PUBLISHED, entry.problem


def _split(cell: Any, sd: Any = "") -> tuple[Any, Any]:
    """The two numbers of "1.2 ± 0.3 +" or "1.2 (0.3)", without the paper's own signs."""
    if not isinstance(cell, str):
        return cell, sd
    mean, *rest = re.split(r"±|\\pm|\+/?-|\(", _LATEX.sub("", cell), maxsplit=1)
    within = rest[0].rstrip(_MARKS + "()").strip() if rest else ""
    return mean.rstrip(_MARKS).strip("* ") or cell, within or sd


def _on_our_scale(
    contents: Contents, means: dict[tuple[str, str], Published], measure: str | None
) -> dict[tuple[str, str], Published]:
    """As errors on the problems whose runs have errors, and else as best values."""
    have_errors = with_errors(contents)
    optima = {name: numeric(it, "optimal_value") for name, it in contents.problems.items()}
    maximised = {on for _, on in means if is_maximised(contents.problems[on])}
    if measure is None and maximised:  # an accuracy of 0.9 and an error of 0.9 look alike
        raise ValueError(
            f"{min(maximised)!r} is maximised, so its published means could be best values or "
            "distances from the optimum: pass measure='best' or measure='error'"
        )
    # An error may well exceed a positive optimum, but hardly on every problem.
    above = [it.mean >= 0.99 * low for (_, on), it in means.items() if (low := optima[on] or 0) > 0]
    if measure is None and above and all(above):
        raise ValueError(
            "no published mean lies below its problem's optimum, so they could be best values or "
            "errors: pass measure='best' or measure='error'"
        )
    scaled = {}
    for (name, problem), it in means.items():
        optimum, opening = optima[problem], f"the mean of {name!r} on {problem!r} is {it.mean:g}"
        if measure != "best" and problem not in have_errors:
            raise ValueError(
                f"the runs on {problem!r} have no column 'error', since its optimum is unknown: if "
                "the published means are best values too, pass measure='best'"
            )
        if measure is None and it.mean < -1e-8:
            raise ValueError(
                f"{opening}, but an error cannot be negative: for best values, pass measure='best'"
            )
        if measure == "best" and problem in have_errors:
            if optimum is None:
                raise ValueError(
                    f"the runs on {problem!r} have only the column 'error', and its optimum is "
                    "unknown: give the published means as distances from it, with measure='error'"
                )
            sign, side = (-1, "above") if problem in maximised else (1, "below")
            error = sign * (it.mean - optimum)
            if error < -0.01 * abs(optimum) - 1e-8:  # by more than rounding explains
                raise ValueError(f"{opening}, {side} the optimum: for errors, pass measure='error'")
            it = it._replace(mean=max(0.0, error))
        scaled[name, problem] = it
    return scaled
