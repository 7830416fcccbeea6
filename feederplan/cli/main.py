"""The `feederplan` command and its verbs. Only the verb that is run is imported."""

import gc
import io
import os
import sys
from contextlib import nullcontext, suppress
from importlib import import_module
from typing import Annotated

import typer

from feederplan.cli.embedded import head_start
from feederplan.cli.failure import Failure, in_words
from feederplan.python.errors import FeederplanError
from feederplan.solver import VERSION
from feederplan.store.errors import StoreError

_VERBS = {
    "optimize": "feederplan.cli.studies",
    "evaluate": "feederplan.cli.studies",
    "hosting": "feederplan.cli.studies",
    "envelope": "feederplan.cli.studies",
    "reproduce": "feederplan.cli.reproduce",
    "serve": "feederplan.cli.server",
    "api": "feederplan.cli.server",
    "worker": "feederplan.cli.server",
    "migrate": "feederplan.cli.server",
    "prepare": "feederplan.cli.server",
    "keys": "feederplan.cli.keys",
}
"""The module of each. It has a function of that name, or a Typer `app` of further verbs."""


def application(only: str | None = None) -> typer.Typer:
    """Build the command with every verb, or with `only` that one if it is a verb."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_about)
    for verb in [only] if only in _VERBS else _VERBS:
        module = import_module(_VERBS[verb])
        if hasattr(module, "app"):
            app.add_typer(module.app, name=verb)
        else:
            app.command()(getattr(module, verb))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"feederplan {VERSION}")
        raise typer.Exit


def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Where to connect PV, wind, capacitors and batteries on a feeder, and how large."""


def main() -> None:
    """Run the verb that the command line names, and exit with its code."""
    gc.set_threshold(100_000)  # Imports make a million objects that all stay. By default they are searched many times.
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]  # Its own command, which imports Rich.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # The pool has a process for each core already.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name outside the console's code page is spelled in escapes.
        sys.stdout.reconfigure(errors="backslashreplace")
    verb, *flags = sys.argv[1:] or [""]
    is_client = _VERBS.get(verb) not in (None, "feederplan.cli.server", "feederplan.cli.keys")
    try:
        with head_start(flags) if is_client else nullcontext():
            application(verb)(prog_name="feederplan")
    except (Failure, FeederplanError, StoreError) as error:
        print(f"Error: {in_words(error) if isinstance(error, FeederplanError) else error}", file=sys.stderr)
        _leave(1)
    except SystemExit as end:
        _leave(end.code or 0)


def _leave(code: int | str) -> None:
    """Exit. With the solver loaded, unloading the interpreter is slow and waits for stuck threads, so it is skipped."""
    if isinstance(code, int) and "feederplan.solver.jobs" in sys.modules:
        with suppress(OSError):
            sys.stdout.flush()
            os._exit(code)
    sys.exit(code)
