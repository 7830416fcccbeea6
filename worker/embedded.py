"""The embedded broker: a kombu transport on a SQLite file.

kombu's SQLAlchemy transport takes the write lock on every poll and never deletes a delivered row. Here an idle poll
is one read of an empty table, cheap enough to make every few milliseconds.
"""

import json
import os
import sqlite3
import threading
from contextlib import suppress
from queue import Empty
from typing import Any

from kombu.transport import virtual

POLL_S = 0.005

_SET_UP = """
PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL; PRAGMA wal_autocheckpoint=50;
CREATE TABLE IF NOT EXISTS messages (number INTEGER PRIMARY KEY, queue TEXT NOT NULL, payload TEXT NOT NULL)
"""
_lock = threading.Lock()
_connections: dict[str, sqlite3.Connection] = {}


def _close_and_hold() -> None:
    """Take the lock and close every connection, because a SQLite connection must not cross a fork."""
    _lock.acquire()
    while _connections:
        _connections.popitem()[1].close()


def close_all() -> None:
    """Close every connection of this process, so that the files can be deleted on Windows too."""
    _close_and_hold()
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_close_and_hold, after_in_parent=_lock.release, after_in_child=_lock.release)


def execute(path: str, statement: str, *parameters: object) -> list[Any]:
    """Run one statement on the broker's file at `path`, and return its rows. The file is made on first use."""
    with _lock:
        if path not in _connections:
            connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            connection.executescript(_SET_UP)
            _connections[path] = connection
        return _connections[path].execute(statement, parameters).fetchall()


class Channel(virtual.Channel):  # type: ignore[misc]
    """A kombu channel whose queues are rows of one SQLite table."""

    def _execute(self, statement: str, *parameters: object) -> list[Any]:
        return execute(self.connection.client.transport_options["path"], statement, *parameters)

    def _put(self, queue: str, message: object, **_: object) -> None:
        self._execute("INSERT INTO messages (queue, payload) VALUES (?, ?)", queue, json.dumps(message))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        for (number,) in self._execute("SELECT number FROM messages WHERE queue = ? ORDER BY number LIMIT 1", queue):
            for (payload,) in self._execute("DELETE FROM messages WHERE number = ? RETURNING payload", number):
                return json.loads(payload)
        raise Empty

    def _size(self, queue: str) -> int:
        return int(self._execute("SELECT count(*) FROM messages WHERE queue = ?", queue)[0][0])

    def _purge(self, queue: str) -> int:
        return len(self._execute("DELETE FROM messages WHERE queue = ? RETURNING number", queue))


class Transport(virtual.Transport):  # type: ignore[misc]
    """The kombu transport that Celery uses where no broker URL is set."""

    Channel = Channel
    driver_type = driver_name = "sqlite"
    polling_interval = POLL_S
    connection_errors = (*virtual.Transport.connection_errors, sqlite3.OperationalError)
    # Only then does Celery give each pool process a pipe of its own. With one shared pipe, killing the idle process
    # that holds its lock stops the pool for good.
    implements = virtual.Transport.implements.extend(asynchronous=True)

    def register_with_event_loop(self, connection: object, loop: Any) -> None:
        """Have Celery's event loop deliver the waiting messages every `POLL_S` seconds."""
        loop.call_repeatedly(POLL_S, self._deliver_waiting)

    def _deliver_waiting(self) -> None:
        with suppress(Empty):
            while True:
                self.cycle.get(self._deliver)
