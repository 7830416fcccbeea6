"""Figures and reports from a running service, and `feederplan optimize --report`."""

import re

import pytest

from tests.present.subjects import HOSTILE, SEARCH
from tests.system.deployment import eventually, feederplan

EVERYWHERE = {"diagram", "voltage", "sensitivity"}


def finished(http, **request):
    job = http.post("/v1/jobs", json={"feeder_id": "ieee33"} | request, headers={"Prefer": "wait=60"}).json()
    assert job["status"] == "succeeded", job
    return f"/v1/jobs/{job['id']}"


def figures(http, path):
    page = http.get(f"{path}/figures").json()
    assert page["next"] is None
    return {item["name"]: item for item in page["items"]}


@pytest.mark.parametrize(
    ("job", "own"),
    [
        ({"problem": {"periods": [{}, {"load_scale": 0.5}]}}, {"convergence", "periods"}),
        ({"kind": "compare", "runs": 2, "algorithms": [SEARCH]}, {"convergence", "spread"}),
        ({"kind": "tradeoff", "weights": [0.5], "max_units": 1}, {"tradeoff", "units"}),
        ({"kind": "hosting_capacity"}, {"hosting"}),
    ],
)
def test_each_kind_has_its_figures(http, job, own):
    listed = figures(http, finished(http, **job))
    assert set(listed) == EVERYWHERE | own
    for name in own:
        assert f">{listed[name]['title']}<" in http.get(listed[name]["svg"]).text


def test_an_envelope_has_its_figures_report_and_schedules(http):
    path = finished(http, kind="envelope", bus="18", problem={"profile_id": "typical-year"})
    assert set(figures(http, path)) == {"envelope", "duration", "diagram", "voltage"}
    assert "Bus 18 may export 1,120.3 to 2,085.5 kW" in http.get(f"{path}/report").text
    assert http.get(f"{path}/presentation/table?name=periods").json()["row_count"] == 8760
    heading, *rows = http.get(f"{path}/result.csv?table=schedule_month_hour").text.splitlines()
    assert heading.startswith("bus,phase,direction,power_factor,month,00:00_kw,") and len(rows) == 2 * 12
    assert [http.get(f"{path}/{file}").status_code for file in ("result.xlsx", "export")] == [200, 409]


def test_an_evaluation_has_its_answer_figures_and_tables(http):
    path = finished(http, kind="evaluate", plan={"generators": [{"bus": "18", "p_kw": 3000}]})
    assert set(figures(http, path)) == {"diagram", "voltage"}
    advice = http.get(f"{path}/recommendation").json()
    assert (advice["tone"], advice["headline"]) == ("bad", "No: 3,000.0 kW of PV may not connect at bus 18")
    assert "18,2085." in http.get(f"{path}/result.csv?table=largest_passing").text
    assert "light_load.violations,max_voltage_pu,18" in http.get(f"{path}/result.csv?table=limits").text
    assert http.get(f"{finished(http, kind='hosting_capacity')}/recommendation").json() is None


def test_a_presentation_holds_the_first_rows_of_a_long_table_and_its_own_route_has_them_all(http):
    for path in ("/v1/feeders/ieee118", finished(http, kind="evaluate", feeder_id="ieee118", plan={})):
        shown = http.get(f"{path}/presentation").json()
        (cut,) = (table for section in shown["sections"] for table in section["tables"] if table["title"] == "Buses")
        whole = http.get(f"{path}/presentation/table", params={"name": cut["name"]}).json()
        assert (len(cut["rows"]), cut["row_count"], len(whole["rows"])) == (100, 118, 118)
        assert whole | {"rows": whole["rows"][:100]} == cut
        assert [figure["name"] for figure in shown["figures"]] == list(figures(http, path))
        missing = http.get(f"{path}/presentation/table?name=nonsense")
        assert (missing.status_code, "branches" in missing.json()["detail"]) == (404, True)


def test_files_have_their_type_and_no_header_carries_a_name(http):
    feeder_id = http.post("/v1/feeders", json=HOSTILE).json()["id"]
    listed, job = figures(http, f"/v1/feeders/{feeder_id}"), finished(http, feeder_id=feeder_id, name='é"; x="y')
    assert set(listed) == EVERYWHERE
    link = listed["diagram"]
    svg, png = http.get(link["svg"]), http.get(link["png"])
    assert http.delete(f"/v1/feeders/{feeder_id}").is_success  # The job keeps it.
    for answer, media_type, start in (
        (svg, "image/svg+xml", b"<?xml"),
        (png, "image/png", b"\x89PNG"),
        (http.get(f"{job}/figures/convergence.png"), "image/png", b"\x89PNG"),
        (http.get(f"{job}/report"), "text/html; charset=utf-8", b"<!doctype html>"),
    ):
        assert (answer.headers["content-type"], answer.content[: len(start)]) == (media_type, start)
        assert re.fullmatch(r'inline; filename="[a-z]+_[0-9a-f]+\.[a-z]+"', answer.headers["content-disposition"])
        assert "default-src 'none'" in answer.headers["content-security-policy"]


@pytest.mark.parametrize("name", ["spread", "nonsense"])
def test_a_missing_figure_lists_the_others(http, name):
    answer = http.get(f"/v1/feeders/ieee33/figures/{name}.svg")
    assert answer.status_code == 404
    assert answer.json()["detail"].endswith("Its figures are: diagram, voltage, sensitivity.")


def test_a_long_job_has_convergence_while_it_runs_and_a_report_once_cancelled(http):
    request = {
        "feeder_id": "ieee33",
        "algorithm": {"name": "bat", "seed": 1, "population": 50, "iterations": 1_000_000},
    }
    path = f"/v1/jobs/{http.post('/v1/jobs', json=request).json()['id']}"
    try:
        eventually(lambda: http.get(f"{path}/convergence?after=2500&limit=1").json()["items"], "2,500 iterations")
        assert set(figures(http, path)) == {"convergence"}
        assert [http.get(f"{path}/{part}").status_code for part in ("report", "presentation")] == [409, 409]
        assert http.get(f"{path}/presentation/live").json()["runs"] == "one"
    finally:
        http.post(f"{path}/cancel")
    assert http.get(path, headers={"Prefer": "wait=30"}).json()["status"] == "cancelled"
    last = http.get(f"{path}/convergence.csv").text.splitlines()[-1].split(",")
    report = http.get(f"{path}/report").text
    assert "This job was cancelled." in report
    assert f"after {int(last[6]):,} evaluations" in report


def test_the_command_saves_the_report(service_url, tmp_path):
    done = feederplan("optimize", "ieee33", "--url", service_url, "--report", tmp_path / "plan.html")
    assert done.returncode == 0, done.stderr
    assert "Connect 3 PV units" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    refused = feederplan("optimize", "ieee33", "--url", service_url, "--report", tmp_path / "plan.pdf")
    assert (refused.returncode, "Job " in refused.stderr) == (1, False)
    assert ".html" in refused.stderr
