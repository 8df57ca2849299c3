"""CMA-ES: its sampling, warm starts and handling of noise. `_cma_es_update` has its update."""

import math
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_summing_kernel
from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, fits, flag, number, setting
from kalmanswarm.estimators._cma_es_bounds import map_into_box, unfold
from kalmanswarm.estimators._cma_es_update import (
    STATE_NAMES,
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

    It remembers m, C and the evolution paths. It costs O(d²) a particle, or O(d) with more
    variables than `dense_up_to`. `EnsembleKalman` is another name for it, although it has no Kalman
    gain.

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
        start_distribution(memory, None, self.spread * (swarm.upper - swarm.lower), dense)

    def adopt(self, swarm: Swarm, known: Known, memory: Memory, rng: Random) -> None:
        if known.values[0] > swarm.best_value:
            return
        width, dense, widest = swarm.upper - swarm.lower, len(memory.root) > 0, self.spread
        points = unfold(known.x, swarm.lower, swarm.upper, memory.mean)
        if memory.mean is not None:
            memory.prior = memory.polished = None
            step = points[0] - memory.mean
            if np.all(abs(step) <= 1e9 * memory.scales):  # or the division could overflow
                scaled = step / memory.scales
                if is_within_reach(memory.inverse_root @ scaled if dense else scaled):
                    memory.mean = points[0]
                    if vars(memory).get("anchor"):
                        memory.anchor = Anchor(known.values.item(0))
                    return
            widest = min(widest, float(abs(step / width).max()))
        elif self.look_elsewhere:
            memory.mean = _average(swarm.x, swarm)
            memory.prior = _saved_search(memory)
        start_distribution(
            memory, points[0], width * spread_about_best(points / width, widest), dense
        )
        memory.anchor, memory.began_at = Anchor(known.values.item(0)), swarm.iteration

    def estimate(
        self, swarm: Swarm, prediction: Floats, observation: Floats, memory: Memory, rng: Random
    ) -> Floats:
        if memory.mean is None:
            memory.mean = _average(observation, swarm)
        if swarm.starts_iteration:
            size, dim = swarm.whole.shape
            repeats = self._samples_at_mean(size)
            memory.noise = rng.normals((size - repeats, dim))
            if self.mirrored:
                _orthogonalise_and_mirror(memory.noise, np.zeros(size))
            if repeats:
                memory.noise = np.vstack([memory.noise, np.zeros((repeats, dim))])
        noise = memory.noise[swarm.rows]
        candidates = noise.dot(memory.root) if len(memory.root) else noise.copy()
        map_into_box(candidates, memory.mean, memory.scales, swarm.lower, swarm.upper)
        return candidates

    def _ignores_inputs(self, memory: Memory) -> bool:
        return memory.mean is not None

    def _samples_at_mean(self, size: int) -> int:
        """How many candidates are the mean itself, to measure the noise."""
        return 2 if self.against_noise and size >= 6 else 0

    def learn(self, swarm: Swarm, outcome: Outcome, memory: Memory, rng: Random) -> None:
        kept = vars(memory)  # only a warm start sets anchor, prior and polished
        values = outcome.values
        if repeats := self._samples_at_mean(len(values)):
            values, at_mean = values[:-repeats], values[-repeats:]
            if kept.get("anchor"):  # noise may have made its value too low
                memory.anchor.value = at_mean.max()
            else:
                _widen_against_noise(memory, values, at_mean, swarm.upper - swarm.lower)
        if kept.get("anchor"):  # a tighter equality tolerance may have raised the best value
            memory.anchor.value = max(memory.anchor.value, swarm.best_value)
        if kept.get("anchor") and (verdict := memory.anchor.judge(values)):
            row, factor = verdict
            if row is not None:  # while the mean is held, there are no correlations yet
                memory.mean = memory.mean + memory.scales * memory.noise[row]
            memory.scales = np.maximum(memory.scales * factor, 1e-300)
        else:
            memory.anchor = None
            if swarm.shape[0] > 1:
                update_distribution(memory, swarm, values, self.mirrored, self.accelerated)
        if kept.get("prior") or kept.get("polished"):
            _switch_searches(swarm, values, memory)


EnsembleKalman = CovarianceAdaptation  # released programs and checkpoints use this name


def _average(points: Floats, swarm: Swarm) -> Floats:
    inside = np.fmin(np.fmax(points, swarm.lower), swarm.upper)
    mean: Floats = (inside / len(inside)).sum(axis=0)
    return mean


def _widen_against_noise(memory: Memory, values: Floats, at_mean: Floats, width: Floats) -> None:
    """Widen if many `values` lie between the two `at_mean`. With pure noise, a third do."""
    between = np.mean((at_mean.min() < values) & (values < at_mean.max()))
    memory.doubt = 0.7 * vars(memory).get("doubt", 0.0) + 0.3 * between
    wider = memory.scales * math.exp(_WIDENING * max(memory.doubt - _TOLERATED_NOISE, 0))
    # Capped, or the mean could settle on a bound, between two mirror images of the optimum.
    memory.scales = np.maximum(memory.scales, np.minimum(wider, width / 10))


def _saved_search(memory: Memory) -> dict[str, Any]:
    return {name: vars(memory).get(name) for name in (*STATE_NAMES, "anchor")}


def _switch_searches(swarm: Swarm, values: Floats, memory: Memory) -> None:
    """Switch between the two searches of `look_elsewhere`.

    The search that is not running waits in memory: the wide one as `prior`, and the one near the
    given point as `polished`.
    """
    ranked = np.sort(values)
    good = ranked.item(min(1 + len(ranked) // 4, len(ranked) - 1))
    best = swarm.best_value if memory.prior else ranked.item(0)
    has_settled = best < _INFEASIBLE and good - best <= _SETTLED * abs(best)
    if memory.prior:
        if not has_settled or swarm.progress > _LATEST_WIDE_START:
            return
        other, memory.prior = memory.prior, None
        memory.polished, memory.to_beat = _saved_search(memory), best
    elif best < memory.to_beat:
        memory.polished = None
        return
    elif has_settled or swarm.progress > _LATEST_WIDE_END:
        other, memory.polished = memory.polished, None
    else:
        return
    vars(memory).update(other, began_at=swarm.iteration)


@lean_summing_kernel
def _orthogonalise_and_mirror(z: Floats, squares: Floats) -> None:
    """Make the first half of the rows orthogonal, in runs, and the rest their mirror images.

    Each row keeps its length, and so is still standard normal. `squares` is zeros to work in.
    """
    size, dim = z.shape
    half, run = (size + 1) // 2, min(dim, _LONGEST_ORTHOGONAL_RUN)
    for i in range(half):
        for j in range(dim):
            squares[i] += z[i, j] ** 2
        for k in range(i - i % run, i):
            overlap = 0.0
            for j in range(dim):
                overlap += z[i, j] * z[k, j]
            overlap /= squares[k]
            for j in range(dim):
                z[i, j] -= overlap * z[k, j]
        left = 1e-300
        for j in range(dim):
            left += z[i, j] ** 2
        stretch = math.sqrt(squares[i] / left)
        for j in range(dim):
            z[i, j] *= stretch
    for i in range(size - half):
        for j in range(dim):
            z[half + i, j] = -z[i, j]
