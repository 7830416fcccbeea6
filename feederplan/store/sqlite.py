"""SQLite: its connections, what it must be able to do, and its ways on a full disk."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event

from feederplan.store.disk import Disk
from feederplan.store.errors import Unfit

OLDEST = (3, 35)
"""This is the first version of SQLite that has RETURNING."""

_PAGE_BYTES = 4096
_USED = """
SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size
"""
_FAILED_WRITES = (sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMOPEN, sqlite3.SQLITE_IOERR_SHMSIZE)

Connect = Callable[[], AbstractContextManager[Connection]]
_BUSY_TIMEOUT_S = 10
_CHECKPOINT_PAGES = 1000
"""SQLite's default length of the log, in pages. A small disk gets a shorter one."""


def check_version() -> None:
    """Raise `Unfit` if this Python's SQLite is older than `OLDEST`."""
    if sqlite3.sqlite_version_info < OLDEST:
        raise Unfit(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the embedded database and broker need "
            f"{OLDEST[0]}.{OLDEST[1]} or later. Install Feederplan with a Python that brings its own, such as that of "
            "uv or conda, or set FEEDERPLAN_DATABASE_URL and FEEDERPLAN_BROKER_URL to PostgreSQL and Redis."
        )


class Sqlite:
    """The `Backend` for SQLite, on one file with a write-ahead log."""

    def __init__(self, url: URL, options: dict[str, Any]) -> None:
        check_version()
        self.engine = create_engine(url, connect_args={"timeout": _BUSY_TIMEOUT_S}, hide_parameters=True, **options)
        self._disk = disk = Disk(Path(url.database or ""))
        self._lending = threading.Lock()
        disk.reserve()

        @event.listens_for(self.engine, "connect")
        def configure(connection: sqlite3.Connection, _: object) -> None:
            connection.executescript(
                "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON;"
                "PRAGMA secure_delete=FAST;"  # Some builds log zeros for all that is deleted, which takes as much room.
                f"PRAGMA wal_autocheckpoint={min(_CHECKPOINT_PAGES, disk.margin // 4 // _PAGE_BYTES + 1)};"
                f"PRAGMA journal_size_limit={disk.margin // 2}"
            )

    def check(self, sql: Connection, migrating: bool) -> None:
        """Do nothing. Only the version can be amiss, and it is checked before any connection is made."""

    def is_full(self, error: BaseException) -> bool:
        """Return whether SQLite reported a full disk, or a write failed while the disk was nearly full."""
        code = getattr(error, "sqlite_errorcode", None)
        return code == sqlite3.SQLITE_FULL or (code in _FAILED_WRITES and self._disk.free() < self._disk.margin)

    def has_room(self, connect: Connect, size: int) -> bool:
        """Return whether `size` more bytes fit.

        They count twice, as they stand in both the log and the database for a while.
        """
        disk = self._disk
        if disk.free() >= 3 * disk.margin + 2 * size:
            return True
        with connect() as sql:
            used = sql.exec_driver_sql(_USED).scalar_one()
        return bool(disk.room(used) >= 2 * size and disk.free() >= size + disk.margin // 16)

    @contextmanager
    def making_room(self, connect: Connect) -> Iterator[None]:
        """Give up the reserve file for the length of the context, and empty the log before and after it."""

        def empty_log() -> None:
            with connect() as sql:
                sql.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

        with self._lending, self._disk.reserve_lent():
            empty_log()
            yield
            empty_log()
