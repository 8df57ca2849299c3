"""Which algorithm and which statistic each column of a paper's table stands for."""

import collections
import re
from typing import NamedTuple

from kalmanswarm.studies._importing.columns import SYNONYMS
from kalmanswarm.studies._importing.sheets import Sheet, heading

_OTHERS = (
    *("median", "best", "worst", "min", "max", "minimum", "maximum", "variance", "rank"),
    *("p", "p value", "time", "success rate"),
)
STATISTICS = {it: field for field in ("mean", "sd") for it in (field, *SYNONYMS[field])}
STATISTICS |= dict.fromkeys(_OTHERS, "other")
_WORDS = "|".join(sorted(STATISTICS, key=len, reverse=True)).replace(" ", "[ _.-]+")
# The first form is sure to hold a statistic. The others could be a name, such as "DE-best".
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?:(?P<name>.*?)[\s_(]+)??\(?(?P<word>{_WORDS})\.?\)?",
        rf"(?P<name>.+?)[.-](?P<word>{_WORDS})",
        rf"(?P<word>{_WORDS})[\s_.-]+(?P<name>.+)",
        rf"(?P<word>{_WORDS})\((?P<name>.+)\)",
    )
]

# A heading names no algorithm if it has a fact or a count, and no other words but fillers.
_FACTS = {
    *("no", "nr", "num", "id", "index", "number", "name", "year", "d", "n", "np", "size"),
    *("opt", "optimum", "optima", "optimal", "min", "minimum", "maximum", "known", "bks", "bias"),
    *("ideal", "exact", "true", "theoretical", "reference", "shift", "dimensionality"),
    *("fopt", "fmin", "fmax", "fbest", "fbias", "fstar", "target", "threshold", "accuracy"),
    *("range", "ranges", "domain", "space", "bound", "bounds", "lb", "ub", "lower", "upper"),
    *("budget", "limit", "tolerance", "tol", "precision", "acceptance", "acceptable"),
    *("sr", "success", "successes", "successful", "feasibility", "runtime", "cpu", "wilcoxon"),
}
_COUNT = re.compile(  # "Runs", "nVars", "MaxIter", "PopSize"
    r"(?:max|num|n)?(?:dim|dimension|var|variable|constraint|run|trial|seed|iter|iteration|gen"
    r"|generation|n?fe|f?eval|evaluation|pop|population|particles|agents)s?(?:max|size)?|maxit"
)
_FILLERS = {
    *("f", "fi", "i", "x", "v", "p", "of", "the", "per", "function", "problem", "objective"),
    *("search", "global", "best", "max", "total", "independent", "decision", "design", "swarm"),
    *("value", "values", "fitness", "solution", "solutions", "result", "results", "cost", "costs"),
    *("error", "score", "length", "tour", "distance", "weight", "profit", "makespan", "energy"),
    *("rate", "ratio", "time", "test", "*"),
}
_PHRASE = re.compile(r"(?:no|nr|num|number) of .+|f (?:best|max)|[tz] (?:test|value)|h")
_STARRED = re.compile(r"f[ix]{0,2}\*(?:f?[ix]{0,2}\*?)")  # f*, f(x*), Fi* = Fi(x*)


class _Reading(NamedTuple):
    algorithm: str
    field: str
    is_sure: bool = True


def statistic(cell: object) -> str | None:
    """The statistic that a cell names and nothing else: "mean", "sd" or "other"."""
    return STATISTICS.get(heading(str(cell)))


def is_about_the_setting(name: str) -> bool:
    """Whether a heading is such as "Dims", "f(x*)", "Optimal cost", "No. of runs" or "SR"."""
    words = re.findall(r"[^\W_]+|\*", heading(name).replace("∗", "*").replace("(s)", ""))
    if _PHRASE.fullmatch(" ".join(words)) or _STARRED.fullmatch("".join(words)):
        return True
    if len(words) == 1 and statistic(name):  # "Min" beside "Mean" and "Std"
        return False
    if name == "RUN":  # the Runge–Kutta optimiser
        return False
    facts = {it for it in words if it in _FACTS or _COUNT.fullmatch(it)}
    return bool(facts or words[:1] == ["best"]) and {*words} <= facts | _FILLERS


def columns_by_algorithm(sheet: Sheet, places: list[int]) -> dict[str, dict[str, int]]:
    """For each algorithm in these columns, where its "mean" is, and perhaps its "sd"."""
    header = full_header(sheet)
    readings = {place: _read(header[place]) for place in places}
    with_mean = {it.algorithm for it in readings.values() if it and it.field == "mean"}
    found: dict[str, dict[str, int]] = collections.defaultdict(dict)
    for place, reading in readings.items():
        name = header[place]
        if reading is None or not (reading.is_sure or reading.algorithm in with_mean):
            owners = {it for it in with_mean if name.startswith((f"{it} ", f"{it}_"))}
            if reading and reading.field == "sd":
                owners |= {reading.algorithm} & set(header)
            if owners:
                raise ValueError(
                    f"in {sheet.source}, {name!r} could be an algorithm or a statistic of "
                    f"{min(owners)!r}. Name it '{name} mean' or '{min(owners)} sd', or delete it"
                )
            reading = _Reading(name, "mean")
        algorithm, field, _ = reading
        if field == "other" and not algorithm:
            continue
        if not algorithm or field in found[algorithm].keys() - {"other"}:
            raise ValueError(
                f"in {sheet.source}, the heading {name!r} does not name one algorithm. Use one row "
                "of headings, such as 'PSO', or 'PSO mean' and 'PSO sd'"
            )
        found[algorithm][field] = place
    for algorithm, own in found.items():
        if "mean" not in own:
            raise ValueError(f"{sheet.source} has no column '{algorithm} mean': add it")
    return found


def _read(name: str) -> _Reading | None:
    for form in _FORMS:
        if match := form.fullmatch(name):
            return _Reading(match["name"] or "", statistic(match["word"]) or "", form is _FORMS[0])
    return None


def full_header(sheet: Sheet) -> list[str]:
    """The header as one row, where a name stands above each group such as "Mean", "Std"."""
    header = list(sheet.header)
    groups: list[list[int]] = []
    for place in (place for place, name in enumerate(header) if statistic(name)):
        if not groups or heading(header[place]) == heading(header[groups[0][0]]):
            groups.append([])
        groups[-1].append(place)
    for group in groups:
        names = {sheet.above[place] for place in group if place < len(sheet.above)} - {""}
        if len(names) == 1 and any(statistic(header[place]) == "mean" for place in group):
            for place in group:
                header[place] = f"{min(names)} {header[place]}"
    return header
