"""Names for the array types that kernels take: always C-contiguous."""

import ctypes
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def address_of(values: np.ndarray) -> int:
    """`values.ctypes.data`, in a third of the time."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(values))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is empty or read-only
        return values.ctypes.data
