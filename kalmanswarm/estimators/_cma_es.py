"""CMA-ES: its sampling, warm starts and handling of noise. `_cma_es_update` has its update."""

import math
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel, lean_summing_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._numerics.ranking import ranking
from kalmanswarm._util.checks import count, fits, flag, number, setting
from kalmanswarm.estimators._cma_es_bounds import map_into_box, unfold
from kalmanswarm.estimators._cma_es_factor import correlate
from kalmanswarm.estimators._cma_es_update import (
    Paused,
    convert_distribution,
    exchange_distributions,
    start_distribution,
    update_distribution,
)
from kalmanswarm.estimators._warm_start import Anchor, is_within_reach, spread_about_best
from kalmanswarm.operators import Estimator
from kalmanswarm.swarm import Known, Memory, Outcome, Swarm

_LONGEST_ORTHOGONAL_RUN = 64
_SETTLED = 1e-5  # a search has settled when its better values agree to within this share
_LATEST_WIDE_START, _LATEST_WIDE_END = 0.5, 0.85  # shares of the budget, for `look_elsewhere`
_INFEASIBLE = 1e160  # operators see a point that breaks a constraint as a value above this
_TOLERATED_NOISE, _WIDENING = 0.12, 0.7  # for `against_noise`
# The stages of `look_elsewhere`: one search; that near the given point; then the wide one.
_ONLY, _NEAR, _WIDE = range(3)


@attrs.frozen
class CovarianceAdaptation(Estimator):
    """The covariance matrix adaptation evolution strategy (CMA-ES), which learns a valley's shape.

    Each iteration samples the whole population from one normal distribution, with the mean m and
    the covariance matrix C. Samples outside the bounds are mapped smoothly back inside. The samples
    are then ranked by their objective values. The mean moves towards the better samples, and C
    stretches along the steps that did well:

        m ← m + Σ max(wᵢ, 0) yᵢ
        C ← C + c₁ (p pᵀ − C)
              + c₂ Σ wᵢ (yᵢ yᵢᵀ − C)

    Here yᵢ is the step from the mean to sample i. Its weight wᵢ falls with its rank, and is
    negative for the worse half. The evolution path p is an exponentially weighted sum of the mean's
    recent moves. The learning rate c₁ says how fast C learns from that path (the rank-one update),
    and c₂ how fast it learns from this iteration's steps (the rank-μ update). The step size is
    included in C. It grows when successive moves of the mean point the same way, and shrinks when
    they cancel. The catalogue's page on `cma_es` has all the equations.

    The initial mean is the average of the first iteration's measurements. Later predictions and
    measurements are ignored. A population of one cannot be ranked, and learns nothing.

    If `x0`, or a point from another member of a hybrid, is the best point so far, the mean moves to
    that point. At the start, or if the point is further from the old mean than samples usually are,
    the mean is then held there while the step size shrinks, until samples do as well as the point.
    Under equality constraints, a sample that had to be projected far is ranked lower, which keeps
    the mean near the constraints.

    It remembers m, a Cholesky factor of C and the evolution paths. It costs O(d²) a particle, or
    O(d) with more variables than `dense_up_to`. `EnsembleKalman` is another name for it, although
    it has no Kalman gain.

    Args:
        spread: The initial step size, which is the standard deviation of each variable, as a share
            of its range.
        dense_up_to: The most variables for which a full covariance matrix is learnt. With more, the
            matrix is diagonal, as in separable CMA-ES.
        mirrored: Whether to use mirrored orthogonal sampling. The samples then come in pairs on
            opposite sides of the mean, along directions at right angles to one another. Otherwise
            they are independent.
        accelerated: Whether to learn the variances faster than the correlations, which is called
            diagonal acceleration, with learning rates that we tuned. Otherwise the rates are those
            of pycma, the reference implementation.
        look_elsewhere: Whether to search globally too after starting from a given point, such as
            `x0`, which may lead only to a local minimum. Once the search near that point has
            settled, a second search begins from the usual wide distribution. The first search
            resumes unless the second finds a better point.
        against_noise: Whether to guard against a noisy objective. Noise shuffles the ranks of
            nearby samples, and the step size then shrinks by chance until the search stalls. With
            this setting, and at least six particles, the last two candidates are both m itself.
            Their values differ only by noise. If many other samples' values lie between those two,
            noise is deciding the ranking, and the step size grows.

    Examples:
        >>> import kalmanswarm as ks
        >>> cma_es = ks.Algorithm(size=12, estimator=ks.estimators.CovarianceAdaptation())
        >>> valley = ks.problems.rosenbrock(3)
        >>> ks.minimize(valley, algorithm=cma_es, target=1e-12, seed=0).fun <= 1e-12
        True
    """

    spread: float = setting(number, 0, 1, above=True, default=0.2)
    dense_up_to: int = setting(count, 0, default=200)
    mirrored: bool = setting(flag, default=True)
    accelerated: bool = setting(flag, default=True)
    look_elsewhere: bool = setting(flag, default=True)
    against_noise: bool = setting(flag, default=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.settings()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The constructor supplies defaults for the settings that an older pickle lacks.
        CovarianceAdaptation.__init__(self, **state)

    def start(self, swarm: Swarm, memory: Memory, rng: Random) -> None:
        dim = swarm.shape[1]
        dense = 1 < dim <= self.dense_up_to
        fits(f"the covariance of {self!r}", dense * dim**2, "lower dense_up_to")
        start_distribution(memory, np.zeros(dim), self.spread * (swarm.upper - swarm.lower), dense)
        _start_search(memory)

    def _convert_memory(self, memory: Memory) -> None:
        """Older checkpoints have attributes only once they are needed, and a dict for a pause."""
        old = vars(memory).copy()
        if "root" not in old:  # a subclass may keep something else
            return
        for name in ("root", "inverse_root", "prior", "polished"):
            vars(memory).pop(name, None)
        _start_search(memory)
        turn = convert_distribution(old, memory)
        memory.has_mean = old["mean"] is not None
        memory.anchor = Anchor.converted(old.get("anchor"))
        memory.began_at, memory.doubt = old.get("began_at", -1), float(old.get("doubt", 0))
        if "noise" in old:  # its samples may be waiting for their values
            memory.noise = memory.steps = old["noise"]
            if len(turn):
                memory.noise, memory.steps = old["noise"] @ turn, old["noise"] @ old["root"]
        if other := old.get("prior") or old.get("polished"):
            convert_distribution(other, memory.paused)
            memory.stage = _NEAR if old.get("prior") else _WIDE
            memory.to_beat = float(old.get("to_beat", math.inf))
            if other["anchor"]:  # then the wide search is running, which is never held
                memory.anchor = Anchor.converted(other["anchor"])
                memory.anchor.holds, memory.paused.is_held = False, True

    def adopt(self, swarm: Swarm, known: Known, memory: Memory, rng: Random) -> None:
        if known.values[0] > swarm.best_value:
            return
        width, dense, widest = swarm.upper - swarm.lower, len(memory.factor) > 0, self.spread
        points = unfold(known.x, swarm.lower, swarm.upper, memory.mean if memory.has_mean else None)
        if memory.has_mean:
            memory.stage = _ONLY
            step = points[0] - memory.mean
            if np.all(abs(step) <= 1e9 * memory.scales):  # or the division could overflow
                scaled = step / memory.scales
                if is_within_reach(np.linalg.solve(memory.factor, scaled) if dense else scaled):
                    memory.mean = points[0]
                    if memory.anchor.holds:
                        memory.anchor.hold(known.values.item(0))
                    return
            widest = min(widest, float(abs(step / width).max()))
        elif self.look_elsewhere:
            _add_average(swarm.x, swarm.lower, swarm.upper, memory.mean)
            memory.paused, memory.stage = Paused(memory.mean, memory.scales, dense), _NEAR
        start_distribution(
            memory, points[0], width * spread_about_best(points / width, widest), dense
        )
        memory.anchor.hold(known.values.item(0))
        memory.has_mean, memory.began_at = True, swarm.iteration

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        if not memory.has_mean:
            _add_average(observation, swarm.lower, swarm.upper, memory.mean)
            memory.has_mean = True
        if swarm.starts_iteration:
            size, dim = swarm.whole.shape
            memory.noise = rng.normals((size - self._samples_at_mean(size), dim))
            if self.mirrored:
                _orthogonalise_and_mirror(memory.noise, np.empty(size))
            memory.steps = np.zeros((size, dim))  # a row without noise is the mean itself
            correlate(memory.noise, memory.factor, memory.steps)
        first = swarm.rows.start
        candidates: Floats = memory.steps[first : first + swarm.shape[0]].copy()
        map_into_box(candidates, memory.mean, memory.scales, swarm.lower, swarm.upper)
        return candidates

    def _ignores_inputs(self, memory: Memory) -> bool:
        return bool(memory.has_mean)

    def _samples_at_mean(self, size: int) -> int:
        """How many candidates are the mean itself, to measure the noise."""
        return 2 if self.against_noise and size >= 6 else 0

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        values, anchor = outcome.values, memory.anchor
        if self._samples_at_mean(len(values)):
            low, high = float(min(values[-2], values[-1])), float(max(values[-2], values[-1]))
            values = values[:-2]
            if anchor.holds:  # noise may have made its value too low
                anchor.value = high
            else:
                memory.doubt = _widen_against_noise(
                    values, low, high, memory.doubt, memory.scales, swarm.lower, swarm.upper
                )
        if anchor.holds:
            # A tighter equality tolerance may have raised the best value.
            anchor.value = max(anchor.value, float(swarm.best_value))
            row = anchor.judge(values, memory.scales)
            if row >= 0:
                for j in range(swarm.shape[1]):
                    memory.mean[j] += memory.scales[j] * memory.steps[row, j]
        if not anchor.holds and len(values) > 1:
            update_distribution(memory, swarm, values, self.mirrored, self.accelerated)
        if memory.stage != _ONLY:
            _switch_searches(swarm, values, memory)


EnsembleKalman = CovarianceAdaptation  # released programs and checkpoints use this name


def _start_search(memory: Memory) -> None:
    """Set all that the memory holds besides the distribution."""
    memory.has_mean, memory.began_at, memory.doubt = False, -1, 0.0
    memory.noise, memory.steps = np.empty((0, 0)), np.empty((0, 0))
    memory.weights, memory.rates, memory.mu_eff = np.empty(0), np.zeros((3, 4)), 1.0
    memory.anchor, memory.paused = Anchor(), Paused(np.zeros(1), np.zeros(1), dense=False)
    memory.stage, memory.to_beat = _ONLY, math.inf


@lean_kernel
def _add_average(points: Floats, lower: Floats, upper: Floats, mean: Floats) -> None:
    """Add the average of the points, once clipped to the box. NaN counts as the lower bound."""
    for j in range(len(mean)):
        for i in range(len(points)):
            point, low = points[i, j], lower[j]
            mean[j] += (min(point, upper[j]) if point > low else low) / len(points)


@lean_kernel
def _widen_against_noise(
    values: Floats,
    low: float,
    high: float,
    doubt: float,
    scales: Floats,
    lower: Floats,
    upper: Floats,
) -> float:
    """Widen if many `values` lie between the two at the mean. With pure noise, a third do.

    `doubt` is the running average of that share, and its new value is returned.
    """
    between = 0
    for value in values:
        between += low < value < high
    doubt = 0.7 * doubt + 0.3 * between / len(values)
    growth = math.exp(_WIDENING * max(doubt - _TOLERATED_NOISE, 0.0))
    for j in range(len(scales)):
        # Capped, or the mean could settle on a bound, between two mirror images of the optimum.
        scales[j] = max(scales[j], min(scales[j] * growth, (upper[j] - lower[j]) / 10))
    return doubt


def _switch_searches(swarm: Swarm, values: Floats, memory: Memory) -> None:
    """Switch between the two searches of `look_elsewhere`."""
    order = ranking(values)
    good = float(values[order[min(1 + len(order) // 4, len(order) - 1)]])
    best = float(swarm.best_value if memory.stage == _NEAR else values[order[0]])
    has_settled = best < _INFEASIBLE and good - best <= _SETTLED * abs(best)
    if memory.stage == _NEAR:
        if not has_settled or swarm.progress > _LATEST_WIDE_START:
            return
        memory.stage, memory.to_beat = _WIDE, best
    elif best < memory.to_beat:
        memory.stage = _ONLY
        return
    elif has_settled or swarm.progress > _LATEST_WIDE_END:
        memory.stage = _ONLY
    else:
        return
    exchange_distributions(memory)
    memory.began_at = swarm.iteration


@lean_summing_kernel
def _orthogonalise_and_mirror(z: Floats, squares: Floats) -> None:
    """Make the first half of the rows orthogonal, in runs, and the rest their mirror images.

    Each row keeps its length, and so is still standard normal. `squares` is for working in.
    """
    size, dim = z.shape
    half = (size + 1) // 2
    first = 0  # of this run
    for i in range(half):
        if i - first == dim or i - first == _LONGEST_ORTHOGONAL_RUN:
            first = i
        before = after = 1e-300
        for j in range(dim):
            entry = z[i, j]
            before += entry * entry
        squares[i] = before
        for k in range(first, i):
            overlap = 0.0
            for j in range(dim):
                overlap += z[i, j] * z[k, j]
            overlap /= squares[k]
            for j in range(dim):
                z[i, j] -= overlap * z[k, j]
        for j in range(dim):
            entry = z[i, j]
            after += entry * entry
        stretch = math.sqrt(before / after)
        for j in range(dim):
            z[i, j] = stretched = stretch * z[i, j]
            if half + i < size:
                z[half + i, j] = -stretched
