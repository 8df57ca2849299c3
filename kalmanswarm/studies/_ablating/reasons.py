"""Why a change has no effect, found out by watching the algorithm and not from its classes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.random import Random
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid, leaves
from kalmanswarm.operators import Measurement, Predictor
from kalmanswarm.studies._ablating.design import Contrast, Design
from kalmanswarm.studies._ablating.dry_runs import dry_run, quietly
from kalmanswarm.studies._ablating.isolated import Isolated
from kalmanswarm.studies._ablating.spending import runs_on_iterations, stopped_members
from kalmanswarm.studies._ablating.variants import Variants, changes_between
from kalmanswarm.studies._analysing.identical_runs import cancel, first_identical
from kalmanswarm.studies._analysing.members import unused_members
from kalmanswarm.studies._storing.records import Contents
from kalmanswarm.swarm import Memory, Swarm

_ITERATIONS = 200


class _Reason(NamedTuple):
    text: str
    is_inert: bool = False
    """Whether the change can do no more than alter where a swarm begins."""


_UNREAD: dict[_Reason, Callable[[Swarm], bool]] = {
    _Reason("no later step uses the {}'s output", True): lambda swarm: False,
    _Reason("the {}'s output is used only in a swarm's first iteration", True): (
        lambda swarm: not swarm.iteration
    ),
    _Reason("until a restart, the {}'s output is not used after the first iteration"): (
        lambda swarm: not swarm.iteration or swarm.restarts > 0
    ),
}
"""Each holds if the slot's output may be noise whenever its condition is false."""


@attrs.frozen
class _Garbled(Predictor, Measurement):
    part: Any
    is_heard: Callable[[Swarm], bool]

    def predict(self, swarm: Swarm, memory: Memory, rng: Random) -> Floats:
        return self._output("predict", swarm, memory, rng)

    def measure(self, swarm: Swarm, prediction: Floats, memory: Memory, rng: Random) -> Floats:
        return self._output("measure", swarm, memory, rng, prediction)

    def _output(
        self, method: str, swarm: Swarm, memory: Memory, rng: Random, *given: Floats
    ) -> Floats:
        velocities = swarm.v.copy()
        output = getattr(self.part, method)(swarm, *given, memory.part, rng)
        if self.is_heard(swarm):
            return output
        swarm.v[:] = velocities  # they are an output too
        # Not from `rng`, whose draws the part must get as it would unwatched.
        return np.random.default_rng(0).uniform(swarm.lower, swarm.upper, swarm.shape)


def explained(design: Design, variants: Variants, contents: Contents, bounds: ArrayLike) -> Design:
    """`design` with the reasons that can be found. The objective is not called."""
    inquiry = _Inquiry(
        variants, first_identical(contents.records), unused_members(contents), bounds
    )
    found = {it.change: reason for it in design.contrasts if (reason := inquiry.reason(it))}
    return attrs.evolve(
        design,
        reasons=stopped_members(contents, design) | {name: it.text for name, it in found.items()},
        inert=[change for change, reason in found.items() if reason.is_inert],
        on_iterations=[name for name in design.variants if runs_on_iterations(variants[name])],
    )


@attrs.frozen
class _Inquiry:
    variants: Variants
    same_as: dict[str, str]
    unused: dict[str, list[str]]
    bounds: ArrayLike

    def reason(self, contrast: Contrast) -> _Reason | None:
        """The reason that holds for each pair of variants that differ by this change alone."""
        if contrast.kind == "interaction":
            return None
        before = [name for name, weight in contrast.weights.items() if weight < 0]
        after = [name for name, weight in contrast.weights.items() if weight > 0]
        reasons = (self._between(*pair) for pair in zip(before, after, strict=True))
        first = next(reasons)
        return first if first and all(other == first for other in reasons) else None

    def _between(self, before: str, after: str) -> _Reason | None:
        member, old, new = _narrowed(self.variants[before], self.variants[after])
        if cancel({before: -1, after: 1}, self.same_as):
            if name := self._unused_member(before, member, old, new):
                return _Reason(f"the member {name} never ran")
            if isinstance(new, Isolated):
                return _Reason("no point was passed between the members, or none that was of use")
            return self._unread(old, new) or self._passes_on(old, new)
        return self._unread(old, new)

    def _unused_member(self, variant: str, member: str, old: Any, new: Any) -> str | None:
        """The member that was changed or left out, if it spent nothing."""
        if type(old) is type(new) and isinstance(old, Hybrid):
            gone = set(old.names) - set(new.names)
            member += f"{gone.pop()}." if len(gone) == 1 else ""
        inside = {
            name for name, _ in leaves(self.variants[variant]) if f"{name}.".startswith(member)
        }
        is_unused = member and inside <= set(self.unused.get(variant, ()))
        return member.removesuffix(".") if is_unused else None

    def _unread(self, old: Any, new: Any) -> _Reason | None:
        if (slot := _changed_slot(old, new)) not in ("predictor", "measurement"):
            return None
        for reason, is_heard in _UNREAD.items():
            if all(
                self._go_alike(it, it.replace(**{slot: _Garbled(getattr(it, slot), is_heard)}))
                for it in (old, new)
            ):
                return reason._replace(text=reason.text.format(slot))
        return None

    def _passes_on(self, old: Any, new: Any) -> _Reason | None:
        slot, neutral = _changed_slot(old, new), Algorithm()
        if slot not in ("predictor", "measurement", "estimator"):
            return None
        emptied = old.replace(**{slot: getattr(neutral, slot)})
        if not (self._go_alike(old, emptied) and self._go_alike(new, emptied)):
            return None
        if slot == "estimator" and old.measurement == neutral.measurement:
            return _Reason("without a measurement, the estimator has nothing to weigh")
        return _Reason(f"the {slot} passes its input on unchanged")

    def _go_alike(self, first: Algorithm, second: Algorithm) -> bool:
        """Whether both ask for the same points, on random values and on level ones."""
        with quietly():
            return all(self._in_step(first, second, spread) for spread in (1.0, 0.0))
        return False

    def _in_step(self, first: Algorithm, second: Algorithm, spread: float) -> bool:
        one, other = (dry_run(it, self.bounds, _ITERATIONS, spread) for it in (first, second))
        return all(map(np.array_equal, one, other))


def _narrowed(old: Any, new: Any, member: str = "") -> tuple[str, Any, Any]:
    """The innermost member that holds the whole difference: its name with a dot, and both forms."""
    if isinstance(old, Hybrid):
        heads = {path.partition(".")[0] for path in changes_between(old, new)}
        if len(heads) == 1 and (name := heads.pop()) in old.names and type(old) is type(new):
            index = old.names.index(name)
            return _narrowed(old.members[index], new.members[index], f"{member}{name}.")
    return member, old, new


def _changed_slot(old: Any, new: Any) -> str | None:
    if not (isinstance(old, Algorithm) and isinstance(new, Algorithm)):
        return None
    slots = {path.partition(".")[0] for path in changes_between(old, new)}
    return slots.pop() if len(slots) == 1 else None
