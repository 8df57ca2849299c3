"""The algorithm portfolio, whose members compete for the budget."""

import attrs
import numpy as np

from kalmanswarm._numerics.random import Random
from kalmanswarm._util.checks import count, number, setting
from kalmanswarm.hybrids._base import Hybrid, Team, Turn
from kalmanswarm.swarm import Memory

_OWN_BEST_REWARD = 0.25  # the reward for improving only on the member's own best
_DECAY = 0.5  # the weight of the old score in its moving average


@attrs.frozen(init=False, repr=False)
class Portfolio(Hybrid):
    """An algorithm portfolio: give more of the budget to whichever algorithms are making progress.

    Use it when you do not know which algorithm suits your problem. The members search
    independently, and exchange no points. They run one at a time, for a short stretch called a
    turn. After each turn, the member's score q, which begins at 1, is updated with a reward R:

        q ← (q + R) / 2

    The reward is 1 if the turn improved on the best value of all members, ¼ if it improved only on
    the member's own best value, and 0 otherwise. Members get evaluations in proportion to
    q + floor. Only the order of the objective values counts, so their scale does not matter.

    Args:
        *members: Algorithms, names from the catalogue, or other hybrids.
        turns: About how many turns the budget is divided into. A turn consists of whole iterations.
        floor: The weight that a member keeps when it makes no progress, compared with 1 + floor for
            a member that always leads. It lets a slow starter catch up.
        names: A name for each member, to use in results and in `replace`.

    Examples:
        >>> import kalmanswarm as ks
        >>> idle = ks.Algorithm()  # whose particles never move
        >>> portfolio = ks.hybrids.Portfolio("lshade", idle, names=["lshade", "idle"])
        >>> problem = ks.problems.sphere(3)
        >>> result = ks.minimize(problem, algorithm=portfolio, max_evals=5000, seed=0)
        >>> result.nfev_by_member["lshade"] > 3 * result.nfev_by_member["idle"]
        True
    """

    turns: int = setting(count, default=100)
    floor: float = setting(number, 1e-6, 1e6, default=0.05)

    def start(self, team: Team, memory: Memory, rng: Random) -> None:
        size = len(self.members)
        memory.scores, memory.charged, memory.last = np.ones(size), np.zeros(size), None

    def plan(self, team: Team, memory: Memory, rng: Random) -> Turn:
        if len(self.members) == 1:
            return Turn(0)
        bests = [team.best_value(member) for member in range(len(self.members))]
        if memory.last is not None:
            member, nfev, before = memory.last
            gained, leads = bests[member] < before[member], bests[member] < min(before)
            reward = 1.0 if leads else _OWN_BEST_REWARD * gained
            memory.scores[member] = _DECAY * memory.scores[member] + (1 - _DECAY) * reward
            weight = memory.scores[member] + self.floor
            memory.charged[member] += (team.nfev[member] - nfev) / weight
        member = int(memory.charged.argmin())
        memory.last = member, team.nfev[member], bests
        return Turn(member, evaluations=max(1, team.budget // self.turns))
