"""The registers of one meter: which columns are tariffs of its import or its export, and so add up to one load."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.counters import is_counter
from feederplan.formats.profiles.headers import ENERGIES, read_header, unit_of
from feederplan.solver.arrays import Floats

_IMPORT = re.compile(
    r"import\w*|offtake|afname|(?:netz|strom)?bezug|delivered|levering|prelev\w+|preliev\w+|soutirage|pobor|pobran\w+"
    r"|purchased|entrante|forward|del|fwd|fromgrid|inducti\w+|induktiv\w*|lagging"
)
_EXPORT = re.compile(
    r"export\w*|(?:netz)?einspeis\w+|received|returned|teruglever\w*|immissione|immessa|oddan\w+|vertid\w+"
    r"|excedentes?|surplus\w*|feedin|reverse|sold|backfeed|rec|rev|togrid|injec\w+|capaciti\w+|kapazitiv\w*|leading"
    r"|ru(?:e)?ck(?:speis|liefer)\w+|invoeding|saliente"
)
_MADE = re.compile(r"production|produced|generation|generated")
_USED = re.compile(r"load|demand|consum\w+|consommation|usage|used|(?:strom)?verbrauch|verbruik|general")
_TARIFF = re.compile(
    r"(?:t|tarif+e?|tarief|tarifa|rate|register|tou)\d|[hn]t|(?:hc)?h[pc]|(?:hoch|nieder)tarif|day|night|dag|nacht"
    r"|tag|jour|nuit|(?:on|off|mid|superoff)?peak|shoulder|dal|piek|pleines?|creuses?|punta|llano|valle"
    r"|ponta|cheias?|vazio|controlled\d?|element\d"
)
_WEAK_TARIFF = re.compile(r"high|low|normal|normaal|hoog|laag|[fp]\d")
"""These may as well name scenarios or feeders."""
_FILLER = re.compile(
    r"[kmg]?(?:w|va|var)h?|active|actief|energ\w+|wirk\w+|reactive|registada|power|grid|meter|reading|stand|z.hlerstand|index|"
    r"interval|tarif+|tarief|rate|register|total|electricity|heures|to|from"
)
_OBIS = re.compile(r"(?:\d-\d{1,2}:)?(?<![\d.])([12])\.(?:8|29)\.(\d)(?:\*\d+)?(?![\d.])")
"""Matches the code of a register of active energy, with 1 for import or 2 for export, and its tariff or 0."""
_CODES = {
    r"(?<![a-z\d])[apqr]\+|\+[apqr]\b|\bae(?= kwh)": " import ",
    r"(?<![a-z\d])[apqr]-(?!\w)|(?<!\w)-[apqr]\b|\bas(?= kwh)": " export ",
    r"\b(electricity (?:delivered|returned|used)) ([12])$": r"\1 t\2",
    r"(?<=\b[km]w) in$|(?<=\b[km]wh) in$": " import ",
    r"(?<=\b[km]w) out$|(?<=\b[km]wh) out$": " export ",
    r"\w*#e(\d)": r" import element\1",
    r"\w*#b(\d)": r" export element\1",
    r"\b(on|off|mid|super|feed|from|to)[ -]+(?=peak|off|in\b|grid)": r"\1",
    r"\b(tarif+e?|tarief|tarifa|rate|register|controlled)(?: load)? (?=\d\b)": r"\1",
}
"""These turn a meter's codes, such as A+ and the Australian #B1, and names of several words into single words."""
_MOST_TARIFFS = 6
_MOST_SHARED = 0.1
"""Two tariffs both count only in the periods in which one takes over, which are at most this share."""
_LEAST_AT_HANDOVER = 0.5
"""Import and export take turns too, but hand over near zero. Tariffs do so above this share of the usual load."""
_LEAST_IDLE = 0.25
"""A consumption that is zero in this share of the periods with export is only what was imported."""


class Register(NamedTuple):
    """What a header says of a meter's register."""

    sign: int
    """This is 1 for import, -1 for export, and 0 if the header does not say."""
    tariff: str
    rest: tuple[str, ...]
    """These are the header's other words, which may name a meter or a phase."""


@lru_cache(1024)
def read_register(header: str) -> Register:
    """Return the direction and the tariff that a header names, in words or by an OBIS code such as 1.8.1."""
    text = plain(re.sub(r"(?<=[a-z][a-z])(?=[A-Z])", " ", header[:200]))
    if code := _OBIS.search(text):
        return Register(1 if code[1] == "1" else -1, code[2].strip("0"), ())
    text = text.replace("_", " ")
    for pattern, words_instead in _CODES.items():
        text = re.sub(pattern, words_instead, text)
    words = re.findall(r"\w+", text)
    tariffs = [word for word in words if _TARIFF.fullmatch(word) or _WEAK_TARIFF.fullmatch(word)]
    is_export = any(_EXPORT.fullmatch(word) or (tariffs and _MADE.fullmatch(word)) for word in words)
    sign = -1 if is_export else int(any(map(_IMPORT.fullmatch, words)))
    known = (_IMPORT, _EXPORT, _USED, _FILLER, *([_MADE] if is_export else []))
    rest = [word for word in words if word not in tariffs and not any(each.fullmatch(word) for each in known)]
    return Register(sign, " ".join(tariffs), tuple(rest))


def is_register(header: str) -> bool:
    """Return whether a header names a direction or a tariff."""
    register = read_register(header)
    return bool(register.sign or register.tariff)


def registers_among(columns: Sequence[Column], meaning: str) -> dict[Column, int]:
    """Return the columns of a table that add up to its "load" or its "reactive" load, each with its sign.

    The result is empty unless they are several registers of one meter, and no other column is plainly the whole.
    """
    fitting = [column for column in columns if _may_be_register(column, meaning)]
    meters: dict[object, list[Column]] = {}
    for column in (each for each in fitting if is_register(each.header)):
        meters.setdefault((read_register(column.header).rest, _unit(column)), []).append(column)
    found = [terms for own in meters.values() if len(terms := _terms(own)) > 1]
    plainest = min((len(_rest(terms)) for terms in found), default=0)
    found = [terms for terms in found if len(_rest(terms)) == plainest]
    wholes = [each for each in fitting if each.meaning == meaning and not is_register(each.header)]
    if not found and len(wholes) == 1 and (export := _export_beside(wholes[0], fitting)):
        return {wholes[0]: 1, export: -1}
    if any(each.label.exact and not each.label.minor for each in wholes) or len({*map(_rest, found)}) > 1:
        return {}
    terms = found[0] if found else {}
    return _with_unknown_tariffs(terms, fitting) or terms


def _with_unknown_tariffs(terms: dict[Column, int], fitting: list[Column]) -> dict[Column, int]:
    """Return the registers of a meter that has more tariffs than the known `terms`, told by their taking turns."""
    unit = _unit(next(iter(terms))) if terms else next((each for each in map(_unit, fitting) if each in ENERGIES), "")
    signs = {each: read_register(each.header).sign or 1 for each in fitting if _unit(each) == unit}
    imports = [column for column, sign in signs.items() if sign > 0 and column.meaning != "generation"]
    is_more = len(imports) > sum(sign > 0 for sign in terms.values())
    if not is_more or not _take_turns(imports, at_load=not all(read_register(each.header).sign for each in imports)):
        return {}
    return {column: sign for column, sign in signs.items() if sign < 0 or column in imports}


def _export_beside(load: Column, columns: list[Column]) -> Column | None:
    """Return the column of what is fed in, if the load rests while that counts, and so is only the import."""
    others = [each for each in columns if each is not load and _unit(each) == _unit(load)]
    fed = [each for each in others if read_register(each.header).sign < 0 or each.meaning == "generation"]
    if len(fed) != 1 or any(read_register(each.header).sign > 0 for each in others):
        return None
    is_fed = _energies(fed[0]) > 0
    return fed[0] if is_fed.any() and np.mean(~(_energies(load)[is_fed] > 0)) >= _LEAST_IDLE else None


def unused_export(load: Column, others: Sequence[Column]) -> Column | None:
    """Return the one of `others` that may be what is fed in, by its header or as it counts while the load rests."""
    signs = [read_register(column.header).sign for column in others]
    if any(signs):
        export = others[signs.index(-1)] if signs.count(-1) == 1 and 1 not in signs else None
        return export if export and np.nan_to_num(_energies(export)).any() else None
    alike = [column for column in others if _unit(column) == _unit(load) and not column.technology]
    return alike[0] if len(alike) == 1 and _take_turns([load, *alike]) else None


def _may_be_register(column: Column, meaning: str) -> bool:
    label = read_header(re.sub(r"(?i)tariff", "", column.header))
    if column.is_mapped or not column.numbers or column.meaning == "time" or label.technology:
        return False
    if meaning == "reactive":
        return label.meaning == "reactive"
    return label.meaning in ("load", "power", "generation", "named") and column.meaning not in ("period", "hour")


def _terms(own: list[Column]) -> dict[Column, int]:
    """Return the registers of one meter that count: in each direction its total if it has one, and else its tariffs."""
    terms: dict[Column, int] = {}
    for sign in (1, -1):
        same_way = [column for column in own if (read_register(column.header).sign or 1) == sign]
        totals = [column for column in same_way if not read_register(column.header).tariff]
        if len(totals) > 1 or (sign == 1 and not (totals or _are_tariffs(same_way, own))):
            return {}
        terms |= dict.fromkeys(totals or same_way, sign)
    return terms


def _are_tariffs(columns: list[Column], own: list[Column]) -> bool:
    tariffs = [read_register(column.header).tariff for column in columns]
    if not columns or len({*tariffs}) < len(tariffs):
        return False
    is_clear = _unit(columns[0]) in ENERGIES and not all(map(_WEAK_TARIFF.fullmatch, tariffs))
    return is_clear or any(read_register(column.header).sign for column in own) or _take_turns(columns)


def _take_turns(columns: list[Column], at_load: bool = False) -> bool:
    """Return whether nearly every row with energy has it in just one of the columns, as tariffs do in any language.

    With `at_load`, one must also take over from another while the load goes on.
    """
    if not 1 < len(columns) <= _MOST_TARIFFS:
        return False
    energies = np.nan_to_num([_energies(column) for column in columns])
    is_active, total = energies > 0, energies.sum(axis=0)
    handovers = np.flatnonzero(np.diff(energies.argmax(axis=0)))
    is_shared = np.sum(is_active.sum(axis=0) > 1) > _MOST_SHARED * is_active.any(axis=0).sum()
    if not len(handovers) or not is_active.any(axis=1).all() or is_shared:
        return False
    lowest = np.minimum(total[handovers], total[handovers + 1])
    return not at_load or bool(np.median(lowest) >= _LEAST_AT_HANDOVER * np.median(total[total > 0]))


def _energies(column: Column) -> Floats:
    """Return a rough energy for each row, which is the rise if the column is a running count."""
    values = np.array([number.value if (number := parse(cell)) else np.nan for cell in column.cells])
    return np.diff(values, append=values[-1]) if is_counter(values, column.header) else values


def _rest(terms: dict[Column, int]) -> tuple[str, ...]:
    return read_register(next(iter(terms)).header).rest


def _unit(column: Column) -> str | None:
    return next(filter(None, (unit_of("", text) for text in column.unit_texts)), None)
