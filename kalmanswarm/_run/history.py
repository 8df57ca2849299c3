"""What a run notes for its result: the best values, the swarms, and which member did what."""

import itertools
from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._solvers.solver import Owners
from kalmanswarm._util.stored import Stored, record
from kalmanswarm.result import Trace

FINAL = "standard errors"
"""The owner of the final phases' points, which no member proposed."""
_LONGEST = 2048


@record
class History(Stored):
    nfev_by_member: dict[str, int] = attrs.Factory(dict)
    """Empty unless the algorithm is a hybrid."""
    found_by: str | None = None
    values: list[float] = attrs.Factory(list)
    counts: list[int] = attrs.Factory(list)
    finders: list[str | None] = attrs.Factory(list)
    stride: int = 1
    """These three lists have the best value, `nfev` and `found_by` of every so many iterations."""
    frames: list[tuple[int, Floats, Floats]] = attrs.Factory(list)

    def charge(self, owners: Owners, told: int) -> None:
        """Count the first `told` points for the members that proposed them."""
        spent = self.nfev_by_member
        if isinstance(owners, str):
            spent[owners] += told
        else:
            for name, rows in itertools.groupby(owners[:told].tolist()):
                spent[name] += len(list(rows))

    def note(self, nit: int, nfev: int, value: float) -> None:
        """Extend the history, and thin it when it grows long."""
        if nit % self.stride == 0:
            self.values.append(value)
            self.counts.append(nfev)
            self.finders.append(self.found_by)
            if len(self.values) == _LONGEST:
                self._thin()

    def _thin(self) -> None:
        del self.values[1::2], self.counts[1::2], self.finders[1::2]
        self.stride *= 2

    def extend(self, nit: int, log: Floats, finder: str | None, until: int) -> None:
        """`note` each row of `log`, an `nfev` and a value, from iteration `nit` on.

        Before the row `until`, the best point was found by `finder`.
        """
        start = 0
        while start < len(log):
            first, room = start + -(nit + start) % self.stride, _LONGEST - len(self.values)
            rows = range(first, len(log), self.stride)[:room]
            due = log[first : rows.stop : self.stride]
            self.counts += due[:, 0].astype(int).tolist()
            self.values += due[:, 1].tolist()
            earlier = len(range(first, min(until, rows.stop), self.stride))
            self.finders += [finder] * earlier + [self.found_by] * (len(rows) - earlier)
            if len(rows) < room:
                return
            start = rows[-1] + 1
            self._thin()

    def for_result(self, nfev: int, value: float, recorded: bool) -> dict[str, Any]:
        """The fields of a `Result`, with the history brought up to now."""
        values, counts, finders = self.values, self.counts, self.finders
        if nfev > (counts[-1] if counts else 0):
            values, counts, finders = [*values, value], [*counts, nfev], [*finders, self.found_by]
        return {
            "history": np.array(values, dtype=float),
            "history_nfev": np.array(counts, dtype=np.int64),
            "trace": Trace._from_frames(self.frames) if recorded else None,
            "nfev_by_member": dict(self.nfev_by_member),
            "found_by": self.found_by,
            "history_found_by": list(finders) if self.nfev_by_member else [],
        }
