"""How a verb says that it cannot go on."""

from collections.abc import Sequence

from feederplan.python.errors import FeederplanError

_FLAGS = {("url",): "--url", ("key",): "--api-key or FEEDERPLAN_API_KEY"}
"""What the command calls the arguments of a connection, by the place of their faults."""


class Failure(Exception):
    """`main` prints the message, without a traceback, and exits with 1."""


def in_words(error: FeederplanError, flags: Sequence[str] = ()) -> str:
    """Write out every fault, and then the flags that can settle them: these, and any of the connection."""
    lines = [fault.message for fault in error.faults]
    flags = [*flags, *(_FLAGS[fault.place] for fault in error.faults if fault.place in _FLAGS)]
    if flags:
        lines.append(f"On the command line: {', '.join(flags)}.")
    return "\n".join(lines)
