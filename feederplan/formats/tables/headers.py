"""What a header means, and in which unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from feederplan.formats.cells.table import Table
from feederplan.formats.cells.words import plain
from feederplan.formats.tables.status_words import one_by_legend, status_notions, without_legends
from feederplan.formats.tables.vocabulary import LEXICON

UNKNOWN_UNIT = "?"

_LENGTHS = ("km", "m", "ft", "kft", "mile")
_POWERS = {"kW": "kW", "kvar": "kW", "kVA": "kW", "MW": "MW", "Mvar": "MW", "MVA": "MW", "W": "W", "pu": "pu"}
_UNITS = {
    "impedance": {"ohm": "ohm", "milliohm": "milliohm", "pu": "pu", "percent": "percent"},
    "load": _POWERS | {"percent": UNKNOWN_UNIT, "amps": UNKNOWN_UNIT},
    "length": {unit: unit for unit in _LENGTHS},
    "charging": {"uS": "uS", "mS": "mS", "siemens": "S", "s": "S", "pu": "pu", "to": "nF", "uF": "uF"},
    "rating": {"amps": "A", "a": "A", "kA": "kA", "kVA": "kVA", "MVA": "MVA", "kW": "kVA", "MW": "MVA", "pu": "pu"},
    "voltage": {"kV": "kV", "volts": "V", "v": "V", "pu": "pu"},
    "base power": {"MVA": "MVA", "MW": "MVA", "kVA": "kVA", "kW": "kVA"},
    "share": {"percent": "percent"},
}
QUANTITY = {
    **dict.fromkeys(["r", "x"], "impedance"),
    **dict.fromkeys(["p", "q", "s", "p_gen", "q_gen", "capacitor", "p_shunt"], "load"),
    **dict.fromkeys(["b", "c"], "charging"),
    **{"length": "length", "rating": "rating", "kv": "voltage", "mva": "base power", "pf": "share"},
}
_VOLTAGE = "(?:v|u|vm|voltage)"
_LIMIT = re.compile(
    rf"(?:(?P<before>min|max)(?:imum)?{_VOLTAGE}|{_VOLTAGE}(?P<after>min|max)(?:imum)?"
    r"|(?P<loading>max(?:imum)?loading|loadinglimit))(?:pu|pct|percent)?"
)


class Label(NamedTuple):
    """The meaning and the unit that a header gives its column. The meaning is empty if it is not known."""

    meaning: str = ""
    unit: str | None = None
    weak: bool = False
    """True if the column gives way to another of the same meaning."""
    phase: str = ""


def known(headers: Sequence[str]) -> int:
    """Return how many different meanings these headers are known to have."""
    return len({read_header(header).meaning for header in headers[:200]} - {""})


def read_labels(table: Table) -> list[Label]:
    """Return each column's label, from its header, the hint below it and the heading above it."""
    labels, group = [], ""
    for column in range(table.width):
        own, hint = table.heading(column), "".join(table.hints[column : column + 1])
        above = "".join(table.groups[column : column + 1])
        group = above or group
        label, grouped = read_header(own), read_header(f"{group} {own}")
        if label.meaning in ("p", "q") and grouped.meaning in ("p_gen", "q_gen", "capacitor"):
            label = grouped
        elif label.meaning in ("p", "q") and {"other"} == set(LEXICON.notions(group)) - {"power", "line"}:
            label = Label()
        elif label.meaning in ("", "bus", "id") and (stacked := read_header(f"{above} {own}")).meaning:
            label = stacked
        if label.meaning in ("", "bus", "id") and (stacked := read_header(f"{own} {hint}")).meaning:
            label = stacked
        unit = label.unit or unit_of(label.meaning, hint) or unit_of(label.meaning, group, bracketed=False)
        labels.append(label._replace(unit=unit))
    return labels


@lru_cache(4096)
def read_header(header: str) -> Label:
    """Return the label that one header gives, in any of the languages that we read."""
    header = re.sub(r"\(\d{1,2}\)$", "", header[:200])  # A column number.
    stem = re.split(r"(?<=.)[(\[]", header, maxsplit=1)[0]
    words = [word for word in LEXICON.notions(header) if word != "filler"]
    core = [word for word in LEXICON.notions(stem) if word != "filler"]
    if phased := re.fullmatch(r"([pq])[ld]?[ _]?(?:(?:ph|phase|l)[ _]?)?([ab123]|c)(?![a-z\d]).*", header.lower()):
        # Alone, Qc is a capacitor and P1 is the load; the table's other columns decide.
        alone = "capacitor" if header[:2].lower() == "qc" else phased[1]
        return Label(alone, unit_of(alone, header), phase=phased[2])
    if plain(header) in ("active", "is_active", "aktiv", "actif", "activo"):
        return Label("closed")
    if plain(header) == "scaling":
        return Label("scaling")
    if limit := _LIMIT.fullmatch(re.sub(r"[\W_]", "", plain(header))):
        return Label("max_loading" if limit["loading"] else f"{limit['before'] or limit['after']}_voltage")
    meaning = _flag(header, stem) or _end(core) or _quantity(core, words) or _quantity(words, words) or _key(core)
    if not meaning:
        return Label()
    weak = (
        words == ["load"]
        or "?0" in core
        or "most" in words
        or any(word[0] == "?" and word[1:].isalpha() for word in core)
    )
    phase = next((word for word in words[1:] if word in ("a", "b", "c")), "") if meaning in ("p", "q", "s") else ""
    return Label(meaning, unit_of(meaning, header), weak or (meaning == "to" and "end" in core), phase)


def _flag(header: str, stem: str) -> str:
    """Return the kind of status that a header names, if any. `stem` is its part before any bracket."""
    has = set(status_notions(without_legends(stem)))
    if not has - {"line"} and one_by_legend(header):
        return "status"
    is_power = not _POWERS.keys().isdisjoint(LEXICON.notions(header))  # As in "Connected load (kW)".
    if "other" in has or has & {"from", "to", "id", "name"} or is_power:
        return ""
    if "status" in has or {"open", "closed"} <= has:
        return "status"
    return next((flag for flag in ("open", "closed", "switch") if flag in has), "")


def _end(words: list[str]) -> str:
    """Return "from" or "to" if the words name a line's end, in words or as the first or second of two buses."""
    rest = [word for word in words if word not in ("bus", "id", "name", "line")]
    if len(rest) > 1 and "end" in rest:
        rest.remove("end")
        words = [*words, "bus"]
    if rest in (["from"], ["f"], ["source", "from"]):
        return "from"
    if rest in (["to"], ["t"], ["end"], ["j"], ["from", "to"]):
        return "to"
    if "bus" in words and len(rest) == 1:
        return {"?1": "from", "a": "from", "?2": "to", "b": "to", "?0": "bus"}.get(rest[0], "")
    return ""


def _quantity(core: list[str], words: list[str]) -> str:
    has, units = set(core), set(words)
    first = next(
        (word for word in core if word not in ("line", "bus", "base", "conductor", "load", "most", "percent")), ""
    )
    if "other" in has and not (first == "s" and words[-1] == "other"):
        return ""
    if has & {"east", "north"} or ("coordinate" in has and has & {"x", "y"}):
        return "map_x" if has & {"east", "x"} else "map_y"
    if "pf" in has or {"power", "factor"} <= has:
        return "pf"
    if "factor" in has or {"r", "x"} <= has:
        return ""
    if "reactance" in has or {"reactive", "resistance"} <= has or first == "x":
        return "x"
    if "resistance" in has or first == "r":
        return "r"
    if "susceptance" in has or (first == "b" and not has & {"id", "name"} and not units & set(_POWERS) - {"pu"}):
        return "b"
    if "capacitance" in has or (first == "c" and units & {"to", "uF"}):
        return "c"
    if "length" in has or (first in ("l", *_LENGTHS) and has <= {"l", "line", *_LENGTHS}):
        return "length"
    if "base" in has and has & {"MVA", "s", "power"} and not has & {"load", "active", "reactive"}:
        return "mva"
    if "voltage" in has or first in ("v", "u", "kV", "volts"):
        return "" if "most" in has else "kv"
    amps = units & {"amps", "kA"} or (first == "i" and len(words) > 1 and words[-1] in ("a", "most"))
    if ("rating" in has or amps or ({"most", "s"} <= has)) and not has & {"load", "generator", "capacitor"}:
        return "rating"
    return _power(has, units, first)


def _power(has: set[str], units: set[str], first: str) -> str:
    reactive = has & {"reactive", "qload", "qgen", "q"} or units & {"kvar", "Mvar"}
    active = has & {"active", "pload", "pgen", "p"} or units & {"kW", "MW"}
    if "capacitor" in has and not has & {"bus", "id", "name"}:
        return "capacitor" if reactive or len(has) == 1 or has & {"power", "rating", "MVA"} else ""
    if has & {"generator", "pgen", "qgen"}:
        return "" if "most" in has else "q_gen" if reactive else "p_gen" if active else ""
    if "most" in has and has & {"p", "q"} and "load" not in has:
        return ""
    if reactive:
        return "q"
    if not has & {"active", "pload", "p"} and ("apparent" in has or units & {"kVA", "MVA"}):
        return "s"
    if first == "s" and not has & {"id", "name"}:
        return "s"
    return "p" if active or (has & {"load", "power"} and has <= {"load", "power", "most", "W", "pu"}) else ""


def _key(words: list[str]) -> str:
    has = set(words)
    if "other" in has or not has:
        return ""
    for notion in ("profile", "parallel", "tap", "conductor", "type"):
        if notion in has:
            return "conductor" if notion == "type" and "line" in has else notion
    if has & {"source", "substation"} and has <= {"source", "substation", "bus", "id", "name"}:
        return "source"
    if "bus" in has and has <= {"bus", "id", "name", "i", "load", "generator", "capacitor", "from"}:
        return "name" if "name" in has else "bus"
    if has <= {"line", "load", "generator", "capacitor", "id", "name", "s"} and has & {"line", "id", "name"}:
        return "name" if "name" in has else "id"
    return {"i": "from", "a": "to", "y": "map_y"}.get(" ".join(words), "")


def unit_of(meaning: str, text: str, bracketed: bool = True) -> str | None:
    """Return the unit that a text gives for a column of this meaning, or None if it gives none.

    With `bracketed`, a unit in brackets that we do not know, or a scale such as x10, gives `UNKNOWN_UNIT`.
    """
    quantity = QUANTITY.get(meaning)
    if not quantity or not text:
        return None
    words = LEXICON.notions(text)
    units = _UNITS[quantity]
    named = [
        units[word] for word in (words[1:] if words[:1] in (("v",), ("s",)) and words[1:] else words) if word in units
    ]
    if words == ("v",) and text.strip() in ("V", "v") and meaning == "kv":
        return None
    named.sort(key=lambda unit: unit == "percent")  # A % may only open a comment.
    scaled = re.search(r"(?<![\w.])(?:10+|1e-?\d)(?![\d.]| ?[kM]V)|[x*\u00d7]\s?10", text)
    if scaled and "kft" not in words and bracketed and quantity in ("impedance", "load", "length"):
        return UNKNOWN_UNIT
    per = next((word for word in words if word in _LENGTHS), None) if quantity in ("impedance", "charging") else None
    if per and (named or quantity == "impedance"):
        return f"{named[0] if named else 'ohm'}/{per}"
    if named:
        return named[0]
    inside = re.search(r"[(\[]([^()\[\]]{1,12})[)\]]", text)
    strange = inside and any(word[0] == "?" and word[1:].isalpha() for word in LEXICON.notions(inside[1]))
    return UNKNOWN_UNIT if strange and bracketed and quantity in ("impedance", "load", "length") else None


def topic(table: Table) -> str:
    """Return what a table holds, such as "lines" or "loads", by its nearest title or its sheet's or file's name."""
    titles = [title for title in table.titles if not re.match(r"(?i)(?:source|quelle|fuente|fonte) ?: ?\S", title)]
    for text in [*reversed(titles[-2:]), table.name.removeprefix(table.file), table.file]:
        has = set(LEXICON.notions(text))
        if "open" in has and not has & {"closed", "load"} and _only_ties(text):
            return "ties"
        found = has & {"line", "load", "generator", "capacitor", "transformer", "source"}
        if "load" in found or "line" in found:
            return "" if {"load", "line"} <= found else "loads" if "load" in found else "lines"
        if len(found) == 1 and "bus" not in has:
            return f"{found.pop()}s"
        if "bus" in has and not any(word[1:].isdigit() for word in has):
            return "loads"
    return ""


def _only_ties(text: str) -> bool:
    """Return whether a title reads like "Tie lines", and not like "Lines with ties" or "Open data"."""
    words = [word for word in LEXICON.notions(re.sub(r"\.\w{1,4}$", "", text)) if word != "filler"]
    return set(words) <= {"open", "line", "switch"} and (words[0] == "open" or len(words) == 2)
