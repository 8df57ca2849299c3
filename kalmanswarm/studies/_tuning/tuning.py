"""What a search returns."""

import textwrap
from pathlib import Path

import attrs
import pandas as pd

from kalmanswarm._util import printing
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.studies._ablating.ablation import Ablation
from kalmanswarm.studies._analysing.comparisons import ALPHA
from kalmanswarm.studies._presenting import files
from kalmanswarm.studies._presenting.formats import counted, for_notebook, paragraph
from kalmanswarm.studies._presenting.results import Results
from kalmanswarm.studies._storing.store import PathLike
from kalmanswarm.studies._tuning.code import code_of
from kalmanswarm.studies._tuning.gain import Gain
from kalmanswarm.studies._tuning.validation import ALL_CHANGES


@attrs.frozen(eq=False, repr=False)
class Tuning:
    """The result of `tune`: the best algorithm found, how much it gains, and by which changes.

    Print it to see the winner as code that you can paste, followed by a summary.

    Attributes:
        algorithm: The winner of the search. It is `start` if nothing better was found.
        start: The algorithm that the search started from.
        ablation: An ablation along a greedy path from `start` to the winner, which shows what
            each change contributes. It uses the `seen` problems, with seeds that the search did
            not use. It is None if the winner is `start`.
        runs: The number of runs that the `"search"` made, and the number that the `"checks"` of
            the winner made afterwards.

    Examples:
        >>> import kalmanswarm as ks
        >>> problems = [ks.problems.sphere(5).shifted(seed=k) for k in range(4)]
        >>> tuned = ks.tune("pso", problems, factors={"size": [15]}, max_evals=500, max_runs=80)
        >>> tuned.algorithm.size, len(tuned.seen), len(tuned.unseen)
        (15, 3, 1)
        >>> tuned.gain()[["problems", "verdict"]]
          problems verdict
        0     seen  better
        1   unseen  better
        >>> tuned.ablation.effects()["change"].tolist()
        ['size=15']
    """

    algorithm: Algorithm | Hybrid
    start: Algorithm | Hybrid
    ablation: Ablation | None
    runs: dict[str, int]
    _gain: Gain
    _candidates: pd.DataFrame
    _notes: list[str]

    @property
    def code(self) -> str:
        """A program that imports what it needs and sets `algorithm` to the winner."""
        return code_of(self.algorithm)

    @property
    def seen(self) -> list[str]:
        """The names of the training problems, which the search was given."""
        return list(self._gain.seen)

    @property
    def unseen(self) -> list[str]:
        """The names of the test problems, which were hidden from the search."""
        return self._gain.unseen

    @property
    def results(self) -> Results:
        """The runs that compare `"start"` with `"tuned"` on every problem, after the search."""
        return self._gain.results

    def gain(self, *, alpha: float = ALPHA) -> pd.DataFrame:
        """How much better the winner is than the start, on the seen and on the unseen problems.

        The table has a row for each of those two groups. It is measured with seeds that the
        search did not use, since the search's own runs flatter the winner.

        A positive `gain` means that the winner is better, and `low` and `high` are the ends of its
        confidence interval. The `unit` is as for `Ablation.effects`: a gain of 1 in log10 error
        means a tenth of the error. `wins`, `ties`, `losses`, `p` and `verdict` come from
        Wilcoxon's signed-rank test of the pairs of runs, with no correction for multiple tests.

        Args:
            alpha: The significance level of the tests. The confidence level is 1 − alpha.
        """
        return self._gain.table(alpha)

    def candidates(self) -> pd.DataFrame:
        """A table of every candidate that was tried, with the winner first.

        The other candidates follow in order of how many runs they got before they were dropped.

        `name` is the candidate's name in the study file, and `race` is the first race that it ran
        in. `runs` and `failed` count its runs. `percentile` is their mean percentile rank among
        the search's runs on the same problem, where 0 is best. A column for each factor follows,
        which is empty where the factor does not apply. `candidate` holds the algorithm itself.
        """
        return self._candidates.copy()

    def finding(self) -> str:
        """What the search found, in plain words."""
        return " ".join(self._finding())

    def notes(self) -> list[str]:
        """Caveats to the finding, such as failed candidates, no test problems, or too few runs."""
        if self.ablation is None:
            return list(self._notes)
        doubts = self.ablation._too_few(None)
        too_few = ["There were too few runs for any step of the path to be significant."]
        notes = self._notes + self._gain.notes() + (too_few if doubts else [])
        if any("too few runs" in note for note in notes):
            notes.append(
                "For more runs, raise max_runs, or call ablate(tuned.start, problems, "
                "towards=tuned.algorithm), whose seeds are fresh too."
            )
        return notes

    def report(self, path: PathLike) -> Path:
        """Write one self-contained HTML page that opens with the finding, and return its path.

        Args:
            path: The file to write.
        """
        from kalmanswarm.studies._presenting import report
        from kalmanswarm.studies._tuning import sections

        file = files.output(path)
        shown = sections.sections(self.code, self._gain, self.ablation, self._candidates)
        summary = f"{self._effort()} {sections.in_brief(self._gain)}"
        files.write(file, report.page(self._finding(), self.notes(), summary, shown))
        return file

    def __repr__(self) -> str:
        return "\n".join([self.code, *(f"# {line}" for line in self._comments())])

    def _repr_html_(self) -> str:
        return for_notebook(*map(paragraph, self._lines()), printing.preformatted(self.code))

    def _comments(self) -> list[str]:
        """As comments, so that all that is printed can be pasted."""
        lines = map(printing.one_line, self._lines())
        return [part for line in lines for part in textwrap.wrap(line, 98, subsequent_indent="  ")]

    def _lines(self) -> list[str]:
        return [*self._finding(), self._effort(), *(f"Note: {note}" for note in self.notes())]

    def _finding(self) -> list[str]:
        if self.ablation is None:
            return ["No candidate did better than the starting algorithm."]
        if self.ablation._design.contrasts[0].change == ALL_CHANGES:  # which would say it again
            return self._gain.finding()
        return [*self._gain.finding(), *self.ablation._finding()]

    def _effort(self) -> str:
        return (
            f"The search raced {counted(len(self._candidates), 'candidate')} in "
            f"{counted(self.runs['search'], 'run')}, and {self.runs['checks']:,} more checked the "
            "winner on fresh seeds."
        )
