"""The estimator that steps on quadratic models of the objective and the constraints."""

import sys

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Flags, Floats
from kalmanswarm._numerics.box import clip_inside
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, flag, number, setting
from kalmanswarm.estimators._local.initial_design import design, first_frame, spread_of
from kalmanswarm.estimators._local.merit import Merit
from kalmanswarm.estimators._local.quadratics import Quadratics
from kalmanswarm.estimators._local.search import Search
from kalmanswarm.operators import Estimator
from kalmanswarm.outputs import Outputs
from kalmanswarm.swarm import Known, Memory, Outcome, Swarm

_BLOCK = 20
_NEXT_TO, _NOISY = 1e-9, 1e-5  # a tiny step, and the relative change that then means noise
_ROUNDING = 1e-14  # of a value
_TRIALS_A_BLOCK = 20
_MOST_INTEGER_MOVES = 100
_MOST_FAILURES = 8  # steps without a value, each of which halves the region
_INTEGER_STAGES = ("choices", "integers")


@attrs.frozen
class LocalModel(Estimator):
    """A derivative-free trust-region method, which steps to the minimum of a surrogate model.

    It is a local search for smooth objectives, and needs few evaluations. Like Powell's NEWUOA and
    BOBYQA, it fits a quadratic model to points that it has evaluated. Around the best point g, a
    position is written as g + F w. The trust region, in which the model is believed, is ‖w‖ ≤ 1, so
    the matrix F holds the region's size and shape. The objective, and each constraint, is modelled
    as

        m(w) = y + bᵀ w + ½ wᵀ H w

    Here y is the value at g, b is the gradient, and H is the Hessian matrix. A Kalman update fits b
    and H to the nearest evaluated points, and changes H as little as those points allow. The step
    minimises the objective's model within the trust region, the bounds and the constraints' models.
    The region grows when the model predicts well, and shrinks when it does not. If a step fails
    while the gradient is uncertain, the next point goes in the most uncertain direction, to improve
    the model.

    The first particle takes that step, and any other particles sample the edge of the region. If
    the algorithm also has a predictor or a measurement, the step from the particle's position to
    its measurement is added to its candidate.

    Integer variables are held fixed during a search. Between searches, each integer is moved by ±1,
    and each `Choice` tries its other options. The method declares convergence when nothing is left
    to gain, or when the values are all equal, noisy or NaN. It checks each of those at a further
    point, so that symmetry or one odd value does not end it. A `Chain` then moves on, or else the
    run restarts.

    It reads the values of the objective and of the constraints, and not only their ranking. It
    remembers the nearest points, the models and F. It costs O(d³) a particle with up to
    `dimensions` variables, and O(d) with more.

    Args:
        radius: The size of the first trust region, as a share of each variable's range. If the
            search is given several points to begin from, the region takes their spread and shape,
            up to this size.
        near: The size of the first trust region if the search is given a single point, such as
            `x0`.
        centring: If the search is given no point, it first begins this share of the way from the
            best particle to the centre of the box.
        shaping: How fast the region takes the shape of the model's contours. With 0 it keeps its
            first shape.
        corrections: How many times a step is corrected for the curvature of the constraints.
        dimensions: The most real variables that are modelled together. With more, it searches
            random blocks of up to 20 variables, one block after another.
        multistart: Whether to restart from a random point on convergence, even in a `Chain`. The
            chain's next member then takes over early only if the model cannot help: when the
            objective is noisy, when the starting point is infeasible and gives NaN or inf, or when
            the steps keep landing on NaN or inf.

    Examples:
        >>> import kalmanswarm as ks
        >>> algorithm = ks.Algorithm(size=1, estimator=ks.estimators.LocalModel(radius=0.1))
        >>> problem = ks.problems.sphere(5).shifted(seed=0)
        >>> ks.minimize(problem, algorithm=algorithm, max_evals=50, seed=0).fun < 1e-10
        True
    """

    radius: float = setting(number, 1e-12, 0.5, default=0.35)
    near: float = setting(number, 1e-12, 0.5, default=0.01)
    centring: float = setting(number, 0, 1, default=0.9)
    shaping: float = setting(number, 0, 1, default=0.2)
    corrections: int = setting(count, 0, default=2)
    dimensions: int = setting(count, default=60)
    multistart: bool = setting(flag, default=False)
    reads_outputs = True

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        memory.stage, memory.known, memory.search = "new", None, None

    def adopt(self, swarm: Swarm, known: Known, memory: Memory, rng: Random) -> None:
        if memory.stage == "new" or known.values[0] <= swarm.best_value:
            memory.stage, memory.known, memory.search = "new", known[np.arange(len(known))], None

    def probe(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats | None:
        if memory.stage == "searching":
            return None
        with np.errstate(all="ignore"):
            if memory.stage == "confirming":
                return memory.x + 1.1 * (memory.suspects.x[-1:] - memory.x)
            if memory.stage == "new" and (start := self._choose_centre(swarm, memory)) is not None:
                return start
            if memory.stage == "between":
                return self._begin_search(swarm, memory, rng)
            return _integer_moves(swarm, memory, rng) if memory.stage in _INTEGER_STAGES else None

    def observe(self, swarm: Swarm, probes: Known, memory: Memory, rng: Random) -> None:
        if memory.stage == "confirming":
            earlier, memory.suspects, memory.stage = memory.suspects, None, "searching"
            if _are_noisy(earlier.outputs.objective, memory.y[0], probes.outputs.objective[0]):
                self._end(swarm, memory, hands_over=True)
            else:
                self._update_search(swarm, earlier.x[:-1], earlier.outputs[:-1], memory)
            return
        if memory.stage == "searching":
            if memory.tests_noise:
                memory.tests_noise = False
                if _are_noisy(probes.outputs.objective, memory.y[0]):
                    memory.stage, memory.suspects = "confirming", probes
                    return
                probes = probes[:-1]
            self._update_search(swarm, probes.x, probes.outputs, memory)
            return
        first, table = probes.values.argmin(), _output_table(probes.outputs)
        if memory.stage == "sidestepping" and not np.isfinite(table[0]).all():
            self._end_without_value(swarm, memory)
        elif memory.stage in ("centring", "sidestepping"):
            memory.stage = "between"
            if np.isfinite(table[0]).all():
                memory.x, memory.y = probes.x[0].copy(), table[0]
        elif probes.values[first] < memory.value:
            memory.x, memory.y = probes.x[first].copy(), table[first]
            memory.value, memory.has_gained = probes.values[first], True
        elif memory.stage == "integers":
            self._end_sweep(swarm, memory)

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        size, search = swarm.shape[0], memory.search
        if memory.stage != "searching":  # an iteration must evaluate something
            return swarm.lower + rng.uniforms(swarm.shape) * (swarm.upper - swarm.lower)
        candidates, planned = memory.x[None].repeat(size, 0), int(swarm.starts_iteration)
        if planned:
            candidates[0][memory.block] = search.next
        if size > planned:
            steps = rng.normals((size - planned, len(memory.block)))
            steps /= np.linalg.norm(steps, axis=1, keepdims=True)
            candidates[planned:, memory.block] = search.model.x + steps @ search.model.frame.T
        clip_inside(candidates, swarm.x, swarm.lower, swarm.upper)
        return candidates if observation is swarm.x else candidates + (observation - swarm.x)

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        if memory.stage == "searching":
            self._update_search(swarm, outcome.candidates, outcome.outputs, memory)

    def _choose_centre(self, swarm: Swarm, memory: Memory) -> Floats | None:
        """Choose the centre and the scale. Returns a centre that has yet to be evaluated."""
        best, known = swarm.values.argmin(), memory.known
        if known is None or swarm.values[best] < known.values[0]:
            start = Known(swarm.x, swarm.values, swarm.outputs)[[best]]
        else:
            start = known[[0]]
        memory.x, memory.y, memory.value = (
            start.x[0],
            _output_table(start.outputs)[0],
            start.values[0],
        )
        widths = swarm.upper - swarm.lower
        memory.spread = widths * self.radius
        if known is not None:
            memory.spread = spread_of(known.x, memory.x, widths, self.near, self.radius)
        memory.stage, memory.pending, memory.has_gained = "between", None, False
        memory.tests_noise = known is None or len(known) == 1
        if known is not None or swarm.restarts or not self.centring:
            return None
        memory.stage = "centring"
        return (memory.x + self.centring * (swarm.lower + widths / 2 - memory.x))[None]

    def _begin_search(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats | None:
        """Begin a search in the next block of real variables. Returns its first points."""
        if not np.isfinite(memory.y).all():
            if swarm.restarts:
                self._end_without_value(swarm, memory)
                return None
            # A round start may be the one point without a value, as 0 is for sin(x) / x.
            memory.stage, widths = "sidestepping", swarm.upper - swarm.lower
            inwards = np.where(memory.x < swarm.lower + widths / 2, self.near, -self.near)
            return memory.x + inwards * widths * rng.uniforms((1, len(widths)))
        reals = np.flatnonzero(~swarm.integers)
        if not len(reals):
            _begin_integer_moves(swarm, memory)
            return _integer_moves(swarm, memory, rng)
        memory.is_partial = len(reals) > self.dimensions
        if memory.pending is None:
            memory.pending = rng.permutation(reals) if memory.is_partial else reals
        size = min(_BLOCK, self.dimensions) if memory.is_partial else len(reals)
        block, memory.pending = memory.pending[:size], memory.pending[size:]
        memory.block, memory.stage = block, "searching"
        known, memory.known = memory.known, None
        points, table = np.empty((0, len(block))), np.empty((0, len(memory.y)))
        if known is not None:
            points, table, usable = _in_block(known.x, known.outputs, memory)
            points, table = points[usable], table[usable]
        x, limits = memory.x[block], swarm.outputs
        model = Quadratics(x, memory.y, *first_frame(points, x, memory.spread[block]))
        model.add(points[: model.capacity], table[: model.capacity])
        merit = Merit(limits.lower - limits.tolerance, limits.upper + limits.tolerance)
        box = np.array([swarm.lower[block], swarm.upper[block]])
        memory.search = search = Search(model, merit, box, self.shaping, self.corrections)
        if len(points) > 2 * len(block):
            search.plan()
            if not search.is_over:
                return None
        moved = design(x, model.frame, box)
        if memory.tests_noise:
            moved = np.vstack([moved, x + _NEXT_TO * (moved[0] - x)])
        probes = np.tile(memory.x, (len(moved), 1))
        probes[:, block] = moved
        return probes

    def _update_search(
        self, swarm: Swarm, points: Floats, outputs: Outputs, memory: Memory
    ) -> None:
        search, block = memory.search, memory.block
        if len(block) == swarm.shape[1] and len(memory.y) == 1:
            table = outputs.objective[:, None]
        else:
            points, table, comparable = _in_block(points, outputs, memory)
            table[~comparable] = np.nan
        with np.errstate(all="ignore"):
            search.take(points, table)
        if self.multistart and search.failures >= _MOST_FAILURES:
            # Each restart would stop at the same region of NaN, which a swarm can get around.
            self._end(swarm, memory, hands_over=True)
            return
        if not (search.is_over or (memory.is_partial and search.trials > _TRIALS_A_BLOCK)):
            return
        model, spread = search.model, memory.spread[block]
        moved = np.abs(model.x - memory.x[block])
        memory.spread[block] = np.clip(moved, 0.1 * spread, 2 * spread)
        memory.x[block], memory.y, memory.stage = model.x, model.y, "between"
        if memory.is_partial and swarm.best_value < memory.value:
            memory.has_gained = True
        memory.value = swarm.best_value
        if len(memory.pending):
            return
        if swarm.integers.any():
            _begin_integer_moves(swarm, memory)
        else:
            self._end_sweep(swarm, memory)

    def _end_sweep(self, swarm: Swarm, memory: Memory) -> None:
        if memory.has_gained and (swarm.choices.any() or not swarm.integers.all()):
            memory.stage, memory.pending, memory.has_gained = "between", None, False
        else:
            self._end(swarm, memory)

    def _end_without_value(self, swarm: Swarm, memory: Memory) -> None:
        # Random restarts may never be feasible, whereas a swarm can reduce the violation.
        self._end(swarm, memory, hands_over=bool(swarm.outputs.violation.min() > 0))

    def _end(self, swarm: Swarm, memory: Memory, hands_over: bool = False) -> None:
        memory.stage, memory.search = "over", None
        if self.multistart and not hands_over:
            swarm.request_restart()
        else:
            swarm.declare_converged()


def _are_noisy(values: Floats, at_centre: float, *beside: float) -> bool:
    """Whether the values at the centre and next to it all differ too much for so short a step.

    `values` are those of `design`, and last that of a point next to the centre on the first axis.
    One odd value or one jump can set two values apart, but only noise does so with three.
    """
    with np.errstate(all="ignore"):
        gaps, dim = np.abs(values[:-1] - at_centre), len(values) // 2
        usual = np.fmax.reduce([np.sort(gaps)[dim - 1], gaps[0], gaps[dim]])
        least = np.diff(np.sort([at_centre, values[-1], *beside])).min()
        return bool(least > _NOISY * usual + _ROUNDING * abs(at_centre))


def _output_table(outputs: Outputs) -> Floats:
    table = np.concatenate([outputs.objective[:, None], outputs.levels], axis=1)
    # Without constraints the objective is the fitness, in which inf is the largest float.
    return np.where(np.abs(table) < sys.float_info.max, table, np.nan)


def _in_block(points: Floats, outputs: Outputs, memory: Memory) -> tuple[Floats, Floats, Flags]:
    """The points' coordinates in the block, their outputs, and a mask of the usable points."""
    table, differs = _output_table(outputs), points != memory.x
    differs[:, memory.block] = False
    usable = ~differs.any(axis=1) & np.isfinite(table).all(axis=1)
    return points.take(memory.block, 1), table, usable


def _begin_integer_moves(swarm: Swarm, memory: Memory) -> None:
    memory.stage, memory.unswept = "choices", np.flatnonzero(swarm.choices).tolist()


def _integer_moves(swarm: Swarm, memory: Memory, rng: Random) -> Floats:
    """Try the other options of the next `Choice`. When none is left, try `_neighbours`."""
    if memory.stage == "integers" or not memory.unswept:
        memory.stage = "integers"
        return _neighbours(swarm, memory, rng)
    column = memory.unswept.pop()
    options = np.arange(swarm.lower[column] + 0.5, swarm.upper[column])
    others = rng.permutation(options[abs(options - memory.x[column]) >= 0.5])[:_MOST_INTEGER_MOVES]
    points = np.tile(memory.x, (len(others), 1))
    points[:, column] = others
    return points


def _neighbours(swarm: Swarm, memory: Memory, rng: Random) -> Floats:
    """The centre with one integer changed by 1, in every way or in a sample of them."""
    columns = np.flatnonzero(swarm.integers).repeat(2)
    ends = memory.x[columns] + np.resize([1.0, -1.0], len(columns))
    inside = np.flatnonzero((swarm.lower[columns] <= ends) & (ends <= swarm.upper[columns]))
    moves = rng.permutation(inside)[:_MOST_INTEGER_MOVES]
    points = np.tile(memory.x, (max(len(moves), 1), 1))
    points[np.arange(len(moves)), columns[moves]] = ends[moves]
    return points
