"""Small cases in which right arithmetic can give a misleading answer, over HTTP.

The feeders are invented. Voltages are pandapower 3.5.6's, and capacities come from power-grid-model.
"""

import json
from pathlib import Path

import pytest

CASES = json.loads((Path(__file__).parents[1] / "cases" / "on_the_day.json").read_text())
ALGORITHMS = ["exact", *({"name": name, "seed": 1} for name in ("malo", "alo", "bat", "abc"))]


def result_of(http, request):
    job = http.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = http.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=60"}).json()
    return http.get(f"/v1/jobs/{job['id']}/result").raise_for_status().json()


def run(http, name, problem=None, **more):
    feeder_id = http.post("/v1/feeders", json=CASES[name]["feeder"]).raise_for_status().json()["id"]
    request = CASES[name]["request"]
    return result_of(http, request | {"feeder_id": feeder_id, "problem": request["problem"] | (problem or {})} | more)


def sizes(result):
    return {unit["bus"]: unit["p_kw"] for unit in result["generators"]}


def test_hosting_stops_at_a_violation_that_a_larger_unit_would_leave_behind(http):
    (row,) = run(http, "hosting-passes-through-a-violation")["buses"]
    assert (row["capacity_kw"], row["limit"], row["period"]) == (pytest.approx(4784.7, abs=0.1), "max_voltage_pu", 1)


def test_hosting_stops_at_a_violation_between_two_steps(http):
    (row,) = run(http, "hosting-steps-over-a-violation")["buses"]
    assert (row["capacity_kw"], row["limit"]) == (0, "max_voltage_pu")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("rule", ["mend", "no_worse"])
def test_a_low_voltage_at_night_does_not_hide_the_best_plan(http, algorithm, rule):
    limits = {"limits": {"existing_violations": rule}}
    result = run(http, "evening-voltage-makes-pv-infeasible", limits, algorithm=algorithm)
    assert result["outcome"] == ("infeasible" if rule == "mend" else "optimal" if algorithm == "exact" else "feasible")
    assert sizes(result) == {"2": pytest.approx(3440.4, rel=0.01)}
    assert result["before"]["energy_loss_kwh"] == pytest.approx(4516.9, abs=0.1)
    assert result["after"]["energy_loss_kwh"] == pytest.approx(3575.6, abs=0.2)
    (night,) = result["remaining_violations"]
    assert (night["value"], night["period"], night["hours"]) == (pytest.approx(0.92929, abs=1e-5), 0, 12)
    assert result["worsens_nothing"]
    assert bool(result["violations"]) == (rule == "mend")
    assert "0.9293" in result["notes"][0]
    assert "Mending it takes 0.021 pu more at bus 2" in " ".join(result["caveats"])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_plan_shown_for_a_hopeless_overvoltage_loses_no_more_than_building_nothing(http, algorithm):
    result = run(http, "closest-plan-raises-loss", algorithm=algorithm)
    assert (result["outcome"], result["worsens_nothing"]) == ("infeasible", True)
    assert result["before"]["energy_loss_kwh"] == pytest.approx(5505.0, abs=0.1)
    assert 5493.2 <= result["after"]["energy_loss_kwh"] <= result["before"]["energy_loss_kwh"]


def test_a_snapshots_plan_is_checked_at_light_load(http):
    result = run(http, "default-plan-overvoltage-at-light-load", {"light_load_scale": 0.2})
    assert (result["outcome"], sizes(result)) == ("optimal", {"2": pytest.approx(3924.9, abs=0.1)})
    light = result["light_load"]
    assert (light["load_scale"], light["max_voltage_pu"]) == (0.2, pytest.approx(1.05183, abs=1e-5))
    assert [(check["limit"], check["element"]) for check in light["violations"]] == [("max_voltage_pu", "2")]
    assert "light load" in result["notes"][0]
    assert "1.0518" in result["caveats"][0]


def test_the_default_says_how_much_it_flatters_and_evaluate_agrees(http):
    default = result_of(http, {"feeder_id": "ieee33"})
    assert "falls by 64.7 %" in default["caveats"][-1]
    assert "falls by 30.0 %, and the lowest voltage is 0.9150 pu" in default["caveats"][-1]
    day = {"kind": "evaluate", "feeder_id": "ieee33", "problem": {"profile_id": "typical-day"}}
    judged = result_of(http, day | {"plan": {"generators": default["generators"]}})
    assert (judged["outcome"], judged["worsens_nothing"], judged["light_load"]) == ("violates_limits", True, None)
    assert judged["loss_ratio"] == pytest.approx(0.700, abs=5e-4)
    assert judged["after"]["min_voltage_pu"] == pytest.approx(0.9150, abs=5e-5)


def test_may_it_connect(http):
    def ask(kw):
        plan = {"generators": [{"bus": "2", "p_kw": kw}]}
        return run(http, "default-plan-overvoltage-at-light-load", {"load_scale": 0.2}, kind="evaluate", plan=plan)

    small, large = ask(2000), ask(3924.9)
    assert (small["outcome"], large["outcome"]) == ("feasible", "violates_limits")
    assert {each["limit"] for each in large["verdicts"] if not each["passed"]} == {"max_voltage_pu"}
    assert large["worst_hour"]["value"] == pytest.approx(1.05183, abs=1e-5)
    for result in (small, large):
        assert result["largest_passing"]["total_kw"] == pytest.approx(3819.5, abs=0.4)


def test_no_room_under_the_power_balance_is_not_blamed_on_the_units(http):
    result = run(http, "negative-load-shrinks-with-load-scale", {"units": 1, "load_scale": 1}, kind="optimize")
    assert sizes(result) == {"2": 0}
    assert any("“Power balance” allows no new unit" in caveat for caveat in result["caveats"])
