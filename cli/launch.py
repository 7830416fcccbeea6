"""Starting the API and the worker, and ending them so that no process is left."""

import fcntl
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from api.access import is_loopback
from cli.children import READY, end_with, spawn, stop
from cli.environment import open_database, read_settings
from cli.failure import Failure
from store import upkeep
from store.database import Database
from store.errors import Unavailable
from store.settings import PREFIX, Settings
from worker import logs

_COMPILING = "Preparing the numerical kernels. A first start compiles them, which can take a minute or two."


def begin(data_dir: Path | None, processes: int | None = None, parent: int | None = None) -> Settings:
    """Read the settings and start the log. With a `parent`, this process ends when that one does."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # The pool has a process for each core already.
    if parent:
        end_with(parent)
    settings = read_settings(data_dir)
    logs.configure(settings.log_level)
    return settings.model_copy(update={"worker_processes": processes or settings.worker_processes})


def serve(settings: Settings, host: str, port: int) -> None:
    settings = settings.model_copy(update={"auth": settings.auth or "none"})
    listener = _bind(settings, host, port)
    open_database(settings, migrate=True).close()
    with _child_worker(settings):
        _run_api(settings, listener, _await_worker)
    _exit(0)


def api(settings: Settings, host: str, port: int) -> None:
    settings = settings.model_copy(update={"auth": settings.auth or "keys"})
    listener = _bind(settings, host, port)
    open_database(settings).close()
    _run_api(settings, listener, lambda _: None)
    _exit(0)


def worker(settings: Settings, announce: bool) -> None:
    open_database(settings).close()
    from worker.app import run_worker

    _warm_up(announce)
    _exit(run_worker(settings))


def check_worker(settings: Settings) -> None:
    host = socket.gethostname()
    if not any(name.startswith(f"{host}:") for name in upkeep.live_workers(open_database(settings))):
        raise Failure(f"No worker on {host} has shown a sign of life in the last {settings.lease_s:g} s.")


def _exit(code: int) -> None:
    """Leave without unloading the interpreter, which is slow with Numba in it and waits for stuck threads."""
    sys.stdout.flush()
    os._exit(code)


def _bind(settings: Settings, host: str, port: int) -> socket.socket:
    """Take the port now, to fail early. Nothing listens on it until the kernels are loaded."""
    if settings.auth == "none" and not is_loopback(host):
        raise Failure(
            f"Without keys, anyone who can reach {host or 'this machine'} could use the service. Set "
            f"{PREFIX}AUTH=keys and make a key with `feederplan keys create --user NAME`, or listen on 127.0.0.1."
        )
    # With the protocol stated, asyncio turns Nagle's algorithm off; otherwise each answer can wait 40 ms.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        raise Failure(f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port.") from None
    return listener


def _run_api(settings: Settings, listener: socket.socket, await_ready: Callable[[Database], None]) -> None:
    from api.context import Service
    from api.server import Server

    service = Service(settings)
    server = Server(service)
    _warm_up(announce=True)
    host, port = listener.getsockname()[:2]

    def announce() -> None:
        await_ready(service.database)
        print(f"{READY}http://{f'[{host}]' if ':' in host else host}:{port}", flush=True)

    listener.listen()
    threading.Thread(target=announce, daemon=True).start()
    # Uvicorn raises the signal again once it has shut down, which must not cut short what follows.
    signal.signal(signal.SIGINT, server.handle_exit)
    signal.signal(signal.SIGTERM, server.handle_exit)
    server.run([listener])
    service.database.close()


def _await_worker(database: Database) -> None:
    while True:
        with suppress(Unavailable):
            if upkeep.live_workers(database):
                return
        time.sleep(0.05)


def _warm_up(announce: bool) -> None:
    """Load the kernels. Of several processes that start together, one compiles and the others read its cache."""
    from solver.jit import cache_dir
    from solver.jobs import warm_up

    notice = threading.Timer(4, _say, [_COMPILING])
    notice.daemon = True
    if announce:
        notice.start()
    installation = zlib.crc32(os.fsencode(__file__))  # Another copy of the code may have other kernels.
    with (cache_dir() / f"{installation:08x}.lock").open("w") as lock:
        with suppress(OSError):  # Not every file system locks.
            fcntl.flock(lock, fcntl.LOCK_EX)
        warm_up()
    notice.cancel()


def _say(message: str) -> None:
    """Tell whoever started us, on the stream that also says when the service is ready."""
    print(message, flush=True)


@contextmanager
def _child_worker(settings: Settings) -> Iterator[None]:
    """Run a worker, and another if it dies. Should this process be killed, the worker ends by itself."""
    arguments = ["worker", "--data-dir", str(settings.data_dir)]
    arguments += ["--processes", str(settings.worker_processes)] if settings.worker_processes else []
    stopping = threading.Event()
    child = spawn(arguments, os.environ, stdout=subprocess.DEVNULL)

    def replace_when_dead() -> None:
        nonlocal child
        while not stopping.wait(1):
            if child.poll() is not None:
                logs.log("worker ended: starting another", logging.WARNING, exit_code=child.returncode)
                child = spawn(arguments, os.environ, stdout=subprocess.DEVNULL)

    keeper = threading.Thread(target=replace_when_dead, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stopping.set()
        keeper.join()
        stop(child)
