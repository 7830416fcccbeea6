"""Running a job again with changes: what is carried over, and what is asked for anew."""

import re

from playwright.sync_api import expect

from tests.api.console.planner import EXAMPLES
from tests.solver.support import feeder_of, line, load

PV = {"generators": [{"bus": "17", "p_kw": 500}]}
CURVE = [{"voltage_pu": 0.95, "share": 0.3}, {"voltage_pu": 1.05, "share": -0.3}]
BATTERY = {"technology": "battery", "hours": 2, "round_trip": 0.57, "max_kw": 50}
PRICED = {"technology": "pv", "units": 1, "cost": {"per_kw": 900, "life_years": 20}}
BEYOND_THE_FORM = [
    {
        "kind": "evaluate",
        "plan": {
            "generators": [{"bus": "17", "p_kw": 100.123456, "q_kvar": -20}],
            "batteries": [{"bus": "6", "p_kw": 100, "schedule_kw": [-100, 57]}],
        },
        "problem": {
            "periods": [{"load_scale": 0.5, "output_pu": 1}, {"output_pu": 0}],
            "mix": [BATTERY],
            "limits": {"max_penetration": 0.01, "min_kw": 200, "max_loading_pct": None},
        },
    },
    {
        "kind": "hosting_capacity",
        "problem": {"technology": "wind", "sites": ["18"], "inverter": {"volt_var": CURVE, "kva_per_kw": 1.1}},
    },
    {
        "problem": {"mix": [PRICED], "economics": {"import_price": 0.1, "export_price": 0, "discount_rate": 0.07}},
        "algorithm": {"name": "malo", "iterations": 2, "levy_alpha": 0.02, "shrink": []},
    },
    {"kind": "compare", "runs": 1, "algorithms": [{"name": "bat", "iterations": 2}, {"name": "alo", "population": 4}]},
    {"kind": "compare", "runs": 1, "algorithms": ["bat", "abc"], "equal_evaluations": True, "problem": {"units": 1}},
    {"kind": "tradeoff", "weights": [], "problem": {"units": 1}},
]


def request_of(planner, job_id):
    return planner.api.read(f"/v1/jobs/{job_id}/request")


def open_like(planner, request):
    job_id = planner.api.submit({"feeder_id": "ieee33"} | request)
    planner.open(f"?like={job_id}")
    expect(planner.page.get_by_text("the settings of the earlier job")).to_be_visible()
    return job_id


def test_pv_run_again_as_wind_is_the_request_of_a_fresh_form_and_the_verdict_states_its_power_factor(planner):
    def check(technology, kw):
        planner.page.get_by_role("radio", name="Connection check").check()
        planner.field("Kind of unit").first.select_option(technology)
        planner.field("Bus").fill("17")
        planner.field("Rating (kW)").fill(kw)
        return request_of(planner, planner.run())

    planner.open("?feeder=ieee33&profile=typical-day")
    first = check("pv", "500")
    expect(planner.verdict).to_contain_text("This assumes a power factor of 1 for PV.")
    planner.link("Change and run again").click()
    again = check("wind", "1000")
    expect(planner.verdict).to_contain_text("a power factor of 0.866 (injecting kvar) for wind")
    planner.link("Change and run again").click()
    assert check("pv", "500") == first

    planner.open()
    planner.button("Back to the defaults").click()
    planner.field("Profile").select_option("typical-day")
    planner.page.get_by_role("radio", name="Connection check").check()
    planner.field("Kind of unit").select_option("battery")  # The group that it brings goes with it.
    assert check("wind", "1000") == again


def test_what_the_server_filled_in_follows_the_next_change(planner):
    open_like(planner, {"kind": "evaluate", "plan": PV | {"capacitors": [{"bus": "30", "q_kvar": 300}]}})
    planner.field("Kind of unit").nth(1).select_option("pv")
    expect(planner.field("Reactive power (kvar)").nth(1)).to_have_value("")
    planner.page.get_by_role("radio", name="Best plan").check()
    expect(planner.field("Number of units")).to_be_visible()
    expect(planner.field("Number of units")).to_have_value("3")

    open_like(planner, {"kind": "tradeoff", "weights": [1], "problem": {"units": 1, "power_factor": 0.95}})
    expect(planner.field("Try up to (units)")).to_have_value("")
    expect(planner.field("Power factor")).to_have_value("0.95")


def test_an_unchanged_rerun_is_the_same_request_also_with_settings_that_have_no_field(planner):
    for request in BEYOND_THE_FORM:
        first = open_like(planner, request)
        if "plan" in request:
            planner.page.reload()  # The draft keeps them too.
        assert request_of(planner, planner.run()) == request_of(planner, first)


def test_a_setting_without_a_field_is_shown_and_goes_when_it_is_unticked_or_its_algorithm_does(planner):
    open_like(planner, {"algorithm": {"name": "malo", "iterations": 2, "levy_alpha": 0.02, "max_evaluations": 50}})
    kept = planner.page.get_by_role("group", name="Also kept from the earlier job")
    expect(kept.locator("label")).to_have_text(["max_evaluations (malo): 50", "levy_alpha (malo): 0.02"])
    planner.field("Algorithm").select_option("bat")
    expect(kept).to_be_hidden()
    planner.field("Algorithm").select_option("malo")
    kept.get_by_label("levy_alpha").uncheck()
    algorithm = request_of(planner, planner.run())["algorithm"]
    assert (algorithm["max_evaluations"], algorithm["levy_alpha"]) == (50, 0.01)


def test_a_deleted_feeder_profile_or_weather_is_asked_for_and_no_job_starts_without_it(planner):
    api = planner.api
    planner.expect_refusal(404)
    day = (EXAMPLES / "typical-day.csv").read_text()
    profile, weather, late = (api.post("/v1/profiles", files={"files": ("day.csv", day)}).json()["id"] for _ in "123")
    feeder = api.post("/v1/feeders", json=feeder_of(line(1, 17), loads=[load(17, 900)]).model_dump()).json()["id"]
    problem = {"profile_id": profile, "weather_id": weather}
    job_id = api.submit({"kind": "evaluate", "feeder_id": feeder, "plan": PV, "problem": problem})
    for path in (f"feeders/{feeder}", f"profiles/{profile}", f"profiles/{weather}"):
        api.delete(f"/v1/{path}")
    planner.open(f"jobs/{job_id}")
    planner.button("Over a typical year").click()
    gone = re.compile("no longer stored. Choose another")
    expect(planner.field("Feeder")).to_have_accessible_description(gone)

    planner.open(f"?like={job_id}")
    expect(planner.field("Profile")).to_have_accessible_description(gone)
    planner.page.reload()
    for label, other in (("Feeder", "ieee33"), ("Profile", late), ("Weather", "")):
        expect(planner.field(label)).to_have_accessible_description(gone)
        planner.button("Run the job").click()
        expect(planner.page.get_by_role("alert")).to_contain_text(f"Check “{label}”")
        planner.field(label).select_option(other)
    api.delete(f"/v1/profiles/{late}")
    planner.button("Run the job").click()
    expect(planner.field("Profile")).to_have_accessible_description(gone)
    expect(planner.field("Bus")).to_have_value("17")
    assert [job["id"] for job in api.every("/v1/jobs")] == [job_id]
