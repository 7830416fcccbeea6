"""Connections and transactions, alike on PostgreSQL and SQLite."""

import re
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sqlalchemy import URL, Connection, Double, Engine, Executable, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from store.errors import Unavailable
from store.settings import Settings

_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)


class Database:
    def __init__(self, settings: Settings, *, patient: bool = False) -> None:
        """A `patient` database has no time-outs on statements, for migrations."""
        if settings.database_url:
            self.url = make_url(settings.database_url)
        else:
            self.url = URL.create("sqlite", database=str(settings.data_file("feederplan.db")))
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        # With autocommit a read costs one round trip. `write` opens its transaction itself.
        options = {"isolation_level": "AUTOCOMMIT", "pool_size": 20, "pool_timeout": 5, "pool_use_lifo": True}
        options["max_overflow"] = 0  # Such connections are closed after each use, just when the server is busiest.
        if self.is_sqlite:
            self._engine = _sqlite_engine(self.url, options)
        else:
            from store.postgres import postgres_engine  # The driver takes a while to import.

            self._engine = postgres_engine(self.url, options, patient)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as sql:
                yield sql
        except _OUTAGES as error:
            raise Unavailable(f"The database does not answer: {getattr(error, 'orig', error)}") from error

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction. To rule out deadlock, each locks the user first, then the job, then its tasks."""
        with self.read() as sql:
            sql.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                yield sql
            except BaseException:
                sql.rollback()
                raise
            sql.commit()

    def close(self) -> None:
        self._engine.dispose()


def _sqlite_engine(url: URL, options: dict[str, Any]) -> Engine:
    engine = create_engine(url, connect_args={"timeout": 10}, hide_parameters=True, **options)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON")

    return engine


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
    insert = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    changes = {name: insert.excluded[name] for name in changed}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)


def new_id() -> str:
    return secrets.token_hex(12)


def is_id(text: str) -> bool:
    """Whether `new_id` could have made it. Other text, which may hold NUL, is kept from the database."""
    return re.fullmatch("[0-9a-f]{24}", text) is not None
