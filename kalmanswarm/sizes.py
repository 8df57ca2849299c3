"""Size rules, which choose the population size once the dimension and the budget are known."""

import math
from abc import ABC, abstractmethod

import attrs

from kalmanswarm._util.checks import count, number, setting

__all__ = ["FromBudget", "Logarithmic", "PerDimension", "ShareOfBudget", "SizeRule", "SquareRoot"]


class SizeRule(ABC):
    """The base class of population size rules. To write your own, subclass it and write `size`.

    Examples:
        >>> import kalmanswarm as ks
        >>> class TenMore(ks.sizes.SizeRule):
        ...     def size(self, dim, budget, restarts):
        ...         return dim + 10
        >>> ks.Optimizer([(0, 1)] * 3, ks.Algorithm(size=TenMore())).ask().shape
        (13, 3)
    """

    __slots__ = ()

    @abstractmethod
    def size(self, dim: int, budget: int, restarts: int) -> int:
        """Return the number of particles in a new population.

        Args:
            dim: The number of variables that are searched.
            budget: The evaluations that are left, or the default budget if they are not limited.
            restarts: How many populations came before this one.
        """


@attrs.frozen
class PerDimension(SizeRule):
    """A population in proportion to the number of variables, as is usual in differential evolution.

    With d variables, the size is `particles` · d.

    Args:
        particles: The number of particles for each variable.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.sizes.PerDimension(18).size(dim=10, budget=100_000, restarts=0)
        180
    """

    particles: int = setting(count)

    def size(self, dim: int, budget: int, restarts: int) -> int:
        return self.particles * dim


@attrs.frozen
class Logarithmic(SizeRule):
    """The standard population size of CMA-ES, which grows slowly with the number of variables.

    With d variables, and after k restarts, the size is

        ⌊4 + 3 ln d⌋ · growth^k

    Restarts do not increase it beyond the number of evaluations that are left.

    Args:
        growth: The factor by which the size grows at each restart. CMA-ES with an increasing
            population (IPOP-CMA-ES) uses 2.

    Examples:
        >>> import kalmanswarm as ks
        >>> rule = ks.sizes.Logarithmic(growth=2)
        >>> [rule.size(dim=10, budget=100_000, restarts=k) for k in range(3)]
        [10, 20, 40]
    """

    growth: float = setting(number, 1, default=1.0)

    def size(self, dim: int, budget: int, restarts: int) -> int:
        first = int(4 + 3 * math.log(dim))
        most = max(first, budget)
        if restarts * math.log(self.growth) >= math.log(most / first):  # the power may overflow
            return most
        return round(first * self.growth**restarts)


@attrs.frozen
class FromBudget(SizeRule):
    """A population that grows with the budget, so that more evaluations buy a wider search.

    A larger budget gives both more particles and more iterations. With B evaluations left, the size
    is

        factor · √B                at the start
        restart_factor · B^(2/3)   after a restart

    With d variables, the size is at most 25 d and at most 2,000, but at least 4 + 3 ln d. It is
    rounded up to an even number.

    Args:
        factor: The factor for the first population.
        restart_factor: The factor for each later population.

    Examples:
        >>> import kalmanswarm as ks
        >>> rule = ks.sizes.FromBudget()
        >>> [rule.size(dim=10, budget=budget, restarts=0) for budget in (200, 100_000)]
        [12, 144]
    """

    factor: float = setting(number, 0, default=0.45)
    restart_factor: float = setting(number, 0, default=0.11)

    def size(self, dim: int, budget: int, restarts: int) -> int:
        wanted = self.restart_factor * budget ** (2 / 3) if restarts else self.factor * budget**0.5
        affordable = min(wanted, 25 * dim, 2000)
        return 2 * math.ceil(max(affordable, 4 + 3 * math.log(dim)) / 2)


@attrs.frozen
class SquareRoot(SizeRule):
    """A number that grows with the square root of the budget, mainly for the shares of a `Chain`.

    As a member's share in a `Chain`, it gives that member much of a small budget and little of a
    large one, which suits a local search. For a budget of B evaluations, the member's number of
    evaluations is

        min(factor · √B, most, share · B)

    It is rounded, and is at least 1.

    Args:
        factor: The factor on the square root of the budget.
        most: The largest number that it gives.
        share: The largest share of the budget that it gives.

    Examples:
        >>> import kalmanswarm as ks
        >>> rule = ks.sizes.SquareRoot()
        >>> [rule.size(dim=5, budget=budget, restarts=0) for budget in (100, 2500, 10**6)]
        [70, 500, 1500]
    """

    factor: float = setting(number, 0, default=10.0)
    most: int = setting(count, default=1500)
    share: float = setting(number, 0, 1, default=0.7)

    def size(self, dim: int, budget: int, restarts: int) -> int:
        return max(1, round(min(self.factor * budget**0.5, self.most, self.share * budget)))


@attrs.frozen
class ShareOfBudget(SizeRule):
    """A share of the budget with a lower limit, for the shares of a `Chain`.

    It suits a member that needs some evaluations for each variable before it is of any use. For a
    budget of B evaluations and d variables, the member's number of evaluations is

        max(share · B, per_dimension · d)

    It is rounded, and is at least 1.

    Args:
        share: The share of the budget, from 0 to 1.
        per_dimension: The least number for each variable.

    Examples:
        >>> import kalmanswarm as ks
        >>> rule = ks.sizes.ShareOfBudget(0.5, per_dimension=100)
        >>> [rule.size(dim=5, budget=budget, restarts=0) for budget in (600, 5000)]
        [500, 2500]
    """

    share: float = setting(number, 0, 1, default=0.5)
    per_dimension: float = setting(number, 0, 1e12, default=0.0)

    def size(self, dim: int, budget: int, restarts: int) -> int:
        return max(1, round(max(self.share * budget, self.per_dimension * dim)))
