"""How client verbs reach the service: at a URL, or in an embedded one that lasts for the run."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from feederplan.cli.embedded import embedded_service, exit_on_sigterm
from feederplan.cli.failure import Failure
from feederplan.python.connection import Connection

Url = Annotated[
    str | None,
    typer.Option(envvar="FEEDERPLAN_URL", help="A running service. Default: start an embedded one for this run."),
]
ApiKey = Annotated[str | None, typer.Option(envvar="FEEDERPLAN_API_KEY", help="Your key, if the service needs one.")]
EmbeddedDir = Annotated[
    Path | None, typer.Option("--data-dir", help="Keep the embedded service's data here. Default: keep nothing.")
]


@contextmanager
def connect(url: str | None, api_key: str | None = None, data_dir: Path | None = None) -> Iterator[Connection]:
    """Yield a connection to the service at `url`, or else to an embedded one that keeps its data in `data_dir`."""
    if url and data_dir:
        raise Failure("--data-dir is for the embedded service. Give it or --url, not both.")
    exit_on_sigterm()

    @cache
    def say_once(kernel: str) -> None:
        print(f"Preparing {kernel}, which is compiled once.", file=sys.stderr)

    with ExitStack() as stack:
        base_url = url or stack.enter_context(embedded_service(data_dir))
        connection = Connection(base_url, api_key if url else None, is_embedded=not url, on_preparing=say_once)
        yield stack.enter_context(closing(connection))
