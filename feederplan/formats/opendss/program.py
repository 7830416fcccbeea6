"""What the scripts come to: the commands for the engine, and what is kept beside them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from feederplan.formats.opendss.tokens import Line, is_yes

Key = tuple[str, str]
"""An element's class and name, in lower case."""

SOLVE = "solve"
_LONG_VALUE = 200


class Command(NamedTuple):
    line: Line
    text: str
    kind: str = ""
    """The class that it concerns."""


@dataclass
class Definition:
    line: Line
    stated: dict[str, str] = field(default_factory=dict)
    """The properties that the scripts set, the latest last. Long values are cut."""
    missing_file: str = ""

    def state(self, name: str, value: str) -> None:
        self.stated.pop(name, None)
        self.stated[name] = value[:_LONG_VALUE]

    @property
    def is_enabled(self) -> bool:
        return is_yes(self.stated.get("enabled", "yes"))


@dataclass
class Program:
    """One circuit."""

    commands: list[Command] = field(default_factory=list)
    defined: dict[Key, Definition] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    name: str = ""
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    bus_kv: dict[str, float] = field(default_factory=dict)
    """By SetkVBase, line to line."""

    @property
    def holds_controls(self) -> bool:
        return self.options.get("controlmode", "")[:1].lower() == "o"
