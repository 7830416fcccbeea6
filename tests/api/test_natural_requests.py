"""What a programmer writes without reading every field, and what a planner reads back."""

from tests.system.deployment import ROOT, feederplan
from tests.system.work import ENDLESS


def finished(http, **request):
    job = http.post("/v1/jobs", json={"feeder_id": "ieee33", **request}, headers={"Prefer": "wait=60"})
    assert job.status_code == 202, job.text
    return job.headers["Location"]


def test_whole_numbers_with_a_point_and_an_algorithm_by_name(http):
    job = finished(http, problem={"units": 2.0, "sites": [6.0, 14, "30"]}, algorithm="malo")
    request = http.get(f"{job}/result").json()["request"]
    assert (request["problem"]["units"], request["problem"]["sites"]) == (2, ["6", "14", "30"])
    assert request["algorithm"]["name"] == "malo"
    assert http.get(f"{job}/request").json() == request


def test_a_plan_can_be_sent_back_for_a_power_flow(http):
    result = http.get(finished(http, problem={"technology": "wind"}) + "/result").json()
    flow = http.post("/v1/feeders/ieee33/power-flow", json={"generators": result["generators"]}).json()
    assert abs(flow["loss_kw"] - result["after"]["loss_kw"]) < 1e-6
    contradiction = {"generators": [{"bus": 18, "p_kw": 400, "s_kva": 500}]}
    assert "400.0 kVA" in http.post("/v1/feeders/ieee33/power-flow", json=contradiction).json()["detail"]


def test_a_job_without_a_result_gives_its_request(http):
    job = http.post("/v1/jobs", json=ENDLESS).headers["Location"]
    try:
        assert http.get(f"{job}/result").status_code == 409
        assert ENDLESS["algorithm"].items() <= http.get(f"{job}/request").json()["algorithm"].items()
    finally:
        http.delete(job)


def test_a_warning_on_import_reaches_the_report(http):
    files = [("files", (name, (ROOT / "examples" / name).read_bytes())) for name in ("lines.csv", "loads.csv")]
    feeder = http.post("/v1/feeders/import", files=files, data={"base_kv": 11, "power_factor": 0.9}).json()
    assert "power_factor was not used" in feeder["warnings"][0]
    assert "power_factor was not used" in http.get(finished(http, feeder_id=feeder["id"]) + "/report").text


def test_the_command_prints_hosting_capacities_and_why_they_are_large(service_url):
    run = feederplan("optimize", "ieee33", "--request", '{"kind": "hosting_capacity"}', url=service_url)
    assert "18 2,085.5 Highest voltage at bus 18" in [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert "No branch has a rating, so" in run.stdout
