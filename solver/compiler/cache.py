"""Where compiled code is kept, so that a restart compiles nothing and processes share the work.

The cache is read even where it cannot be written. What it will not take goes to a private folder, with a warning.
"""

import logging
import os
import pickle
import secrets
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs
from numba.core.serialize import dumps

_log = logging.getLogger("feederplan")
_warned: set[str] = set()


def read(name: str) -> Any | None:
    """What was written under that name, or None."""
    for folder in filter(None, [_shared(), _private(create=False)]):
        try:
            data = (folder / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            _warn("a file of the kernel cache cannot be read: compiling it again", error)
            continue
        if data[:4] == zlib.crc32(data[4:]).to_bytes(4):
            return pickle.loads(data[4:])
        _warn("a file of the kernel cache is damaged: compiling it again", folder / name)
    return None


def write(name: str, value: object) -> None:
    data = dumps(value)
    for folder in _folders():
        draft = folder / f"{name}.{secrets.token_hex(4)}.tmp"
        try:
            draft.write_bytes(zlib.crc32(data).to_bytes(4) + data)
            draft.replace(folder / name)
            return
        except OSError as error:
            _warn("the kernel cache cannot be written: using a temporary folder", error)
            with suppress(OSError):
                draft.unlink()


@contextmanager
def claim(name: str, *, wait: bool) -> Iterator[bool]:
    """Hold the right to make `name`. Yields False if another process has it. A process that dies lets go."""
    from filelock import FileLock, SoftFileLock, Timeout  # It is slow to import, and a warm start claims nothing.

    with ExitStack() as held:
        free = True
        # Where the system has no locks, one would outlive its holder. Doing a piece twice does no harm.
        for folder in () if issubclass(FileLock, SoftFileLock) else _folders():
            try:
                held.enter_context(FileLock(folder / f"{name}.lock", timeout=-1 if wait else 0, fallback_to_soft=False))
            except Timeout:
                free = False
            except (OSError, NotImplementedError) as error:
                _warn("the kernel cache cannot be locked: locking in a temporary folder", error)
                continue
            break
        yield free


def _folders() -> Iterator[Path]:
    with suppress(OSError):
        _shared().mkdir(parents=True, exist_ok=True)
    yield _shared()
    if private := _private(create=True):
        yield private


@cache
def _shared() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("feederplan")).absolute()


def _private(*, create: bool) -> Path | None:
    """One for each user and cache, so that it outlasts a restart. Nobody else may have put code in it."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each user a temporary folder.
    try:
        folder = Path(tempfile.gettempdir(), f"feederplan-kernels-{user}-{zlib.crc32(os.fsencode(_shared())):08x}")
        if create:
            folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if user is None or (status.st_uid == user and not status.st_mode & 0o077):
            return folder
        raise PermissionError(f"{folder} is not this user's alone")
    except OSError as error:
        if create:
            _warn("no folder can keep the kernels: each process compiles its own", error)
        return None


def _warn(event: str, cause: object) -> None:
    if event not in _warned:
        _warned.add(event)
        _log.warning(
            event, extra={"fields": {"cause": str(cause), "cure": "Point NUMBA_CACHE_DIR at your own folder."}}
        )
