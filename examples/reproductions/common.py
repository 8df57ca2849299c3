"""What the reproduction scripts share: their options, running a study, and printing tables."""

import argparse
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import kalmanswarm as ks


@attrs.frozen
class Options:
    """How much to run, and where to keep it."""

    quick: bool
    runs: int
    jobs: int
    out: Path

    @classmethod
    def parse(cls, description: str | None, arguments: Sequence[str] | None) -> "Options":
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a small part, in a few seconds")
        parser.add_argument(
            "--runs", type=int, help="runs of each case (default 50, or 3 if quick)"
        )
        parser.add_argument("--jobs", type=int, default=1, help="processes, or -1 for one per core")
        parser.add_argument(
            "--out", type=Path, default=Path("results"), help="folder for the runs, to resume from"
        )
        given = parser.parse_args(arguments)
        runs = (3 if given.quick else 50) if given.runs is None else given.runs
        if runs < 2:
            parser.error(f"--runs must be at least 2, to give a spread; got {runs}")
        return cls(given.quick, runs, given.jobs, given.out)

    def run(
        self, name: str, algorithms: Mapping[str, ks.Algorithm], problems: Any, **budget: Any
    ) -> pd.DataFrame:
        """Run a study, or resume it, and return a row per run."""
        self.out.mkdir(parents=True, exist_ok=True)
        path = self.out / f"{name}{'-quick' if self.quick else ''}.db"
        start = time.perf_counter()
        study = ks.Study(algorithms, problems, runs=self.runs, seed=0, **budget)
        with warnings.catch_warnings():
            if self.quick:  # which is not meant to prove anything
                warnings.filterwarnings("ignore", "Too few runs")
            runs = study.run(path, n_jobs=self.jobs).to_frame()
        if runs["error"].isna().any():
            raise SystemExit(f"some runs in {path} failed: {runs['failure'].dropna().iloc[0]}")
        print(
            f"{path}: {len(runs):,} runs, {runs['nfev'].sum():,} evaluations, "
            f"{runs['seconds'].sum():.0f} s summed over runs, "
            f"{time.perf_counter() - start:.0f} s in this call\n",
            flush=True,
        )
        return runs


def errors(runs: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """A statistic of the error, with a row per problem and a column per algorithm."""
    return runs.pivot_table("error", "problem", "algorithm", aggfunc=statistic, sort=False)


def figure(value: float) -> str:
    """Three significant digits, with a short exponent."""
    mantissa, _, exponent = f"{value:#.3g}".partition("e")
    return mantissa.rstrip(".") + (f"e{int(exponent)}" if exponent else "")


def mean_and_spread(runs: pd.DataFrame) -> pd.DataFrame:
    """The mean error ± its standard deviation, as text."""
    return errors(runs, "mean").map(figure) + " ± " + errors(runs, "std").map(figure)


def print_table(title: str, corner: str, table: pd.DataFrame) -> None:
    """Print in Markdown."""
    rows: list[Iterable[Any]] = [[corner, *table.columns], ["---"] + ["--:"] * table.shape[1]]
    print(f"{title}\n")
    for row in [*rows, *table.itertuples()]:
        print("|", " | ".join(map(str, row)), "|")
    print()


def print_beside_published(runs: pd.DataFrame, published: pd.DataFrame, factor: float) -> None:
    """Each algorithm's mean error beside the paper's, and where they differ by over `factor`."""
    ours, means = mean_and_spread(runs), errors(runs, "mean")
    table, agreement = pd.DataFrame(index=ours.index), {}
    for name in published:
        theirs = published.loc[ours.index, name]
        table[f"{name}, paper"], table[f"{name}, ours"] = theirs.map(figure), ours[name]
        ratios = means[name] / theirs
        apart = np.maximum(ratios, 1 / ratios)
        missed = ratios[apart > factor]
        agreement[name] = {
            "within a factor 1.5": f"{(apart <= 1.5).sum()} of {len(apart)}",
            "within a factor 2": f"{(apart <= 2).sum()} of {len(apart)}",
            f"beyond {factor:g} (ours ÷ paper)": ", ".join(
                f"{problem} ({figure(ratio)})" for problem, ratio in missed.items()
            ),
        }
    print_table("Mean error ± standard deviation", "function", table)
    print_table("Agreement with the paper", "algorithm", pd.DataFrame(agreement).T)


class SignedRank(NamedTuple):
    """Wilcoxon's two-sided test of paired errors. Ties are ranked, and count for neither side."""

    wins: int
    losses: int
    winning_ranks: float
    losing_ranks: float
    p: float

    @classmethod
    def of(cls, first: pd.Series, second: pd.Series) -> "SignedRank":
        # Rounded, so that differences which a paper prints alike are ranked alike.
        gain = (second - first).map(lambda value: float(f"{value:.9g}")).to_numpy()
        ranks = stats.rankdata(np.abs(gain))
        p = stats.wilcoxon(gain, zero_method="pratt").pvalue if gain.any() else 1.0
        won, lost = gain > 0, gain < 0
        return cls(won.sum(), lost.sum(), ranks[won].sum(), ranks[lost].sum(), p)


def print_signed_ranks(title: str, tests: Mapping[str, SignedRank]) -> None:
    rows = {
        name: (f"{t.wins} / {t.losses}", f"{t.winning_ranks:g} / {t.losing_ranks:g}", f"{t.p:.2g}")
        for name, t in tests.items()
    }
    columns = ["wins / losses", "rank sums", "p"]
    print_table(title, "comparison", pd.DataFrame.from_dict(rows, orient="index", columns=columns))


def cec_problems(quick: bool) -> dict[str, ks.problems.Problem]:
    """CEC2014 at d = 50, by the names that the papers use."""
    return {f"F{n}": ks.problems.cec2014(n, 50) for n in ((4, 8, 16) if quick else range(1, 31))}


def cec_errors(values: Mapping[int, Sequence[float]], algorithms: Iterable[str]) -> pd.DataFrame:
    """A paper's table of values, less each function's least value."""
    rows = {f"F{n}": np.subtract(row, 100 * n) for n, row in values.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(algorithms))
