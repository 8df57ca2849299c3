"""Numbers as people write them. A table must show whether 1,234 is near 1 or over 1000."""

import decimal
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import attrs

from kalmanswarm._util import checks
from kalmanswarm.studies._importing.sheets import Sheet

BLANKS = frozenset(["", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "–", "—"])
_SPELLINGS = str.maketrans("−–—‐‒’⋅∙∗", "-----'···", "{}")
_RAISED = re.compile("(?=[⁻⁺⁰¹²³⁴-⁹])")
# Text copied from a journal has spaces around signs, and often "× 10−3" for a raised exponent.
_POWER = re.compile(r"(?<=[\d.,])\s*(?:(?:[×x*·]|\\times|\\cdot)\s*10\s*\^?|[ed])\s*(?=[+-]?\d+$)")
_SIGN = re.compile(r"(?<=[+-])\s+")
_SPECIAL = re.compile(r"[+-]?(?:inf|infinity|nan)")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+(?![^e]*e))"
        rf"(?:[{mark}]\d*)?(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in BLANKS


def is_number(cell: Any) -> bool:
    text = _tidied(str(cell))
    return any(form.fullmatch(text) for form in (_SPECIAL, *_FORMS.values()))


@attrs.frozen
class Numerals:
    """Reads the numbers of one sheet.

    `mark` is its decimal mark. Where nothing shows it, it is "" if a point is safe to assume, and
    else None.
    """

    sheet: Sheet
    mark: str | None

    @classmethod
    def of(cls, sheet: Sheet, cells: Iterable[Any], given: str | None) -> "Numerals":
        if given is not None:
            return cls(sheet, checks.choice("decimal", given, (".", ",")))
        shown: set[str] = set()
        for cell in cells:
            if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in shown)):
                marks = [mark for mark, form in _FORMS.items() if form.fullmatch(_tidied(cell))]
                shown.update(marks if len(marks) == 1 else ())
        if not shown:  # semicolons are the separator of those who write 1.234 for a thousand
            return cls(sheet, None if sheet.separator == ";" else "")
        return cls(sheet, shown.pop() if len(shown) == 1 else None)

    def real(self, row: int, column: str, cell: Any) -> float | None:
        """None for a blank cell."""
        plain = self._plain(row, column, cell)
        return None if plain is None else float(plain)

    def whole(self, row: int, column: str, cell: Any) -> int | None:
        if isinstance(cell, str) and cell.isascii() and cell.isdigit() and len(cell) < 19:
            return int(cell)
        # As a count of evaluations, 10,000 is ten thousand unless the comma is the decimal mark.
        if column == "nfev" and isinstance(cell, str) and _EITHER.fullmatch(cell):
            mark = "," if self.sheet.separator == ";" and "." in cell else self.mark
            cell = cell if cell[-4] == mark else cell[:-4] + cell[-3:]
        plain = self._plain(row, column, cell)
        if plain is None:
            return None
        value = decimal.Decimal(plain) if math.isfinite(float(plain)) else -1
        if not 0 <= value < 2**63 or value != int(value):
            raise self.sheet.fault(
                row, f"{column} must be a whole number from 0 to 2**63 − 1, got {cell!r}"
            )
        return int(value)

    def _plain(self, row: int, column: str, cell: Any) -> str | None:
        """The cell as Python writes numbers."""
        if isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool):
            return str(int(cell)) if isinstance(cell, numbers.Integral) else repr(float(cell))
        if is_blank(cell):
            return None
        text = str(cell)
        if self.mark == "." and "," not in text and _FORMS["."].fullmatch(text) and " " not in text:
            return text.replace("'", "")
        if _SPECIAL.fullmatch(text := _tidied(text)):
            return text
        marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if not marks:
            raise self.sheet.fault(row, f"{column} must be a number, got {cell!r}")
        if self.mark and self.mark not in marks:
            raise self.sheet.fault(
                row, f"{column} is {cell!r}, but the decimal mark is taken to be {self.mark!r}"
            )
        if not self.mark and _EITHER.fullmatch(text) and (self.mark is None or "," in text):
            small, large = text.replace(",", "."), re.sub("[.,]", "", text)
            raise self.sheet.fault(
                row,
                f"{column} is {cell!r}, which can mean {small} or {large}, and the other numbers "
                "do not settle it. Pass decimal=',' or decimal='.' to name the decimal mark",
            )
        mark = self.mark or marks[0]
        return re.sub(rf"[^\d{mark}e+-]", "", text).replace(",", ".")


def _tidied(text: str) -> str:
    text = unicodedata.normalize("NFKC", _RAISED.sub("^", text, 1)).lower().translate(_SPELLINGS)
    return _POWER.sub("e", _SIGN.sub("", text.replace("∞", "inf").lstrip("'")))
