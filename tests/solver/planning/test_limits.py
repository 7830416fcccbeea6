"""Every limit, with every algorithm: it holds by an independent flow, and the result names it."""

import functools

import pytest

from feederplan.solver import jobs
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.support import ALGORITHMS, changed, faults_of, feeder_of, job, line, load, plan

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)

FEEDER = feeder_of(
    line(1, 2, 1, 1),
    line(2, 3, 2, 1),
    line(3, 4, 2, 1),
    line(2, 5, 2, 2),
    loads=[load(2, 200, 100), load(3, 300, 100), load(4, 600, 250), load(5, 400, 150)],
)
DAY = [
    {"hours": 20, "load_scale": 1, "output_pu": 0.5, "label": "evening"},
    {"hours": 1, "load_scale": 0.1, "output_pu": 1, "label": "noon"},
]
SPUR = {"from_bus": 4, "to_bus": 6, "rating_kva": 400, "r_pct": 0.2, "x_pct": 1}
LOOSE = {"min_voltage_pu": 0.9}


def sizes(result):
    return {unit.bus: unit.p_kw for unit in result.generators}


def independent_excesses(feeder, result):
    """By limit, element and period."""
    nodal, found = DenseFlow(feeder), {}
    for t, period in enumerate(DAY):
        units = {unit.bus: period["output_pu"] * complex(unit.p_kw, unit.q_kvar) for unit in result.generators}
        after, before = (nodal.solve(each, period["load_scale"]) for each in (units, {}))
        found |= {(*key, t): excess for key, excess in excesses(result.request.problem.limits, after, before).items()}
    return found


@every_algorithm
@pytest.mark.parametrize(
    ("feeder", "site", "limits", "expected"),
    [
        (FEEDER, 4, {"min_voltage_pu": 0.976}, ("min_voltage_pu", "5", 0)),
        (FEEDER, 4, {"max_voltage_pu": 1.02}, ("max_voltage_pu", "4", 1)),
        (FEEDER, 4, {"max_reverse_kw": 300}, ("max_reverse_kw", "1", 1)),
        (FEEDER, 4, {"max_voltage_step_pu": 0.025}, ("max_voltage_step_pu", "4", 1)),
        (changed(FEEDER, transformers=[SPUR]), 6, {}, ("max_loading_pct", "4-6", 1)),
        (changed(FEEDER, lines=[*FEEDER.lines, line(6, 4, 0.1, rating_a=30)]), 6, {}, ("max_loading_pct", "6-4", 1)),
    ],
    ids=["low voltage", "high voltage", "reverse power", "voltage step", "transformer", "line"],
)
def test_a_network_limit_binds_and_is_named(algorithm, feeder, site, limits, expected):
    limits = LOOSE | {"max_voltage_pu": 1.2, "max_penetration": 2} | limits
    result = plan(feeder, algorithm, units=1, sites=[site], periods=DAY, limits=limits)
    assert result.outcome == ("optimal" if algorithm == "exact" else "feasible")
    (check,) = result.binding
    assert (check.limit, check.element, check.period) == expected
    assert f" at {DAY[check.period]['label']};" in check.message
    assert check in result.worst
    found = independent_excesses(feeder, result)
    assert all(excess < (1e-7 if key[0].endswith("pu") else 1e-4) for key, excess in found.items())
    assert found[expected] == pytest.approx(-abs(check.value - check.allowed), abs=1e-7 * check.allowed)
    assert check.value == pytest.approx(check.allowed, rel=1e-3)


@every_algorithm
@pytest.mark.parametrize(
    ("problem", "limit", "element", "kw"),
    [
        ({"limits": {"max_kw": 300}}, "max_kw", "4", 300),
        ({"limits": {"max_kw_by_bus": {"4": 250, "3": 1}}}, "max_kw_by_bus", "4", 250),
        ({"limits": {"min_kw": 1150}}, "min_kw", "4", 1150),
        ({"limits": {"max_total_kw": 410}}, "max_total_kw", None, 410),
        ({"limits": {"min_total_kw": 1140}}, "min_total_kw", None, 1140),
        ({"limits": {"max_total_kvar": 150}, "power_factor": 0.8}, "max_total_kvar", None, 200),
        ({"limits": {"min_total_kvar": 900, "max_penetration": 2}, "power_factor": 0.8}, "min_total_kvar", None, 1200),
        ({"limits": {"max_penetration": 0.2}}, "max_penetration", None, 300 + DenseFlow(FEEDER).solve().loss_kw),
    ],
)
def test_a_limit_on_size_binds_and_is_named(algorithm, problem, limit, element, kw):
    result = plan(FEEDER, algorithm, units=1, sites=[4], **problem | {"limits": LOOSE | problem["limits"]})
    assert [(check.limit, check.element) for check in result.binding] == [(limit, element)]
    assert sizes(result) == {"4": pytest.approx(kw, abs=0.2)}
    assert result.violations == []


@functools.cache
def best_in_steps():
    nodal = DenseFlow(FEEDER)
    plans = [
        {one: 200 * a, other: 200 * b}
        for one, other in ("23", "24", "25", "34", "35", "45")
        for a in range(6)
        for b in range(6 - a)  # The power balance allows 1,182 kW.
    ]
    return min(plans, key=lambda units: nodal.solve(units).loss_kw)


@every_algorithm
def test_sizes_in_steps(algorithm):
    assert sizes(plan(FEEDER, algorithm, units=2, loss_weight=1, limits=LOOSE | {"step_kw": 200})) == best_in_steps()


@every_algorithm
def test_excluded_buses_and_caps_by_bus(algorithm):
    limits = {"excluded_buses": [13, 14, 24, 30], "max_kw_by_bus": {str(bus): 10 * bus for bus in range(25, 34)}}
    found = sizes(plan("ieee33", algorithm, limits=limits))
    assert len(found) == 3
    assert not {"1", "13", "14", "24", "30"} & set(found)
    assert all(kw <= limits["max_kw_by_bus"].get(bus, kw) for bus, kw in found.items())


@every_algorithm
def test_a_violation_that_the_plan_mends_is_reported(algorithm):
    result = plan("ieee69", algorithm)
    (check,) = result.existing_violations
    assert (check.limit, check.element, check.value) == ("min_voltage_pu", "65", pytest.approx(0.909188, abs=1e-6))
    assert result.violations == []
    assert any("before any unit is added" in note for note in result.notes)


@every_algorithm
def test_pv_cannot_lift_a_voltage_at_night(algorithm):
    result = plan("ieee33", algorithm, periods=[{"irradiance_w_m2": 900}, {"irradiance_w_m2": 0, "label": "night"}])
    assert (result.outcome, result.lower_bound) == ("infeasible", None)
    (check,) = result.violations
    assert (check.limit, check.element, check.period_label) == ("min_voltage_pu", "18", "night")
    assert check.value == pytest.approx(0.91309, abs=1e-5)
    assert any("No unit can mend" in note for note in result.notes)
    assert result.after.energy_loss_kwh < 0.8 * result.before.energy_loss_kwh  # The plan is still a useful one.


@every_algorithm
def test_no_unit_can_mend_a_source(algorithm):
    result = plan(changed(FEEDER, sources=[{"bus": 1, "voltage_pu": 1.06}]), algorithm, units=1)
    assert result.outcome == "infeasible"
    assert [(check.limit, check.element) for check in result.violations] == [("max_voltage_pu", "1")]
    assert "No unit can mend the voltage of the source at bus 1, which is set to 1.06 pu." in result.notes


@every_algorithm
def test_limits_that_cannot_be_met_give_the_closest_plan(algorithm):
    result = plan(FEEDER, algorithm, units=1, limits={"max_kw": 100, "min_voltage_pu": 0.96})
    assert result.outcome == ("infeasible" if algorithm == "exact" else "no_feasible_plan_found")
    assert sizes(result) == {"4": pytest.approx(100, abs=0.5)}
    (check,) = result.violations
    assert (check.limit, check.element, check.allowed) == ("min_voltage_pu", "4", 0.96)
    assert check.value == pytest.approx(DenseFlow(FEEDER).solve(sizes(result)).voltage_pu["4"])


@every_algorithm
def test_sizes_that_contradict_the_power_balance_are_named(algorithm):
    result = plan(FEEDER, algorithm, units=2, limits={"min_kw": 700})
    assert result.outcome in ("infeasible", "no_feasible_plan_found")
    assert [check.limit for check in result.violations] == ["max_penetration"]


def test_what_was_not_checked_is_listed():
    text = " ".join(plan(FEEDER, "malo").not_checked)
    for words in ("no branch has a rating", "Reverse power", "Voltage step", "Protection", "Fault level", "Unbalance"):
        assert words in text
    limits = {"max_reverse_kw": 900, "max_voltage_step_pu": 0.1}
    result = plan(changed(FEEDER, transformers=[SPUR]), "malo", periods=DAY, limits=limits)
    assert result.not_checked[0] == "Loading of 4 unrated branches: 1-2, 2-3, 3-4 and 2-5."
    assert len(result.not_checked) == 4
    assert len({check.limit for check in result.worst}) == 5


def test_every_fault_of_a_problem_is_reported_at_once():
    limits = {"min_kw": 9, "max_kw": 8, "min_voltage_pu": 1.1, "excluded_buses": [2, 77], "max_kw_by_bus": {"x": 1}}
    faults = faults_of(jobs.prepare, job(FEEDER, problem={"sites": [1, 88], "limits": limits | {"min_total_kvar": 1}}))
    assert {fault.place[1:] for fault in faults} == {
        ("limits", "min_kw"),
        ("limits", "min_voltage_pu"),
        ("limits", "min_total_kvar"),
        ("limits", "excluded_buses", 1),
        ("limits", "max_kw_by_bus", "x"),
        ("sites", 0),
        ("sites", 1),
    }
