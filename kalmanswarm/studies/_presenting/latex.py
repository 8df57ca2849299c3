"""Text and numbers as LaTeX that needs no package but booktabs."""

import re
import unicodedata
from typing import NamedTuple

_GREEK = "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_MATHS = {c: unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda") for c in _GREEK}
_MATHS = {c: name.title() if c.isupper() else name for c, name in _MATHS.items()}
_MATHS |= {"µ": "mu", "±": "pm", "×": "times", "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx"}
_MATHS |= {"∞": "infty", "→": "to", "·": "cdot", "†": "dagger"}
_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*-"}
_ESCAPES |= {c: rf"\ensuremath{{\{name}}}" for c, name in _MATHS.items()}
_ESCAPES |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "−": r"\ensuremath{-}",
}
_IN_EVERY_FONT = "ßæÆœŒøØłŁ‘’“”–—"
_ONLY_IN_T1 = "ðÐþÞđĐŋŊąĄęĘįĮǫǪųŲ˛«»‹›‚„"
# XeTeX and LuaTeX take any character. pdfTeX stops at one that no package has defined.
_GLYPH = (
    r"\providecommand{\ksglyph}[2]{\ifdefined\Umathcode#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else[U+#2]\fi\fi}%"
)
# Upper limits in points, in Computer Modern at \scriptsize, which is wider than most fonts.
_WIDTHS = {
    character: points
    for points, characters in {
        2.3: "il.,:;!'[]‘’",
        2.8: " -fj|",
        3.2: "rst()I",
        3.6: "cez_",
        4.0: "ago0123456789/*?$–",
        4.5: "bdhknpquvxyJS",
        6.0: "wABCEFHLNPRTUVXYZ",
        6.7: "mDGKOQ+=−±×%&#<>@",
    }.items()
    for character in characters
}
_WIDEST, _CODE_POINT = 8.1, 40.0


class Box(NamedTuple):
    """The LaTeX of a cell, with its size at \\scriptsize."""

    code: str
    width: float
    lines: int = 1


def text(words: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", words)))


def _character(c: str) -> str:
    if c in _ESCAPES or c.isascii() or c in _IN_EVERY_FONT:
        return _ESCAPES.get(c, c)
    if c in _ONLY_IN_T1:
        return rf"{{\ifdefined\Umathcode\else\fontencoding{{T1}}\selectfont\fi {c}}}"
    is_accented = "À" <= c <= "ž" and unicodedata.normalize("NFD", c)[0].isascii()
    return c if is_accented else rf"\ksglyph{{{c}}}{{{ord(c):04X}}}"


def joined(lines: list[str]) -> str:
    """The lines, after the definitions that they need."""
    needed = [_GLYPH] if any(r"\ksglyph{" in line for line in lines) else []
    return "\n".join([*needed, *lines]) + "\n"


def prose(words: str) -> str:
    """Text for a paragraph, in which even a very long word can be broken."""
    pieces = re.sub(r"(\S{24})(?=\S{4})", "\\1\n", unicodedata.normalize("NFC", words)).split("\n")
    return r"\allowbreak{}".join(map(text, pieces))


def width(words: str) -> float:
    """At least the width of the text at \\scriptsize, in points."""
    return sum(_WIDTHS.get(c) or _rare_width(c) for c in unicodedata.normalize("NFC", words))


def _rare_width(c: str) -> float:
    if _character(c).startswith(r"\ksglyph") and c not in "‡§…":  # which LaTeX itself defines
        return _CODE_POINT
    return _WIDEST


def stacked(words: str, room: float, anchor: str, alignment: str = "l") -> Box:
    """Text on as many lines as it needs to be no wider than `room`."""
    lines = [words] if width(words) <= room else _wrapped(words, room)
    code = r"\\".join(map(text, lines))
    if lines[1:]:
        code = rf"\begin{{tabular}}[{anchor}]{{@{{}}{alignment}@{{}}}}{code}\end{{tabular}}"
    return Box(code, max(map(width, lines)), len(lines))


def _wrapped(words: str, room: float) -> list[str]:
    """Lines break after a space or a hyphen, and within a word only if it fills a whole line."""
    lines = [""]
    for word in re.split(r"(?<=[ -])", unicodedata.normalize("NFC", words)):
        for piece in [word] if width(word.rstrip()) <= room else word:
            if lines[-1] and width((lines[-1] + piece).rstrip()) > room:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def number(cell: str) -> Box:
    """A number that is written as Python writes it."""
    mantissa, _, exponent = cell.partition("e")
    power = rf" \times 10^{{{int(exponent)}}}" if exponent else ""
    code = "$" + mantissa.replace("inf", r"\infty") + power + "$"
    raised = width("×10") + 0.9 * width(str(int(exponent)).replace("-", "−")) if exponent else 0
    return Box(code, width(mantissa.replace("-", "−")) + raised)
