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
_OF_THE_SOURCE = {"transformer", "?secondary", "?set", "?setpoint", "?target", "?busbar", "?lv"}


class Fact(NamedTuple):
    """One value that a note states, as it is typed, with its unit if any."""

    kind: str
    """This is "kv", "mva" or "source"."""
    value: str
    unit: str | None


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
    return _facts(unicodedata.normalize("NFKC", row.text[:300]), cells[1] if len(cells) == 2 and not row.line else "")


@lru_cache(256)
def _facts(text: str, second_cell: str) -> list[Fact]:
    text = re.sub(r"\b\w+\.(?=[A-Za-z]{2})", "", text)  # The struct in net.baseKV.
    if second_cell and _kind(_words(text.removesuffix(second_cell)), ()) == "source":
        return [Fact("source", second_cell, None)] if parse(second_cell) or ":" in text or "_" in text else []
    facts = []
    for match in _STATEMENT.finditer(text):
        label = re.split(r"[(\[](?=[^)\]]*$)", match["label"])[-1]
        rest = match["rest"].replace("%", " ")
        kind = _kind(_words(label.replace("(%)", "")), LEXICON.notions(rest))
        if not kind and _is_set_point(_words(label) | set(LEXICON.notions(rest)[:1]), match["number"]):
            facts.append(Fact("kv", match["number"], "pu"))
        elif kind == "kv" and (match["rest"].strip() == "%" or "(%)" in label) and (share := parse(match["number"])):
            facts.append(Fact(kind, f"{share.value / 100:.6f}", "pu"))
        elif kind:
            named = _SHORT_NAMES.get(label.strip().lower(), label)
            facts.append(Fact(kind, match["number"], unit_of(kind, f"at {rest}") or unit_of(kind, named)))
    return facts


def _is_set_point(words: set[str], number: str) -> bool:
    """Return whether a note gives a set point, as "Transformer secondary voltage (pu): 1.03" and "pu=1.03" do."""
    value, own = parse(number), words - _QUALIFIERS
    if not value or not 0.8 <= value.value <= 1.2 or value.value == 1:
        return False
    is_voltage = bool(own & {"voltage", "v", "u"} and own & _OF_THE_SOURCE)
    return words == {"pu"} or (is_voltage and own <= {"voltage", "v", "u", "pu", "?point", *_OF_THE_SOURCE})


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
