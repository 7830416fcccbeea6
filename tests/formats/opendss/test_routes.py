"""Circuits through the service."""

import time

import pytest

from tests.formats.opendss.circuits import HILL, HILL_LOSS_KW, answer


def post(http, files, **options):
    return http.post("/v1/feeders/import", files=[("files", pair) for pair in files.items()], data=options)


def test_a_folder_of_over_a_thousand_files_is_stored(http):
    shapes = {f"hill/shapes/{n}.csv": "0.5\n1\n" for n in range(1100)}
    script = HILL + "New Loadshape.s npts=2 mult=(file=Shapes\\1099.csv)\nLoad.d2.daily=s"
    reply = post(http, {"hill/Master.dss": script} | shapes)
    assert reply.status_code == 201, reply.text
    assert reply.json()["reading"]["agreement"]["reference_loss_kw"] == pytest.approx(HILL_LOSS_KW, abs=1e-4)
    stored = http.get(reply.headers["Location"]).json()
    assert stored["base_case"]["loss_kw"] == pytest.approx(HILL_LOSS_KW, abs=1e-4)
    assert stored["document"]["profile"]["columns"] == {"s": [0.5, 1]}


def test_a_crash_of_the_engine_is_a_422_with_file_and_line(http):
    reply = post(
        http, {"m.dss": HILL + "Redirect t.dss", "t.dss": "! units\nNew Linegeometry.g nconds=0 cond=1 x=1 h=3"}
    )
    assert reply.status_code == 422
    assert [fault["place"] for fault in reply.json()["errors"]] == [["t.dss", "line 2"]]
    assert "OpenDSS crashed" in reply.json()["detail"]


@pytest.mark.parametrize(
    ("feeder_id", "loss_kw", "taps"), [("ieee13", 112.3914, [9, 6, 9]), ("ieee123", 95.9776, [6, 0, 2, 10, 0, 4, 6])]
)
def test_a_built_in_feeder_has_the_answer_of_opendss_0_14_on_the_published_model(http, feeder_id, loss_kw, taps):
    flow = http.get(f"/v1/feeders/{feeder_id}").json()["base_case"]
    assert flow["loss_kw"] == pytest.approx(loss_kw, abs=1e-3)
    assert [regulator["tap"] for regulator in flow["regulators"]] == taps


@pytest.mark.parametrize(
    "problem", [{}, {"inverter": {"volt_var": "ieee1547_b"}}, {"profile_id": "typical-day", "power_factor": 0.9}]
)
def test_the_export_of_a_plan_with_phases_solves_to_its_loss(http, problem):
    plan = {"generators": [{"bus": "44", "p_kw": 1000}, {"bus": "67", "p_kw": 2000}]}
    job = http.post("/v1/jobs", json={"kind": "evaluate", "feeder_id": "ieee123", "problem": problem, "plan": plan})
    assert job.status_code == 202, job.text
    path = f"/v1/jobs/{job.json()['id']}"
    while http.get(path).json()["status"] in ("queued", "running"):
        time.sleep(0.1)
    script = http.get(f"{path}/export", params={"format": "opendss"}).raise_for_status().text
    assert answer(script)[0] == pytest.approx(http.get(f"{path}/result").json()["after"]["loss_kw"], rel=1e-4)
