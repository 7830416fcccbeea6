"""The `feederplan` command and its verbs. Each verb imports its heavy parts itself, so that --help is quick."""

import sys
from typing import Annotated

import typer

from cli import keys, optimize, reproduce, server
from cli.failure import Failure
from solver import VERSION
from store.errors import StoreError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(optimize.optimize)
app.command()(reproduce.reproduce)
app.command()(server.serve)
app.command()(server.api)
app.command()(server.worker)
app.command()(server.migrate)
app.add_typer(keys.app, name="keys")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"feederplan {VERSION}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Where to connect PV and wind on a radial feeder, and how large."""


def main() -> None:
    try:
        app(prog_name="feederplan")
    except (Failure, StoreError) as error:
        sys.exit(f"Error: {error}")
