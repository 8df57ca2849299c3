"""A table as a report shows it: headings in words, constants said once, surprises explained."""

import pandas as pd

from kalmanswarm.studies._analysing.comparisons import ALPHA
from kalmanswarm.studies._presenting.formats import cells, number_text

_HEADINGS = {
    "a12": "chance of winning",
    "blocks": "number of rankings",
    "critical_difference": "critical difference",
    "failed": "failed runs",
    "failure": "what it raised",
    "found_best": "found the best point",
    "friedman_p": "p of Friedman's test",
    "infinite": "infinite runs",
    "max": "greatest",
    "min": "least",
    "nfev": "evaluations",
    "nfev_share": "share of evaluations",
    "nit": "iterations",
    "p": "p, uncorrected",
    "p_holm": "p, corrected",
    "r_minus": "rank sum of wins",
    "r_plus": "rank sum of losses",
    "sd": "standard deviation",
    "stalled": "stalled runs",
    "success": "solved",
}
_SHARES = ("repeats", "success", "nfev_share", "found_best", "feasible")
# A size, the ends of its interval, and the size that means no difference.
_INTERVALS = (("effect", "low", "high", 0.0), ("a12", "a12_low", "a12_high", 0.5))
_NAMES = ("problem", "algorithm", "change", "member")
_CONTEXT = (
    *("problem", "reference", "kind", "unit", "test", "reason", "runs", "failed", "infinite"),
    *("ties", "nfev", "success", "blocks", "critical_difference", "friedman_p", "failure"),
)


def readable(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the sentences that belong below it."""
    table, remarks = table.copy(), []
    for size, low, high, neutral in _INTERVALS:
        if {size, low, high} <= set(table.columns):
            remarks += _mark_surprises(table, low, high, neutral) if "verdict" in table else []
            table[low] = list(map(_interval, table[low], table.pop(high)))
            table = table.rename(columns={low: "95% interval"})
    for name in set(_SHARES) & set(table.columns):
        table[name] = ["" if pd.isna(it) else f"{it:.0%}" for it in table[name].astype(float)]
    constant = [it for it in _CONTEXT if it in table and table[it].nunique(dropna=False) == 1]
    (_, *rows), _ = cells(table[constant].head(1))
    said = [
        f"{_heading(name)}: {text}"
        for name, text in zip(constant, rows[0] if rows else (), strict=False)
        if text not in ("", "n/a")
    ]
    if said:
        remarks.insert(0, f"{'In every row, ' if len(table) > 1 else 'With '}{'; '.join(said)}.")
    # The verdict stands by the names, where even a phone shows it.
    first = [name for name in (*_NAMES, "verdict") if name in table and "verdict" in table]
    order = [name for name in dict.fromkeys([*first, *table.columns]) if name not in constant]
    return table[order].rename(columns=_heading), remarks


def _heading(name: object) -> str:
    return _HEADINGS.get(str(name), str(name).replace("_", " "))


def _interval(low: float, high: float) -> str:
    return (
        ""
        if pd.isna(low)
        else f"{number_text(float(f'{low:.3g}'))} to {number_text(float(f'{high:.3g}'))}"
    )


def _mark_surprises(table: pd.DataFrame, low: str, high: str, neutral: float) -> list[str]:
    """Mark the verdicts that seem to contradict their intervals, and say why they do not."""
    excludes = (table[low] > neutral) | (table[high] < neutral)
    doubted = excludes & (table["verdict"] == "not significant")
    corrected = table["p"] < ALPHA if "p" in table else doubted
    opening = f"The interval excludes {neutral:g}, yet the verdict is “not significant”."
    surprises = {
        "†": (
            doubted & corrected,
            f"{opening} An interval is for its own row, while the verdict is corrected for making "
            "many tests, which takes more evidence. More runs would settle it.",
        ),
        "‡": (
            doubted & ~corrected,
            f"{opening} The test uses only the ranks of the runs, so it can miss what the "
            "interval suggests, above all with few runs. More runs would settle it.",
        ),
        "§": (
            ~excludes & table[low].notna() & table["verdict"].isin(["better", "worse"]),
            f"The interval includes {neutral:g}, yet the verdict is significant. The test asks "
            "only which way most runs go, and that can be clear while the size is not.",
        ),
    }
    for mark, (rows, _) in surprises.items():
        table.loc[rows, "verdict"] += f" {mark}"
    return [f"{mark} {why}" for mark, (rows, why) in surprises.items() if rows.any()]
