"""What the scripts come to: the commands for the engine, and what is kept beside them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from feederplan.formats.opendss.tokens import Line, is_yes, shown

Key = tuple[str, str]
"""A key is an element's class and name, in lower case."""

SOLVE = "solve"
_LONG_VALUE = 200


def element_key(text: str, active: Key | None, line: Line) -> Key:
    """Return the element that a word names. Without a class, it is of that of the `active` element."""
    kind, dot, name = text.lower().partition(".")
    if not dot and active:
        kind, name = active[0], kind
    if not name.strip() or not kind.replace("_", "").isalnum():
        raise line.refusal(f"{shown(text)} names no element. Give its class and name, as in Line.L1.")
    return kind, name


class Command(NamedTuple):
    """One command for the engine, with the line of the script that it came from."""

    line: Line
    text: str
    kind: str = ""
    """This names the class or the option that the command concerns."""


@dataclass
class Definition:
    """Holds where an element is defined, and what the scripts state about it."""

    line: Line
    stated: dict[str, str] = field(default_factory=dict)
    """These are the properties that the scripts set, the latest last. Long values are cut."""
    missing_file: str = ""
    points: int = 0
    """This is the number of values that a shape or a curve was given."""

    def state(self, name: str, value: str) -> None:
        """Record a property's value as the latest that was set."""
        self.stated.pop(name, None)
        self.stated[name] = value[:_LONG_VALUE]

    def copy(self, other: "Definition") -> None:
        """Record what another element states, as Like does. That leaves out Enabled, and whether PF or kvar counts."""
        self.points = other.points
        for name, value in list(other.stated.items()):
            if name not in ("enabled", "pf", "kvar"):
                self.state(name, value)

    @property
    def is_enabled(self) -> bool:
        """Return whether the scripts leave the element enabled."""
        return is_yes(self.stated.get("enabled", "yes"))


@dataclass
class Program:
    """Holds the commands that build one circuit, and what is known of it without the engine."""

    commands: list[Command] = field(default_factory=list)
    defined: dict[Key, Definition] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    name: str = ""
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    bus_kv: dict[str, float] = field(default_factory=dict)
    """These are the line-to-line base voltages that SetkVBase gives."""

    @property
    def holds_controls(self) -> bool:
        """Return whether the scripts leave ControlMode off, so that taps and capacitors do not move."""
        return self.options.get("controlmode", "")[:1].lower() == "o"
