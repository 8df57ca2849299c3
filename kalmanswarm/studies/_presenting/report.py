"""A study as one HTML page, with no scripts and nothing to fetch."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from kalmanswarm._util.drawing import legend, style
from kalmanswarm.studies._presenting.formats import Detail, html_table, paragraph
from kalmanswarm.studies._presenting.plots import NARROW, is_narrow
from kalmanswarm.studies._presenting.readable import readable

_MOST_ROWS = 2000
_MOST_UNFOLDED = 3
_PHONE_INCHES = 4.3
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1e21; background: white;
       max-width: 77rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.25; margin-bottom: .6rem }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem }
h1, p, ul, figcaption { max-width: 58rem; box-sizing: border-box }
p, figcaption { color: #50555c; font-size: .9rem; margin: .4rem 0 .8rem }
ul { margin: .5rem 0; padding-left: 1.3rem }
li { margin: .25rem 0 }
.notes { background: #fff7e0; border-left: 4px solid #e69f00; padding: .4rem 1rem .4rem 1.8rem;
         font-size: .9rem }
figure { margin: 1.4rem 0 }
img { max-width: 100% }
.scroll { overflow: auto; margin: .8rem 0; width: fit-content; max-width: 100%;
          background: linear-gradient(to left, white 40%, #fff0) right / 3rem 100% no-repeat local,
                      linear-gradient(to left, #0003, #0000) right / 1rem 100% no-repeat scroll }
.detail .scroll { max-height: 36rem }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; text-align: left; overflow-wrap: normal }
td { white-space: nowrap; vertical-align: top }
thead th { position: sticky; top: 0; background: #eef1f4; vertical-align: bottom }
td, tbody th, tfoot th { border-bottom: 1px solid #e8e8e8 }
.long { white-space: normal; min-width: 9rem; overflow-wrap: anywhere }
.number { text-align: right }
.better { color: #00694d; font-weight: 600 }
.worse { color: #b34700; font-weight: 600 }
.paper td { white-space: normal }
.paper tr > :first-child { position: sticky; left: 0; min-width: 7.5rem }
.paper thead th:first-child { z-index: 1 }
.paper [scope=row] { background: white; font-weight: 400; vertical-align: top }
.paper tfoot { border-top: 2px solid #999 }
.part { white-space: nowrap }
.crowded { line-height: 1.3 }
.crowded .part { display: block }
.crowded .part + .part { color: #60656c; font-size: .75rem }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(18rem, 1fr)); gap: .5rem }
summary { cursor: pointer; margin: .4rem 0 }
.detail { border-top: 1px solid #ddd }
.detail > summary { font-weight: 600; margin: .55rem 0 }
:not(.detail, h2) + .detail { margin-top: 2rem }
pre { overflow: auto; background: #f6f7f8; padding: .8rem; font-size: .8rem }
@media (max-width: 40rem) {
  body { margin: 1rem auto; padding: 0 .7rem }
  h1 { font-size: 1.25rem }
  table { font-size: .78rem }
  th, td { padding: .25rem .35rem }
  td:nth-child(-n + 3):not(.number) { white-space: normal }
  .long { min-width: 7.5rem }
}
"""


def page(finding: list[str], notes: list[str], summary: str, sections: Iterable[str]) -> str:
    """The whole page. `sections` are HTML already; everything else is text."""
    headline, *rest = finding
    details: list[str] = [sentence for sentence in rest if isinstance(sentence, Detail)]
    many = details if len(details) > _MOST_UNFOLDED else []
    more = [str(note) for note in notes if isinstance(note, Detail)][1:]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(headline)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{html.escape(headline)}</h1>",
        paragraph(summary),
        bullets([it for it in rest if not (many and isinstance(it, Detail))], "finding"),
        folded(f"{len(many)} comparisons in words", bullets(many, "finding")) if many else "",
        bullets([note for note in notes if note not in more], "notes"),
        folded("More notes of the same kind", bullets(more, "notes")) if more else "",
        *sections,
        "</body></html>\n",
    ]
    return "\n".join(filter(None, parts))


def bullets(sentences: list[str], kind: str) -> str:
    items = "".join(f"<li>{html.escape(sentence)}</li>" for sentence in sentences)
    return f'<ul class="{kind}">{items}</ul>' if items else ""


def section(title: str, explanation: str, *content: str) -> str:
    return "\n".join([f"<h2>{html.escape(title)}</h2>{paragraph(explanation)}", *content])


def detail(title: str, explanation: str, *content: str) -> str:
    """A section that is folded away until the reader opens it."""
    opening = f'<details class="detail"><summary>{html.escape(title)}</summary>'
    return "\n".join([opening, paragraph(explanation), *content, "</details>"])


def table(frame: pd.DataFrame) -> str:
    """Any of the results' tables, with its headings in words and its constants below it."""
    shown, remarks = readable(frame.head(_MOST_ROWS))
    if len(frame) > _MOST_ROWS:
        remarks.insert(
            0, f"The first {_MOST_ROWS:,} of {len(frame):,} rows; to_csv gives them all."
        )
    return scrolling(html_table(shown)) + "".join(map(paragraph, remarks))


def scrolling(content: str) -> str:
    return f'<div class="scroll" tabindex="0">{content}</div>'


def folded(title: str, content: str) -> str:
    return f"<details><summary>{html.escape(title)}</summary>{content}</details>"


def verbatim(text: str) -> str:
    return f"<pre>{html.escape(text)}</pre>"


def figure(draw: Callable[[Axes], Any], caption: str, height: float) -> str:
    """A picture across the page, `height` inches tall, with a caption."""
    drawn = picture(draw, caption.partition(". ")[0], 9, height)
    return f"<figure>{drawn}<figcaption>{html.escape(caption)}</figcaption></figure>"


def picture(draw: Callable[[Axes], Any], description: str, width: float, height: float) -> str:
    """A wide picture is drawn again for phones, where it would shrink until it is illegible."""
    image = f'<img alt="{html.escape(description)}" src="{_drawn(draw, width, height)}">'
    if width <= _PHONE_INCHES:
        return image
    narrow = _drawn(draw, _PHONE_INCHES, height, NARROW)
    return f'<picture><source media="(max-width: 40rem)" srcset="{narrow}">{image}</picture>'


def _drawn(draw: Callable[[Axes], Any], width: float, height: float, kind: str = "") -> str:
    figure = Figure(figsize=(width, height), layout="constrained")
    svg = io.BytesIO()
    # The browser sets the text, so a name in any script shows, whichever fonts matplotlib has.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "kalmanswarm", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        draw(figure.add_subplot(gid=kind or None))
        figure.savefig(svg, format="svg", metadata={"Date": None}, bbox_inches="tight")
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def convergence_grid(
    draw: Callable[[str, Axes], Axes], algorithms: dict[int, str], problems: list[str]
) -> str:
    """A small plot per problem, under one legend. `algorithms` are by their place in the study."""

    def key(ax: Axes) -> None:
        lines = [Line2D([], [], **style(index)) for index in algorithms]
        ncols = 1 if is_narrow(ax) and longest > 18 else 2 if is_narrow(ax) else columns
        legend(ax, lines, algorithms.values(), loc="upper left", ncols=ncols, frameon=False)
        ax.set_axis_off()

    def panel(problem: str) -> str:
        def without_legend(ax: Axes) -> None:
            draw(problem, ax).legend([], []).remove()

        return picture(without_legend, f"Convergence on {problem}", 4.2, 3.1)

    longest = max(map(len, algorithms.values()))
    columns = max(1, 110 // (longest + 8))
    height = 0.15 + 0.2 * -(-len(algorithms) // columns)
    panels = "".join(map(panel, problems))
    return f'{picture(key, "Legend", 9, height)}<div class="grid">{panels}</div>'
