"""The three phases of one power, which add up to it."""

import re
from collections.abc import Sequence

from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.headers import is_active_power, read_header

_PHASE = re.compile(r"\b(?:l ?([123])|(?:ph|phase|fase) ?([abc123rst])|([abc]) (?:ph|phase))\b")
_BARE_PHASE = re.compile(r"(?:(?<=^[pq])|(?<=\b[pq] )|(?<=\b[km]w )|(?<=\b[km]var ))([abc])\b")
"""A bare letter is a phase only after a symbol or a unit, as in Pa and MW_A. "Load A" is the name of a load."""
_SETS = ({*"123"}, {*"abc"}, {*"rst"})


def phase_of(header: str) -> tuple[str, str] | None:
    """Return the phase that a header names and the rest of the header, or None if it names none."""
    text = re.sub(r"[_.-]", " ", plain(header[:200]))
    found = _PHASE.search(text) or _BARE_PHASE.search(text)
    return (found[found.lastindex or 0], text[: found.start()] + text[found.end() :]) if found else None


def phases_among(columns: Sequence[Column], meaning: str) -> list[Column]:
    """Return the three columns that are the phases of a table's one "load" or "reactive" load, or else nothing."""
    powers: dict[str, dict[str, Column]] = {}
    for column in columns:
        if not column.is_mapped and column.numbers and (found := phase_of(column.header)):
            phase, rest = found
            label = read_header(rest)
            is_load = label.meaning in ("load", "power", "named") and is_active_power(rest)
            if label.meaning == "reactive" if meaning == "reactive" else is_load and not column.rests_at_night:
                powers.setdefault(rest, {})[phase] = column
    whole = [[*phases.values()] for phases in powers.values() if {*phases} in _SETS]
    return whole[0] if len(whole) == 1 else []
