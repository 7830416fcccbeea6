"""Sending a feeder's or a profile's files to the service, and saying how they were read."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from feederplan.cli.client import Client, Refused
from feederplan.cli.failure import Failure
from feederplan.cli.flags import Flags
from feederplan.cli.following import Json
from feederplan.cli.printing import reading_text
from feederplan.solver.documents.faults import listing

Files = list[tuple[str, tuple[str, bytes]]]


def read_feeder(paths: Sequence[Path]) -> tuple[Files, str | None]:
    """An OpenDSS circuit goes as one zip, with what its scripts name. A path to a script also names the master."""
    from feederplan.python.circuits import circuit_files, zipped

    whole = [Path(os.path.normpath(path.absolute())) for path in paths]
    try:
        if not (found := [file for path in whole if path.exists() for file in circuit_files(path)]):
            return read_files(paths), None
        files = list(dict.fromkeys([*found, *(path for path in whole if not path.is_dir())]))
        homes = [path if path.is_dir() else path.parent for path in whole]
        if outside := [str(file) for file in files if not any(map(file.is_relative_to, homes))]:
            print(f"Sent too, as the scripts name them: {listing(outside, 8)}.", file=sys.stderr)
        root = Path(os.path.commonpath([file.parent for file in files]))
        master = whole[0].relative_to(root).as_posix() if len(whole) == 1 and whole[0].is_file() else None
        return [("files", (f"{root.name or 'circuit'}.zip", zipped(files, root)))], master
    except OSError as error:
        raise Failure(f"Cannot read {error.filename}: {error.strerror}.") from None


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
