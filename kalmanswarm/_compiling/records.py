"""Python objects as compiled code sees them: blocks of 8-byte words, which are filled from Python.

Arrays are lent, not copied, so both sides work on the same numbers. Scalars are copied in, and back
by `pull`. Making a record compiles nothing.
"""

import array
import ctypes
import functools
import struct
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba.extending import is_jitted

from kalmanswarm._numerics.arrays import address_of
from kalmanswarm._numerics.jit import digest

FLOAT, INT, BOOL = "d", "q", "?7x"  # as `struct` writes them
_SCALARS = {float: FLOAT, int: INT, bool: BOOL}
_LONGEST_TUPLE = 100
ITSELF = object()
"""As a field's value, it stands for the record that holds it."""


class Rows(NamedTuple):
    """A field that shows some rows of an array: the `count` from `start` of the record `window`."""

    array: np.ndarray
    window: "Record"


class ArrayKind(NamedTuple):
    """Its words are its owner or its window, the address of its numbers, and its shape."""

    dtype: str
    ndim: int
    by_rows: bool = False
    is_locked: bool = False


class TupleKind(NamedTuple):
    items: tuple["Kind", ...]


class Constant(NamedTuple):
    """None, a string or a kernel. It is part of the type, and takes no words."""

    value: Any


Kind: TypeAlias = "str | ArrayKind | TupleKind | Constant | Layout | None"
"""What a field holds. None is the record itself."""


def words_in(kind: Kind) -> int:
    if isinstance(kind, ArrayKind):
        return 2 + kind.ndim
    if isinstance(kind, TupleKind):
        return sum(map(words_in, kind.items))
    return 0 if kind is None or isinstance(kind, Constant) else 1


def is_ours(function: Any) -> bool:
    return (function.__module__ or "").startswith("kalmanswarm.")


def _name(kind: Any) -> str:
    if isinstance(kind, Constant) and is_jitted(kind.value):
        function = kind.value.py_func
        return (
            f"{function.__module__}.{function.__name__}" if is_ours(function) else str(id(function))
        )
    return str([*map(_name, kind.items)]) if isinstance(kind, TupleKind) else repr(kind)


class Layout:
    """The type of a record: its fields, and the class whose methods it has.

    `assignable` names the fields that compiled code may assign. `version` tells apart classes of
    one name, and is None for the package's own, whose machine code can be kept on disk.
    """

    def __init__(
        self,
        cls: type,
        fields: tuple[tuple[str, Kind], ...],
        assignable: tuple[str, ...],
        version: int | None,
    ) -> None:
        self.cls, self.kinds, self.assignable, self.version = cls, dict(fields), assignable, version
        self.places, place = {}, 0
        for name, kind in fields:
            self.places[name], place = place, place + words_in(kind)
        self.scalars = [name for name, kind in fields if isinstance(kind, str)]
        self.packing = struct.Struct("=" + "".join(it for _, it in fields if isinstance(it, str)))
        inner = [kind for _, kind in fields if isinstance(kind, Layout)]
        self.is_ours: bool = version is None and all(it.is_ours for it in inner)
        text = [cls.__module__, cls.__qualname__, version, assignable]
        text += [(name, _name(kind)) for name, kind in fields]
        self.name = f"{cls.__name__}_{digest(repr(text).encode())}"
        self.unlocked = LAYOUTS[self.name] = self

    def __repr__(self) -> str:
        return self.name

    @functools.cached_property
    def locked(self) -> "Layout":
        """The same words, where only the assignable arrays can be written to."""

        def lock(name: str, kind: Kind) -> Kind:
            if isinstance(kind, ArrayKind) and name not in self.assignable:
                return kind._replace(is_locked=True)
            return kind.locked if isinstance(kind, Layout) and kind.cls is self.cls else kind

        fields = tuple((name, lock(name, kind)) for name, kind in self.kinds.items())
        locked = _layout(self.cls, fields, self.assignable, self.version)
        if locked is not self:
            locked.unlocked = self
        return locked


LAYOUTS: dict[str, Layout] = {}
_layout = functools.cache(Layout)


class Record:
    """`fields` in memory. Any that compiled code could not hold is left out.

    `pull` copies back to `source` what compiled code has assigned. The record must outlive every
    call that is given its `address`.
    """

    def __init__(
        self,
        cls: type,
        fields: dict[str, Any],
        assignable: tuple[str, ...] = (),
        source: Any = None,
        version: int | None = None,
    ) -> None:
        self.fields, self.source, self.pulled = fields, source, assignable
        self._kept: list[Any] = []
        scalars, first, others = [], [], []
        words: list[int] = []
        for name, value in fields.items():
            value = value.item() if isinstance(value, np.generic) else value
            if code := _SCALARS.get(type(value)):
                if code != INT or -(2**63) <= value < 2**63:
                    first.append((name, code))
                    scalars.append(value)
            elif (kind := self._place(value, words)) is not NotImplemented:
                others.append((name, kind))
        self.layout = _layout(cls, (*first, *others), assignable, version)
        self.words = array.array("q", self.layout.packing.pack(*scalars))
        self.words.extend(words)
        self.address = self.words.buffer_info()[0]

    def _place(self, value: Any, words: list[int]) -> Any:
        """Add the words of `value`, and return its kind."""
        if isinstance(value, Record):
            words.append(value.address)
            return value.layout
        if isinstance(value, Rows | np.ndarray):
            values, window = value if isinstance(value, Rows) else (value, None)
            if values.dtype.kind not in "biufc" or not values.dtype.isnative:
                return NotImplemented
            if not (values.flags.c_contiguous and values.flags.aligned):
                self._kept.append(values := values.copy())
            words += (window.address if window else 0), address_of(values), *values.shape
            return ArrayKind(
                values.dtype.str, values.ndim, bool(window), not values.flags.writeable
            )
        value = value.item() if isinstance(value, np.generic) else value
        if code := _SCALARS.get(type(value)):
            words += struct.unpack("=q", struct.pack(f"={code}", value))
            return code
        if isinstance(value, tuple) and len(value) <= _LONGEST_TUPLE:
            own: list[int] = []
            items = [self._place(item, own) for item in value]
            if any(item is NotImplemented for item in items):
                return NotImplemented
            words += own
            return TupleKind(tuple(items))
        if value is None or isinstance(value, str) or is_jitted(value):
            return Constant(value)
        return None if value is ITSELF else NotImplemented

    def __getitem__(self, name: str) -> Any:
        """A scalar field's present value."""
        code, place = self.layout.kinds[name], self.layout.places[name]
        return struct.unpack_from(f"={code}", self.words, 8 * place)[0]

    def __setitem__(self, name: str, value: Any) -> None:
        code, place = self.layout.kinds[name], self.layout.places[name]
        struct.pack_into(f"={code}", self.words, 8 * place, value)

    def scalars(self) -> dict[str, Any]:
        layout = self.layout
        return dict(zip(layout.scalars, layout.packing.unpack_from(self.words), strict=True))

    def pull(self) -> None:
        """Copy to `source` the scalars in `pulled`, which at first are the assignable ones."""
        layout, source, pulled = self.layout, self.source, self.pulled
        for name, value in zip(layout.scalars, layout.packing.unpack_from(self.words)):  # noqa: B905
            if name in pulled:
                setattr(source, name, value)


class OwningRecord(Record):
    """A record to whose fields compiled code may assign new arrays, which it then owns."""

    def __init__(self, free: Callable[[int], None], *arguments: Any) -> None:
        self._free, self.words = free, array.array("q")
        super().__init__(*arguments)

    def _owned(self) -> list[tuple[str, ArrayKind, int]]:
        places, kinds = self.layout.places, self.layout.kinds
        return [
            (name, kind, places[name])
            for name in self.layout.assignable
            if isinstance(kind := kinds.get(name), ArrayKind)
            and not kind.by_rows
            and self.words[places[name]]
        ]

    def pull(self) -> None:
        """Copy the assigned arrays too, and pull the records inside this one."""
        super().pull()
        for name, kind, place in self._owned():
            values = np.empty(self.words[place + 2 : place + 2 + kind.ndim], kind.dtype)
            ctypes.memmove(values.ctypes.data, self.words[place + 1], values.nbytes)
            setattr(self.source, name, values)
        for inner in self.fields.values():
            if isinstance(inner, OwningRecord):
                inner.pull()

    def __del__(self) -> None:
        for _, _, place in self._owned() if self.words else ():
            self._free(self.words[place])
