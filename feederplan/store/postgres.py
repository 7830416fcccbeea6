"""PostgreSQL: connections that never wait for ever, whichever side freezes, and checks of its set-up and its disk."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc

from feederplan.store.errors import DiskFull, Unfit
from feederplan.store.sqlite import Connect

PING_S = 2
"""A server that takes longer than this many seconds to connect or to answer a ping counts as down."""
STATEMENT_S = 30
PROBE_S = 2
"""A finding that the disk has room is trusted for this many seconds."""

_SET_UP = """
SELECT current_setting('server_encoding') AS encoding, quote_ident(current_database()) AS database,
    quote_ident(current_user) AS role, quote_ident(current_schema()) AS schema,
    has_schema_privilege(current_schema(), 'CREATE') AS may_create
"""
# SQL cannot ask for the free space. These rows overflow that memory, into a file of 1 MB beside the tables.
_PROBE = """
SET LOCAL work_mem = '64kB'; SET LOCAL temp_tablespaces = '';
SELECT count(*) FROM unnest(array_fill(repeat('x', 1000), ARRAY[1000]))
"""


class Postgres:
    """The `Backend` for PostgreSQL."""

    def __init__(self, url: URL, options: dict[str, Any], patient: bool) -> None:
        self.engine = _engine(url, options, patient)
        self._had_room_at = -math.inf

    def check(self, sql: Connection, migrating: bool) -> None:
        """Raise `Unfit` if the encoding cannot hold every name, or if the role is `migrating` and may not create
        tables.
        """
        found = sql.exec_driver_sql(_SET_UP).one()
        if found.encoding not in ("UTF8", "SQL_ASCII"):  # The latter keeps our UTF-8 as it comes.
            raise Unfit(
                f"The database {found.database} has the encoding {found.encoding}, and cannot hold every name. Make "
                f"one in UTF-8: CREATE DATABASE name OWNER {found.role} ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0; "
                "then move any data there with pg_dump and pg_restore."
            )
        if migrating and not found.may_create:
            schema = found.schema or "public"
            raise Unfit(
                f"The role {found.role} may not create tables in the database {found.database}. As that database's "
                f"owner or a superuser, connect to it and run: GRANT USAGE, CREATE ON SCHEMA {schema} TO {found.role};"
            )

    def is_full(self, error: BaseException) -> bool:
        """Return whether the error means a full disk.

        A read-only server counts: hosted ones turn so when their disk fills.
        """
        if full := isinstance(error, psycopg.errors.DiskFull | psycopg.errors.ReadOnlySqlTransaction):
            self._had_room_at = -math.inf
        return full

    def has_room(self, connect: Connect, size: int) -> bool:
        """Return whether the server is writable and can write a temporary file of 1 MB. `size` is not used."""
        if time.monotonic() - self._had_room_at > PROBE_S:
            try:
                with connect() as sql:
                    if sql.exec_driver_sql("SHOW transaction_read_only").scalar() == "on":
                        return False
                    with _past_a_limit_on_files():
                        sql.exec_driver_sql(_PROBE)
            except DiskFull:
                return False
            self._had_room_at = time.monotonic()
        return True

    @contextmanager
    def making_room(self, connect: Connect) -> Iterator[None]:
        """Do nothing, because PostgreSQL deletes rows in place and needs no room for that."""
        yield


@contextmanager
def _past_a_limit_on_files() -> Iterator[None]:
    """Ignore the error of the operator's `temp_file_limit`, which says nothing of the disk."""
    try:
        yield
    except exc.OperationalError as error:
        if not isinstance(error.orig, psycopg.errors.ConfigurationLimitExceeded):
            raise


class _Connection(psycopg.Connection[Any]):
    """Gives up on a silent server. A time-out set on the server cannot do that."""

    patience_s: float | None = None

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        try:
            return super().wait(gen, interval, timeout or self.patience_s)
        except psycopg.OperationalError:
            if self.info.transaction_status == psycopg.pq.TransactionStatus.ACTIVE:
                self.pgconn.finish()
            raise


def _engine(url: URL, options: dict[str, Any], patient: bool) -> Engine:
    engine = create_engine(url, hide_parameters=True, **options)

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, args: list[Any], parameters: dict[str, Any]) -> _Connection:
        defaults: dict[str, Any] = {"connect_timeout": PING_S, "autocommit": True, "client_encoding": "utf8"}
        connection = _Connection.connect(*args, **defaults | parameters)
        if not patient:  # A frozen worker must not keep its locks.
            connection.patience_s = PING_S
            connection.execute("SET idle_in_transaction_session_timeout = '10s'; SET lock_timeout = '5s'")
        return connection

    @event.listens_for(engine, "checkout")
    def ping(connection: _Connection, *_: object) -> None:
        """Replace a connection that a restart has broken, and notice a frozen server soon."""
        connection.patience_s = PING_S
        try:
            connection.execute("", prepare=False)
        except psycopg.Error as error:
            raise exc.InvalidatePoolError(str(error)) from error
        connection.patience_s = None if patient else STATEMENT_S

    return engine
