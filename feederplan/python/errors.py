"""The one exception that the Python API raises."""

import traceback
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from feederplan.solver.documents.faults import Fault, Place

if TYPE_CHECKING:
    from feederplan.python.results import Result

_NOT_THE_USERS = ("feederplan.", "IPython.", "concurrent.", "contextlib")
"""The modules through which an error passes on its way to a notebook's cell."""
_MOST_SHOWN = 20
"""The message lists this many faults, which fill a screen. `faults` has them all."""


class FeederplanError(Exception):
    """The input was refused, the server could not be used, or a job failed.

    Attributes:
        faults: Every fault, as the HTTP API lists them. Each has a `place` such as ("problem", "units"), a `message`
            that says what to do, a `code`, the `elements` concerned, and the keywords that can settle it as `options`.
        result: The best that a job had found, if the server stopped it early. Otherwise it is None.
    """

    __module__ = "feederplan"

    def __init__(self, faults: Iterable[Fault], result: "Result | None" = None) -> None:
        self.faults = tuple(faults)
        self.result = result
        super().__init__(self.faults)

    @classmethod
    def at(cls, place: Place, message: str, code: str = "invalid", options: tuple[str, ...] = ()) -> Self:
        """Return the error of a single fault."""
        return cls([Fault(place, message, code, options=options)])

    @property
    def options(self) -> list[str]:
        """The keywords that can settle any of the faults, each once."""
        return list(dict.fromkeys(option for fault in self.faults for option in fault.options))

    def __str__(self) -> str:
        lines = [fault.message for fault in self.faults[:_MOST_SHOWN]]
        if len(self.faults) > _MOST_SHOWN:
            lines.append(f"There are {len(self.faults) - _MOST_SHOWN:,} more, which `faults` lists.")
        if self.options:
            lines.append(f"Keywords that can settle it: {', '.join(self.options)}.")
        return "\n".join(lines)

    def _render_traceback_(self) -> list[str]:
        """Let a notebook show the user's own lines and the message. Our frames say nothing about the input."""
        walk = traceback.walk_tb(self.__traceback__)
        theirs = [each for each in walk if not each[0].f_globals.get("__name__", "").startswith(_NOT_THE_USERS)]
        return [*map(str.rstrip, traceback.StackSummary.extract(theirs).format()), f"FeederplanError: {self}"]

    def __repr__(self) -> str:
        return f"FeederplanError({str(self)!r})"
