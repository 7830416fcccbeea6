"""A raw file's sections and records, with each field under the name that PSS/E gives it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from feederplan.formats.reading import refusal
from feederplan.solver.documents.faults import InputError, Place

_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]*))\s*(,?)""")
_CASE = re.compile(r"\s*[01]\s*[,\s]\s*\d[\d.]*(?:[eE]\+?\d+)?\s*(?:[,/\s]|$)")
_BUS = re.compile(r"""\s*\d+\s*[,\s]\s*(?:'[^']*'|"[^"]*")\s*[,\s]\s*[\d.]""")
_END = re.compile(r"\s*0[\s,]*(?:$|/|END)", re.IGNORECASE)
_LABEL = re.compile(r"END OF ([A-Z -]+?) DATA")
_SYNONYMS = {"fixed bus shunt": "fixed shunt", "nontransformer branch": "branch", "non-transformer branch": "branch"}
_RATES = " - - - - - - - - - - -"


def _layout(version: int) -> dict[str, str]:
    """Return the sections in their order, each with the fields that are read. A bar parts the lines of a record."""
    old, new, node = version == 30, version >= 34, " -" if version == 35 else ""
    winding = f"WINDV NOMV ANG RATE{_RATES if new else ' - -'} COD CONT{node} RMA RMI VMA VMI NTP TAB CR CX"
    shunt = "MODSW VSWHI VSWLO SWREM" if version < 32 else "MODSW ADJM STAT VSWHI VSWLO SWREM"
    switched = {"switched shunt": f"I{node} {shunt}{node} RMPCT RMIDNT BINIT"}
    return {
        "bus": "I NAME BASKV IDE " + ("GL BL - - VM VA" if old else "- - - VM VA NVHI NVLO"),
        "load": "I ID STAT - - PL QL IP IQ YP YQ" + (" - - - DGENP DGENQ DGENF" if new else ""),
        **({} if old else {"fixed shunt": "I ID STAT GL BL"}),
        "generator": f"I ID PG QG QT QB VS IREG{node} MBASE ZR ZX RT XT GTAP STAT - PT PB{node}{' -' * 8} WMOD WPF",
        "branch": f"I J CKT R X B {f'NAME RATE{_RATES}' if new else 'RATE - -'} GI BI GJ BJ STAT",
        **({"system switching device": f"I J CKT X RATE{_RATES} STAT"} if new else {}),
        "transformer": "I J K CKT CW CZ CM MAG1 MAG2 - NAME STAT|R1 X1 S1 R2 X2 S2 R3 X3 S3" + f"|{winding}" * 3,
        **dict.fromkeys(["area", "two-terminal dc", "vsc dc line"], ""),
        **(switched if old else {}),
        **dict.fromkeys(["impedance correction", "multi-terminal dc", "multi-section line", "zone"], ""),
        **dict.fromkeys(["inter-area transfer", "owner", "facts device"], ""),
        **({} if old else switched),
        "gne": "",
        "induction machine": "I ID STAT",
        "substation": "",
    }


@dataclass(frozen=True)
class Record:
    """One record of a raw file, with the text of its fields by name."""

    file: str
    line: int
    fields: dict[str, str]
    more: tuple["Record", ...] = ()
    """These are the record's further lines, which only a transformer has."""

    @property
    def place(self) -> Place:
        """Return the record's place for a fault, which is its line."""
        return (f"line {self.line}",)

    def number(self, name: str, default: float | None = 0) -> float:
        """Return a field as a number.

        One that is left out gets `default`, as in PSS/E, and is an error if that is None.
        """
        if not (text := self.fields.get(name, "")) and default is not None:
            return default
        try:
            if abs(value := float(text.lower().replace("d", "e"))) < 1e15:
                return value if abs(value) > 1e-15 else 0
        except ValueError:
            pass
        raise self.error(f'{name} is "{text[:40]}". Give a number, and check the version in the first line.')

    def error(self, message: str) -> InputError:
        """Return an `InputError` with this message, at the record's line."""
        return refusal((self.file, *self.place), f"{self.file}, line {self.line}: {message}")


@dataclass(frozen=True)
class Raw:
    """Holds a parsed raw file: its version, its first line, and its records by section."""

    version: int
    case: Record
    sections: dict[str, list[Record]]


def is_raw(text: str) -> bool:
    """Return whether text looks like a PSS/E raw file, by its first line, its bus records and its section comments."""
    head = [line[:300] for line in text[:20_000].split("\n") if not line.startswith("@!")]
    has_case = any(_CASE.match(line) for line in head[:1])
    is_labelled = "END OF BUS DATA" in text.upper() and not text.lstrip().startswith(("%", "function"))
    return (has_case and any(map(_BUS.match, head[3:40]))) or (is_labelled and (has_case or any(map(_BUS.match, head))))


def parse(file: str, text: str) -> Raw:
    """Split a raw file into its sections and records.

    Refuse another version than 30 to 35, or a file that is cut off.
    """
    numbered = [(number, line[:2000]) for number, line in enumerate(text.split("\n"), 1) if not line.startswith("@!")]
    while len(numbered) > 1 and not numbered[0][1].strip():
        del numbered[0]
    case = _record(file, numbered[0], "IC SBASE REV")
    body = [entry for entry in numbered[3:] if entry[1].strip()]
    version = _version(case, numbered[0][1], body)
    if version >= 34 and body and (_END.match(body[0][1]) or body[0][1].lstrip()[0].isalpha()):
        body = body[next((at for at, entry in enumerate(body) if _END.match(entry[1])), 0) + 1 :]  # Solver settings.
    sections: dict[str, list[Record]] = defaultdict(list)
    layout, lines = _layout(version), iter(body)
    for section, names in layout.items():
        for entry in lines:
            if entry[1].strip().upper() == "Q":
                return Raw(version, case, sections)
            if _END.match(entry[1]):
                _check_label(_record(file, entry, ""), entry[1], section, bool(sections[section]), version)
                break
            sections[section].append(_whole_record(file, entry, names, lines))
        else:
            if sections[section] and names:
                raise sections[section][-1].error(f"the file ends inside the {section} data. Send the whole file.")
    return Raw(version, case, sections)


def _version(case: Record, first_line: str, body: list[tuple[int, str]]) -> int:
    """Return the file's version. Up to version 30, only a comment or the length of a bus record tells it."""
    commented = re.search(r"PSS\D{1,8}?(\d\d)(?!\d)", first_line.partition("/")[2])
    by_buses = 30 if body and len(_split(body[0][1])) == 11 else 33
    version = math.floor(case.number("REV", int(commented[1]) if commented else by_buses))
    if not 30 <= version <= 35:
        raise case.error(f"this is PSS/E raw of version {version}. Save it as one of 30 to 35, which are read.")
    return version


def _check_label(end: Record, line: str, section: str, has_records: bool, version: int) -> None:
    """Refuse a file whose comment names another section than the order gives, as its records would be misread."""
    if has_records and (label := _LABEL.search(line.upper())):
        said, layout = _SYNONYMS.get(label[1].lower(), label[1].lower()), _layout(35)
        if said != section and (layout.get(said) or (said in layout and layout[section])):
            raise end.error(
                f"the {said} data end here, where version {version} has the {section} data. "
                "Correct the version in the first line, or add the section that is missing."
            )


def _whole_record(file: str, entry: tuple[int, str], names: str, lines: Iterator[tuple[int, str]]) -> Record:
    own, *further = names.split("|")
    first = _record(file, entry, own or "1 2 3 4")
    further = further[: 4 if further and first.number("K") else 3]
    more = tuple(_record(file, line, each) for each, line in zip(further, lines, strict=False))
    if len(more) < len(further):
        raise first.error("the file ends inside this transformer. Send the whole file.")
    return Record(file, first.line, first.fields, more)


def _record(file: str, entry: tuple[int, str], names: str) -> Record:
    return Record(file, entry[0], dict(zip(names.split(), _split(entry[1]), strict=False)))


def _split(line: str) -> list[str]:
    """Return the fields of a line. Commas or blanks part them, and a slash begins a comment."""
    fields, at = [], 0
    while (match := _FIELD.match(line, at)) and (match[0].strip()):
        fields.append((match[1] or match[2] or match[3] or "").strip())
        at = match.end()
    return fields
