"""PostgreSQL connections that never wait for ever, whichever side freezes."""

from typing import Any

import psycopg
from sqlalchemy import URL, Engine, create_engine, event, exc

PING_S = 2
STATEMENT_S = 30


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


def postgres_engine(url: URL, options: dict[str, Any], patient: bool) -> Engine:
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
