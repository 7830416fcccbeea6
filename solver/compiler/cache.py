"""Where compiled code is kept, so that a restart compiles nothing and processes share the work.

The cache is read even where it cannot be written. What it will not take goes to a private folder, with a warning.
"""

import logging
import os
import pickle
import secrets
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs
from numba.core.serialize import dumps

DAY_S = 86_400
_CHECKSUM_BYTES = 4

_log = logging.getLogger("feederplan")
_warned: set[str] = set()


def read(name: str) -> Any | None:
    """Return the value that was written under that name, or None if no intact file has it."""
    for folder in existing_folders():
        try:
            data = (folder / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            _warn("a file of the kernel cache cannot be read: compiling it again", error)
            continue
        if is_intact(data):
            _mark_used(folder / name)
            return pickle.loads(data[_CHECKSUM_BYTES:])
        _warn("a file of the kernel cache is damaged: compiling it again", folder / name)
    return None


def write(name: str, value: object) -> None:
    """Store a value under that name. It goes to a draft that is then renamed, so no reader sees half a file."""
    data = dumps(value)
    for folder in _folders():
        draft = folder / f"{name}.{secrets.token_hex(4)}.tmp"
        try:
            draft.write_bytes(_checksum(data) + data)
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


def is_intact(content: bytes) -> bool:
    """Return whether a file's content is what `write` stores: a checksum, and the data that it was taken of."""
    data = content[_CHECKSUM_BYTES:]
    return bool(data) and content[:_CHECKSUM_BYTES] == _checksum(data)


def existing_folders() -> list[Path]:
    """Return the folders that may hold code: the shared one, and the private one if it has been made."""
    return [folder for folder in (_shared(), _private(create=False)) if folder]


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


def _mark_used(path: Path) -> None:
    """Renew the file's date for `pruning`, at most once a day. Many systems keep no time of last access."""
    with suppress(OSError):
        if path.stat().st_mtime < time.time() - DAY_S:
            os.utime(path)


def _folders() -> Iterator[Path]:
    """Yield the folders to write to, in the order in which to try them. Each is made when its turn comes."""
    with suppress(OSError):
        _shared().mkdir(parents=True, exist_ok=True)
    yield _shared()
    if private := _private(create=True):
        yield private


@cache
def _shared() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("feederplan")).absolute()


def _private(*, create: bool) -> Path | None:
    """Return the fallback folder, or None if it is missing or another user could have put code in it.

    There is one for each user and shared folder, so that it outlasts a restart.
    """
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
