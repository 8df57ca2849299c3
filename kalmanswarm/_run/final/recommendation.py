"""A noisy run's final phase: race a few likely points, and then measure the winner afresh."""

import math

import attrs
import numpy as np

from kalmanswarm._evaluation.evaluations import Evaluations
from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._problem.fitness import LARGEST, is_usable
from kalmanswarm._run.budget import Budget
from kalmanswarm._run.final.phase import Answer, FinalPhase
from kalmanswarm._run.final.pool import Pool
from kalmanswarm._run.final.race import Race, mean_and_error
from kalmanswarm._run.settings import Settings
from kalmanswarm._run.state import RunState
from kalmanswarm._run.stop_reason import StopReason
from kalmanswarm._solvers.solver import Context
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs
from kalmanswarm.result import Result
from kalmanswarm.swarm import Known

_LEAST_BUDGET = 20
_RACE = 0.08  # of the budget
_TIME, _MOST_TIME = 0.2, 0.4  # of max_time, for this phase
_MARGIN = 1.25  # on the time that it should take
_TIMED = 8  # evaluations, before anything is known of their pace
_LATEST = 30  # values whose mean must reach the target
_MOST_REPEATS = 256  # in one batch


def _repeats(budget: float) -> int:
    return max(round(math.sqrt(budget)), 3)


def _share(budget: float) -> int:
    """The evaluations of the race and the repeats together."""
    return max(round(_RACE * budget), 4) + _repeats(budget)


@record
class Repeats(Stored):
    """What the recommended point gave after it was chosen, so that no luck is in it."""

    point: Floats
    values: Floats = attrs.Factory(lambda: np.empty(0))
    """The finite ones."""
    count: int = 0
    violations: float = 0.0
    residuals: Floats | float = 0.0
    """Their sum, like that of the violations."""


@record
class RecommendationState(Stored):
    pool: Pool
    pause_at: int | None
    """With `max_time`, no evaluation beyond this is handed out before a look at the clock."""
    first_told: tuple[int, float] | None = None
    """`nfev` and the time after the first batch, from which the pace of evaluations is measured."""
    race: Race | None = None
    repeats: Repeats | None = None


class Recommendation(FinalPhase):
    name = "recommendation"
    state: RecommendationState

    def __init__(self, settings: Settings, context: Context) -> None:
        if (settings.max_evals or _LEAST_BUDGET) < _LEAST_BUDGET:
            raise ValueError(
                f"max_evals must be at least {_LEAST_BUDGET} with noisy=True, got "
                f"{settings.max_evals}: a point needs several evaluations to be measured"
            )
        super().__init__(settings, context)
        pause_at = _TIMED if settings.max_time else None
        self.state = RecommendationState(Pool.empty(len(self.space.lower)), pause_at)

    @staticmethod
    def applies(settings: Settings) -> bool:
        return settings.noisy

    def reserve(self, max_evals: float) -> int:
        return _share(max_evals) if max_evals < math.inf else 0

    def watch(self, positions: Floats, fitness: Floats) -> None:
        self.state.pool.add(positions, fitness)

    def most_points(self, run: RunState) -> float:
        if self.state.pause_at is None or run.final_phase is not None:
            return math.inf
        return max(self.state.pause_at - run.budget.nfev, 1)

    def reason_to_stop(self, run: RunState) -> StopReason | None:
        state, nfev = self.state, run.budget.nfev
        is_between = run.batch.waiting is None
        if is_between and self.settings.target is not None:
            latest = state.pool.fitness[-_LATEST:]
            if len(latest) == _LATEST and (latest / _LATEST).sum() <= self.settings.goal:
                return StopReason.TARGET
        if state.pause_at is None or not nfev:
            return None
        state.first_told = state.first_told or (nfev, run.budget.elapsed())
        if not is_between and nfev < state.pause_at:  # workers may hold the points up to there
            return None
        affordable = _affordable(run.budget, *state.first_told)
        state.pause_at = nfev + (affordable or _TIMED)
        return StopReason.TIME if not affordable and is_usable(np.array(run.best.fitness)) else None

    def has_work(self, run: RunState) -> bool:
        return bool(self.state.pool.count) and run.best.fitness > -LARGEST

    def begin(self, run: RunState, reason: StopReason) -> int:
        nfev, left = run.budget.nfev, run.budget.max_evals - run.budget.nfev
        count = int(left if reason is StopReason.EVALUATIONS else min(_share(nfev), left))
        if not reason.is_orderly or count < _share(0):
            return 0
        repeats = min(_repeats(nfev + count), count - 4)
        self.state.race = Race.among(self._entrants(), count - repeats)
        return count

    def _entrants(self) -> Floats:
        """As a solver would propose them, each point once."""
        space, is_encoded = self.space, self.context.encoding is not None
        pool, choices = self.state.pool, space.choices[space.free]
        entrants = pool.entrants(None if is_encoded else choices)
        if choices.any() and not is_encoded:
            options = {int(j): int(space.most[space.free][j]) + 1 for j in np.flatnonzero(choices)}
            variants = pool.variants(entrants[0], options)
            # In place of the last centres, since a larger field would leave each fewer draws.
            entrants = np.vstack([entrants[:2], variants, entrants[2 : -len(variants) or None]])
        points = space.points_at(entrants) if is_encoded else space.points(entrants)
        return entrants[np.sort(np.unique(points, axis=0, return_index=True)[1])]

    def ask(self, run: RunState) -> Floats:
        race = self.state.race
        assert race is not None
        rows = race.running * _MOST_REPEATS if race.is_over else race.lineup()
        return self.context.points(race.entrants[rows])

    def observe(self, run: RunState, told: Evaluations) -> None:
        state = self.state
        assert state.race is not None and run.batch.waiting is not None
        if not state.race.is_over:
            return
        state.repeats = repeats = state.repeats or Repeats(run.batch.waiting[0].copy())
        finite = np.isfinite(told.values)
        repeats.count += len(told.values)  # first, so that after Ctrl-C no value is uncounted
        repeats.values = np.append(repeats.values, told.values[finite])
        for row in () if told.residuals is None else told.residuals[finite]:
            repeats.residuals = repeats.residuals + row
        repeats.violations += 0.0 if told.violations is None else told.violations.sum()

    def tell(self, run: RunState, fitness: Floats, outputs: Outputs | None) -> None:
        if self.state.race is not None and not self.state.race.is_over:
            self.state.race.tell(fitness)

    def extend(self, run: RunState) -> None:
        budget = run.budget
        if budget.search_end > budget.phase_end:
            return
        if run.final_phase == self.name:  # too little for a search: repeat the winner more
            budget.phase_end = budget.max_evals
        else:  # there was nothing to race, so the search spent all of the old budget
            budget.search_end = budget.max_evals

    def hand_over(self, known: Known, starts: Floats | None) -> tuple[Known, Floats | None]:
        """The new search evaluates its start again, as it could never match a lucky value."""
        state, race, encoding = self.state, self.state.race, self.context.encoding
        if race is not None and race.is_over:
            starts = race.entrants[race.running]
        elif state.pool.count:
            starts = self._entrants()[:1]
        if starts is not None and encoding is not None:
            try:
                starts = encoding.encode(starts)
            except ValueError:  # it has no way back, but the pool keeps the earlier points
                starts = None
        state.race = state.repeats = None
        return self.context.nothing, starts

    def answer(self, run: RunState, answer: Answer) -> Answer:
        repeats = self.state.repeats
        if repeats is None or not len(repeats.values):
            return answer._replace(residuals=None, on_target=run.best.fitness == -LARGEST)
        mean, error = mean_and_error(repeats.values)
        # A search that ended on its target stands, unless the repeats clearly say otherwise.
        doubt = 2 * error if run.ended_by is StopReason.TARGET and error > 0 else 0
        residuals = np.asarray(repeats.residuals) / len(repeats.values)
        on_target = self.settings.sign * mean - doubt <= self.settings.goal
        return Answer(
            repeats.point, mean, float(repeats.violations / repeats.count), residuals, on_target
        )

    def report(
        self, run: RunState, result: Result, answer: Answer, reason: StopReason | None
    ) -> Result:
        repeats, message = self.state.repeats, result.message
        error, interval = math.nan, (math.nan, math.nan)
        if repeats is not None and (count := len(repeats.values)):
            from scipy.special import stdtrit  # slow to import

            message += f" fun is the mean of {count:,} fresh evaluations of x"
            failed = repeats.count - count
            message += f"; {failed:,} more gave no value." if failed else "."
            error = mean_and_error(repeats.values)[1]
            reach = float(stdtrit(count - 1, 0.975)) * error
            interval = result.fun - reach, result.fun + reach
        elif math.isfinite(result.fun):
            message += " x has not been measured afresh, so fun is the luckiest draw."
        return attrs.evolve(result, message=message, standard_error=error, interval=interval)


def _affordable(budget: Budget, first: int, since: float) -> int:
    """How many more evaluations leave time for the race and the repeats.

    The pace leaves out the `first` ones, which waited for workers to start or code to compile.
    """
    assert budget.max_time is not None
    if budget.nfev == first:
        return first
    spent = (budget.elapsed() - since) / max(budget.max_time - since, 1e-9)
    in_all = first + (budget.nfev - first) / max(spent, 1e-9)
    share = min(max(_MARGIN * _share(in_all) / in_all, _TIME), _MOST_TIME)
    return max(int((1 - share) * in_all) - budget.nfev, 0)
