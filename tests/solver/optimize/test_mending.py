"""A battery mends a feeder whenever a separate power flow shows a schedule that does."""

import math

import numpy as np
import pytest

from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.requests.limits import Limits
from tests.random_feeders import small_feeder
from tests.solver.accounts import check_batteries, evaluate
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.support import feeder_of, line, load, on_the_nodal_engine, plan

ROUND_TRIP = 0.85
COST = {"per_kw": 250, "per_kwh": 300, "per_site": 20_000, "life_years": 15}
PRICES = {"import_price": 0.1, "export_price": 0.04, "discount_rate": 0.07}


def mendable(seed):
    """A feeder, a problem whose limits it breaks, and a battery that keeps them with next to nothing to spare.

    The battery is the smallest that can follow a schedule which flattens the load. The limits are what it reaches.
    """
    rng, feeder = np.random.default_rng(seed), small_feeder(seed)
    flow, count = DenseFlow(feeder), (12, 24, 48)[seed % 3]
    scales = 0.7 + 0.25 * np.sin(np.arange(count) * math.pi / 6) + 0.1 * rng.random(count)
    voltages = flow.solve().voltage_pu
    bus = min(voltages.keys() - {source.bus for source in feeder.sources}, key=lambda name: (voltages[name], name))
    drawn_kwh = (scales - scales.mean()) * 0.2 * np.mean([abs(each.p_kw) for each in feeder.loads])
    schedule = drawn_kwh * np.where(drawn_kwh > 0, ROUND_TRIP**0.5, ROUND_TRIP**-0.5)
    states = [flow.solve({bus: kw}, scale) for kw, scale in zip(schedule, scales, strict=True)]
    limits = {
        "min_voltage_pu": min(min(state.voltage_pu.values()) for state in states) - 1e-5,
        "max_voltage_pu": max(max(state.voltage_pu.values()) for state in states) + 1e-5,
        "max_loading_pct": max(max(state.loading_pct.values(), default=1) for state in states) + 1e-3,
    }
    kw = np.abs(schedule).max()
    group = {"technology": "battery", "hours": np.ptp(drawn_kwh.cumsum()) / kw, "round_trip": ROUND_TRIP, "cost": COST}
    problem = {
        "objective": str(rng.choice(["cost", "cost", "loss_and_voltage"])),
        "economics": PRICES | {"export_price": float(rng.choice([0.04, 0.15]))},
        "periods": [{"load_scale": scale, "import_price": rng.uniform(-0.02, 0.2)} for scale in scales],
        "limits": limits,
        "mix": [group],
    }
    return feeder, problem, {"bus": bus, "p_kw": kw}


def worst_excess(feeder, problem, batteries):
    """By the separate flow."""
    flow, limits, found = DenseFlow(feeder), Limits(**problem["limits"]), []
    for row, period in enumerate(problem["periods"]):
        state = flow.solve({unit.bus: unit.schedule_kw[row] for unit in batteries}, period["load_scale"])
        found += excesses(limits, state, state, feeder).values()
    return max(found)


def engine_for(seed, feeder):
    return on_the_nodal_engine(feeder) if seed % 2 else feeder


@pytest.mark.parametrize("seed", range(8))
def test_a_given_battery_mends_what_it_can(seed):
    feeder, problem, battery = mendable(seed)
    result = evaluate(engine_for(seed, feeder), {"batteries": [battery]}, **problem)
    assert result.outcome == "feasible"
    check_batteries(result, 1)
    assert worst_excess(feeder, problem, result.batteries) < 1e-6 < worst_excess(feeder, problem, [])


@pytest.mark.parametrize("seed", [0, 3, 6, 9])
def test_a_search_finds_a_battery_that_mends(seed):
    feeder, problem, _ = mendable(seed)
    result = plan(engine_for(seed, feeder), **problem)
    assert result.outcome == "feasible"
    check_batteries(result, 1)
    assert worst_excess(feeder, problem, result.batteries) < 1e-6 < worst_excess(feeder, problem, [])


@pytest.mark.parametrize("sized", [False, True])
def test_a_few_overloaded_hours_in_a_long_profile_are_mended(sized):
    """Over many idle hours the solver's imprecision adds up, and is then missing from the few that count."""
    feeder = feeder_of(line(1, 2, 0.2, 0.4, rating_a=1000), loads=[load(2, 15_500, 3000)])
    hours = np.arange(20 * 24)
    scales = (0.75 + 0.25 * np.sin(hours * math.pi / 12)) * np.where(hours // 24 == 10, 1.14, 0.9)
    problem = {
        "objective": "cost",
        "economics": PRICES,
        "periods": [{"load_scale": scale} for scale in scales],
        "limits": {},
        "mix": [{"technology": "battery", "hours": 4, "round_trip": ROUND_TRIP, "cost": COST}],
    }
    given = {"batteries": [{"bus": 2, "p_kw": 2400}]}
    result = plan(feeder, **problem) if sized else evaluate(feeder, given, **problem)
    assert result.outcome == "feasible"
    assert -0.01 < worst_excess(feeder, problem, result.batteries) < 1e-6 < worst_excess(feeder, problem, [])


def on_a_regulated_feeder(battery, **limits):
    """At 18:00 bus 611 is at 0.9462 pu. From about 200 kW at bus 675 on, a regulator steps down, and takes it lower."""
    problem = {
        "profile_id": "typical-day",
        "load_scale": 1.25,
        "limits": {"min_voltage_pu": 0.948, "max_voltage_pu": 1.08} | limits,
        "mix": [{"technology": "battery", "hours": 4, "round_trip": 0.9}],
    }
    given = {"batteries": [{"bus": "675"} | battery]}
    return evaluate(builtin_feeder("ieee13"), given, builtin_profile("typical-day"), **problem)


@pytest.mark.parametrize("rule", ["mend", "no_worse"])
@pytest.mark.parametrize("kw", [200, 300, 500])
def test_a_battery_holds_back_where_its_full_power_would_make_a_regulator_undo_its_work(kw, rule):
    def with_one_discharge(given_kw):
        schedule = [{3: -given_kw / 1.8, 4: -given_kw / 1.8, 18: given_kw}.get(hour, 0) for hour in range(24)]
        return on_a_regulated_feeder({"p_kw": kw, "schedule_kw": schedule}, existing_violations=rule)

    gentle, full = with_one_discharge(150), with_one_discharge(kw)
    assert (gentle.outcome, full.outcome) == ("feasible", "violates_limits")
    result = on_a_regulated_feeder({"p_kw": kw}, existing_violations=rule)
    assert result.outcome == "feasible"
    assert result.after.min_voltage_pu >= (0.948 if rule == "mend" else 0.9462)
    assert result.after.energy_loss_kwh < result.before.energy_loss_kwh
