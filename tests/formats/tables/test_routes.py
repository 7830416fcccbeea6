"""Feeder import and profiles through a running service."""

from pathlib import Path

import pytest

from tests.formats.uploads import LOSS_KW, sample
from tests.system.deployment import feederplan

EXAMPLES = Path(__file__).parents[3] / "examples"


def post(http, route, files, **fields):
    return http.post(route, files=[("files", entry) for entry in files.items()], data=fields)


def names(http, route):
    return [item["name"] for item in http.get(route, params={"limit": 1000}).json()["items"]]


def test_an_imported_feeder_is_stored_with_its_base_case(http):
    response = post(http, "/v1/feeders/import", sample("semicolon-open-flag"), base_kv="11", base_mva="", open_lines="")
    assert response.status_code == 201, response.text
    reply = response.json()
    assert reply["base_case"]["loss_kw"] == LOSS_KW
    assert [table["name"] for table in reply["reading"]["tables"]] == ["charges.csv", "tronçons.csv"]
    assert http.get(response.headers["Location"]).json()["base_case"] == reply["base_case"]


@pytest.mark.parametrize("open_lines", ["6-9,11-12", ["6-9", "11-12"], '["6-9", "11-12"]'])
def test_a_dry_run_stores_nothing(http, open_lines):
    options = {"base_kv": 11, "open_lines": open_lines, "dry_run": "true", "name": "only tried"}
    response = post(http, "/v1/feeders/import", sample("refuse-unmarked-ties"), **options)
    assert (response.status_code, response.json()["id"], response.json()["base_case"]["loss_kw"]) == (
        200,
        None,
        LOSS_KW,
    )
    assert "only tried" not in names(http, "/v1/feeders")


@pytest.mark.parametrize(
    ("name", "fields", "place", "options"),
    [
        ("refuse-no-voltage", {}, ["base_kv"], ["base_kv"]),
        ("refuse-blank-cell", {"base_kv": 11}, ["lines.csv", 5, "R (ohm)"], []),
        ("two-tables", {"base_kv": "nan"}, ["base_kv"], []),
        ("two-tables", {"base_kv": 11, "basekv": 11}, ["basekv"], []),
    ],
)
def test_a_refusal_has_its_place_and_options(http, name, fields, place, options):
    response = post(http, "/v1/feeders/import", sample(name), **fields)
    assert response.status_code == 422
    assert [(error["place"], error["options"]) for error in response.json()["errors"]] == [(place, options)]


@pytest.mark.parametrize(
    "body", [{}, {"json": {"base_kv": 11}}, {"data": {"files": "text"}}, {"files": {"file": b"1"}}]
)
@pytest.mark.parametrize("route", ["/v1/feeders/import", "/v1/profiles"])
def test_a_request_without_files_is_refused(http, route, body):
    response = http.post(route, **body)
    assert response.status_code == 422
    assert "files" in response.text


def test_a_profile_from_upload_to_job_to_deletion(http):
    files = {"flat.csv": "hour;load\n" + "".join(f"{hour};1,0\n" for hour in range(24))}
    assert post(http, "/v1/profiles", files, name="tried day", dry_run="true").json()["id"] is None
    response = post(http, "/v1/profiles", files, name="flat day")
    stored, location = response.json(), response.headers["Location"]
    assert (response.status_code, stored["period_count"], stored["hours"], stored["series"]) == (
        201,
        24,
        24,
        ["load_scale"],
    )
    assert {"flat day", "tried day"} & set(names(http, "/v1/profiles")) == {"flat day"}
    assert http.get(location).json()["document"]["load_scale"] == [1] * 24

    search = {"name": "malo", "population": 5, "iterations": 2}
    request = {"kind": "optimize", "feeder_id": "ieee33", "problem": {"profile_id": stored["id"]}, "algorithm": search}
    job = http.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).json()
    assert http.get(f"/v1/jobs/{job['id']}/result").json()["before"]["energy_loss_kwh"] == pytest.approx(
        4864.25, abs=0.01
    )
    assert (http.delete(location).status_code, http.get(location).status_code) == (204, 404)


def test_the_examples_through_the_command(service_url):
    files = [EXAMPLES / "lines.csv", EXAMPLES / "loads.csv", "--profile", EXAMPLES / "typical-day.csv"]
    options = ["--base-kv", 11, "--source-bus", "Substation", "--profile-gaps", "hold", "--algorithm", "malo"]
    run = feederplan("optimize", *files, *options, "--url", service_url)
    assert run.returncode == 0, run.stderr
    assert all(word in run.stderr for word in ("ohm/km", "Substation", "irradiance_w_m2"))
