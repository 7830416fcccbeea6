"""Starting the API and the worker, and ending them so that no process is left."""

import logging
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from feederplan.cli.children import READY, child_worker, end_with_parent
from feederplan.cli.environment import open_database, read_settings
from feederplan.cli.failure import Failure
from feederplan.store.errors import StoreError, Unavailable
from feederplan.store.settings import PREFIX, Settings
from feederplan.worker import logs

if TYPE_CHECKING:
    from feederplan.store.database import Database


def begin(data_dir: Path | None, processes: int | None = None, is_child: bool = False) -> Settings:
    """Read the settings and start the log."""
    if is_child:
        end_with_parent()
    settings = read_settings(data_dir)
    logs.configure(settings.log_level)
    return settings.model_copy(update={"worker_processes": processes or settings.worker_processes})


def serve(settings: Settings, host: str, port: int) -> None:
    """Migrate the database, and run the API with a worker as its child until a signal ends them."""
    settings = settings.model_copy(update={"auth": settings.auth or "none"})
    listener = _bind(settings, host, port)
    with child_worker(settings.data_dir, settings.worker_processes):
        open_database(settings, migrate=True).close()
        _run_api(settings, listener, _await_worker)


@contextmanager
def api_thread(data_dir: Path) -> Iterator[str]:
    """Run the API without keys on a free port, for a client in this process, and yield its URL."""
    settings = begin(data_dir).model_copy(update={"auth": "none"})
    open_database(settings, migrate=True).close()
    from feederplan.api.context import Service
    from feederplan.api.server import Server
    from feederplan.worker import embedded

    listener, server = _bind(settings, "127.0.0.1", 0), Server(service := Service(settings))
    listener.listen()
    threading.Thread(target=server.run, args=([listener],), daemon=True).start()
    try:
        yield _url(listener)
    finally:
        server.should_exit = True
        service.database.close()
        embedded.close_all()


def api(settings: Settings, host: str, port: int) -> None:
    """Run the API alone, on a database that is already migrated. By default it asks for keys."""
    settings = settings.model_copy(update={"auth": settings.auth or "keys"})
    listener = _bind(settings, host, port)
    open_database(settings).close()
    _run_api(settings, listener, lambda _: None)


def worker(settings: Settings, has_parent: bool) -> None:
    """Run a worker until it ends. One that has a parent first waits for that to migrate the database."""
    from feederplan.worker.app import core_count, run_worker

    while True:
        try:
            with closing(open_database(settings)) as database:
                _warn_of_connections(database, core_count(settings))
            break
        except StoreError:
            if not has_parent:
                raise
        time.sleep(0.05)
    sys.exit(run_worker(settings))


def _warn_of_connections(database: "Database", cores: int) -> None:
    from feederplan.store.database import CORE_CONNECTIONS
    from feederplan.store.upkeep import spare_connections

    if (spare := spare_connections(database)) is not None and (needed := CORE_CONNECTIONS * cores) > spare:
        cure = f"Lower {PREFIX}WORKER_PROCESSES, or raise PostgreSQL's max_connections."
        logs.log(
            "PostgreSQL may run out of connections", logging.WARNING, needed=needed, spare=max(spare, 0), cure=cure
        )


def check_worker(settings: Settings) -> None:
    """Raise Failure unless a worker on this host has shown a sign of life within the length of a lease."""
    from feederplan.store.upkeep import live_workers

    host = socket.gethostname()
    if not any(name.startswith(f"{host}:") for name in live_workers(open_database(settings))):
        raise Failure(f"No worker on {host} has shown a sign of life in the last {settings.lease_s:g} s.")


def _bind(settings: Settings, host: str, port: int) -> socket.socket:
    """Take the port now, to fail early."""
    from feederplan.api.access import is_loopback

    if settings.auth == "none" and not is_loopback(host):
        raise Failure(
            f"Without keys, anyone who can reach {host or 'this machine'} could use the service. Set "
            f"{PREFIX}AUTH=keys and make a key with `feederplan keys create --user NAME`, or listen on 127.0.0.1."
        )
    # With the protocol stated, asyncio turns Nagle's algorithm off; otherwise each answer can wait 40 ms.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    if sys.platform != "win32":  # There, it would let two servers take one port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        raise Failure(f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port.") from None
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def _run_api(settings: Settings, listener: socket.socket, await_ready: Callable[["Database"], None]) -> None:
    from feederplan.api.context import Service
    from feederplan.api.processes.pool import CAN_FORK, RequestProcesses
    from feederplan.api.server import Server

    service = Service(settings, RequestProcesses(settings) if CAN_FORK else None)
    server = Server(service)

    def announce() -> None:
        await_ready(service.database)
        print(READY + _url(listener), flush=True)

    listener.listen()
    threading.Thread(target=announce, daemon=True).start()
    # Uvicorn raises the signal again once it has shut down, which must not cut short what follows.
    signal.signal(signal.SIGINT, server.handle_exit)
    signal.signal(signal.SIGTERM, server.handle_exit)
    server.run([listener])
    service.database.close()


def _await_worker(database: "Database") -> None:
    from feederplan.store.upkeep import live_workers

    while True:
        with suppress(Unavailable):
            if live_workers(database):
                return
        time.sleep(0.05)
