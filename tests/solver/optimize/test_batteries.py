"""Batteries, against an independent programme and a separate power flow."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from tests.solver.accounts import DAY, GROUPS, WORTH, accounts, check_batteries, evaluate, problem_of, units_of
from tests.solver.support import faults_of, feeder_of, job, line, load, plan

pytestmark = pytest.mark.slow

IEEE33, HOURS = builtin_feeder("ieee33"), np.array([period["hours"] for period in DAY["periods"]])
LOSSLESS = feeder_of(line(1, 2, 0, 0.01), loads=[load(2, 1000)])
CHEAP = GROUPS["battery"] | {"max_kw": 1500, "cost": {"per_kw": 100, "per_kwh": 100, "life_years": 10}}


def least_cost(load_kw, prices, export_price, peak_price, per_kw, kw=None):
    """The variables are, by hour: taken, given, held, bought, sold and two switches; then kW and peak."""
    n, one_way, most = len(load_kw), math.sqrt(0.88), 5000
    taken, given, held, bought, sold, taking, buying = np.eye(7 * n + 2)[: 7 * n].reshape(7, n, -1)
    size, peak = np.eye(7 * n + 2)[-2:]
    rows = [
        LinearConstraint(held - np.roll(held, 1, 0) - one_way * taken + given / one_way, 0, 0),
        LinearConstraint(bought - sold + given - taken, load_kw, load_kw),
        LinearConstraint(np.vstack([taken - size, given - size, held - 4 * size, bought - peak]), ub=0),
        LinearConstraint(np.vstack([taken - most * taking, bought - most * buying]), ub=0),
        LinearConstraint(np.vstack([given + most * taking, sold + most * buying]), ub=most),
        LinearConstraint(size, kw or 0, kw or 1500),
    ]
    cost, switches = (
        365 * (prices @ bought - export_price * sold.sum(0)) + per_kw * size + peak_price * peak,
        (taking + buying).sum(0),
    )
    found = milp(
        cost,
        constraints=rows,
        integrality=switches,
        bounds=Bounds(0, np.where(switches, 1, np.inf)),
        options={"mip_rel_gap": 1e-9},
    )
    return found.fun, (given - taken) @ found.x


@pytest.mark.parametrize("sized", [False, True])
@pytest.mark.parametrize(("lowest", "export_price"), [(0.04, 0.02), (-0.15, -0.2), (0.04, 0.12), (-0.1, 0.03)])
def test_without_loss_or_limits_the_schedule_is_the_programmes(lowest, export_price, sized):
    rng = np.random.default_rng(3)
    scales, prices = rng.uniform(0.2, 1, 24), lowest + 0.3 * (np.sin(np.arange(24) / 8) ** 2 + 0.1 * rng.random(24))
    problem = {
        "objective": "cost",
        "mix": [CHEAP],
        "economics": {"export_price": export_price, "peak_price": 40, "discount_rate": 0},
        "periods": [
            {"load_scale": scale, "import_price": price}
            for scale, price in zip(scales.tolist(), prices.tolist(), strict=True)
        ],
    }
    result = (
        plan(LOSSLESS, **problem) if sized else evaluate(LOSSLESS, {"batteries": [{"bus": 2, "p_kw": 600}]}, **problem)
    )
    cost, schedule = least_cost(1000 * scales, prices, export_price, 40, 50, None if sized else 600)
    check_batteries(result, 1)
    assert result.objective == pytest.approx(cost, abs=2)
    if export_price < lowest:  # Else many hours of export are worth the same.
        assert np.minimum(result.batteries[0].schedule_kw, 1000 * scales) == pytest.approx(
            np.minimum(schedule, 1000 * scales), abs=0.5
        )


def test_the_best_known_battery_is_reached():
    problem = WORTH["battery"]["request"]["problem"]
    result = plan(IEEE33, **problem)
    cost, _, _, excess = accounts(IEEE33, result)
    check_batteries(result, HOURS)
    assert result.objective == pytest.approx(cost, rel=1e-6)
    assert cost <= WORTH["battery"]["best_known_yearly_cost"] * 1.002
    assert excess < 1e-7
    assert result.outcome == "feasible"
    assert any("perfect foresight" in caveat for caveat in result.caveats)
    assert evaluate(IEEE33, units_of(result), **problem).objective == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize(
    "limits", [{"existing_violations": "no_worse"}, {"max_reverse_kw": 0, "max_voltage_step_pu": 0.03}]
)
def test_limits_hold_in_every_period(limits):
    limits = {"min_voltage_pu": 0.95 if len(limits) == 1 else 0.9, "max_penetration": 3} | limits
    result = plan(IEEE33, **problem_of(GROUPS["pv"] | {"max_kw": 5000}, CHEAP | {"step_kw": 250}, limits=limits))
    check_batteries(result, HOURS)
    assert [unit.p_kw % 250 for unit in result.batteries] == [0]
    assert accounts(IEEE33, result)[3] < 1e-6
    assert result.binding


def test_a_few_negative_prices_leave_no_doubt_about_the_schedule():
    periods = [each | {"import_price": -0.15} if row in (2, 3) else each for row, each in enumerate(DAY["periods"])]
    groups = GROUPS["pv"] | {"sites": ["16"]}, GROUPS["battery"] | {"sites": ["3"]}
    result = plan(IEEE33, **problem_of(*groups, periods=periods, limits={"min_voltage_pu": 0.93}))
    check_batteries(result, HOURS)
    assert not any("need not be the best" in note for note in result.notes)


def test_a_battery_that_does_not_pay_is_not_built():
    flat = [period | {"import_price": 0.1} for period in DAY["periods"]]
    assert plan(IEEE33, **problem_of("battery", periods=flat, limits={"min_voltage_pu": 0.9})).built == []


def test_a_long_profile_is_scheduled_as_a_whole():
    year, hours = builtin_profile("typical-year"), slice(100 * 24, 121 * 24)
    prices = np.tile(np.repeat([0.06, 0.1, 0.08, 0.24], 6), 21).tolist()
    periods = [
        {"load_scale": scale, "irradiance_w_m2": sun, "wind_speed_m_s": 0, "import_price": price}
        for scale, sun, price in zip(year.load_scale[hours], year.irradiance_w_m2[hours], prices, strict=True)
    ]
    groups = (group | {"sites": ["3", "9", "30"]} for group in (GROUPS["pv"], CHEAP))
    result = plan(IEEE33, **problem_of(*groups, periods=periods, limits={"min_voltage_pu": 0.93, "max_penetration": 3}))
    cost, _, _, excess = accounts(IEEE33, result)
    check_batteries(result, 1)
    assert len(result.batteries[0].schedule_kw) == 21 * 24
    assert result.objective == pytest.approx(cost, rel=1e-6)
    assert excess < 1e-7 < len(result.existing_violations)


def test_a_battery_on_a_feeder_with_phases():
    result = plan("ieee13", **problem_of("pv", CHEAP))
    check_batteries(result, HOURS)
    assert not result.violations
    assert result.objective < plan("ieee13", **problem_of("pv")).objective - 1000


@pytest.mark.parametrize(
    "changes",
    [
        {"periods": None},
        {"periods": None, "profile_id": "peak-and-light"},
        {"periods": [{"hours": 760}, {"hours": 8000, "load_scale": 0.5}]},
    ],
)
def test_periods_with_no_order_are_refused(changes):
    profile = builtin_profile(changes["profile_id"]) if "profile_id" in changes else None
    (fault,) = faults_of(plan, IEEE33, "exact", profile, mix=[CHEAP], **changes)
    assert "periods that follow each other" in fault.message


def test_all_that_is_missing_is_asked_for_at_once():
    problem = {"objective": "cost", "mix": [{"technology": "battery"}], "periods": [{}, {"load_scale": 0.5}]}
    asked = {fault.place[-1] for fault in faults_of(jobs.prepare, job(IEEE33, problem=problem))}
    assert asked >= {"hours", "round_trip", "import_price", "discount_rate", "cost"}


def test_a_metaheuristic_names_the_algorithm_that_can():
    (fault,) = faults_of(jobs.prepare, job(IEEE33, problem=problem_of("battery"), algorithm="malo"))
    assert fault.place == ("algorithm",)
    assert '"exact" can' in fault.message


@pytest.mark.parametrize(
    ("schedule_kw", "words"),
    [
        ([0, 0], "2 entries for 7 periods"),
        ([-600, 0, 0, 0, 0, 1056, 0], "beyond the battery's 1,000 kW"),
        ([0, 0, 0, 0, 0, 100, 0], "emptier than it began"),
        ([-1000, 0, 0, 0, 0, 880, 880], "the battery holds 4,000"),
    ],
)
def test_an_impossible_schedule_is_refused(schedule_kw, words):
    given = {"batteries": [{"bus": 9, "p_kw": 1000, "schedule_kw": schedule_kw}]}
    (fault,) = faults_of(evaluate, IEEE33, given, **problem_of("battery"))
    assert words in fault.message


def test_the_manuals_example():
    page = (Path(__file__).parents[3] / "docs/guide/worth.md").read_text()
    request = json.loads(page.split("```json")[1].split("```")[0])
    result = plan(request["feeder_id"], "exact", builtin_profile("typical-day"), **request["problem"])
    assert (result.violations, len(result.generators)) == ([], 2)
    assert result.economics.npv > 0


def test_the_convergence_ends_at_the_results_count_of_evaluations():
    prepared, steps = job(IEEE33, problem=problem_of("pv", CHEAP)), []
    result = jobs.assemble(prepared, [jobs.run_task(prepared, 0, lambda new, done: bool(steps.extend(new)))])
    assert result.batteries
    assert steps[-1].evaluations == result.evaluations
