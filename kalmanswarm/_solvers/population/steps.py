"""The five steps. Each pass takes the whole swarm, or one particle if updating is asynchronous.

These functions run as they are in the interpreted loop, and are compiled for the compiled one.
"""

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._solvers.population.operators import Operators
from kalmanswarm._solvers.population.population import Population
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Outcome

# What a pass has evaluated: a new swarm, a greedy predictor's trials, or candidates.
INITIAL, TRIALS, CANDIDATES, CANDIDATES_AFTER_TRIALS = range(4)


@record
class Iteration(Stored):
    """How far an iteration has come."""

    stage: int = INITIAL
    row: int = 0
    """The particle whose turn it is, under asynchronous updating."""
    proposed: Floats | None = None
    """The positions that wait for their fitness."""
    outcome: Outcome | None = None
    """What the candidates scored, if an operator will learn from it or choose survivors by it."""

    def note(
        self,
        population: Population,
        candidates: Floats,
        fitness: Floats,
        outputs: Outputs | None,
        with_outputs: bool,
    ) -> None:
        self.outcome = population.outcome(self.outcome, candidates, fitness, outputs, with_outputs)

    def take_outcome(self) -> Outcome:
        outcome, self.outcome = self.outcome, None
        assert outcome is not None
        return outcome


def own_progress(progress: float, started_at: float) -> float:
    """A swarm's progress, if its first iteration began when its solver's was `started_at`."""
    return (progress - started_at) / (1.0 - started_at) if started_at < 1.0 else 1.0


def propose(operators: Operators, population: Population, now: Iteration) -> Floats:
    """Steps 1 to 3, and step 4 up to the evaluation."""
    if operators.asynchronous and now.stage != INITIAL:
        operators.show(population.show(now.row))
    swarm = population.active
    positions = swarm.x
    if now.stage == CANDIDATES:
        positions = operators.predict(swarm)  # 1
        if population.status.trial_requested:
            population.status.trial_requested, now.stage = False, TRIALS
    if now.stage >= CANDIDATES:
        prediction = positions
        if operators.measurement:
            positions = operators.measure(swarm, prediction)  # 2
        if operators.estimator:
            positions = operators.estimate(swarm, prediction, positions)  # 3
    return operators.confine(swarm, positions)  # 4


def update(
    operators: Operators,
    population: Population,
    now: Iteration,
    proposed: Floats,
    fitness: Floats,
    outputs: Outputs | None,
) -> bool:
    """The rest of step 4, and step 5 once every particle has had its turn. True if it came to 5."""
    swarm, stage, accepted = population.active, now.stage, population.everyone
    if stage == TRIALS:
        accepted = fitness < swarm.values
    elif stage >= CANDIDATES:
        if operators.acceptance:
            accepted = operators.accept(swarm, fitness)
        if operators.needs_outcome:
            survive_with_outputs = operators.selects_survivors and outputs is not None
            in_detail = operators.reads_outputs or survive_with_outputs
            now.note(population, proposed, fitness, outputs, in_detail)
    population.move(proposed, fitness, accepted, outputs)
    now.stage = CANDIDATES_AFTER_TRIALS if stage == TRIALS else CANDIDATES
    if stage < CANDIDATES:
        return False
    if operators.asynchronous:
        now.row = now.row + 1 if now.row + 1 < population.swarm.shape[0] else 0
        if now.row:
            return False
        operators.show(population.show(None))
    if operators.needs_outcome:
        outcome = now.take_outcome()
        operators.learn(population.swarm, outcome)
        if operators.selects_survivors:
            survivors = operators.survivors(population.swarm, outcome)
            operators.follow(population.survive(outcome, survivors))
    if operators.resampler:
        ancestors = operators.resample(population.swarm)  # 5
        if ancestors is not None:
            operators.follow(population.select(ancestors))
    population.status.iteration += 1
    return True
