"""Runs from a table with a row for each."""

import math
import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from kalmanswarm.studies._importing import columns as headers
from kalmanswarm.studies._importing import foreign
from kalmanswarm.studies._importing.merging import check_scales
from kalmanswarm.studies._importing.numerals import Numerals, is_blank, is_number
from kalmanswarm.studies._importing.sheets import Sheet, heading, name_of, read_sheet
from kalmanswarm.studies._storing.records import Configuration, Contents, Record, RunKey
from kalmanswarm.studies._storing.store import PathLike, as_path

_KEY, _VALUES = ("algorithm", "problem", "run"), ("error", "best")
_REALS, _COUNTS = (*_VALUES, "violation", "seconds"), ("seed", "nfev", "nit")
_OURS = ("failure", "traceback", "version")
_FIELDS = (*_KEY, *_REALS, *_COUNTS, *_OURS)
_FLAGS = dict.fromkeys(["true", "1", "yes"], True) | dict.fromkeys(["false", "0", "no"], False)
_NO_FAILURE = ("false", "0", "0.0", "n", "no", "nan", "ok")
_DIMENSIONS = ("d", "dim", "dims", "dimension", "dimensions", "ndim")


def read_runs(
    table: PathLike | pd.DataFrame,
    columns: Mapping[str, str | None] | None,
    encoding: str | None,
    decimal: str | None,
    maximize: bool,
) -> Contents:
    given = headers.checked_columns(columns, (*_FIELDS, "maximize"))

    def find_header(rows: list[list[str]]) -> tuple[float, int]:
        fits = [
            len(headers.candidates(row, (*_KEY, *_VALUES), given)) if len(row) > 1 else 0
            for row in rows
        ]
        return max(fits), fits.index(max(fits))

    try:
        sheet = read_sheet(table, encoding, find_header)
        places = headers.located(sheet, (*_FIELDS, "maximize"), given)
        _check_columns(sheet, places, maximize or "maximize" in places)
    except ValueError:
        if not isinstance(table, pd.DataFrame) and (advice := foreign.advice(as_path(table))):
            raise ValueError(advice) from None
        raise
    sheet = _without_remarks(sheet, places)
    if not sheet.rows:
        raise ValueError(f"{sheet.source} has a header but no runs: add a row for each run")
    if decimal is None:
        _check_commas(sheet, places)
    records = _records(sheet, places, decimal)
    if maximize:
        _check_best(sheet, records, places)
    _check_distinct(sheet, records, places)
    _check_dimensions(sheet, records, places)
    algorithms = list(dict.fromkeys(run.algorithm for run in records))
    problems = _problems(records, _maximised(sheet, records, places, maximize))
    contents = Contents({it: {} for it in algorithms}, problems, records, gathered=True)
    sheet.confirm_names([*contents.algorithms, *contents.problems])
    check_scales(contents)
    return contents


def _check_columns(sheet: Sheet, places: dict[str, int], maximize: bool) -> None:
    missing = [repr(field) for field in _KEY if field not in places]
    missing += (
        [] if places.keys() & set(_VALUES) else ["'best'" if maximize else "'error' or 'best'"]
    )
    if not missing:
        return
    first, words = missing[0].split()[0], re.split(r"[\s;|]+", " ".join(sheet.header))
    fix = f"Add it, or name the column that holds it, as in columns={{{first}: 'its heading'}}"
    if first == "'error'":
        fix += ". If higher is better there, pass columns={'best': 'its heading'} and maximize=True"
    if headers.candidates(sheet.header, ["mean"], {}):
        fix = "For a table of means, use with_published on your own results"
    elif sheet.separator and not places and sum(map(is_number, words)) >= min(2, len(words)):
        fix = "It seems to have no header: add a first line that names its columns"
        if all(map(is_number, filter(None, words))):
            fix = "It seems to hold only numbers: make a DataFrame of them, with a row for each run"
    elif "problem" in places and "algorithm" not in places and len(missing) > 1:
        fix += ". With a column for each algorithm, reshape it first, as pandas.melt does"
    raise ValueError(
        f"{sheet.source} has no column {', and no column '.join(missing)}. A table of runs needs "
        "algorithm, problem, run, and error or best, with a row for each run, and its header has "
        f"{headers.headings_of(sheet)}. {fix}"
    )


def _check_best(sheet: Sheet, records: list[Record], places: dict[str, int]) -> None:
    """Refuse `maximize=True` where it would change nothing, and the lowest value would win."""
    if all(run.best is None for run in records) and any(run.error is not None for run in records):
        name = sheet.header[places["error"]]
        columns = {"best": name, "error": None}
        raise ValueError(
            f"maximize=True applies to the column 'best', but {sheet.source} has values only in "
            f"{name!r}, which is read as the error, where lower is better. If higher is better "
            f"there, pass columns={columns}. If not, leave out maximize"
        )


def _without_remarks(sheet: Sheet, places: dict[str, int]) -> Sheet:
    """Without lines of text below the table. A run that was cut short is not one."""
    run, end = places["run"], len(sheet.rows)
    outcomes = [places[it] for it in (*_VALUES, "failure") if it in places]
    while end and isinstance((row := sheet.rows[end - 1])[0], str):
        if any(row[it] != "" for it in outcomes) or is_number(row[0]) or is_number(row[run]):
            break
        end -= 1
    firsts = {name_of(row[0]) for row in sheet.rows[:end]}
    if any(name.startswith(row[0]) for row in sheet.rows[end:] for name in firsts):
        return sheet
    return attrs.evolve(sheet, rows=sheet.rows[:end])


def _check_commas(sheet: Sheet, places: dict[str, int]) -> None:
    """Refuse values that a decimal comma may have split into two cells."""
    if sheet.separator != "," or sheet.overfull is None or sheet.overfull >= len(sheet.rows):
        return
    for field in (it for it in _VALUES if it in places):
        whole, fraction, *_ = [*sheet.rows[sheet.overfull][places[field] :], ""]
        has_marks = any("." in it or "," in it for it in sheet.column(places[field]))
        if not has_marks and re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", f"{whole},{fraction}"):
            raise sheet.fault(
                sheet.overfull,
                f"there are more cells than headings, so {field} could be {whole} or "
                f"{whole},{fraction}. Save the file with semicolons between the cells, or pass "
                "decimal='.' if it has no decimal commas",
            )


def _records(sheet: Sheet, places: dict[str, int], decimal: str | None) -> list[Record]:
    # Anyone else's column "version" is not this library's version.
    is_ours = places.keys() >= set(_OURS)
    cells = {field: sheet.column(place) for field, place in places.items()}
    numeric = (cell for field in _REALS for cell in cells.get(field, ()))
    numerals = Numerals.of(sheet, numeric, decimal)
    algorithms, problems = (headers.names_in(sheet, places[it], it) for it in _KEY[:2])
    cells["run"] = [
        re.sub(r"(?i)^(run|trial|r)[ _#-]*(?=\d+$)", "", it) if isinstance(it, str) else it
        for it in cells["run"]
    ]
    read: dict[str, list[Any]] = dict.fromkeys(_FIELDS, [None] * len(sheet.rows))
    for field in (it for it in ("run", *_COUNTS, *_REALS) if it in cells):
        parse = numerals.real if field in _REALS else numerals.whole
        try:
            read[field] = [parse(row, field, cell) for row, cell in enumerate(cells[field])]
        except ValueError as error:
            if field in ("run", *_VALUES):
                raise
            raise ValueError(
                f"{error}. To leave it out, pass columns={{{field!r}: None}}"
            ) from None
    if None in read["run"]:
        raise sheet.fault(read["run"].index(None), "run is empty. Number it, or delete this row")
    for field in _OURS if is_ours else cells.keys() & {"failure"}:
        read[field] = [None if is_blank(it) else name_of(it) for it in cells[field]]
    read["failure"] = [
        it if it and it.lower() not in _NO_FAILURE else None for it in read["failure"]
    ]
    read["problem"] = headers.unified(problems, list(zip(algorithms, read["run"], strict=True)))
    others = list(zip(read["problem"], read["run"], strict=True))
    read["algorithm"] = headers.unified(algorithms, others)
    records = [
        Record(**dict(zip(read, values, strict=True)), x=b"", curve=b"", imported=True)
        for values in zip(*read.values(), strict=True)
    ]
    for row, run in enumerate(records):
        # We write a run that found no number with empty cells.
        if run.best is None and run.error is None and run.failure is None and not is_ours:
            raise sheet.fault(
                row,
                f"{' and '.join(it for it in _VALUES if it in places)} has no value. If the run "
                "failed, write inf (or -inf for a best value that is maximised), which ranks "
                "last. If it was never made, delete the row",
            )
    return records


def _check_distinct(sheet: Sheet, records: list[Record], places: dict[str, int]) -> None:
    first: dict[RunKey, int] = {}
    for row, run in enumerate(records):
        if (earlier := first.setdefault(run.key, row)) == row:
            continue
        differing = [
            repr(name)
            for place, name in enumerate(sheet.header)
            if place not in places.values()
            and heading(name)
            and sheet.rows[row][place] != sheet.rows[earlier][place]
        ]
        fix = "Keep one row for each run, with its final result"
        if differing:
            fix += f". If {' or '.join(differing[:3])} tells them apart, add it to a name"
        raise sheet.fault(
            row,
            f"run {run.run} of {run.algorithm!r} on {run.problem!r} is in {sheet.where(earlier)} "
            f"too. {fix}",
        )


def _check_dimensions(sheet: Sheet, records: list[Record], places: dict[str, int]) -> None:
    """Refuse a name that would pool the runs on a function in several dimensions."""
    for place, name in enumerate(sheet.header):
        if heading(name) not in _DIMENSIONS or place in places.values():
            continue
        first: dict[str, str] = {}
        for row, (run, cell) in enumerate(zip(records, sheet.column(place), strict=True)):
            dim = name_of(cell).removesuffix(".0")
            if not is_blank(dim) and first.setdefault(run.problem, dim) != dim:
                raise sheet.fault(
                    row,
                    f"{run.problem!r} has {name} {dim} here, and {first[run.problem]} above. These "
                    "are different problems: add the dimension to the name",
                )


def _maximised(
    sheet: Sheet, records: list[Record], places: dict[str, int], maximize: bool
) -> set[str]:
    """The problems on which higher is better, by the argument or by a column such as we write."""
    if "maximize" not in places:
        return {run.problem for run in records if maximize}
    first: dict[str, bool] = {}
    for row, (run, cell) in enumerate(zip(records, sheet.column(places["maximize"]), strict=True)):
        if (flag := _FLAGS.get(name_of(cell).lower().removesuffix(".0"))) is None:
            fault = "but must be True or False"
        elif maximize and not flag:
            fault = "but maximize=True was passed"
        elif first.setdefault(run.problem, flag) != flag:
            fault = f"but {not flag} for {run.problem!r} above"
        else:
            continue
        raise sheet.fault(
            row,
            f"maximize is {cell!r}, {fault}. To leave it out, pass columns={{'maximize': None}}",
        )
    return {name for name, flag in first.items() if flag}


def _problems(records: list[Record], maximised: set[str]) -> dict[str, Configuration]:
    """Each problem, with its optimum if `best` and `error` agree on it to the last digits."""
    pairs: dict[str, list[tuple[float, float]]] = {run.problem: [] for run in records}
    for run in records:
        if run.error and run.best is not None and math.isfinite(run.best - run.error):
            pairs[run.problem].append((run.error, run.best))
    problems: dict[str, Configuration] = {}
    for name, own in pairs.items():
        problems[name], sign = ({"maximize": "True"}, -1) if name in maximised else ({}, 1)
        if len(own) > 1:
            error, best = min(own)
            optimum, (errors, bests) = best - sign * error, np.transpose(own)
            slack = 1e-13 * (np.abs(bests) + np.abs(errors))
            if (np.abs(bests - sign * errors - optimum) <= slack).all() and np.ptp(errors):
                problems[name]["optimal_value"] = repr(float(f"{optimum:.14g}"))
    return problems
