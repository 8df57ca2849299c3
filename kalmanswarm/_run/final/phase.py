"""What a final phase is. The run calls these methods in about the order in which they stand."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._run.settings import Settings
from kalmanswarm._run.state import RunState
from kalmanswarm._run.stop_reason import StopReason
from kalmanswarm._solvers.solver import Context
from kalmanswarm.outputs import Outputs
from kalmanswarm.result import Result
from kalmanswarm.swarm import Known


class Answer(NamedTuple):
    """The point that a result reports, and what is known of it."""

    point: Floats
    value: float
    violation: float
    residuals: Floats | None
    on_target: bool


class FinalPhase(ABC):
    """Its points are evaluated, counted and checked against the constraints like any others."""

    name: str
    """The key of its `state` in a checkpoint."""
    state: Any = None
    reads_outputs = False

    def __init__(self, settings: Settings, context: Context) -> None:
        self.settings, self.context, self.space = settings, context, context.space

    @staticmethod
    @abstractmethod
    def applies(settings: Settings) -> bool:
        """Whether a run has this phase."""

    @abstractmethod
    def reserve(self, max_evals: float) -> int:
        """How many evaluations to hold back from the search."""

    def watch(self, positions: Floats, fitness: Floats) -> None:  # noqa: B027
        """See a batch of the search."""

    def most_points(self, run: RunState) -> float:
        """How many points the run may hand out before it next asks for a reason to stop."""
        return math.inf

    def reason_to_stop(self, run: RunState) -> StopReason | None:
        """A reason of its own to stop the search, such as to leave time for itself."""
        return None

    @abstractmethod
    def has_work(self, run: RunState) -> bool:
        """Whether the search found a point to work on. If not, the search gets the reserve."""

    @abstractmethod
    def begin(self, run: RunState, reason: StopReason) -> int:
        """How many evaluations the run is to spend on it, or 0 to be left out."""

    @abstractmethod
    def ask(self, run: RunState) -> Floats:
        """A batch of points."""

    def observe(self, run: RunState, told: Evaluations) -> None:  # noqa: B027
        """See what the first of its waiting points gave, as soon as that is known."""

    @abstractmethod
    def tell(self, run: RunState, fitness: Floats, outputs: Outputs | None) -> None:
        """Take a whole batch, or as much as was evaluated when its evaluations ran out."""

    def extend(self, run: RunState) -> None:  # noqa: B027
        """The budget was raised after the search had spent its share."""

    def hand_over(self, known: Known, starts: Floats | None) -> tuple[Known, Floats | None]:
        """A further search follows: forget this phase's results, and say what it begins from."""
        return known, starts

    def answer(self, run: RunState, answer: Answer) -> Answer:
        """What to report in place of the best point ever evaluated."""
        return answer

    def report(
        self, run: RunState, result: Result, answer: Answer, reason: StopReason | None
    ) -> Result:
        """`result`, with what this phase found."""
        return result
