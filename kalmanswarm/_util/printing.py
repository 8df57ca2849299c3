"""Values as text for a terminal or a notebook. An algorithm's tree is the code that makes it."""

import html
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import attrs

_WIDTH = 76
_NUMPY_2 = re.compile(
    r"""\bnp\.(?:
        (?P<flag>True|False)_
        | (?:str|bytes)_\((?P<text>b?\\?(['"]).*?\3)\)
        | (?:u?int\d+|float\d+|u?longlong|longdouble)\(\\?'?(?P<real>[\w.+-]+)\\?'?\)
        | (?:complex\d+|clongdouble)\(\\?'?(?P<complex>[\w.+-]+)\\?'?\)
        | (?P<time>datetime64|timedelta64)
    ) | (?<=\]),\s+shape=\([\d, ]+\)""",
    re.VERBOSE,
)


def call(name: str, arguments: list[str]) -> str:
    """A call on one line if that is short, and else with a line for each argument."""
    line = f"{name}({', '.join(arguments)})"
    if "\n" not in line and len(line) <= _WIDTH:
        return line
    body = "".join(f"{argument},\n" for argument in arguments)
    return f"{name}(\n{textwrap.indent(body, '    ')})"


def keywords(owner: Any, always: tuple[str, ...] = (), never: tuple[str, ...] = ()) -> list[str]:
    """`name=value` for each field of an attrs instance that is not at its default."""
    shown = []
    for field in attrs.fields(type(owner)):
        if field.repr and field.name not in never:
            text = tree(getattr(owner, field.name))
            if field.name in always or text != tree(field.default):
                shown.append(f"{field.alias}={text}")
    return shown


def tree(value: Any) -> str:
    """`value` without the settings that are at their defaults."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e6:
        return str(int(value))
    if attrs.has(type(value)) and not isinstance(value, attrs.Factory):  # type: ignore[arg-type]
        is_whole = hasattr(value, "_repr_html_")
        return repr(value) if is_whole else call(type(value).__name__, keywords(value))
    return repr(value)


def preformatted(text: str) -> str:
    """`text` for a notebook."""
    return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(text)}</pre>'


def table(rows: dict[str, Any]) -> str:
    """Names and their values, for a notebook."""
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    lines = "".join(
        f"<tr>{cell('th', html.escape(name))}{cell('td', html.escape(str(value)))}</tr>"
        for name, value in rows.items()
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{lines}</table>'


def grid(headings: Sequence[str], rows: Sequence[Sequence[str]], sentences: list[str]) -> str:
    """A table with headings, and sentences below it, for a notebook."""
    lines = "".join(
        f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>"
        for tag, row in [("th", headings), *(("td", row) for row in rows)]
    )
    below = "<br>".join(map(html.escape, sentences))
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{lines}</table><p>{below}</p></div>'


def label(value: Any) -> str:
    """Any object as text that is the same in every process; a function or a class by its name."""
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(label, value)))}}}"
    name = getattr(value, "__name__", None)
    return name if isinstance(name, str) else re.sub(r" at 0x\w+", "", repr(value))


def as_numpy_1_prints(text: str) -> str:
    """A `repr` with `0.5` for `np.float64(0.5)`, so that files do not depend on NumPy's version."""

    def plain(match: re.Match[str]) -> str:
        if real := match["real"]:  # since NumPy 2.3, a million as a float32 is 1e+06
            return repr(float(real)) if "e+" in real and float(real) < 1e16 else real
        if both := match["complex"]:
            return f"({both})" if re.search("[^e][+-]", both) else both
        return f"numpy.{match['time']}" if match["time"] else match["flag"] or match["text"] or ""

    return _NUMPY_2.sub(plain, text)


def one_line(text: str) -> str:
    """`text` without line breaks or a terminal's control codes."""
    return "".join(c if c.isprintable() else " " for c in text)
