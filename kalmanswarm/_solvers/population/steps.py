"""The five steps. Each pass takes the whole swarm, or one particle if updating is asynchronous."""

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


def propose(operators: Operators, population: Population, now: Iteration) -> Floats:
    """Steps 1 to 3, and step 4 up to the evaluation."""
    if operators.asynchronous and now.stage != INITIAL:
        operators.show(population.show(now.row))
    swarm = population.view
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
    positions = operators.confine(swarm, positions)  # 4
    if operators.equalities and now.stage != INITIAL:
        positions = operators.project(population, positions)
    now.proposed = positions
    return positions


def update(
    operators: Operators,
    population: Population,
    now: Iteration,
    fitness: Floats,
    outputs: Outputs | None,
) -> bool:
    """The rest of step 4, and step 5 once every particle has had its turn. True if it came to 5."""
    swarm, stage, proposed = population.view, now.stage, now.proposed
    assert proposed is not None
    accepted = population.everyone
    if stage == TRIALS:
        accepted = fitness < swarm.values
    elif stage >= CANDIDATES:
        if operators.acceptance:
            accepted = operators.accept(swarm, fitness)
        if operators.needs_outcome:
            in_detail = operators.reads_outputs or (operators.selects_survivors and bool(outputs))
            now.outcome = population.outcome(now.outcome, proposed, fitness, outputs, in_detail)
    population.move(proposed, fitness, accepted, outputs)
    now.proposed, now.stage = None, CANDIDATES_AFTER_TRIALS if stage == TRIALS else CANDIDATES
    if stage < CANDIDATES:
        return False
    if operators.asynchronous:
        now.row = (now.row + 1) % population.swarm.shape[0]
        if now.row:
            return False
        operators.show(population.show(None))
    if now.outcome is not None:
        operators.learn(population.swarm, now.outcome)
        if operators.selects_survivors:
            survivors = operators.survivors(population.swarm, now.outcome)
            operators.follow(population.survive(now.outcome, survivors))
        now.outcome = None
    if operators.resampler and (ancestors := operators.resample(population.swarm)) is not None:  # 5
        operators.follow(population.select(ancestors))
    population.status.iteration += 1
    return True
