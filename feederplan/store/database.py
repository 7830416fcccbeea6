"""Connections and transactions, alike on PostgreSQL and SQLite."""

import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from typing import Protocol

from sqlalchemy import URL, Connection, Double, Engine, Executable, Table, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from feederplan.store.errors import DiskFull, Unavailable
from feederplan.store.settings import Settings
from feederplan.store.sqlite import Connect, Sqlite

API_CONNECTIONS = 20
"""An API process opens at most this many connections."""
CORE_CONNECTIONS = 3
"""A worker opens at most this many connections for each core, however many tasks share it."""
_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
_POOL_TIMEOUT_S = 5


class Backend(Protocol):
    """The operations that differ between PostgreSQL and SQLite."""

    engine: Engine

    def check(self, sql: Connection, migrating: bool) -> None:
        """Raise `Unfit`, with the cure, for a set-up that would fail later."""

    def is_full(self, error: BaseException) -> bool:
        """Return whether the driver's error means that the disk is full."""

    def has_room(self, connect: Connect, size: int) -> bool:
        """Return whether the database can take `size` more bytes."""

    def making_room(self, connect: Connect) -> AbstractContextManager[None]:
        """Return a context in which a deletion works even on a full disk."""


class Database:
    """A pool of connections to the database that the settings name. Outages are raised as `Unavailable`."""

    def __init__(self, settings: Settings, *, patient: bool = False, connections: int = API_CONNECTIONS) -> None:
        """Open a pool of at most `connections`. With `patient`, statements have no time-outs, as migrations need."""
        if settings.database_url:
            self.url = make_url(settings.database_url)
        else:
            self.url = URL.create("sqlite", database=str(settings.data_file("feederplan.db")))
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        # With autocommit a read costs one round trip. `write` opens its transaction itself.
        options = {
            "isolation_level": "AUTOCOMMIT",
            "pool_size": connections,
            "pool_timeout": _POOL_TIMEOUT_S,
            "pool_use_lifo": True,
        }
        options["max_overflow"] = 0  # Such connections are closed after each use, just when the server is busiest.
        self.backend: Backend
        if self.is_sqlite:
            self.backend = Sqlite(self.url, options)
        else:
            from feederplan.store.postgres import Postgres  # The driver takes a while to import.

            self.backend = Postgres(self.url, options, patient)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Yield a connection in autocommit mode, on which each statement is a transaction of its own."""
        try:
            with self.backend.engine.connect() as sql:
                yield sql
        except _OUTAGES as error:
            if self.backend.is_full(cause := getattr(error, "orig", error)):
                raise DiskFull from error
            raise Unavailable(f"The database does not answer: {cause}") from error

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Yield a connection in one transaction, which is committed unless an exception leaves the context.

        To rule out deadlock, every transaction locks in the same order: the user, the job, its tasks, and the usage.
        """
        with self.read() as sql:
            sql.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                yield sql
            except BaseException:
                sql.rollback()
                raise
            sql.commit()

    def check_room(self, size: int = 0) -> None:
        """Raise `DiskFull` unless `size` more bytes fit.

        The disk counts as full while leases and deletions still work.
        """
        if not self.backend.has_room(self.read, size):
            raise DiskFull

    def delete(self, at_once: Callable[[], None], in_steps: Callable[[], None] = lambda: None) -> None:
        """Run a deletion, even on a full disk. There, `in_steps` first deletes the bulk in small transactions."""
        with suppress(DiskFull):
            self.check_room()
            return at_once()
        with self.backend.making_room(self.read):
            in_steps()
            return at_once()

    def close(self) -> None:
        """Close the idle connections of the pool."""
        self.backend.engine.dispose()


class Now(FunctionElement[float]):
    """The database's clock, so that the clocks of workers' machines never matter."""

    type = Double()
    inherit_cache = True


@compiles(Now, "postgresql")
def _postgres_now(*_: object, **__: object) -> str:
    return "date_part('epoch', clock_timestamp())"


@compiles(Now, "sqlite")
def _sqlite_now(*_: object, **__: object) -> str:
    # 2440587.5 is the Julian day on which 1970 began.
    return "((julianday('now') - 2440587.5) * 86400.0)"


def upsert(sql: Connection, table: Table, **values: object) -> None:
    """Insert a row, or write `values` over the row with that primary key. Either way the row is locked."""
    sql.execute(_upsert(sql.dialect.name, table, tuple(values)), values)


@cache
def _upsert(dialect: str, table: Table, changed: tuple[str, ...]) -> Executable:
    insert = merging(dialect, table)
    changes = {name: insert.excluded[name] for name in changed}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)


def merging(dialect: str, table: Table) -> sqlite.Insert | postgresql.Insert:
    """Return the dialect's own INSERT for the table, which can be given an ON CONFLICT clause."""
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)


def new_id() -> str:
    """Return a random id of 24 hexadecimal digits for a feeder, profile or job."""
    return secrets.token_hex(12)


def is_id(text: str) -> bool:
    """Return whether `new_id` could have made the text. Other text may hold NUL, and is kept from the database."""
    return re.fullmatch("[0-9a-f]{24}", text) is not None
