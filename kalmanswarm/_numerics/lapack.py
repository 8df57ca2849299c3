"""scipy's LAPACK routines, each imported when it is first used.

They need no compiling, and on small matrices take half the time of `numpy.linalg`. They report a
failure in their last result, and raise nothing.
"""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    routine = globals()[name] = getattr(importlib.import_module("scipy.linalg.lapack"), name)
    return routine
