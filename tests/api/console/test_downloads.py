"""Which exports are offered, and of which period."""

import json

from playwright.sync_api import expect

from tests.system.test_weather import FEEDER

FORMATS = {"matpower": "MATPOWER", "pandapower": "pandapower", "opendss": "OpenDSS", "json": "Feederplan JSON"}


def test_the_plan_is_saved_at_the_peak_or_at_the_worst_hour(planner):
    feeder_id = planner.api.post("/v1/feeders", json=FEEDER).json()["id"]
    problem = {"profile_id": "feeder", "weather_id": "typical-day"}
    plan = {"generators": [{"bus": "b", "p_kw": 9000}]}
    request = {"kind": "evaluate", "feeder_id": feeder_id, "problem": problem, "plan": plan}
    planner.open(f"jobs/{planner.api.submit(request)}")

    def saved_unit():
        return json.loads(planner.download(planner.button("Feederplan JSON"))[1])["generators"][0]

    at_night = saved_unit()
    assert (at_night["p_kw"], at_night["scaling"]) == (9000, 0)
    planner.field("Period of the export").select_option("worst")
    at_noon = saved_unit()
    assert 7000 < at_noon["p_kw"] < at_noon["rating_kw"] == 9000


def test_an_export_is_offered_only_if_it_works(planner):
    def offered(path):
        planner.open(path)
        expect(planner.page.get_by_role("heading", level=1)).to_contain_text(titles[path])
        expect(planner.button("OpenDSS")).to_be_visible()
        shown = [name for name, label in FORMATS.items() if planner.button(label).count()]
        assert shown == [name for name in FORMATS if planner.api.get(f"/v1/{path}/export?format={name}").is_success]
        return shown

    plan, problem = {"generators": [{"bus": "18", "p_kw": 500}]}, {"inverter": {"volt_var": "ieee1547_b"}}
    job = f"jobs/{planner.api.submit({'kind': 'evaluate', 'feeder_id': 'ieee33', 'problem': problem, 'plan': plan})}"
    titles = {"feeders/ieee33": "33-bus", "feeders/ieee13": "13-bus", job: "Connection check"}
    assert [offered(path) for path in titles] == [list(FORMATS), ["opendss", "json"], ["opendss", "json"]]
