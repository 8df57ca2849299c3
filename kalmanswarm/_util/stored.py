"""The base of the records that a checkpoint holds."""

from typing import Any, TypeVar, dataclass_transform

import attrs

_T = TypeVar("_T")


@dataclass_transform(field_specifiers=(attrs.field,), eq_default=False)
def record(cls: type[_T]) -> type[_T]:
    return attrs.define(cls, eq=False, getstate_setstate=False)


class Stored:
    """All that changes in one part of a run. A subclass is declared with `@record`.

    A record is pickled as the arguments of its constructor. So a field that is added later gets its
    default in an older file, and a field with `init=False` is worked out again.
    """

    __slots__ = ()

    def __getstate__(self) -> dict[str, Any]:
        kind: Any = type(self)
        return {it.name: getattr(self, it.name) for it in attrs.fields(kind) if it.init}

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)
