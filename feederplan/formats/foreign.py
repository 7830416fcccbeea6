"""Other tools' formats that are not read: each is told by its content, and refused with the way to convert it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from feederplan.formats.cells.table import Sheet
from feederplan.formats.reading import File, refusal

_DITTO = "to an OpenDSS circuit with DiTTo (the Python package ditto.py), and send that circuit's files."
_TO_JSON = "save the network with pandapower.to_json, and send that file."
_HEAD_CHARS, _LINE_CHARS = 500_000, 2000
"""Only so much of a text, and of each of its lines, is searched for the signs of a format."""


class _Format(NamedTuple):
    name: str
    text: str
    """The format's text matches this pattern, and no table of a planner's own does."""
    sheets: tuple[str, ...]
    """The format's tables have these names in a workbook or database."""
    cure: str


_FORMATS = (
    _Format(
        "a CYME text export",
        r"^CYME_(?:VERSION|REVISION)=|^\[[A-Z][A-Z /]+\]\s+FORMAT_\w+=",
        (),
        f"Convert the export's network, equipment and load files {_DITTO}",
    ),
    _Format(
        "a CYME study or database",
        r"^<Cyme\b",
        ("CYMSECTION", "CYMEQCONDUCTOR"),
        f"Export its network, equipment and loads from CYME as text files. Convert those {_DITTO}",
    ),
    _Format(
        "a Synergi model",
        r"^(?!.*(?i:ohm))(?=.*\bFromNodeId\b).*\bPhaseConductorId\b|^<InstSection\b",
        ("InstSection", "DevConductors"),
        f"Convert its Access database (.mdb) and the equipment warehouse {_DITTO}",
    ),
    _Format(
        "a GridLAB-D model",
        r"^(?:module (?:powerflow|tape)[ \t]*[;{]|object[ \t]+[a-z_]+(?::[\w.]+)?\s*\{)",
        (),
        f"Convert it {_DITTO}",
    ),
    _Format(
        "a CIM (CGMES) model",
        r"""xmlns:\w+ ?= ?["']https?://(?:iec\.ch/TC57|cim\.ucaiug\.io|www\.ucaiug\.org)""",
        (),
        f"Convert a CGMES model with pandapower's cim2pp, {_TO_JSON} Convert a distribution model with phases to an "
        "OpenDSS circuit with CIMHub.",
    ),
    _Format(
        "a PowerFactory DGS export",
        r"""^"?\$\$(?:General|Elm\w+|Typ\w+)"?[;,]|<ElmTerm\b|"ElmTerm" ?: ?\{""",
        ("ElmTerm",),
        f"Convert the project in PowerFactory with pandapower's PowerFactory converter, {_TO_JSON}",
    ),
    _Format(
        "a part of a SimBench grid",
        r"^id;type;vmSetp;vaSetp;",
        (),
        f"Read its folder with simbench.csv2pp, {_TO_JSON}",
    ),
    _Format("a PSS/E RAWX file", r'"caseid" ?: ?\{', (), "Save the case from PSS/E as a .raw file, and send that."),
)
_ACCESS = (b"Standard Jet DB", b"Standard ACE DB")


def refuse_foreign_text(name: str, text: str) -> None:
    """Refuse text that is in another tool's format, and say how to convert it."""
    head = "\n".join(filter(None, (line.strip()[:_LINE_CHARS] for line in text[:_HEAD_CHARS].split("\n"))))
    _refuse(name, [known for known in _FORMATS if re.search(known.text, head, re.M)])


def refuse_foreign_sheets(sheets: Sequence[Sheet]) -> None:
    """Refuse a workbook whose sheets are named like another tool's tables, and say how to convert it."""
    for sheet in sheets:
        _refuse(sheet.file, [known for known in _FORMATS if sheet.name.endswith((*(f"[{n}]" for n in known.sheets),))])


def refuse_database(file: File) -> None:
    """Refuse an Access database, and say how to convert the Synergi or CYME model that it may hold."""
    if file.data[4:19] in _ACCESS:
        _refuse(file.name, [each for each in _FORMATS if any(n.encode("utf-16-le") in file.data for n in each.sheets)])
        message = (
            f"{file.name} is an Access database, as Synergi and CYME keep their models. Convert a Synergi model, or "
            f"CYME's text export, {_DITTO} Or save its tables of lines and loads as CSV."
        )
        raise refusal((file.name,), message, code="format")


def _refuse(name: str, found: list[_Format]) -> None:
    if found:
        raise refusal((name,), f"{name} is {found[0].name}, which is not read. {found[0].cure}", code="format")
