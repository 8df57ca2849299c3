"""What a run notes for its result: the history, the swarms, and which member did what."""

from typing import Any

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.result import Trace

_LONGEST_HISTORY = 2048


@attrs.define
class Chronicle:
    """Its fields are plain data, and part of a checkpoint."""

    nfev_by_member: dict[str, int]
    """Empty unless the algorithm is a hybrid."""
    found_by: str | None = None
    history: list[float] = attrs.Factory(list)
    history_nfev: list[int] = attrs.Factory(list)
    history_found_by: list[str | None] = attrs.Factory(list)
    history_stride: int = 1
    frames: list[tuple[int, Floats, Floats]] = attrs.Factory(list)

    def charge(self, owners: str | np.ndarray, told: int) -> None:
        """Count the first `told` points for the members that proposed them."""
        spent = self.nfev_by_member
        if isinstance(owners, str):
            spent[owners] += told
        else:
            for name in spent:
                spent[name] += int(np.count_nonzero(owners[:told] == name))

    def note(self, nit: int, nfev: int, value: float) -> None:
        """Extend the history, and thin it when it grows long."""
        if nit % self.history_stride == 0:
            self.history.append(value)
            self.history_nfev.append(nfev)
            self.history_found_by.append(self.found_by)
            if len(self.history) == _LONGEST_HISTORY:
                del self.history[1::2], self.history_nfev[1::2], self.history_found_by[1::2]
                self.history_stride *= 2

    def for_result(self, nfev: int, value: float, recorded: bool) -> dict[str, Any]:
        """The fields of a `Result`, with the history brought up to now."""
        history, counts, finders = self.history, self.history_nfev, self.history_found_by
        if nfev > (counts[-1] if counts else 0):
            history, counts, finders = [*history, value], [*counts, nfev], [*finders, self.found_by]
        return {
            "history": np.array(history, dtype=float),
            "history_nfev": np.array(counts, dtype=np.int64),
            "trace": Trace._from_frames(self.frames) if recorded else None,
            "nfev_by_member": dict(self.nfev_by_member),
            "found_by": self.found_by,
            "history_found_by": list(finders) if self.nfev_by_member else [],
        }
