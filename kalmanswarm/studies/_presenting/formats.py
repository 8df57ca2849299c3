"""Numbers, names and tables as text. In each format a user's text stays text."""

import html
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from kalmanswarm._util.printing import one_line
from kalmanswarm.studies._importing.formulas import guarded

_MOST_LISTED = 5
_LONGEST_UNBROKEN = 25
_MARKDOWN = {c: f"\\{c}" for c in "\\`*_[]{}|#"} | {c: f"&#{ord(c)};" for c in "$~^:"}
_MARKDOWN |= {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


class Detail(str):
    """A sentence that a report folds away if there are many like it."""


def number_text(value: Any) -> str:
    """A number to four significant digits; a count or a rank sum in full."""
    if isinstance(value, numbers.Integral):
        return str(value)
    if math.isnan(value):
        return "n/a"
    if abs(value) < 1e6 and (2 * value) % 1 == 0:
        return f"{value + 0:.1f}".removesuffix(".0")
    return f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def counted_range(counts: Collection[int], noun: str) -> str:
    """As "25 runs", or as "10 to 25 runs" if the counts differ."""
    least, most = min(counts), max(counts)
    return f"{least:,} to {most:,} {noun}s" if least < most else counted(most, noun)


def ordinal(place: int) -> str:
    if place <= 3:
        return ("first", "second", "third")[place - 1]
    ending = {1: "st", 2: "nd", 3: "rd"}.get(place % 10 * (place % 100 // 10 != 1), "th")
    return f"{place}{ending}"


def listed(names: Iterable[str]) -> str:
    names = [f"‘{name}’" for name in names]
    if len(names) > _MOST_LISTED:
        names = [*names[: _MOST_LISTED - 1], f"{len(names) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def plain(table: pd.DataFrame) -> str:
    rows, numeric = cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in rows
    )


def csv(table: pd.DataFrame) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def guard(cell: Any) -> Any:
        text = guarded(str(cell))
        return cell if isinstance(cell, numbers.Number) or text == str(cell) else text

    table = _flat(table).rename(columns=guard)
    for place, numeric in enumerate(_numeric(table)):
        if not numeric:
            table.isetitem(place, table.iloc[:, place].map(guard))
    # With a NUL, as a failure's message may have, the file would not pass for text.
    return table.to_csv(index=False, lineterminator="\r\n").replace("\0", "\ufffd")


def markdown_text(text: str) -> str:
    return "".join(_MARKDOWN.get(c, c) for c in text)


def markdown(table: pd.DataFrame) -> str:
    rows, numeric = cells(table)
    lines = [list(map(markdown_text, row)) for row in rows]
    lines.insert(1, ["--:" if right else "---" for right in numeric])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def html_table(table: pd.DataFrame) -> str:
    (header, *rows), numeric = cells(table)

    def line(tag: str, entries: list[str]) -> str:
        texts = []
        for cell, right, name in zip(entries, numeric, header, strict=True):
            kind = cell.partition(" ")[0] if name == "verdict" else ""
            kind = "number" if right else kind if kind in ("better", "worse") else ""
            kind = kind or ("long" if len(cell) > _LONGEST_UNBROKEN else "")
            style = f' class="{kind}"' if kind else ""
            texts.append(f"<{tag}{style}>{html.escape(cell)}</{tag}>")
        return f"<tr>{''.join(texts)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def for_notebook(*parts: str) -> str:
    """Pieces of HTML as one, in which a notebook leaves a user's dollar signs alone."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """The index becomes columns, unless it only numbers the rows."""
    index = table.index
    if index.names == [None] and index.inferred_type in ("integer", "empty"):
        return table.reset_index(drop=True)
    names = ["" if name is None else name for name in index.names]
    return table.reset_index(names=names, allow_duplicates=True)


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [dtype.kind in "iuf" for dtype in table.dtypes]


def cells(table: pd.DataFrame) -> tuple[list[list[str]], list[bool]]:
    """The header and the rows as text, and which columns hold numbers."""
    table = _flat(table)
    numeric = _numeric(table)

    def text(cell: Any, is_number: bool) -> str:
        if pd.isna(cell):
            return "n/a" if is_number else ""
        return number_text(cell) if is_number else one_line(str(cell))

    rows = [list(map(text, row, numeric)) for row in table.itertuples(index=False)]
    levels = (name if isinstance(name, tuple) else [name] for name in table.columns)
    header = [one_line(" ".join(filter(None, map(str, it)))) for it in levels]
    return [header, *rows], numeric
