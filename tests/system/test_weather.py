"""A second profile for the weather, through the API and the command."""

import json

import pytest

from feederplan.store import tables
from feederplan.store.documents import read_document
from feederplan.store.errors import NotFound
from feederplan.store.workspace import NewJob, Workspace
from tests.system.deployment import feederplan

FEEDER = {
    "base_kv": 11,
    "sources": [{"bus": "a"}],
    "lines": [{"from_bus": "a", "to_bus": "b", "r_ohm": 1, "x_ohm": 1}],
    "loads": [{"bus": "b", "p_kw": 500, "profile": "homes"}],
    "profile": {"hours": [0.5] * 48, "columns": {"homes": [0.5] * 47 + [1]}},
}
SUN = [0] * 8 + [0.2, 0.4, 0.6, 0.8, 0.8, 0.6, 0.4, 0.2] + [0] * 8
SUN_CSV = "time,irradiance_w_m2\n" + "".join(f"{hour:02}:00,{1000 * share}\n" for hour, share in enumerate(SUN))
HELD = [share for share in SUN for _ in range(2)]


def test_a_job_keeps_its_weather_for_reports_and_exports_after_that_is_deleted(http):
    stored = http.post("/v1/feeders", json=FEEDER).json()
    assert stored["profile_weather"] == []
    weather_id = http.post("/v1/profiles", files={"files": ("sun.csv", SUN_CSV)}).json()["id"]
    problem = {"profile_id": "feeder", "weather_id": weather_id}
    plan = {"generators": [{"bus": "b", "p_kw": 300}]}
    request = {"kind": "evaluate", "feeder_id": stored["id"], "problem": problem, "plan": plan}
    path = f"/v1/jobs/{http.post('/v1/jobs', json=request, headers={'Prefer': 'wait=60'}).json()['id']}"
    assert http.delete(f"/v1/profiles/{weather_id}").status_code == 204
    assert http.post("/v1/jobs", json=request).status_code == 404
    result = http.get(f"{path}/result").json()
    assert result["series"]["output_pu"] == pytest.approx(HELD)
    exported = http.post("/v1/feeders", json=http.get(f"{path}/export").json()).json()
    assert exported["base_case"]["source_kw"] == pytest.approx(500 + result["after"]["loss_kw"])
    assert "matched by the time of day" in http.get(f"{path}/report").text


def test_both_profiles_of_a_job_are_its_owners_and_are_erased_with_it(database):
    ada, bob = Workspace(database, "ada"), Workspace(database, "bob")
    load_id, weather_id = (ada.profiles.add("{}", {}).id for _ in range(2))
    with pytest.raises(NotFound):
        bob.jobs.submit(NewJob("optimize", "", "ieee33", "feeder", 1, weather_id=weather_id), "{}", 9)
    job = ada.jobs.submit(NewJob("optimize", "", "ieee33", load_id, 1, weather_id=weather_id), "{}", 9)
    for each in (load_id, weather_id):
        ada.profiles.delete(each)
    assert [read_document(database, tables.profiles, each) for each in (load_id, weather_id)] == ["{}", "{}"]
    assert ada.usage().profiles > 0
    ada.jobs.delete(job.id)
    assert ada.usage().profiles == 0


@pytest.mark.parametrize("flag", ["--weather", "--profile"])
def test_the_command_takes_weather_beside_the_feeders_own_profile(http, service_url, tmp_path, flag):
    (tmp_path / "sun.csv").write_text(SUN_CSV)
    feeder_id = http.post("/v1/feeders", json=FEEDER).json()["id"]
    words = ["--profile", "feeder", flag, tmp_path / "sun.csv", "--json", "--url", service_url]
    run = feederplan("evaluate", feeder_id, "--unit", "b=300", *words)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["series"]["output_pu"] == pytest.approx(HELD)
