"""How bad input is reported: every fault at once, each with its place and its cure."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

Place = tuple[str | int, ...]

_READS_AS_WORDS = re.compile(r"^(bus|node|line|branch|trafo|transformer)|[\s,]", re.IGNORECASE)
_READS_AS_A_FIELD = re.compile(r"[a-z]+(_[a-z]+2?)+")


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the input, with where it is and how to mend it."""

    place: Place
    """The path into the document, such as ("loads", 3, "bus"), or into a file."""
    message: str
    """What is wrong and what to do. It reads on its own, without `place`."""
    code: str = "invalid"
    """The kind of fault, for callers that add advice: "loop", "island", "overload", "unknown_bus"..."""
    elements: tuple[str, ...] = ()
    """The ids of the buses or branches concerned."""
    options: tuple[str, ...] = ()
    """The import options that can settle it."""
    choices: tuple[str, ...] = ()
    """The values that the files offer for the first of those options."""

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Fault":
        """Return the fault that was written as this JSON object. An earlier version wrote fewer fields."""
        lists = {name: tuple(fields.get(name, ())) for name in ("place", "elements", "options", "choices")}
        return cls(message=fields["message"], code=fields["code"], **lists)


class InputError(Exception):
    """The input cannot be used. `faults` lists all that is wrong with it."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(fault.message for fault in self.faults)

    def under(self, *place: str | int) -> "InputError":
        """Return the same faults as seen from a document that holds this one at `place`."""
        return InputError(replace(fault, place=place + fault.place) for fault in self.faults)


def refuse(faults: Iterable[Fault]) -> None:
    """Raise InputError with the faults, if there is any."""
    if found := tuple(faults):
        raise InputError(found)


def listing(names: Sequence[str], most: int = 40) -> str:
    """Join names as a sentence does: "7, 8 and 9". Past the first `most`, they are only counted."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def cited(name: str) -> str:
    """Return an id for a sentence, quoted where it would blend into the words around it or pass for a field's name.

    So it is bus 8, but bus "bus 8" and bus "source_bus".
    """
    return f'"{name}"' if _READS_AS_WORDS.search(name) or _READS_AS_A_FIELD.fullmatch(name) else name


def citing(names: Sequence[str], most: int = 40) -> str:
    """Return a `listing` of ids, each of them `cited`."""
    return listing([*map(cited, names)], most)


def in_hours(hours: float) -> str:
    """Format a number of hours for a sentence: to a hundredth, or to two digits if it is less than that."""
    return f"{hours:.2g}" if 0 < hours < 0.01 else f"{hours:,.2f}".rstrip("0").rstrip(".")
