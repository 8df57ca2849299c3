"""An ablation's questions as plain data, so that a file can hold them."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs


@attrs.frozen
class Contrast:
    """An effect: a weighted sum of variants' responses, whose weights add up to 0."""

    change: str
    kind: str
    weights: dict[str, float]


@attrs.frozen
class Design:
    """The variants, the first being the reference, and the effects to measure between them.

    `retired` names the variants that earlier forms of the same ablation left in its file.
    `reasons` says, by change, why it can do little or nothing, and `inert` lists the changes that
    can do no more than alter where a swarm begins. `left_in` names the parts that were not knocked
    out, by the reason, and `on_iterations` the variants with a schedule that counts iterations.
    `free_repeats` is False for a tuning's path, whose runs are counted as those of its gain are.
    """

    kind: str
    variants: list[str]
    contrasts: list[Contrast]
    retired: list[str] = attrs.Factory(list)
    reasons: dict[str, str] = attrs.Factory(dict)
    inert: list[str] = attrs.Factory(list)
    left_in: dict[str, list[str]] = attrs.Factory(dict)
    on_iterations: list[str] = attrs.Factory(list)
    free_repeats: bool = True

    @property
    def family(self) -> int:
        """How many tests Holm's correction counts: a path was picked from all that it tried."""
        return len(self.variants) - 1 if self.kind == "path" else len(self.contrasts)

    def renamed(self, names: Mapping[str, str]) -> "Design":
        """This design with other names for some variants, and for changes that are named so."""
        contrasts = [
            Contrast(
                names.get(it.change, it.change),
                it.kind,
                {names.get(name, name): weight for name, weight in it.weights.items()},
            )
            for it in self.contrasts
        ]
        variants = [names.get(name, name) for name in self.variants]
        return attrs.evolve(self, variants=variants, contrasts=contrasts)

    def following(self, earlier: "Design") -> "Design":
        """This design, as it takes the place of an earlier one in a file."""
        if (earlier.kind, earlier.variants[0]) != (self.kind, self.variants[0]):
            return self
        left = {*earlier.variants, *earlier.retired} - set(self.variants)
        return attrs.evolve(self, retired=sorted(left))

    def accounts_for(self, algorithms: Iterable[str]) -> bool:
        """Whether these are all of its variants, and nothing foreign."""
        return set(algorithms) - set(self.retired) == set(self.variants)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Design":
        given = {name: it for name, it in data.items() if it is not None}
        given["contrasts"] = [Contrast(**it) for it in data["contrasts"]]
        return cls(**given)
