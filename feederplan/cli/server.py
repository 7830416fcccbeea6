"""The verbs that run the service: serve, api, worker, migrate and prepare."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from feederplan.cli.failure import Failure

Host = Annotated[str, typer.Option(help="Address to listen on. Any but loopback needs FEEDERPLAN_AUTH=keys.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on; 0 takes a free one.")]
DataDir = Annotated[
    Path | None,
    typer.Option(help="Where the embedded database and broker are kept. Default: your user data directory."),
]
Processes = Annotated[int | None, typer.Option(min=1, max=1024, help="Worker processes. Default: one a core.")]


def serve(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None, processes: Processes = None) -> None:
    """Run the whole service: the API and a worker, with the database migrated."""
    from feederplan.cli import launch

    launch.serve(launch.begin(data_dir, processes), host, port)


def api(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None) -> None:
    """Run the API alone. It asks for keys unless FEEDERPLAN_AUTH=none."""
    from feederplan.cli import launch

    launch.api(launch.begin(data_dir), host, port)


def worker(
    data_dir: DataDir = None,
    processes: Processes = None,
    check: Annotated[bool, typer.Option("--check", help="Only exit with 0 if a worker on this host is alive.")] = False,
    child: Annotated[bool, typer.Option("--child", hidden=True)] = False,
) -> None:
    """Run a worker alone."""
    from feederplan.cli import launch

    try:
        settings = launch.begin(data_dir, processes, child)
        if check:
            launch.check_worker(settings)
        else:
            launch.worker(settings, has_parent=child)
    except Failure:
        if not child:
            raise
        sys.exit(1)  # The parent has the same settings, and names the fault itself.


def migrate(data_dir: DataDir = None) -> None:
    """Create or upgrade the database's schema."""
    from feederplan.cli.environment import open_database, read_settings

    open_database(read_settings(data_dir), migrate=True).close()
    print("The database is up to date.", file=sys.stderr)


def prepare() -> None:
    """Compile every kernel now, on all cores, so that no job waits for one."""
    from feederplan.solver import jobs

    said: set[str] = set()

    def say(kernel: str) -> None:
        if kernel not in said:
            said.add(kernel)
            print(f"Preparing {kernel}.", file=sys.stderr)

    with jobs.while_preparing(say):
        jobs.warm_up()
    print("The kernels are ready.", file=sys.stderr)
