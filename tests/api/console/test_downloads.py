"""The period of an export."""

import json

from tests.system.test_weather import FEEDER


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
