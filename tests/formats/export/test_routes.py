"""Downloads from a running service, and `feederplan optimize --export`."""

import csv
import io
import json
import re

import pytest
from openpyxl import load_workbook

from feederplan.formats.export import FORMATS
from tests.formats.export.tools import TOOLS
from tests.system.deployment import feederplan

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

BUSES = ["=1+1", "+A1", "-2", "@SUM(1)", " =x", "#N/A", 'Süd, "2"\uffff']
FEEDER = {
    "name": '=HYPERLINK("x"); filename="../é.exe',
    "base_kv": 11,
    "sources": [{"bus": "S"}],
    "lines": [
        {"from_bus": a, "to_bus": b, "r_ohm": 0.5, "x_ohm": 0.4} for a, b in zip(["S", *BUSES], BUSES, strict=False)
    ],
    "loads": [{"bus": bus, "p_kw": 300, "q_kvar": 100} for bus in BUSES],
    "generators": [{"bus": "-2", "p_kw": 200}],
}
SEARCH = {"name": "malo", "seed": 1, "population": 10, "iterations": 12}
PERIODS = [
    {"load_scale": 0.5, "output_pu": 1, "columns": {"shop": 0.2, "roof": 1}, "label": "=noon"},
    {"load_scale": 1.1, "output_pu": 0.4, "columns": {"shop": 1.7, "roof": 0.3}},
]
PROBLEM = {"units": 2, "technology": "wind", "load_scale": 0.9}
FOLLOWING = {"periods": PERIODS, "load_profiles": {"+A1": "shop"}, "generator_profiles": {"-2": "roof"}}
JOBS = {
    "snapshot": {"problem": PROBLEM, "algorithm": SEARCH},
    "periods": {"problem": PROBLEM | FOLLOWING, "algorithm": SEARCH},
    "hosting": {"kind": "hosting_capacity"},
    "compare": {"kind": "compare", "problem": PROBLEM, "runs": 2, "algorithms": [SEARCH | {"seed": None}]},
    "tradeoff": {"kind": "tradeoff", "problem": PROBLEM, "weights": [0, 1], "max_units": 1, "algorithm": SEARCH},
}


@pytest.fixture(scope="module")
def feeder_id(http):
    return http.post("/v1/feeders", json=FEEDER).json()["id"]


@pytest.fixture(scope="module")
def job(http, feeder_id):
    """Gives the path of a finished job of `JOBS`."""
    paths = {}

    def finished(name):
        if name not in paths:
            request = JOBS[name] | {"feeder_id": feeder_id, "name": "=cmd|' /C calc'!A0"}
            answer = http.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).json()
            assert answer["status"] == "succeeded", answer
            paths[name] = f"/v1/jobs/{answer['id']}"
        return paths[name]

    return finished


def download(http, path, **query):
    response = http.get(path, params=query)
    assert response.status_code == 200, response.text
    assert re.fullmatch(r'attachment; filename="[A-Za-z]\w*[.a-z]+"', response.headers["content-disposition"], re.ASCII)
    return response.content


def records(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("name", ["snapshot", "periods"])
def test_a_plan_shows_our_loss_in_the_planners_tool(http, job, name, tool, tmp_path):
    result = http.get(f"{job(name)}/result").json()
    path = tmp_path / f"plan{FORMATS[tool].suffix}"
    path.write_bytes(download(http, f"{job(name)}/export", format=tool))
    assert result["after"]["loss_kw"] < 0.9 * result["before"]["loss_kw"]
    assert TOOLS[tool](path)[0] == pytest.approx(result["after"]["loss_kw"], rel=1e-4)


@pytest.mark.parametrize("name", ["periods", "compare"])
def test_a_plan_as_json_can_be_stored_as_a_feeder(http, job, name):
    result = http.get(f"{job(name)}/result").json()
    stored = http.post("/v1/feeders", json=json.loads(download(http, f"{job(name)}/export"))).json()
    assert stored["base_case"]["loss_kw"] == pytest.approx(result.get("optimum", result)["after"]["loss_kw"])


def test_a_feeder_is_exported_as_it_stands(http, tmp_path):
    (tmp_path / "a.dss").write_bytes(download(http, "/v1/feeders/ieee69/export", format="opendss"))
    assert TOOLS["opendss"](tmp_path / "a.dss")[0] == pytest.approx(224.992, abs=0.01)


@pytest.mark.parametrize("name", JOBS)
def test_every_table_of_every_kind_keeps_text_as_text(http, job, name):
    book = load_workbook(io.BytesIO(download(http, f"{job(name)}/result.xlsx")))
    assert dict(book["summary"].values)["request.name"] == "=cmd|' /C calc'!A0"
    for sheet in book:
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n", "b", "inlineStr"}
        rows = records(download(http, f"{job(name)}/result.csv", table=sheet.title))
        assert len(rows) == sheet.max_row - 1
        for row, cells in zip(rows, list(sheet.values)[1:], strict=True):
            for text, cell in zip(row.values(), cells, strict=False):
                if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
                    assert text.replace("\uffff", "\ufffd") == f"'{cell}"
                elif type(cell) in (int, float):
                    assert float(text) == pytest.approx(cell)


def test_the_plans_table_has_each_bus_with_its_unit_and_voltages(http, job):
    result = http.get(f"{job('snapshot')}/result").json()
    rows = records(download(http, f"{job('snapshot')}/result.csv"))
    assert [row["bus"] for row in rows] == ["S", *(f"'{bus}" for bus in BUSES[:5]), *BUSES[5:]]
    assert [float(row["p_kw"]) for row in rows if row["p_kw"]] == [unit["p_kw"] for unit in result["generators"]]
    assert [float(row["after.voltage_pu"]) for row in rows] == [bus["voltage_pu"] for bus in result["after"]["buses"]]


@pytest.mark.parametrize(
    ("name", "lists", "column"),
    [
        ("hosting", ["buses"], "capacity_kw"),
        ("compare", ["algorithms"], "mean"),
        ("tradeoff", ["by_weight", "by_units"], "loss_kw"),
    ],
)
def test_the_main_table_of_a_study(http, job, name, lists, column):
    result = http.get(f"{job(name)}/result").json()
    rows = records(download(http, f"{job(name)}/result.csv"))
    assert [float(row[column]) for row in rows] == [entry[column] for key in lists for entry in result[key]]


@pytest.mark.parametrize(("name", "query"), [("snapshot", {}), ("compare", {}), ("compare", {"run": 1})])
def test_convergence(http, job, name, query):
    expected = [item["objective"] for item in http.get(f"{job(name)}/convergence", params=query).json()["items"]]
    rows = records(download(http, f"{job(name)}/convergence.csv", **query))
    header, *cells = load_workbook(io.BytesIO(download(http, f"{job(name)}/convergence.xlsx", **query))).active.values
    assert expected
    assert [float(row["objective"]) for row in rows] == expected
    assert [row[header.index("objective")] for row in cells] == pytest.approx(expected)


def test_refusals(http, job):
    assert http.get(f"{job('hosting')}/export").status_code == 409
    assert http.get(f"{job('snapshot')}/export?format=psse").json()["errors"][0]["place"] == ["query", "format"]
    assert "generators" in http.get(f"{job('snapshot')}/result.csv?table=runs").json()["detail"]
    for path in ("export", "result.csv", "result.xlsx", "convergence.csv", "convergence.xlsx"):
        assert http.get(f"/v1/jobs/nothing/{path}").status_code == 404


def test_the_command_saves_each_file(service_url, tmp_path):
    names = ["mine.m", "plan.dss", "plan.csv", "plan.convergence.csv"]
    exports = [word for name in names for word in ("--export", tmp_path / name)]
    search = ["--algorithm", "malo", "--iterations", 5]
    run = feederplan("optimize", "ieee33", *search, "--json", "--url", service_url, *exports)
    assert run.returncode == 0, run.stderr
    loss_kw = json.loads(run.stdout)["after"]["loss_kw"]
    assert TOOLS["opendss"](tmp_path / "plan.dss")[0] == pytest.approx(loss_kw, rel=1e-4)
    assert (tmp_path / "mine.m").read_text().startswith("function mpc = mine\n")
    assert [len(records((tmp_path / name).read_bytes())) for name in names[2:]] == [33, 5]


@pytest.mark.parametrize(("name", "part"), [("plan.txt", ".dss"), ("no/plan.m", "folder"), ("in.m", "overwrite")])
def test_the_command_refuses_a_bad_name_before_it_searches(service_url, tmp_path, name, part):
    (tmp_path / "in.m").write_text("kept")
    run = feederplan("optimize", tmp_path / "in.m", "--url", service_url, "--export", tmp_path / name)
    assert (run.returncode, (tmp_path / "in.m").read_text()) == (1, "kept")
    assert part in run.stderr
