"""Effect sizes with confidence intervals that keep their coverage with few runs."""

import math

import numpy as np
from scipy import special

from kalmanswarm._numerics.arrays import Floats

# Few runs often miss a long tail, and then look symmetric. So n runs are taken to hide a skewness
# of this much over n, in either direction.
# examples/benchmarks/study_statistics.py measures the coverage.
_HIDDEN_SKEWNESS = 12


def mean_interval(groups: list[Floats], alpha: float) -> tuple[float, float, float]:
    """The mean of the groups' means, and Welch's t interval of it, widened for skewness.

    A mean of skewness γ moves the t quantile by γ (2t² + 1) / 6, by the Cornish–Fisher expansion.
    Samples understate γ, so it is doubled; and no end is ever moved inwards. Runs that are all
    alike give no interval, since they cannot tell how far a rarer outcome would lie.
    """
    estimate = float(np.mean([group.mean() for group in groups]))
    sizes = np.array([len(group) for group in groups])
    if sizes.min() < 2 or not any(map(np.ptp, groups)):
        return estimate, math.nan, math.nan
    centred = [group - group.mean() for group in groups]
    second, third = (np.array([np.mean(it**power) for it in centred]) for power in (2, 3))
    variances = second / (sizes - 1)
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    t = special.stdtrit(freedom, 1 - alpha / 2)
    seen = 2 * (third / sizes**2).sum() / (second / sizes).sum() ** 1.5
    hidden = _HIDDEN_SKEWNESS / (freedom + 1) ** 1.5
    # The expansion runs away with two or three runs, hence the cap.
    extra = np.clip(np.array([hidden - seen, hidden + seen]) * (2 * t**2 + 1) / 6, 0, 2 * t)
    below, above = (t + extra) * math.sqrt(variances.sum()) / len(groups)
    return estimate, float(estimate - below), float(estimate + above)


def dominance(first: Floats, second: Floats) -> float:
    """Cliff's δ: of all pairs of runs, the share that `first` loses less the share that it wins."""
    return float(net_losses(first, second).sum() / (len(first) * len(second)))


def a12(
    first: Floats, second: Floats, alpha: float, paired: bool = True
) -> tuple[float, float, float]:
    """The chance that a run of `first` beats one of `second`, ties counting half, and its interval.

    That is Wilson's, for as many trials as would give a share the variance that the runs
    show. Samples that do not overlap show none, and then count as one trial a pair.
    """
    size = min(len(first), len(second))
    estimate = (1 - dominance(first, second)) / 2
    if size < 2:
        return estimate, math.nan, math.nan
    ours = net_losses(first, second) / (2 * len(second))
    theirs = net_losses(second, first) / (2 * len(first))
    if paired:
        variance = (ours - theirs).var(ddof=1)
    else:
        variance = size * (ours.var(ddof=1) / len(ours) + theirs.var(ddof=1) / len(theirs))
    prior = 0.5 / size
    trials = size * (estimate * (1 - estimate) + prior) / (variance + prior)
    pull = special.stdtrit(size - 1, 1 - alpha / 2) ** 2 / trials
    middle = (estimate + pull / 2) / (1 + pull)
    half = math.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4) / (1 + pull)
    return (
        estimate,
        float(np.clip(middle - half, 0, estimate)),
        float(np.clip(middle + half, estimate, 1)),
    )


def net_losses(first: Floats, second: Floats) -> Floats:
    """For each run of `first`, how many runs of `second` beat it, less how many it beats."""
    ordered = np.sort(second)
    below, not_above = (np.searchsorted(ordered, first, side) for side in ("left", "right"))
    return (below + not_above - len(second)).astype(float)
