"""Running another verb as a child process that cannot outlive this one."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from feederplan.worker import logs

READY = "Feederplan is ready at "
"""`serve` and `api` print this and their URL."""

_PATIENCE_S = 20
"""How long a child may take to hand back its tasks and end."""

if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OWN_GROUP = {"process_group": 0}


def spawn(arguments: Sequence[str], environment: Mapping[str, str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a verb as a child that ends when its standard input closes. `options` are those of `Popen`."""
    # The child must run this copy of the code, whatever the current folder holds.
    root = str(Path(__file__).resolve().parents[2])
    path = {"PYTHONPATH": os.pathsep.join(filter(None, [environment.get("PYTHONPATH"), root]))}
    command = [sys.executable, "-P", "-m", "feederplan", *arguments, "--child"]
    return subprocess.Popen(command, env={**environment, **path}, stdin=subprocess.PIPE, **options)


def stop(child: subprocess.Popen[bytes]) -> None:
    """End a child by closing its standard input, as on Windows a signal would kill it. One that lingers is killed."""
    assert child.stdin
    child.stdin.close()
    try:
        child.wait(_PATIENCE_S)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


@contextmanager
def child_worker(
    data_dir: Path, processes: int | None, *, own_group: bool = False, keeps_nothing: bool = False
) -> Iterator[None]:
    """Run a worker, and another if it dies. Should this process be killed, the worker ends by itself."""
    arguments = ["worker", "--data-dir", str(data_dir), *(["--processes", str(processes)] if processes else [])]
    options: dict[str, Any] = {"stdout": subprocess.DEVNULL} | (_OWN_GROUP if own_group else {})
    stopping = threading.Event()
    child = spawn(arguments, os.environ, **options)

    def replace_when_dead() -> None:
        nonlocal child
        while not stopping.wait(1):
            if child.poll() is not None:
                logs.log("worker ended: starting another", logging.WARNING, exit_code=child.returncode)
                stop(child)
                child = spawn(arguments, os.environ, **options)

    keeper = threading.Thread(target=replace_when_dead, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stopping.set()
        keeper.join()
        if own_group and keeps_nothing:  # An orderly end would save nothing, and takes time.
            with suppress(ProcessLookupError, PermissionError):  # macOS says the latter of a group that has ended.
                os.killpg(child.pid, signal.SIGKILL) if hasattr(os, "killpg") else child.kill()
        stop(child)


def end_with_parent() -> None:
    """Shut this process down when its parent closes its standard input, as a parent that is killed does too."""
    lifeline = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:  # On Windows, loading a library can wait for a read of descriptor 0.
        os.dup2(nothing.fileno(), 0)

    def watch() -> None:
        with suppress(OSError):
            os.read(lifeline, 1)
        signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
