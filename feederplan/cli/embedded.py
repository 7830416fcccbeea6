"""The service that a client verb starts for one run: a worker, and the API in a thread of this process."""

import os
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from feederplan.cli.children import child_worker
from feederplan.worker import logs

_SHARED = ("FEEDERPLAN_DATABASE_URL", "FEEDERPLAN_BROKER_URL", "FEEDERPLAN_AUTH", "FEEDERPLAN_RETENTION_DAYS")
_started: list[Path] = []


def exit_on_sigterm() -> None:
    """Let SIGTERM unwind the stack, so that the worker and its folder are cleared away. The exit code is a shell's."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))


@contextmanager
def head_start(flags: Sequence[str]) -> Iterator[None]:
    """Where the flags clearly call for a worker, let it import on another core while this process reads them."""
    elsewhere = any(flag.startswith(("--url", "--data-dir", "--help")) for flag in flags)
    if not flags or elsewhere or os.environ.get("FEEDERPLAN_URL"):
        yield
        return
    with _worker(None) as folder:
        _started.append(folder)
        yield


@contextmanager
def embedded_service(data_dir: Path | None = None) -> Iterator[str]:
    """Run the service for the block, and yield its URL. It never joins a configured database or broker."""
    with _worker(data_dir) as folder:
        from feederplan.cli import launch

        with launch.api_thread(folder) as url:
            yield url


@contextmanager
def _worker(data_dir: Path | None) -> Iterator[Path]:
    """Run a worker for the block, unless `head_start` has one running, and yield its data directory."""
    if _started and not data_dir:
        yield _started.pop()
        return
    for name in [name for name in os.environ if name.upper() in _SHARED]:
        del os.environ[name]
    os.environ.setdefault("FEEDERPLAN_LOG_LEVEL", "error")
    logs.configure("error")  # Until the settings are read.
    exit_on_sigterm()
    with (
        tempfile.TemporaryDirectory(prefix="feederplan-", ignore_cleanup_errors=True) as temporary,
        # In a group of its own the worker is spared a Ctrl-C, and can still hand over the best plan so far.
        child_worker(data_dir or Path(temporary), None, own_group=True, keeps_nothing=not data_dir),
    ):
        yield data_dir or Path(temporary)
