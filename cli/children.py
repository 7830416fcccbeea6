"""Running another verb as a child process that cannot outlive this one."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

READY = "Feederplan is ready at "
"""`serve` and `api` print this and their URL."""


def spawn(arguments: Sequence[str], environment: Mapping[str, str], **options: Any) -> subprocess.Popen[bytes]:
    # The child must run this copy of the code, whatever packages named `cli` or `api` the current folder holds.
    root = str(Path(__file__).resolve().parent.parent)
    path = {"PYTHONPATH": os.pathsep.join(filter(None, [environment.get("PYTHONPATH"), root]))}
    command = [sys.executable, "-P", "-m", "cli", *arguments, "--parent", str(os.getpid())]
    return subprocess.Popen(command, env={**environment, **path}, stdin=subprocess.DEVNULL, **options)


def stop(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(20)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


def end_with(parent: int) -> None:
    """Shut this process down when its parent is gone, even if that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
