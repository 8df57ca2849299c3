"""A CSV file as people save it, or a DataFrame, as a header and rows of cells."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import threading
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import pandas as pd

from kalmanswarm._util import checks
from kalmanswarm.studies._importing.formulas import unguarded
from kalmanswarm.studies._storing.store import PathLike, as_path, holds_database

MOST_BYTES, MOST_ROWS = 100_000_000, 500_000
_MOST_LINES_ABOVE = 100
_SEPARATORS = (",", ";", "\t", "|", " ")
_MARKS = {  # UTF-32's begins as UTF-16's does, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
    b"MATLAB 5": "a MATLAB file",
}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"
_USUAL_CODE_PAGE = "cp1252"
# Western names have few accents in a row, and few other characters beyond ASCII.
_GARBLED = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]|[^\0-\x7fÀ-ÿŠšŒœŽžµ±°²³–—‘’\xa0]")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_CSV_LIMIT = threading.Lock()

HeaderFinder: TypeAlias = Callable[[list[list[str]]], tuple[float, int]]
"""From a table's first rows: how well they fit what is sought, and which one is the header."""


@attrs.frozen
class Sheet:
    """Cells are trimmed text, or a DataFrame's numbers. An empty cell is ""."""

    source: str
    header: list[str]
    rows: list[list[Any]]
    places: list[Any]
    """Each row's line in the file, or its label in the DataFrame."""
    separator: str | None = None
    guessed_encoding: bool = False
    above: list[str] = attrs.Factory(list)
    """The row above the header."""
    overfull: int | None = None
    """The first row that has more cells than there are headings."""

    def where(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.places[row]}"

    def fault(self, row: int, message: str) -> ValueError:
        return ValueError(f"{self.source}, {self.where(row)}: {message}")

    def column(self, place: int) -> list[Any]:
        return [row[place] for row in self.rows]

    def confirm_names(self, names: list[str]) -> None:
        """Warn if a guess at the encoding decided a name's spelling; refuse an unlikely one."""
        doubtful = [name for name in names if self.guessed_encoding and not name.isascii()]
        if not doubtful:
            return
        unlikely = [name for name in doubtful if _GARBLED.search(name)]
        opening = (
            f"{self.source} is not UTF-8 and does not name its encoding. Read as Windows-1252, it "
            f"has the name {(unlikely or doubtful)[0]!r}"
        )
        if unlikely:
            raise ValueError(f"{opening}: save it as UTF-8, or pass its encoding, such as 'gbk'")
        checks.warn(
            f"{opening}. If that name is right, pass encoding='cp1252'. If not, pass the file's "
            "true encoding."
        )


def read_sheet(table: PathLike | pd.DataFrame, encoding: str | None, find: HeaderFinder) -> Sheet:
    if isinstance(table, pd.DataFrame):
        return _from_frame(table)
    with _cells_of_any_length():
        return _from_file(as_path(table), encoding, find)


def _from_file(file: Path, encoding: str | None, find: HeaderFinder) -> Sheet:
    source = repr(str(file))
    text, guessed = _decoded(_bytes_of(file, source), encoding, source)
    declared = re.match(r'\s*"?sep=(.)"?[,;]*[\r\n]', text, re.IGNORECASE)
    # With one more line, a quote that is open at the very end spans lines like any other.
    lines = [*io.StringIO(text, newline=""), "\n"]
    best = None
    for separator in [declared[1]] if declared else _SEPARATORS:
        top = list(itertools.islice(_rows(lines, separator), _MOST_LINES_ABOVE))
        fit, place = find([cells for _, cells in top]) if top else (-1, 0)
        if top and (best is None or fit > best[0]):
            best = fit, separator, top[place], top[place - 1][1] if place else []
    if best is None:
        raise ValueError(f"{source} is empty: it needs a header and a row for each result")
    _, separator, (header_line, header), above = best
    rows: list[list[str]] = []
    places, overfull = [], None
    named = max(place for place, name in enumerate(header, 1) if name)
    for line, cells in _rows(lines, separator, source, header):
        if line <= header_line:
            continue
        is_comment = cells[0] == "#" and separator == " "
        is_comment |= cells[0].startswith("#") and (len(cells) < named - 1 or not any(cells[1:]))
        if is_comment or _is_like(cells, header):  # files that were joined repeat their header
            continue
        if not rows and separator == " " and header[0] == "#" and len(cells) < len(header):
            header, named = header[1:], named - 1  # as numpy.savetxt writes it
        if overfull is None and (len(cells) > len(header) or any(cells[named:])):
            overfull = len(rows)
        if any(cells[len(header) :]):
            raise ValueError(
                f"{source}, line {line}: there are {len(cells)} cells, but the header has "
                f"{len(header)}. Put quotes around a name or a number that holds {separator!r}"
            )
        rows.append(cells[: len(header)] + [""] * (len(header) - len(cells)))
        places.append(line)
        _check_length(source, len(rows))
    return Sheet(source, header, rows, places, separator, guessed, above, overfull)


def name_of(cell: Any) -> str:
    """A cell as a name. A DataFrame may hold the problem 7 as 7.0."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def folded(name: str) -> str:
    """A name without what differs between two people who type it."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def heading(cell: str) -> str:
    return " ".join(re.sub(r"[_.:#-]", " ", folded(cell)).split())


def _is_like(cells: list[str], header: list[str]) -> bool:
    return cells[-1].lower() == header[-1].lower() and all(
        cell.lower() == name.lower() for cell, name in zip(cells, header, strict=False)
    )


def _trimmed(cell: str) -> str:
    return cell.strip().strip(_INVISIBLE).strip()


def _as_typed(cell: str) -> str:
    """A file's cell without what makes a spreadsheet take it as text."""
    cell = _trimmed(cell)
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else unguarded(cell)


@contextlib.contextmanager
def _cells_of_any_length() -> Iterator[None]:
    """The csv module has one limit for the whole process, so it is put back."""
    with _CSV_LIMIT:
        before = csv.field_size_limit(max(MOST_BYTES, csv.field_size_limit()))
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _rows(
    lines: list[str], separator: str, source: str | None = None, header: Sequence[str] = ()
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its first line. With a `source`, they are checked."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start, warned = 0, False
    for cells in reader:
        # A stray quote within one line does no harm. One that spans lines can swallow rows.
        if source and reader.line_num > start + 1:
            try:
                next(csv.reader(lines[start : reader.line_num], reader.dialect, strict=True))
            except csv.Error:
                raise ValueError(
                    f"{source}, line {start + 1}: a quote is left open, so the lines below would "
                    'become one cell. Close it at the end of its cell, and write "" for a quote '
                    "within the cell"
                ) from None
            later = lines[start + 1 : reader.line_num]
            if not warned and _has_swallowed_rows(cells, later, header, separator):
                warned = True
                checks.warn(
                    f"{source}, lines {start + 1} to {reader.line_num}: a pair of quotes makes one "
                    "row of these lines, though they look like several. If the quotes are stray, "
                    "as ditto marks are, replace all such quotes, or rows will be missing."
                )
        if any(cells := list(map(_as_typed, cells))):
            yield start + 1, cells
        start = reader.line_num


def _has_swallowed_rows(
    cells: list[str], later: list[str], header: Sequence[str], separator: str
) -> bool:
    """Whether one of a row's `later` lines is as wide as the table, by separators within a cell."""
    # In the table that we write, the text of an exception can hold anything.
    free = {"failure", "traceback"} if "traceback" in header else set()
    own = (it for name, it in zip(header, cells, strict=False) if name not in free)
    widths = {len(line.split(None if separator == " " else separator)) for line in later}
    return not widths.isdisjoint((len(header), len(cells))) and any(
        re.search("[\r\n]", it) and it.count(separator) >= len(header) - 1 for it in own
    )


def _bytes_of(file: Path, source: str) -> bytes:
    if not file.exists():
        raise FileNotFoundError(f"there is no file {source}: check the path")
    if holds_database(file):
        raise ValueError(f"{source} is a database, not a table: use load_results, and then merge")
    if (size := file.stat().st_size) > MOST_BYTES:
        raise ValueError(
            f"{source} has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB: keep "
            "one row for each run, with its final result, and only the columns that are needed"
        )
    # An empty file may be a study that is being made, whose locks would not survive opening it.
    data = file.read_bytes() if size else b""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(
                f"{source} is {kind}: save it as CSV, or read it with pandas and pass the DataFrame"
            )
    return data


def _decoded(data: bytes, encoding: str | None, source: str) -> tuple[str, bool]:
    """The text, and whether its encoding is only a guess."""
    marked = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    zeros = [data[first:2000:2].count(0) for first in (0, 1)]
    if encoding is not None:
        tried = [checks.instance("encoding", encoding, str)]
    elif marked:
        tried = marked[:1]
    elif max(zeros) > 4 * min(zeros) + 4:  # Latin letters have a zero byte in UTF-16
        tried = ["utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"]
    else:
        tried = ["utf-8", _USUAL_CODE_PAGE]
    for name in tried:
        try:
            text = data.decode(name).lstrip("\ufeff")
        except LookupError:
            raise ValueError(f"encoding must be a name such as 'cp1252', got {name!r}") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
        else:
            # Fixed-width exports pad their cells with NUL.
            text = re.sub(r"(?<=[^\0])\0+(?=[,;\t\r\n\"]|$)", "", _COLOUR_CODE.sub("", text))
            if "\0" in text:
                raise ValueError(
                    f"{source} is neither a study nor text: give a study or a CSV file"
                )
            return text, name != tried[0]
    raise ValueError(
        f"{source}, line {line}: this is not {' or '.join(tried)} text. Save it as UTF-8, or name "
        "its encoding, as in encoding='cp1251'"
    )


def _from_frame(frame: pd.DataFrame) -> Sheet:
    source = "the DataFrame"
    _check_length(source, len(frame))
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, it)) for it in frame.columns], axis=1)
    places = list(frame.index)
    # A named index is data, unless a column repeats it. So is an index of text.
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named or (frame.index.names == [None] and frame.index.inferred_type == "string"):
        frame = frame.reset_index(named or None, allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[_trimmed(it) if isinstance(it, str) else it for it in row] for row in cells]
    kept = [place for place, row in enumerate(rows) if any(it != "" for it in row)]
    header = [_trimmed(str(name)) for name in frame.columns]
    return Sheet(source, header, [rows[k] for k in kept], [places[k] for k in kept])


def _check_length(source: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise ValueError(
            f"{source} has more than {MOST_ROWS:,} rows, which is the limit: keep one row for each "
            "run, with its final result"
        )
