"""Single facts that files state outside their tables: "Base voltage: 11 kV", "Sbase = 10", "Slack bus;1"."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Row, text_of
from feederplan.formats.tables.headers import unit_of
from feederplan.formats.tables.vocabulary import LEXICON

_STATEMENT = re.compile(
    r"(?P<label>[^\W\d][^=:,;\d]{0,60}?)\s*[=:]?\s*(?<![\w.-])(?P<number>\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
    r"(?![\d.,]*\s*[*/^]\s*\w|[.,]?\d|-)(?P<rest>[^=:,;\d]{0,40}?(?=[,;]|$|\s\w+\s*[=:])|\s?[a-z]{0,4}\b)",
    re.IGNORECASE,
)
_SIXTY_HZ = re.compile(r"(?<![\d.])60(?:\.0+)? ?hz|freq\w*\W*(?:hz\W*)?60\b", re.IGNORECASE)
_SHORT_NAMES = {"kvb": "base kV", "mvab": "base MVA", "kvab": "base kVA", "sb": "base s", "nref": "source bus"}
_SHORT_NAMES |= {"vref": "source voltage", "vb": "base voltage", "ub": "base voltage", "se": "source"}
_SHORT_NAMES |= {"cabecera": "source"}
_SHORT_NAMES |= dict.fromkeys(("sollspannung", "spannungssollwert", "consigne", "consigna", "avc"), "source voltage")
_QUALIFIERS = {
    "base",
    "source",
    "substation",
    "line",
    "to",
    "filler",
    "l",
    "bus",
    "?system",
    "?feeder",
    "?level",
    "?ll",
}
_QUALIFIERS |= {"?network", "?operating", "?param", "?with", "?and", "?values", "from"}
_VOLTAGE = {"voltage", "v", "u"}
_OF_THE_SOURCE = {"source", "substation", "transformer", "?secondary", "?set", "?setpoint", "?target", "?busbar", "?lv"}
_OF_THE_SOURCE |= {"from", "?pcc", "?oltc", "?ltc", "?ext"}
_OF_A_SET_POINT = _VOLTAGE | _OF_THE_SOURCE | _QUALIFIERS | {"pu", "end", "?point", "?magnitude", "?mag", "?numbered"}
_OF_A_SET_POINT |= {"?regulated", "?fixed", "?specified", "?scheduled", "?main", "?mv", "?primary", "?external"}
"""A label of a set point has no other words than these."""
_SET_POINT_SYMBOL = re.compile(r"(?i)[uv]_?(?:0|s|ss|src|sub)(?:[ _(]*p\.?u\.?\)?)?")
_SURE_SET_POINT = re.compile(r"(?i)set.?point|sending.end")
"""With these words, a value in kV or % is the source's too. A "secondary voltage" in kV may be another level's."""
_NUMBERED_BUS = re.compile(r"(?i)(volt[^=:,;\d]{0,24}(?:bus|node))[ _#]*\d+(?![.,]?\d)(?=[^\d,;]*\d)")
"""Matches "voltage at bus 1" before a further number, which is then the voltage."""


class Fact(NamedTuple):
    """One value that a note states, as it is typed, with its unit if any."""

    kind: str
    """This is "kv", "mva" or "source"."""
    value: str
    unit: str | None
    is_of_source: bool = False
    """True for a voltage that is said to be the source's, and not to be a base."""


def frequency_hz(rows: Iterable[Row]) -> int:
    """Return 60 if any row speaks of 60 Hz, and else 50."""
    return 60 if any(_SIXTY_HZ.search(row.text) for row in rows) else 50


def is_fact(row: Row) -> bool:
    """Return whether a row states a fact. A row of cells does only if it holds no more than a label, value and unit."""
    filled = [cell for cell in row.cells if cell != ""]
    numbers = sum(parse(cell) is not None for cell in filled[:6])
    is_typed = bool(row.line) and (numbers < 2 or "=" in row.line or ":" in row.line)
    return (is_typed or (len(filled) < 5 and numbers < 2)) and bool(facts_in(row))


def facts_in(row: Row) -> list[Fact]:
    """Return the voltages, base powers and source buses that a row states."""
    cells = [text_of(cell) for cell in row.cells if cell != ""]
    if not row.line and len(cells) > 1 and (number := parse(cells[1])) and not number.unit:
        unit = cells[2] if cells[2:] and LEXICON.notions(cells[2]) == ("pu",) else ""
        is_plain = unit or not cells[2:] or len(LEXICON.notions(cells[2])) != 1
        if is_plain and _is_near_one(cells[1]) and names_a_set_point(f"{cells[0]} {unit}".strip()):
            return [Fact("kv", cells[1], "pu")]  # Any further cell is a description, whose numbers are no facts.
    return _facts(unicodedata.normalize("NFKC", row.text[:300]), cells[1] if len(cells) == 2 and not row.line else "")


def names_a_set_point(label: str) -> bool:
    """Return whether a label names the source's voltage, as "Secondary voltage (pu)", "V0" and "pu" do."""
    words = _words(re.sub(r"(?i)(bus|node)[ _#]*\d+", r"\1", label))
    is_of_source = bool(words & {*_VOLTAGE, "pu"} and words & _OF_THE_SOURCE) and words <= _OF_A_SET_POINT
    return is_of_source or words == {"pu"} or bool(_SET_POINT_SYMBOL.fullmatch(label.strip()))


def is_of_source(label: str) -> bool:
    """Return whether a voltage's label says that it is the source's, and not that it is a base or a nominal one."""
    words = _words(label)
    return bool(words & {"source", "substation"}) and "base" not in words


@lru_cache(256)
def _facts(text: str, second_cell: str) -> list[Fact]:
    text = re.sub(r"\b\w+\.(?=[A-Za-z]{2})", "", text)  # The struct in net.baseKV.
    text = _NUMBERED_BUS.sub(r"\1 numbered", text)
    if second_cell and _kind(_words(text.removesuffix(second_cell)), ()) == "source":
        return [Fact("source", second_cell, None)] if parse(second_cell) or ":" in text or "_" in text else []
    facts = []
    for match in _STATEMENT.finditer(text):
        label = re.split(r"[(\[](?=[^)\]]*$)", match["label"])[-1]
        rest = match["rest"].replace("%", " ")
        kind = _kind(_words(label.replace("(%)", "")), LEXICON.notions(rest))
        unit = " pu" if LEXICON.notions(rest)[:1] == ("pu",) else "".join(f" {word}" for word in rest.split()[:1])
        if is_set_point := not kind and _is_set_point_with_unit(match["label"], match["rest"]):
            kind = "kv"
        # A bare 1 is more often the number of a bus.
        if not kind and _is_near_one(match["number"]) and match["number"] != "1" and names_a_set_point(label + unit):
            facts.append(Fact("kv", match["number"], "pu"))
        elif kind == "kv" and (match["rest"].strip() == "%" or "(%)" in label) and (share := parse(match["number"])):
            facts.append(Fact(kind, f"{share.value / 100:.6f}", "pu"))
        elif kind:
            named = _SHORT_NAMES.get(label.strip().lower(), label)
            stated_unit = unit_of(kind, f"at {rest}") or unit_of(kind, named)
            of_source = kind == "kv" and (is_set_point or is_of_source(label))
            facts.append(Fact(kind, match["number"], stated_unit, of_source))
    return facts


def _is_set_point_with_unit(label: str, rest: str) -> bool:
    """Return whether a label and what follows its number give the source's set point in kV or in %."""
    has_unit = re.search(r"(?i)kv|%", label + rest)
    return bool(has_unit and _SURE_SET_POINT.search(label)) and _words(label) - {"kV", "percent"} <= _OF_A_SET_POINT


def _is_near_one(text: str) -> bool:
    return (number := parse(text)) is not None and 0.8 <= number.value <= 1.2


def _words(label: str) -> set[str]:
    return set(LEXICON.notions(re.sub(r"\w+", lambda word: _SHORT_NAMES.get(word[0].lower(), word[0]), label)))


def _kind(label: set[str], rest: tuple[str, ...]) -> str:
    own = label - _QUALIFIERS
    if not own and "base" in label and rest:
        own = {rest[0]}
    if (
        own
        and own <= {"voltage", "v", "u", "kV", "volts", "pu"}
        and (own & {"voltage", "kV"} or label & {"base", "source"} or rest[:1] == ("kV",))
    ):
        return "kv"
    if own and own <= {"s", "p", "power", "apparent", "MVA", "kVA", "MW", "kW", "other"} and "base" in label:
        return "mva"
    if own <= {"id"} and label & {"source", "substation"} and "bus" in label:
        return "source"
    return ""
