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
CORE_CONNECTIONS = 3
"""The most that a worker opens for each core, however many tasks share it."""
_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)


class Backend(Protocol):
    """What differs between the two."""

    engine: Engine

    def check(self, sql: Connection, migrating: bool) -> None:
        """Raise `Unfit`, with the cure, for a set-up that would fail later."""

    def is_full(self, error: BaseException) -> bool:
        """Whether the driver's error is for want of room."""

    def has_room(self, connect: Connect, size: int) -> bool: ...

    def making_room(self, connect: Connect) -> AbstractContextManager[None]:
        """Inside it, a deletion works on a full disk."""


class Database:
    def __init__(self, settings: Settings, *, patient: bool = False, connections: int = API_CONNECTIONS) -> None:
        """A `patient` database has no time-outs on statements, for migrations."""
        if settings.database_url:
            self.url = make_url(settings.database_url)
        else:
            self.url = URL.create("sqlite", database=str(settings.data_file("feederplan.db")))
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        # With autocommit a read costs one round trip. `write` opens its transaction itself.
        options = {"isolation_level": "AUTOCOMMIT", "pool_size": connections, "pool_timeout": 5, "pool_use_lifo": True}
        options["max_overflow"] = 0  # Such connections are closed after each use, just when the server is busiest.
        self.backend: Backend
        if self.is_sqlite:
            self.backend = Sqlite(self.url, options)
        else:
            from feederplan.store.postgres import Postgres  # The driver takes a while to import.

            self.backend = Postgres(self.url, options, patient)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        try:
            with self.backend.engine.connect() as sql:
                yield sql
        except _OUTAGES as error:
            if self.backend.is_full(cause := getattr(error, "orig", error)):
                raise DiskFull from error
            raise Unavailable(f"The database does not answer: {cause}") from error

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction. To rule out deadlock, each locks the user, then the job, its tasks, and the usage."""
        with self.read() as sql:
            sql.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                yield sql
            except BaseException:
                sql.rollback()
                raise
            sql.commit()

    def check_room(self, size: int = 0) -> None:
        """Raise `DiskFull` while there is still room to keep leases and to delete."""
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
    """An insert that can say what to do on a conflict."""
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)


def new_id() -> str:
    return secrets.token_hex(12)


def is_id(text: str) -> bool:
    """Whether `new_id` could have made it. Other text, which may hold NUL, is kept from the database."""
    return re.fullmatch("[0-9a-f]{24}", text) is not None
