"""The Celery worker: a main process that reads the broker, and a pool of processes that do the work."""

import ctypes
import multiprocessing
import os
import signal
import socket
import warnings

from billiard.util import get_logger
from celery import signals
from celery.exceptions import SecurityWarning

from store.settings import Settings
from worker.logs import log
from worker.process import PoolProcess
from worker.queue import TASK, celery_app

SHUTDOWN_S = 8
"""A shutdown that takes longer, as with a frozen broker, is cut short. The leases then run out by themselves."""


def run_worker(settings: Settings) -> int:
    """Work until SIGTERM or SIGINT, and return the exit code. The kernels should be loaded, for the pool to share."""
    app = celery_app(settings)
    leaving = multiprocessing.RawValue(ctypes.c_bool)
    main_pid = os.getpid()
    this: list[PoolProcess] = []

    def join_pool(**_: object) -> None:
        this.append(PoolProcess(settings, lambda: leaving.value or os.getppid() != main_pid))

    def leave_pool(exitcode: int | None, **_: object) -> None:
        for process in this:
            process.sign_off()
        os._exit(exitcode or 0)  # The pool's own way out sleeps for a second.

    def shut_down(**_: object) -> None:
        leaving.value = True
        signal.signal(signal.SIGALRM, lambda *_: os._exit(1))
        signal.alarm(SHUTDOWN_S)

    def work() -> None:
        this[0].work()

    app.task(name=TASK)(work)
    warnings.simplefilter("ignore", SecurityWarning)  # On running as root. It advises a flag that we do not have.
    signals.setup_logging.connect(_keep_our_log)
    signals.worker_process_init.connect(join_pool)
    signals.worker_process_shutdown.connect(leave_pool)
    signals.worker_shutting_down.connect(shut_down)
    processes = settings.worker_processes or _cores()
    worker = app.Worker(
        hostname=f"{main_pid}@{socket.gethostname()}",
        concurrency=processes,
        pool_cls="prefork",
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    log("worker started", processes=processes)
    worker.start()
    return int(worker.exitcode or 0)


def _keep_our_log(**_: object) -> None:
    """With any receiver, Celery leaves logging alone. The pool's lines, such as on a dead process, join ours."""
    get_logger().propagate = True


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
