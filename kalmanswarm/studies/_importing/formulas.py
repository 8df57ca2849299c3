"""The apostrophe that keeps a spreadsheet from running a CSV file's text as a formula."""

import re

# A spreadsheet that splits at semicolons or tabs does not see our quotes, so a cell can begin
# after either, or after a line break. East Asian versions take the wide and small signs too.
_START = r"(?<![^;\t\r\n])"
_SKIPPED = r"""(?:['"\0\ufeff\u200b]|[^\S\t\r\n])*"""
_FORMULA = rf"(?={_SKIPPED}[=+\-@−＝＋－＠﹦﹢﹣﹫])"
_CONTROL = r"(?='*[\t\r\n])"
# Apostrophes are skipped, so a text's own get one more, and reading it back is exact.
_UNGUARDED = re.compile(f"{_START}{_FORMULA}|^{_CONTROL}")
_GUARD = re.compile(f"{_START}'{_FORMULA}|^'{_CONTROL}")


def guarded(text: str) -> str:
    return _UNGUARDED.sub("'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub("", text) if "'" in text else text
