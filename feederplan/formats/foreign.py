"""Formats that are not read: each is told by its content, and refused with the way to convert it."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from feederplan.formats.cells.table import Sheet
from feederplan.formats.reading import File, named_apart, refusal
from feederplan.formats.text import is_text

AS_TABLES = "a CSV of lines (from, to, R, X) and one of loads (bus, P, Q)"

_DITTO = "to an OpenDSS circuit with DiTTo (the Python package ditto.py), and send that circuit's files."
_TO_JSON = "save the network with pandapower.to_json, and send that file."
_FROM_GIS = (
    "Export its layers of lines and loads as CSV, from QGIS or with ogr2ogr -f CSV. Each line needs its two buses, and "
    "its R and X or its length and conductor."
)
_FROM_PYPSA = (
    "Save the network with export_to_csv_folder, and send buses.csv, lines.csv and loads.csv with load_unit=MW."
)
_HEAD_CHARS, _LINE_CHARS = 500_000, 2000
"""Only so much of a text, and of each of its lines, is searched for the signs of a format."""
_HEAD_BYTES = 128


class _Format(NamedTuple):
    """A format with the way to convert it, and the signs that tell it. Any one of the signs is enough."""

    name: str
    cure: str
    text: str = ""
    """The format's text matches this pattern, and no table of a planner's own does."""
    json: Sequence[str] = ()
    """The format's JSON matches all of these patterns."""
    start: bytes = b""
    """The format's first bytes match this pattern."""
    endings: tuple[str, ...] = ()
    """These endings of a name tell a file that is no text, and whose first bytes tell nothing."""
    tables: tuple[str, ...] = ()
    """The format's tables have these names in a workbook or database."""
    is_incidental: bool = False
    """True for a kind of text that may lie beside a feeder's tables, and is refused only if it comes alone."""


_DATABASES = (
    _Format("a GeoPackage", _FROM_GIS, start=rb"SQLite format 3\0.{52}GP(?:KG|1\d)"),
    _Format(
        "an SQLite database",
        f"If it is pandapower's, open it with from_sqlite, {_TO_JSON} Otherwise export {AS_TABLES}.",
        start=rb"SQLite format 3\0",
    ),
    _Format(
        "an Access database",
        f"Convert a Synergi model, or CYME's text export, {_DITTO} Or export {AS_TABLES}.",
        start=rb".{4}Standard (?:Jet|ACE) DB",
    ),
)
_TOOLS = (
    _Format(
        "a CYME text export",
        f"Convert the export's network, equipment and load files {_DITTO}",
        text=r"^CYME_(?:VERSION|REVISION)=|^\[[A-Z][A-Z /]+\]\s+FORMAT_\w+=",
    ),
    _Format(
        "a CYME study or database",
        f"Export its network, equipment and loads from CYME as text files. Convert those {_DITTO}",
        text=r"^<Cyme\b",
        endings=(".sxst", ".xst"),
        tables=("CYMSECTION", "CYMEQCONDUCTOR"),
    ),
    _Format(
        "a Synergi model",
        f"Convert its Access database (.mdb) and the equipment warehouse {_DITTO}",
        text=r"^(?!.*(?i:ohm))(?=.*\bFromNodeId\b).*\bPhaseConductorId\b|^<InstSection\b",
        tables=("InstSection", "DevConductors"),
    ),
    _Format(
        "a GridLAB-D model",
        f"Convert it {_DITTO}",
        text=r"^(?:module (?:powerflow|tape)[ \t]*[;{]|object[ \t]+[a-z_]+(?::[\w.]+)?\s*\{)",
    ),
    _Format(
        "a CIM (CGMES) model",
        f"Convert a CGMES model with pandapower's cim2pp, {_TO_JSON} Convert a distribution model with phases to an "
        "OpenDSS circuit with CIMHub.",
        text=r"""xmlns:\w+ ?= ?["']https?://(?:iec\.ch/TC57|cim\.ucaiug\.io|www\.ucaiug\.org)""",
    ),
    _Format(
        "a PowerFactory DGS export",
        f"Convert the project in PowerFactory with pandapower's PowerFactory converter, {_TO_JSON}",
        text=r"""^"?\$\$(?:General|Elm\w+|Typ\w+)"?[;,]|<ElmTerm\b""",
        json=[r'"ElmTerm" ?: ?\{'],
        tables=("ElmTerm",),
    ),
    _Format(
        "a PowerFactory project",
        f"Import it into PowerFactory, convert it with pandapower's PowerFactory converter, {_TO_JSON}",
        endings=(".pfd", ".dz"),
    ),
    _Format(
        "a part of a SimBench grid",
        f"Read its folder with simbench.csv2pp, {_TO_JSON}",
        text=r"^id;type;vmSetp;vaSetp;",
    ),
    _Format("a PSS/E RAWX file", "Save the case from PSS/E as a .raw file, and send that.", json=[r'"caseid" ?: ?\{']),
    _Format("a PSS/E saved case", "Save the case from PSS/E as a .raw file, and send that.", endings=(".sav",)),
    _Format(
        "a PowerWorld case",
        "Save the case from PowerWorld as PSS/E raw, and send that.",
        text=r"^(?:DATA \((?i:bus), ?\[|Bus \(Number, ?Name)",
        endings=(".pwb",),
    ),
    _Format(
        "a PSLF case",
        "Save the case from PSLF or PowerWorld as PSS/E raw, and send that.",
        text=r"^solution parameters$|^bus data +\[ *\d+\] +ty\b",
    ),
    _Format(
        "a case in the IEEE Common Data Format",
        "Convert it with MATPOWER's cdf2mpc, and send the .m file.",
        text=r"^BUS DATA FOLLOWS\b",
    ),
    _Format("a UCTE case", f"Read it with pandapower's from_ucte, {_TO_JSON}", text=r"^##C 20\d\d\.\d\d\.\d\d"),
    _Format(
        "a PowerModelsDistribution model",
        "Send the OpenDSS circuit that it was parsed from, or convert it to one with the Python package powerio.",
        json=[r'"data_model" ?: ?"(?:ENGINEERING|MATHEMATICAL)"|"conductor_ids" ?:|"f_connections" ?:'],
    ),
    _Format(
        "a PowerModels case",
        "Save it with PowerModels.export_matpower, and send the .m file.",
        json=[r'"(?:br_r|bus_i|load_bus|gen_bus)" ?:', r'"(?:branch|bus|gen|load)" ?: ?\{\s*"\d+"'],
    ),
    _Format(
        "a network of Roseau Load Flow",
        f"From its lines_frame, loads_frame and line parameters, write {AS_TABLES}.",
        json=[r'"(?:is_multiphase|potential_refs|lines_params)" ?:'],
    ),
    _Format("a DiTTo model", f"Convert it {_DITTO}", json=[r'"k?class" ?: ?"(?:Line|Node|PowerSource|Load|Wire)"']),
    _Format("a model of Grid Data Models", f"Convert it {_DITTO}", json=[r'"module" ?: ?"gdm\.']),
    _Format(
        "a GridCal (VeraGrid) model",
        "Export it from that program as PSS/E raw, and send the .raw file.",
        json=[r'"Grid Exchange Json File"|"(?:software|program)" ?: ?"(?:GridCal|VeraGrid)'],
        endings=(".gridcal", ".veragrid"),
    ),
    _Format("a PyPSA network", _FROM_PYPSA, json=[r'"(?:network_)?pypsa_version"|"bus0" ?:', r'"(?:v_nom|s_nom)"']),
    _Format(
        "a PowSyBl (IIDM) network",
        "Save it with pypowsybl in the format MATPOWER, then with MATPOWER's savecase as a .m file, and send that.",
        text=r"""xmlns(?::\w+)? ?= ?["']http://www\.(?:powsybl\.org|itesla_project\.eu)/schema/iidm""",
        json=[r'"voltageLevels" ?:', r'"caseDate" ?:'],
    ),
    _Format("a Simulink model", f"Copy the values of its blocks into {AS_TABLES}.", endings=(".slx",)),
)
_CONTAINERS = (
    _Format("a shapefile", _FROM_GIS, start=rb"\0\0\x27\x0a\0{20}"),
    _Format("a dBASE table, as a shapefile has", _FROM_GIS, endings=(".dbf",)),
    _Format("a part of a file geodatabase", _FROM_GIS, endings=(".gdbtable", ".gdbtablx")),
    _Format("GeoJSON", _FROM_GIS, json=[r'"type" ?: ?"(?:FeatureCollection|Feature|Topology)"']),
    _Format("a layer of ArcGIS", _FROM_GIS, json=[r'"esriGeometry\w+"']),
    _Format("a KML map", _FROM_GIS, text=r"<kml\b", endings=(".kmz",), is_incidental=True),
    _Format("a CAD drawing", _FROM_GIS, text=r"\A0\nSECTION\n2\n", start=rb"AC10\d\d\0", is_incidental=True),
    _Format(
        "a Python pickle",
        f"Opening one can run code. If it is pandapower's and you trust it, open it with from_pickle, {_TO_JSON}",
        start=rb"\x80[\x02-\x05][\x95}c(\]]",
        endings=(".p", ".pkl", ".pickle"),
    ),
    _Format(
        "a MATLAB data file",
        "Save a MATPOWER case as a .m file with savecase, or other matrices as CSV with writematrix.",
        start=rb"MATLAB \d\.\d MAT-file",
        endings=(".mat",),
    ),
    _Format(
        "a NetCDF or HDF5 file",
        f"Export {AS_TABLES}. Is it from PyPSA? {_FROM_PYPSA}",
        start=rb"\x89HDF\r\n|CDF[\x01\x02\x05]",
    ),
    _Format("a Parquet or Arrow table", "Save it as CSV, as with pandas' to_csv.", start=rb"PAR1\x15|ARROW1\0"),
    _Format("a NumPy array", "Save it as CSV with numpy.savetxt.", start=rb"\x93NUMPY", endings=(".npz",)),
    _Format(
        "a Jupyter notebook", f"Save its network with pandapower.to_json, or as {AS_TABLES}.", json=['"cell_type"']
    ),
    _Format("a spreadsheet of another kind", "Save it as .xlsx or CSV.", endings=(".ods", ".xlsb", ".numbers")),
    _Format(
        "a document or a picture",
        f"Copy its tables into {AS_TABLES}.",
        start=rb"%PDF-\d|\x89PNG|\xff\xd8\xff",
        endings=(".docx", ".doc", ".odt", ".pptx"),
    ),
    _Format(
        "an archive of another kind than zip",
        "Unpack it, and send its files or a zip of them.",
        start=rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ",
        endings=(".tar",),
    ),
    _Format(
        "XML or HTML of no known format",
        f"Export {AS_TABLES}.",
        text=r"(?i)\A<(?:\?xml|!doctype|html)",
        is_incidental=True,
    ),
)
_FORMATS = (*_TOOLS, *_DATABASES, *_CONTAINERS)
"""Where the signs of several formats fit, the first is named."""


def refuse_foreign_files(files: Sequence[File]) -> None:
    """Refuse the file whose format comes first among those that are no text and are not read.

    So a shapefile is named, rather than one of the files that go with it.
    """
    is_alone = len({file.name.partition(".")[0] for file in files}) == 1
    for known in _FORMATS:
        for file in files:
            is_named = file.name.lower().endswith(known.endings) and not is_text(file)
            if is_named or (known.start and re.match(known.start, file.data[:_HEAD_BYTES], re.S)):
                models = [each for each in _TOOLS if known in _DATABASES and _has_tables(file.data, each)]
                _refuse(named_apart([file])[0].name, [*models, known], is_alone or bool(models))


def refuse_foreign_text(name: str, text: str, is_alone: bool) -> None:
    """Refuse text that is in another tool's format, and say how to convert it."""
    head = "\n".join(filter(None, (line.strip()[:_LINE_CHARS] for line in text[:_HEAD_CHARS].split("\n"))))
    possible = (known for known in _FORMATS if known.text and (is_alone or not known.is_incidental))
    _refuse(name, (known for known in possible if re.search(known.text, head, re.M)))


def refuse_foreign_json(name: str, text: str, is_alone: bool) -> None:
    """Refuse JSON that is in another tool's format, and say how to convert it."""
    found = (known for known in _FORMATS if known.json and all(re.search(sign, text) for sign in known.json))
    _refuse(name, found, is_alone)


def refuse_foreign_sheets(sheets: Sequence[Sheet]) -> None:
    """Refuse a workbook whose sheets are named like another tool's tables, and say how to convert it."""
    for sheet in sheets:
        _refuse(sheet.file, (known for known in _TOOLS if sheet.title in known.tables))


def _has_tables(database: bytes, known: _Format) -> bool:
    return any(name.encode(encoding) in database for name in known.tables for encoding in ("utf-8", "utf-16-le"))


def _refuse(name: str, found: Iterable[_Format], is_alone: bool = True) -> None:
    for known in found:
        others = "" if is_alone else " If the other files hold the feeder, leave this one out."
        raise refusal((name,), f"{name} is {known.name}, which is not read. {known.cure}{others}", code="format")
