"""The verbs that run the service: serve, api, worker and migrate."""

import sys
from pathlib import Path
from typing import Annotated

import typer

Host = Annotated[str, typer.Option(help="Address to listen on. Any but loopback needs FEEDERPLAN_AUTH=keys.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on; 0 takes a free one.")]
DataDir = Annotated[
    Path | None,
    typer.Option(help="Where the embedded database and broker are kept. Default: your user data directory."),
]
Processes = Annotated[int | None, typer.Option(min=1, max=1024, help="Worker processes. Default: one a core.")]
Parent = Annotated[int | None, typer.Option(hidden=True)]


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    processes: Processes = None,
    parent: Parent = None,
) -> None:
    """Run the whole service: the API and a worker, with the database migrated."""
    from cli import launch

    launch.serve(launch.begin(data_dir, processes, parent), host, port)


def api(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None) -> None:
    """Run the API alone. It asks for keys unless FEEDERPLAN_AUTH=none."""
    from cli import launch

    launch.api(launch.begin(data_dir), host, port)


def worker(
    data_dir: DataDir = None,
    processes: Processes = None,
    check: Annotated[bool, typer.Option("--check", help="Only exit with 0 if a worker on this host is alive.")] = False,
    parent: Parent = None,
) -> None:
    """Run a worker alone."""
    from cli import launch

    settings = launch.begin(data_dir, processes, parent)
    if check:
        launch.check_worker(settings)
    else:
        launch.worker(settings, announce=parent is None)


def migrate(data_dir: DataDir = None) -> None:
    """Create or upgrade the database's schema."""
    from cli.environment import open_database, read_settings

    open_database(read_settings(data_dir), migrate=True).close()
    print("The database is up to date.", file=sys.stderr)
