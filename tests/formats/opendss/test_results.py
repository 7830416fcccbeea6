"""A difference from OpenDSS is stored with the feeder, and every result on that feeder repeats it."""

import time

import pytest

import feederplan
from tests.formats.opendss.circuits import TIE, read

SCRIPT = TIE + "New Fuse.f Line.tie ratedcurrent=1"
FEW = {"population": 4, "iterations": 2}
JOBS = [
    {"kind": "optimize", "problem": {"units": 1}},
    {"kind": "evaluate", "plan": {"generators": [{"bus": "b", "p_kw": 100}]}},
    {"kind": "hosting_capacity"},
    {"kind": "tradeoff", "problem": {"units": 1}, "weights": [0.5], "max_units": 1},
    {"kind": "compare", "problem": {"units": 1}, "runs": 2, "algorithms": [{"name": "alo"} | FEW]},
]


def differences(result):
    return [each["text"] for each in result["messages"] if each["code"] == "import_difference"]


def test_every_result_of_the_service_repeats_it(http):
    stored = http.post("/v1/feeders/import", files=[("files", ("m.dss", SCRIPT))]).json()
    path, warning = f"/v1/feeders/{stored['id']}", stored["warnings"][0]
    assert "OpenDSS has switched line.tie" in warning
    assert warning in http.get(path).json()["warnings"]
    assert differences(http.post(f"{path}/power-flow").json()) == [warning]
    for request in JOBS:
        job = http.post("/v1/jobs", json=request | {"feeder_id": stored["id"]}).raise_for_status().json()
        while http.get(at := f"/v1/jobs/{job['id']}").json()["status"] in ("queued", "running"):
            time.sleep(0.05)
        assert differences(http.get(f"{at}/result").json()) == [warning], request["kind"]
        answers = http.get(f"{at}/presentation").json()["answers"]
        assert any(warning in [*each["reasons"], *each["caveats"]] for each in answers), request["kind"]


@pytest.mark.usefixtures("here")
def test_it_survives_the_feeder_s_own_file_and_reaches_python(tmp_path):
    (path := tmp_path / "feeder.json").write_text(read(SCRIPT).feeder.model_dump_json())
    with pytest.warns(UserWarning, match="does not agree with OpenDSS"):
        feeder = feederplan.read_feeder(path)
    with pytest.warns(UserWarning, match="does not agree with OpenDSS"):
        feederplan.power_flow(feeder)
