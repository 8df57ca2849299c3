"""scipy's LAPACK routines, each imported when it is first used.

They need no compiling, and on small matrices take half the time of `numpy.linalg`. They report a
failure in their last result, and raise nothing. Check a routine before using it: some, such as
`dgetrs`, wake OpenBLAS's threads for any size, and then take many times as long.
"""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    routine = globals()[name] = getattr(importlib.import_module("scipy.linalg.lapack"), name)
    return routine
