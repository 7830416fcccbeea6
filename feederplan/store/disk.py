"""The disk under a SQLite database. Even a deletion writes to the log first, so a file keeps room for that."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MOST_RESERVED = 16 * 2**20


class Disk:
    def __init__(self, database: Path) -> None:
        self._database = database
        self._log, self._reserve = (database.with_name(f"{database.name}-{end}") for end in ("wal", "reserve"))
        self._largest_file = _largest_file()
        self.margin = min(MOST_RESERVED, min(shutil.disk_usage(database.parent).total, self._largest_file) // 16)
        """The size of the reserve. As much again is left for the log, and for small writes such as leases."""

    def free(self) -> int:
        return min(shutil.disk_usage(self._database.parent).free, self._largest_file - _size(self._database))

    def room(self, used: int) -> int:
        """What more the database may take, if it uses so many bytes. Its free pages and its log can be used again."""
        return self.free() + sum(map(_size, (self._database, self._log, self._reserve))) - used - 2 * self.margin

    def reserve(self) -> None:
        """Fill the reserve as far as the disk allows. On a full disk that gives back enough to open the database."""
        held = _size(self._reserve)
        wanted = max(min(self.margin, held + self.free() - self.margin // 4), 0)
        if wanted == held:
            return
        with suppress(OSError), self._reserve.open("ab") as file:
            if wanted < held:
                file.truncate(wanted)
            elif hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, wanted)
            else:
                file.write(os.urandom(wanted - held))  # Zeros could be compressed away.

    @contextmanager
    def reserve_lent(self) -> Iterator[None]:
        with suppress(OSError):
            self._reserve.unlink()
        try:
            yield
        finally:
            self.reserve()


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _largest_file() -> int:
    """As `ulimit -f` sets it."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) != resource.RLIM_INFINITY:
            return limit
    return sys.maxsize
