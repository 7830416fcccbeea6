"""Deleting what the kernel cache no longer needs, so that it does not grow for ever.

No process can tell which files another version of the code will want, so the least recently used go first. A file that
goes too soon costs only time: no file of the cache refers to another's content, and whoever misses one compiles it
again. So pruning needs no lock.
"""

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from feederplan.solver.compiler import cache
from feederplan.solver.compiler.fingerprint import DIGITS

KEPT_BYTES = 100_000_000
"""Code is deleted only beyond this size, which holds all kernels of several versions. So an installation that lies idle
for months loses none of its own."""
SPARED_S = 7 * cache.DAY_S
"""Nothing is deleted that was written or used this recently. An older lock or draft belongs to no living process."""

_OUR_NAME = re.compile(rf"\w*-[0-9a-f]{{{DIGITS}}}\.(?:ir|o|kernel)(?P<leftover>\.lock|\.[0-9a-f]{{8}}\.tmp)?")


class _File(NamedTuple):
    used_at: float
    size: int
    path: Path
    is_code: bool
    """False for a lock or a draft."""


def prune(folder: Path) -> None:
    """Delete old locks and drafts, and the least recently used code beyond KEPT_BYTES. It never raises OSError.

    The folder may be shared with other programs. A file counts as ours only if it is a regular file with a name of our
    form. Code must also carry our checksum, and a lock must be empty.
    """
    code_bytes, spared_since = 0, time.time() - SPARED_S
    for file in sorted(_named_as_ours(folder), reverse=True):
        code_bytes += file.size if file.is_code else 0
        with suppress(OSError):
            if file.used_at < spared_since and _is_waste(file, code_bytes):
                file.path.unlink()


def _is_waste(file: _File, code_bytes: int) -> bool:
    """`code_bytes` is the size of this file and of all code that was used after it."""
    if file.is_code:
        return code_bytes > KEPT_BYTES and cache.is_intact(file.path.read_bytes())
    return file.path.suffix == ".tmp" or file.size == 0


def _named_as_ours(folder: Path) -> Iterator[_File]:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):  # Another process may have deleted it meanwhile.
                if (match := _OUR_NAME.fullmatch(entry.name)) and entry.is_file(follow_symlinks=False):
                    status = entry.stat(follow_symlinks=False)
                    yield _File(status.st_mtime, status.st_size, Path(entry), match["leftover"] is None)
