"""The disk under a SQLite database. Even a deletion writes to the log first, so a file keeps room for that."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MOST_RESERVED = 16 * 2**20
"""The reserve file takes this many bytes, or less on a small disk."""
_DISK_PER_RESERVE = 16
"""The reserve takes at most one part in this many of the disk."""


class Disk:
    """Measures the room under a SQLite database, and keeps a reserve file that is given up for deletions."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._log, self._reserve = (database.with_name(f"{database.name}-{end}") for end in ("wal", "reserve"))
        self._largest_file = _largest_file()
        self.margin = min(
            MOST_RESERVED, min(shutil.disk_usage(database.parent).total, self._largest_file) // _DISK_PER_RESERVE
        )
        """This is the size of the reserve in bytes.

        As much again is left for the log and for small writes such as leases.
        """

    def free(self) -> int:
        """Return the bytes by which the database can grow, within the free disk and the limit on a file's size."""
        return min(shutil.disk_usage(self._database.parent).free, self._largest_file - _size(self._database))

    def room(self, used: int) -> int:
        """Return how many more bytes a database that holds `used` bytes may take.

        Its free pages and log count as room.
        """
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
        """Delete the reserve file for the length of the context, and fill it again afterwards."""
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
    """Return the most bytes that this process may write to one file, as `ulimit -f` sets it."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) != resource.RLIM_INFINITY:
            return limit
    return sys.maxsize
