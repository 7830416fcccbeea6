"""On PYTHONPATH, this takes from every Python process what macOS or Windows lacks."""

import builtins
import os
import signal
import sys
from types import SimpleNamespace

_import = builtins.__import__


def _import_as_on_windows(name, scope=None, *rest, **named):
    """billiard asks sys.platform, and on Windows does without fcntl. Here it gets one that cannot be called."""
    if name == "fcntl" and scope and scope.get("__name__") == "billiard.compat":
        return SimpleNamespace(fcntl=None, F_GETFL=None, F_SETFL=None)
    return _import(name, scope, *rest, **named)


def _no_prctl(event, arguments):
    if event == "ctypes.dlsym" and arguments[1] == "prctl":
        os._exit(70)


builtins.__import__ = _import_as_on_windows
sys.modules["fcntl"] = sys.modules["resource"] = None
sys.addaudithook(_no_prctl)
for _name in ("fork", "forkpty", "register_at_fork", "killpg", "sched_getaffinity", "posix_fallocate"):
    delattr(os, _name)
for _name in ("SIGALRM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "alarm", "setitimer", "pthread_kill"):
    delattr(signal, _name)
