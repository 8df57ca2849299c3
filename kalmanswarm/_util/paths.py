"""Settings inside settings, reached by a dotted path such as "predictor.inertia"."""

from collections.abc import Mapping
from typing import Any

import attrs


class UnknownSetting(TypeError, ValueError):
    """A TypeError as a keyword of `replace`, and a ValueError as a key of `factors`."""


def settings_of(owner: Any) -> dict[str, Any]:
    """The settings of an algorithm, a hybrid, an operator, a schedule or a size rule."""
    if callable(getattr(owner, "settings", None)):
        return owner.settings()
    return attrs.asdict(owner, recurse=False) if attrs.has(type(owner)) else {}


def resolved(owner: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` as new values for settings of `owner` itself. A part is put in, then changed."""
    settings, direct = settings_of(owner), {}
    inside: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        name, dot, rest = path.partition(".")
        if name not in settings:
            choice = f"choose from {list(settings)}" if settings else "it has none"
            raise UnknownSetting(f"{type(owner).__name__} has no setting {name!r}: {choice}")
        if dot:
            inside.setdefault(name, {})[rest] = value
        else:
            direct[name] = value
    for name, own in inside.items():
        direct[name] = _changed(direct.get(name, settings[name]), own)
    return direct


def _changed(part: Any, changes: dict[str, Any]) -> Any:
    if hasattr(part, "parts"):
        return part.replace(**changes)
    direct = resolved(part, changes)
    return attrs.evolve(part, **direct)
