"""What is not read is named, with the way to convert it, and JSON is told apart however it is wrapped."""

import gzip
import io
import json
import pickle
import sqlite3
import zipfile
from contextlib import closing

import pytest

from tests.formats.uploads import LINES, LINES_CSV, LOADS, LOSS_KW, pair, pitfall, read, refused, text

DOCUMENT = {
    "base_kv": 11,
    "sources": [{"bus": "1"}],
    "lines": [{"from_bus": str(a), "to_bus": str(b), "r_ohm": r, "x_ohm": x} for a, b, r, x in LINES],
    "loads": [{"bus": str(bus), "p_kw": p, "q_kvar": q} for bus, p, q in LOADS],
}


def database(table, application=0):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(f"PRAGMA application_id={application}; CREATE TABLE {table} (id)")
        return connection.serialize()


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("data", "name", "cure"),
    [
        ("[LINE]\nFORMAT_LINE=ID,R1,X1\nA,1,1\n", "CYME", "DiTTo"),
        ('<?xml version="1.0"?>\n<Cyme>\n<Version>9</Version>', "CYME", "text files"),
        ("SectionId,FeederId,FromNodeId,ToNodeId,PhaseConductorId\ns,f,1,2,c\n", "Synergi", "DiTTo"),
        (b"\0\1\0\0Standard Jet DB\0" + "InstSection".encode("utf-16-le"), "a Synergi model", "DiTTo"),
        ("// A model\nobject overhead_line:12\n{\n from a;\n}", "GridLAB-D", "DiTTo"),
        ('<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#">', "CIM", "cim2pp"),
        ("$$General;ID(a:40);Descr(a:40);Val(a:40)\n1;Version;5.0\n", "PowerFactory DGS", "pandapower"),
        ('{"ElmTerm": {"Attributes": ["FID"], "Values": []}}', "PowerFactory DGS", "pandapower"),
        ('{"network": {"caseid": {"fields": []}}}', "RAWX", ".raw"),
        ("id;type;vmSetp;vaSetp;vmR\nA;busbar;1;NULL;20\n", "SimBench", "csv2pp"),
        ('{"Bus": [{"idx": 1, "Vn": 20}]}', "no feeder document", "CSV"),
        ('{"bus": {"1": {"bus_i": 1, "base_kv": 11}}, "baseMVA": 10}', "PowerModels case", "export_matpower"),
        ('{"data_model": "ENGINEERING", "line": {}}', "PowerModelsDistribution", "OpenDSS"),
        ('{"is_multiphase": true, "lines": [], "sources": []}', "Roseau", "CSV"),
        ('[{"class": "PowerSource", "name": {"class": "str", "value": "s"}}]', "a DiTTo model", "OpenDSS"),
        ('{"type": "Grid Exchange Json File", "version": "3"}', "GridCal", "raw"),
        ('{"buses": {"v_nom": [11]}, "lines": {"bus0": ["a"]}}', "PyPSA", "export_to_csv_folder"),
        ('// Map\n{"type": "FeatureCollection", "features": []}', "GeoJSON", "ogr2ogr"),
        ('{"geometryType": "esriGeometryPolyline", "features": []}', "ArcGIS", "ogr2ogr"),
        ("##C 2007.05.01\n##N\n##ZBE\n", "UCTE", "from_ucte"),
        ("title\n!\nsolution parameters\nsbase 100.0\n!\n", "PSLF", "raw"),
        ('DATA (BUS, [BusNum,BusName])\n{\n1 "A"\n}\n', "PowerWorld", "raw"),
        ("A case\nBUS DATA FOLLOWS     2 ITEMS\n", "Common Data Format", "cdf2mpc"),
        ('<?xml version="1.0"?>\n<kml>', "KML", "ogr2ogr"),
        ('<?xml version="1.0"?>\n<grid/>', "XML", "CSV"),
        (database("gpkg_contents", application=0x47504B47), "GeoPackage", "ogr2ogr"),
        (database("bus"), "SQLite", "from_sqlite"),
        (database("CYMSECTION"), "CYME", "DiTTo"),
        (b"\0\1\0\0Standard ACE DB\0", "Access", "CSV"),
        *((pickle.dumps({"bus": [1]}, protocol), "pickle", "from_pickle") for protocol in (2, 4)),
        (b"MATLAB 5.0 MAT-file, Platform: posix\0\1IM", "MATLAB data", "savecase"),
        (b"\x89HDF\r\n\x1a\n\0\0", "NetCDF", "PyPSA"),
        (gzip.compress(b"from,to,r,x"), "archive", "Unpack"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_other_tools_files_are_named_with_the_way_to_convert_them(data, name, cure):
    message, _ = refused(read, {"upload": data})
    assert name in message
    assert cure in message


def test_a_table_that_only_speaks_of_other_tools_is_read():
    assert read(pair(f"Exported from CYME, Synergi and GridLAB-D\n{LINES_CSV}")).base_case.loss_kw == LOSS_KW


def test_a_shapefile_is_named_among_its_other_files_and_in_a_zip():
    files = {"lines.dbf": b"\3" + bytes(64), "lines.prj": 'GEOGCS["WGS 84"]'} | pitfall("shapefile-not-named")
    for upload in (files, {"gis.zip": zipped({f"gis/{name}": data for name, data in files.items()})}):
        message, _ = refused(read, upload)
        assert message.startswith("lines.shp is a shapefile")
        assert "leave this one out" not in message
    assert "leave this one out" in refused(read, pair() | files)[0]


def test_an_ending_names_only_a_file_that_is_no_text():
    assert "GridCal" in refused(read, {"grid.gridcal": zipped({"config.json": "{}", "bus.model": "[]"})})[0]
    assert "PowerFactory" in refused(read, {"grid.pfd": bytes(range(256))})[0]
    assert read({"lines.mat": LINES_CSV, "loads.p": pair()["b.csv"]}).base_case.loss_kw == LOSS_KW


def test_what_may_lie_beside_tables_does_not_stop_them():
    manual = 'Send the tables, and then a request such as this one.\n```json\n{"units": 3}\n```\n'
    files = pair() | {"map.kml": "<kml></kml>", "README.md": manual, "~$a.xlsx": bytes(165)}
    assert read({"all.zip": zipped(files)}).base_case.loss_kw == LOSS_KW


def test_pypsas_tables_are_read_as_the_refusal_says():
    buses = text("name,v_nom,control", [(bus, 11.0, "PQ" if bus > 1 else "Slack") for bus in range(1, 13)])
    lines = text("name,bus0,bus1,x,r,s_nom", [(f"l{b}", a, b, x, r, 5.0) for a, b, r, x in LINES])
    loads = text("name,bus,p_set,q_set", [(f"d{bus}", bus, p / 1000, q / 1000) for bus, p, q in LOADS])
    found = read({"buses.csv": buses, "lines.csv": lines, "loads.csv": loads}, base_kv=None, load_unit="MW")
    assert (found.base_case.loss_kw, found.reading.warnings) == (LOSS_KW, [])


@pytest.mark.parametrize(
    "document",
    [
        {"name": "F1", "nodes": [{"id": 1}], "lines": [{"from": 1, "to": 2, "r": 1, "x": 1}]},
        {"base_kv": 11, "sources": [{"node": 1, "v": 1}], "lines": [{"a": 1, "b": 2, "z": [1, 1]}], "schema": 2},
        [{"from": 1, "to": 2}],
        {"feeder": DOCUMENT},
    ],
)
def test_json_of_no_known_format_is_one_refusal(document):
    message, _ = refused(read, {"f.json": json.dumps(document)})
    assert message.startswith("f.json is JSON of no known format")
    assert "\n" not in message


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"base_kv": "eleven"}, "base_kv"),
        ({"base_kv": None, "basekv": 11}, "basekv"),
        ({"sources": None}, "sources"),
        ({"lines": [{"from": "1", "to": "2", "r": 1, "x": 1}], "loads": None}, "lines.0.from_bus"),
        ({"comment": "Exported from PyPSA", "version": 2}, "comment"),
    ],
)
def test_a_feeder_document_with_a_mistake_gets_its_field_errors(change, place):
    document = {field: value for field, value in (DOCUMENT | change).items() if value is not None}
    assert f"f.json, {place}: " in refused(read, {"f.json": json.dumps(document)})[0]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    "wrapping",
    ["# Saved today\n%s", "/* A\n * feeder\n */\n%s\n// End\n", "```json\n%s\n```", "Here:\n\n```\n%s\n```\nBye."],
)
def test_json_is_read_behind_comments_and_in_a_fence(wrapping, indent):
    dataset = json.loads(pitfall("foreign-pgm-json")["input.json"])
    for document, loss_kw in ((DOCUMENT, LOSS_KW), (dataset, pytest.approx(0.4028, abs=1e-4))):
        found = read({"f.json": wrapping % json.dumps(document, indent=indent)}, base_kv=None)
        assert found.base_case.loss_kw == loss_kw
        assert "the text before and after the JSON" in str(found.reading.left_out)


def test_broken_json_behind_a_comment_is_refused_by_its_line():
    assert "line 4" in refused(read, {"f.json": '# A\n# B\n{"base_kv": 11,\n"lines" []}'})[0]
