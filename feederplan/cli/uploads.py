"""Sending a feeder's or a profile's files to the service, and saying how they were read."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from feederplan.cli.failure import Failure, in_words
from feederplan.cli.flags import Flags
from feederplan.cli.printing import reading_text
from feederplan.formats.reading import File
from feederplan.python.connection import Connection, Json
from feederplan.python.errors import FeederplanError
from feederplan.python.files import feeder_files


def files_to_send(paths: Sequence[Path]) -> tuple[list[File], str | None]:
    """Return a feeder's files and any OpenDSS master among them, and say which come from other folders."""
    found = feeder_files(paths)
    if found.outside:
        print(f"Sent too, as the scripts name them: {found.outside_text}.", file=sys.stderr)
    return found.files, found.master


def upload(connection: Connection, route: str, files: list[File], options: Flags, values: Mapping[str, Any]) -> Json:
    """Send files with the flags of their import, print how they were read, and return the route's answer."""
    try:
        stored = connection.upload(route, files, options.given(values))
    except FeederplanError as error:
        flags = [options.spelled(option) for option in error.options if option in options.fields]
        raise Failure(in_words(error, flags)) from None
    reading = stored["reading"]
    print(reading_text(reading), file=sys.stderr)
    for warning in dict.fromkeys([*reading["warnings"], *stored.get("warnings", [])]):
        print(f"Warning: {warning}", file=sys.stderr)
    return stored
