"""Who waits for a kernel to compile, and a clock that stands still meanwhile."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_log = logging.getLogger("feederplan")
_awaited: dict[int, str] = {}


class _Thread(threading.local):
    waited_s = 0.0
    waiting_since: float | None = None
    listener: Callable[[str], None] | None = None


_thread = _Thread()


def clock() -> float:
    """Return a time in seconds that leaves out this thread's waits for kernels. Time limits and timings use it."""
    return (_thread.waiting_since or time.perf_counter()) - _thread.waited_s


def awaited() -> list[str]:
    """Return the modules of the kernels that this process is waiting for."""
    return list(_awaited.copy().values())


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """While this thread waits for a kernel, `listener` is told its module now and then. It may raise to give up."""
    earlier, _thread.listener = _thread.listener, listener
    try:
        yield
    finally:
        _thread.listener = earlier


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Stop this thread's `clock` for the duration of the block."""
    _thread.waiting_since = started = time.perf_counter()
    try:
        yield
    finally:
        _thread.waiting_since = None
        _thread.waited_s += time.perf_counter() - started


@contextmanager
def waiting_for(module: str) -> Iterator[Callable[[], None]]:
    """Log that this thread waits for a kernel of `module`, and yield a function that tells its listener so."""
    started, listener = time.perf_counter(), _thread.listener
    _awaited[threading.get_ident()] = module
    _log.info("compiling a kernel", extra={"fields": {"kernel": module}})
    try:
        yield lambda: listener(module) if listener else None
    finally:
        del _awaited[threading.get_ident()]
    waited_s = time.perf_counter() - started
    _log.info("kernel compiled", extra={"fields": {"kernel": module, "seconds": round(waited_s, 1)}})
