"""The question whether a load is net, and the model of PV."""

import pytest
from playwright.sync_api import expect

from tests.solver.periods.test_net_load import FEEDER, SCADA


def test_a_metered_load_on_a_feeder_with_pv_is_asked_about_and_pv_has_its_losses(planner):
    def problem_of(job_id):
        return planner.api.get(f"/v1/jobs/{job_id}/request").json()["problem"]

    feeder_id = planner.api.post("/v1/feeders", json=FEEDER.model_dump(mode="json")).json()["id"]
    stored = planner.api.post("/v1/profiles", files={"files": ("scada.csv", SCADA)})
    assert stored.is_success, stored.text
    profile_id = stored.json()["id"]
    planner.open(f"?profile={profile_id}")
    net = planner.page.get_by_role("radio", name="Yes, it is net")
    expect(planner.field("DC/AC ratio")).to_have_value("1.3")
    expect(net).to_be_hidden()
    planner.field("Feeder").select_option(feeder_id)
    planner.button("Run the job").click()
    expect(planner.page.get_by_text("Choose one.")).to_be_visible()
    net.check()
    problem = problem_of(planner.run("Hosting capacity"))
    assert (problem["net_load"], problem["output_curve"]["pv_model"]) == (True, "pvwatts")
    assert problem["output_curve"]["dc_ac_ratio"] == pytest.approx(1.3)

    planner.link("Change and run again").click()
    expect(net).to_be_checked()
    planner.field("Profile").select_option("typical-day")
    expect(net).to_be_hidden()
    planner.field("PV model").select_option("linear")
    expect(planner.field("DC/AC ratio")).to_be_hidden()
    problem = problem_of(planner.run())
    assert not {"net_load", "pv_model", "dc_ac_ratio"} & {*problem, *problem["output_curve"]}
