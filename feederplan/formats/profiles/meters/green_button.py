"""Green Button XML, the North American format of meter data (ESPI, NAESB REQ.21).

It is an Atom feed. Links lead from each IntervalBlock of readings to its MeterReading, and from there to the
ReadingType that gives the unit and the direction. The feed is parsed as a stream, and a document type is refused, so no
entity is ever expanded or fetched.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from feederplan.formats.cells.allowance import Allowance
from feederplan.formats.cells.table import quoted
from feederplan.formats.profiles.meters.channels import Channel, Interval
from feederplan.formats.reading import File, Reading, refusal
from feederplan.formats.text import decode

_SIGNS = re.compile(rb"naesb\.org/espi|<(?:\w+:)?IntervalBlock\b")
_WH, _W = "72", "38"
_MEANINGS = {_WH: "load", _W: "load", "73": "reactive", "63": "reactive"}
_POWERS = (_W, "63")
_DIRECTIONS = {"0": "delivered", "1": "delivered", "19": "received", "4": "net"}
_ELECTRICITY = ("0", "1", "2")
"""These commodities are unspecified, and electricity that is metered on the secondary or on the primary side."""
_COUNTS = ("1", "2", "3", "9")
"""These kinds of accumulation are running counts, and not the energy of each interval."""
_ESTIMATED = ("7", "8", "9", "10", "12")
"""These qualities are edited, estimated in two ways, questionable and projected."""
_SHORTEST_S, _LONGEST_S = 60, 2 * 3600
_LATEST_S = 7e9
_MOST_DEPTH = 50
_HEAD_BYTES = 20_000
_RESOURCES = ("ReadingType", "MeterReading", "IntervalBlock", "LocalTimeParameters")


class _Raw(NamedTuple):
    start_s: int
    length_s: int
    value: float
    line: int
    is_estimated: bool


@dataclass
class _Entry:
    """An entry of the feed: its kind of resource, its links by relation, its plain fields and its readings."""

    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[_Raw] = field(default_factory=list)

    def linked(self, *relations: str) -> list[str]:
        return [href for relation in relations for href in self.links.get(relation, [])]


class _Block(NamedTuple):
    meter: str
    meaning: str
    direction: str
    rank: tuple[bool, bool]
    """Where a meter has the same thing in several forms, the blocks of the lowest rank count."""
    intervals: list[Interval]


def is_green_button(file: File) -> bool:
    """Return whether a file is XML of the Green Button standard, with readings or without."""
    head = file.data[:_HEAD_BYTES].replace(b"\0", b"")
    return bool(re.match(rb"[\s\x80-\xff]*<", head) and _SIGNS.search(head))


def is_style_sheet(file: File) -> bool:
    """Return whether a file is the style sheet that utilities zip with a feed, for a browser to show it by."""
    return bool(re.search(rb"<xsl:stylesheet\b", file.data[:_HEAD_BYTES]))


def read_green_button(
    files: Sequence[File], encoding: str | None, allowance: Allowance, reading: Reading
) -> tuple[list[Channel], float | None]:
    """Return the channels of electricity in the files, and the hours that local standard time is ahead of UTC.

    Totals of days or months are left out, and so is a demand or a running count beside the energy of each interval.
    """
    blocks, ahead_h = list[_Block](), None
    for file in files:
        text = decode(file, encoding)
        count = text.count("timePeriod>") // 2
        allowance.spend(file, count, text.count("<") // 4)
        entries = _Parser(file.name).entries(text)
        blocks += _blocks(file.name, entries, reading)
        offsets = [each.fields.get("tzOffset", "") for each in entries if each.kind == "LocalTimeParameters"]
        ahead_h = next((int(each) / 3600 for each in offsets if re.fullmatch(r"-?\d{1,5}", each)), ahead_h)
    best: dict[tuple[str, str], tuple[bool, bool]] = {}
    for block in blocks:
        best[block.meter, block.meaning] = min(block.rank, best.get((block.meter, block.meaning), block.rank))
    blocks = [block for block in blocks if block.rank == best[block.meter, block.meaning]]
    netted = {(block.meter, block.meaning) for block in blocks if block.direction == "net"}
    channels: dict[tuple[str, str, str], Channel] = {}
    for meter, meaning, direction, _, intervals in blocks:
        if direction == "net" or (meter, meaning) not in netted:
            name, sign = (
                direction if meaning == "load" else f"reactive {direction}",
                -1 if direction == "received" else 1,
            )
            channels.setdefault((meter, meaning, direction), Channel(meter, name, meaning, sign)).intervals += intervals
    return list(channels.values()), ahead_h


def _blocks(name: str, entries: list[_Entry], reading: Reading) -> list[_Block]:
    blocks, left_out = [], dict[str, None]()
    for entry, about in _with_reading_types(name, entries):
        unit, direction = about.get("uom", _WH), _DIRECTIONS.get(about.get("flowDirection", "1"))
        if unit not in _MEANINGS or not direction or about.get("commodity", "0") not in _ELECTRICITY:
            left_out["readings that are not of the electricity delivered or received, such as gas or voltage"] = None
            continue
        power_of_ten, usual_s = about.get("powerOfTenMultiplier", "0"), about.get("intervalLength", "")
        if not re.fullmatch(r"[-+]?\d\d?", power_of_ten):
            message = f"{name}: {quoted(power_of_ten)} is no powerOfTenMultiplier. Download the file again."
            raise refusal((name,), message, code="format")
        kilo, intervals = 10.0 ** (int(power_of_ten) - 3), []
        for start_s, length_s, value, line, is_estimated in entry.readings:
            length_s = length_s or (int(usual_s) if re.fullmatch(r"\d{1,9}", usual_s) else 0)
            if _SHORTEST_S <= length_s <= _LONGEST_S:
                energy = value * kilo * (length_s / 3600 if unit in _POWERS else 1)
                intervals.append(Interval(start_s, length_s, energy, line, is_estimated))
            else:
                left_out["readings that are not of intervals of one minute to two hours, such as daily totals"] = None
        meters = (found[1] for href in entry.linked("self", "up") if (found := re.search(r"UsagePoint/([^/]+)", href)))
        rank = unit in _POWERS, about.get("accumulationBehaviour") in _COUNTS
        if intervals:
            blocks.append(_Block(next(meters, "meter")[:100], _MEANINGS[unit], direction, rank, intervals))
    if not any(entry.readings for entry in entries):
        left_out["it has no readings"] = None
    reading.left_out += [f"{name}: {what}." for what in left_out]
    return blocks


def _with_reading_types(name: str, entries: list[_Entry]) -> list[tuple[_Entry, dict[str, str]]]:
    """Return each entry that has readings, with the fields of its ReadingType, which are empty if the feed has none.

    Where no link leads to it, that is the feed's only one, or the one that stands right before the readings.
    """
    types = {href: entry.fields for entry in entries if entry.kind == "ReadingType" for href in entry.linked("self")}
    by_link = dict(types)
    for entry in (each for each in entries if each.kind == "MeterReading"):
        if own := next((types[href] for href in entry.linked("related") if href in types), None):
            by_link |= dict.fromkeys(entry.linked("self", "related"), own)
    every = [entry.fields for entry in entries if entry.kind == "ReadingType"]
    found, above, unused = [], list[dict[str, str]](), list[dict[str, str]]()
    for entry in entries:
        if entry.kind == "ReadingType":
            unused.append(entry.fields)
        if not entry.readings:
            continue
        above, unused = unused or above, []
        links = entry.linked("up", "self", "related")
        links += [href.partition("/IntervalBlock")[0] for href in links]
        fitting = [by_link[href] for href in links if href in by_link][:1] or (above if every[1:] else every or [{}])
        if len(fitting) != 1:
            message = (
                f"{name}, row {entry.readings[0].line}: no link says which of the {len(every)} reading types these "
                "readings have. Download one meter's file again, or its CSV."
            )
            raise refusal((name, entry.readings[0].line), message, code="ambiguous")
        found.append((entry, fitting[0]))
    return found


class _Parser:
    """Collects a feed's entries as the parser passes their elements, whatever their namespaces' prefixes."""

    def __init__(self, name: str) -> None:
        self._name, self._parser = name, expat.ParserCreate()
        self._entries, self._depth, self._texts = [_Entry()], 0, list[str]()
        self._reading: dict[str, str] | None = None
        self._line = 0

    def entries(self, text: str) -> list[_Entry]:
        """Return the entries of a feed. Refuse one that is not well formed."""
        parser = self._parser
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._texts.append
        parser.StartDoctypeDeclHandler = lambda *_: self._refuse(
            "it declares a document type, as no Green Button file does"
        )
        try:
            parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            self._refuse(f"the XML is damaged or cut short ({expat.ErrorString(error.code)})")
        return self._entries

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, entry = tag.rpartition(":")[2], self._entries[-1]
        self._texts.clear()
        self._depth += 1
        if self._depth > _MOST_DEPTH:
            self._refuse("its elements are nested too deeply")
        if tag == "IntervalReading":
            self._reading, self._line = {}, self._parser.CurrentLineNumber
        elif tag == "entry":
            self._entries.append(_Entry())
        elif tag == "link":
            entry.links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", "").rstrip("/"))
        elif tag in _RESOURCES and entry.kind not in ("", tag):  # Some feeds have several resources in one entry.
            self._entries.append(_Entry(tag))
        elif tag in _RESOURCES:
            entry.kind = tag

    def _end(self, tag: str) -> None:
        tag, text = tag.rpartition(":")[2], "".join(self._texts).strip()
        self._texts.clear()
        self._depth -= 1
        if tag == "IntervalReading" and self._reading is not None:
            self._entries[-1].readings.append(self._raw(self._reading))
            self._reading = None
        elif text:
            (self._entries[-1].fields if self._reading is None else self._reading)[tag] = text

    def _raw(self, fields: dict[str, str]) -> _Raw:
        try:
            start_s, length_s = int(float(fields["start"])), int(float(fields.get("duration", 0)))
            value = float(fields.get("value", "nan"))
        except (KeyError, ValueError, OverflowError):
            start_s, length_s, value = 0, 0, 0
        if not 0 < start_s < _LATEST_S or math.isinf(value):
            self._refuse("a reading lacks a start in Unix seconds, or its duration or value is no number")
        return _Raw(start_s, length_s, value, self._line, fields.get("quality") in _ESTIMATED)

    def _refuse(self, problem: str) -> None:
        line = self._parser.CurrentLineNumber
        raise refusal((self._name, line), f"{self._name}, row {line}: {problem}. Download it again.", code="format")
