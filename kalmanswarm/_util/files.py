"""Replacing a file's contents all at once."""

import contextlib
import os
import secrets
import stat
import time
from collections.abc import Iterable
from pathlib import Path

# Windows refuses to replace a file that a reader, a virus scanner or a backup has open.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)


def write_atomically(path: Path, parts: Iterable[bytes]) -> None:
    """Leave the old contents or the new ones at `path`, also after a crash or a power cut.

    A symbolic link is followed. The file keeps its mode and, where that is allowed, its owners.
    """
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {str(target)!r}: make its folder first")
    old = target.stat() if target.exists() else None
    if old is not None and not stat.S_ISREG(old.st_mode):
        kind = IsADirectoryError if stat.S_ISDIR(old.st_mode) else OSError
        raise kind(f"cannot write {str(path)!r}, which is no ordinary file: give a file's path")
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}")
    mode = 0o666 if old is None else 0o600  # a private file's draft is never open to others
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.writelines(parts)
            file.flush()
            if old is not None:
                _copy_rights(old, draft)
            os.fsync(file.fileno())
        _replace(draft, target)
    except OSError as error:
        if error.filename is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error  # not the draft's name
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


def _copy_rights(old: os.stat_result, draft: Path) -> None:
    if hasattr(os, "chown"):
        for owners in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(draft, *owners)
    with contextlib.suppress(OSError):  # some file systems have no modes
        draft.chmod(stat.S_IMODE(old.st_mode))


def _replace(draft: Path, target: Path) -> None:
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    return os.replace(draft, target)


def _sync_folder(folder: Path) -> None:
    """Make the new name last. Windows and some network file systems cannot."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
