"""The base of the records that a checkpoint holds."""

from typing import Any

import attrs


class Stored:
    """All that changes in one part of a run. Decorate a subclass with `attrs.define(slots=False)`.

    A record is pickled as the arguments of its constructor. So a field that is added later gets its
    default in an older file, and a field with `init=False` is worked out again.
    """

    def __getstate__(self) -> dict[str, Any]:
        kind: Any = type(self)
        return {it.name: getattr(self, it.name) for it in attrs.fields(kind) if it.init}

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)
