"""Sending a feeder's or a profile's files to the service, and saying how they were read."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cli.client import Client, Refused
from cli.failure import Failure
from cli.flags import Flags
from cli.following import Json
from cli.printing import reading_text

Files = list[tuple[str, tuple[str, bytes]]]


def read_files(paths: Sequence[Path]) -> Files:
    """A folder stands for the files in it."""
    try:
        found = [file for path in paths for file in (_inside(path) if path.is_dir() else [path])]
        return [("files", (file.name, file.read_bytes())) for file in found]
    except OSError as error:
        raise Failure(f"Cannot read {error.filename}: {error.strerror}.") from None


def upload(client: Client, route: str, files: Files, options: Flags, values: Mapping[str, Any]) -> Json:
    try:
        stored: Json = client.call("POST", route, files=files, data=options.given(values)).json()
    except Refused as refused:
        flags = [options.spelled(option) for option in refused.options if option in options.fields]
        raise Failure(f"{refused}\nOn the command line: {', '.join(flags)}." if flags else str(refused)) from None
    reading = stored["reading"]
    print(reading_text(reading), file=sys.stderr)
    for warning in dict.fromkeys([*reading["warnings"], *stored.get("warnings", [])]):
        print(f"Warning: {warning}", file=sys.stderr)
    return stored


def _inside(folder: Path) -> list[Path]:
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    if not files:
        raise Failure(f"{folder} holds no files.")
    return files
