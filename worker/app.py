"""The Celery worker: a main process that reads the broker, and a pool that does the work.

The pool has a process for each core. Where processes cannot fork, as on macOS and Windows, it has a thread for each:
the kernels release the GIL, and a spawned process would import everything again.
"""

import ctypes
import multiprocessing
import os
import socket
import threading
import warnings
from collections.abc import Callable
from typing import Any

import billiard
from billiard.util import get_logger
from celery import Celery, signals
from celery.exceptions import SecurityWarning

from feederplan.store.settings import Settings
from feederplan.worker.cores import Cores
from feederplan.worker.logs import log
from feederplan.worker.process import PoolProcess
from feederplan.worker.queue import TASK, celery_app

SHUTDOWN_S = 8
"""A shutdown that takes longer, as with a frozen broker, is cut short. The leases then run out by themselves."""


def core_count(settings: Settings) -> int:
    """Return how many cores the worker uses: the setting, or else all that this process may run on."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.worker_processes or usable or 1


def run_worker(settings: Settings) -> int:
    """Work until SIGTERM or SIGINT, and return the exit code."""
    warnings.simplefilter("ignore", SecurityWarning)  # On running as root. It advises a flag that we do not have.
    signals.setup_logging.connect(_keep_our_log)
    can_fork = hasattr(os, "fork") and billiard.get_start_method() == "fork"
    return (_run_processes if can_fork else _run_threads)(celery_app(settings), settings, core_count(settings))


def _run_processes(app: Celery, settings: Settings, count: int) -> int:
    leaving = multiprocessing.RawValue(ctypes.c_bool)
    busy = multiprocessing.RawArray(ctypes.c_bool, count)
    main_pid = os.getpid()
    this: list[PoolProcess] = []

    def say_busy(is_busy: bool) -> None:
        busy[billiard.current_process().index] = is_busy

    def join_pool(**_: object) -> None:
        cores = Cores(1, settings.tasks_per_core, lambda: count - sum(busy))
        this.append(PoolProcess(settings, cores, lambda: leaving.value or os.getppid() != main_pid, say_busy))

    def leave_pool(exitcode: int | None, **_: object) -> None:
        for process in this:
            process.sign_off()
        os._exit(exitcode or 0)  # The pool's own way out sleeps for a second.

    signals.worker_process_init.connect(join_pool)
    signals.worker_process_shutdown.connect(leave_pool)
    return _run(app, lambda: this[0].work(), lambda: setattr(leaving, "value", True), count, "prefork")


def _run_threads(app: Celery, settings: Settings, count: int) -> int:
    leaving = threading.Event()
    process = PoolProcess(settings, Cores(count, settings.tasks_per_core), leaving.is_set, lambda _: None)
    if not settings.broker_url:  # Without its event loop, Celery is seconds late to acknowledge, and so to fetch more.
        app.conf.worker_prefetch_multiplier = 0
    try:
        return _run(app, process.work, leaving.set, count, "threads", use_eventloop=False)
    finally:
        process.sign_off()


def _run(app: Celery, action: Callable[[], None], leave: Callable[[], None], count: int, pool: str, **more: Any) -> int:
    def shut_down(**_: object) -> None:
        leave()
        deadline = threading.Timer(SHUTDOWN_S, os._exit, [1])
        deadline.daemon = True
        deadline.start()

    def work() -> None:
        action()

    app.task(name=TASK)(work)
    signals.worker_shutting_down.connect(shut_down)
    worker = app.Worker(
        hostname=f"{os.getpid()}@{socket.gethostname()}",
        concurrency=count,
        pool_cls=pool,
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
        **more,
    )
    log("worker started", processes=count, pool=pool)
    worker.start()
    return int(worker.exitcode or 0)


def _keep_our_log(**_: object) -> None:
    """Keep Celery from setting up logging, as any receiver of its signal does, and pass the pool's lines to our log."""
    get_logger().propagate = True
