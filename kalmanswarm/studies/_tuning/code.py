"""An algorithm as a program that makes it."""

import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kalmanswarm._util.paths import settings_of
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid


def code_of(algorithm: Algorithm | Hybrid) -> str:
    """The imports, and then `algorithm = ...` as the algorithm prints."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        text = repr(algorithm)
    imports: dict[str, set[str]] = {}
    own = set()
    for thing in _named_in(algorithm):
        if thing.__module__ == "builtins" or not re.search(rf"(?<![\w.]){thing.__name__}\(", text):
            continue
        if (module := _home(thing)) is None:
            own.add(thing.__name__)
        else:
            imports.setdefault(module, set()).add(thing.__name__)
    if endless := set(re.findall(r"(?<=[=(\[ -])(?:inf|nan)(?=[,)\]}\n])", text)):
        imports["math"] = endless
    lines = [f"from {it} import {', '.join(sorted(imports[it]))}" for it in sorted(imports)]
    if re.search(r"\bnp\.\w", text):  # as NumPy's scalars print
        lines.insert(0, "import numpy as np")
    if own:
        lines.append(f"# Your own code must define {', '.join(sorted(own))}.")
    return "\n".join([*lines, "", f"algorithm = {text}", ""])


def _named_in(value: Any) -> Iterator[Any]:
    """The classes and functions that printing `value` may name."""
    yield np.array if isinstance(value, np.ndarray) else type(value)
    inside = value if isinstance(value, Mapping) else settings_of(value)
    for part in value if isinstance(value, list | tuple) else inside.values():
        yield from _named_in(part)


def _home(thing: Any) -> str | None:
    """The shortest path of a module that has `thing`, unless only a script or a function does."""
    names = thing.__module__.split(".")
    modules = (".".join(names[:length]) for length in range(1, len(names) + 1))
    if names[0] == "kalmanswarm":
        modules = (it for it in (*modules, "kalmanswarm.hybrids") if "._" not in it)
    found = (it for it in modules if getattr(sys.modules.get(it), thing.__name__, None) is thing)
    return None if names[0] == "__main__" else next(found, None)
