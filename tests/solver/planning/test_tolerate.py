"""The rule `tolerate`, waivers and the scope: what a plan is blamed for, and what a result says it let pass."""

import math

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.optimize.exact.enumeration import Judge, tolerated_case
from tests.solver.support import ALGORITHMS, changed, faults_of, feeder_of, hosting, job, line, load, plan

TOLERATE = {"existing_violations": "tolerate"}
DAY, YEAR = builtin_profile("typical-day"), builtin_profile("typical-year")


def lifting_kw(source_pu, pu):
    """What lifts the far end of 5 ohm at 10 kV to this voltage: V (V - V0) / R."""
    return 1e5 * pu * (pu - source_pu) / 5


def high(source_pu, nodal=False):
    """On either engine."""
    source = {"bus": 1, "voltage_pu": source_pu} | ({"nodes": [1, 2, 3]} if nodal else {})
    return feeder_of(line(1, 2, 5, 0), sources=[source])


def evaluated(feeder, kw, bus=2, profile=None, **limits):
    given = {"generators": [{"bus": bus, "p_kw": kw}] if kw else []}
    return jobs.run(job(feeder, profile, kind="evaluate", plan=given, problem={"limits": limits}))


def overloaded_service(**more):
    """A pole transformer of 25 kVA under 28 kW, most of which rises with the square of the voltage."""
    return feeder_of(
        line("sub", "a", 0.5, 1, rating_a=400),
        line("a", "b", 0.5, 1, rating_a=400),
        base_kv=12.47,
        buses=[{"id": "home", "kv": 0.48}],
        sources=[{"bus": "sub"}],
        transformers=[{"from_bus": "b", "to_bus": "home", "rating_kva": 25, "r_pct": 1, "x_pct": 1.5}],
        **{"loads": [load("b", 2000, 400), load("home", 28, voltage_model={"p_impedance_share": 0.6})]} | more,
    )


@pytest.mark.parametrize("nodal", [False, True])
@pytest.mark.parametrize(
    ("source_pu", "terms", "reach_pu"),
    [
        (1.06, {}, 1.062),
        (1.06, {"tolerance_pu": 0.01}, 1.07),
        (1.06, {"tolerance_pu": 0}, 1.06),
        (1.049, {}, 1.051),
        (1.04, {}, 1.05),
    ],
)
def test_a_voltage_may_reach_its_limit_or_its_own_value_and_the_tolerance(source_pu, terms, reach_pu, nodal):
    feeder, limits, kw = high(source_pu, nodal), TOLERATE | terms, lifting_kw(source_pu, reach_pu)
    assert hosting(feeder, limits=limits).buses[0].capacity_kw == pytest.approx(kw, abs=0.02)
    failing = evaluated(feeder, kw + 1, **limits)
    assert (failing.outcome, failing.violations[0].allowed) == ("violates_limits", pytest.approx(reach_pu))
    assert failing.largest_passing.total_kw == pytest.approx(kw, abs=0.02)
    assert evaluated(feeder, failing.largest_passing.total_kw, **limits).outcome == "feasible"


def test_an_element_that_crosses_its_limit_within_the_tolerance_is_listed():
    result = evaluated(high(1.049), lifting_kw(1.049, 1.0508), **TOLERATE)
    (entry,) = result.tolerated
    assert (result.outcome, result.existing_violations) == ("feasible", [])
    assert (entry.limit, entry.element, entry.rule, entry.allowed) == ("max_voltage_pu", "2", "tolerate", 1.05)
    assert (entry.before, entry.after) == pytest.approx((1.049, 1.0508))
    assert "every limit" not in result.answer
    assert any("bus 2 goes from 1.049 to 1.0508" in caveat for caveat in result.caveats)


def test_a_loading_has_its_tolerance_in_points_and_reverse_power_has_none():
    amperes = 1000 / math.sqrt(3) / 10
    feeder = feeder_of(line(1, 2, 0, 0, rating_a=amperes), generators=[load(2, 1200)])
    assert hosting(feeder, limits=TOLERATE | {"tolerance_pct": 3}).buses[0].capacity_kw == pytest.approx(30, abs=0.02)
    (row,) = hosting(feeder, limits=TOLERATE | {"max_reverse_kw": 1000}).buses
    assert (row.capacity_kw, row.limit) == (0, "max_reverse_kw")


@pytest.mark.parametrize("nodal", [False, True])
@pytest.mark.parametrize("rule", ["mend", "no_worse", "tolerate"])
def test_a_waived_bus_is_reported_and_not_judged(rule, nodal):
    limits = {"existing_violations": rule, "waived": ["2"], "max_voltage_step_pu": 0.03}
    result = evaluated(high(1, nodal), lifting_kw(1, 1.08), **limits)
    assert (result.outcome, result.violations) == ("feasible", [])
    assert [(each.limit, each.rule, round(each.after, 6)) for each in result.tolerated] == [
        ("max_voltage_pu", "waived", 1.08),
        ("max_voltage_step_pu", "waived", 0.08),
    ]
    assert "every limit" not in result.answer


def test_a_feeder_that_breaks_a_limit_is_never_said_to_pass():
    for limits in (TOLERATE, {"existing_violations": "no_worse"}, {"waived": ["1", "2"]}):
        result = evaluated(high(1.06), 0, **limits)
        assert (result.outcome, result.answer) == ("feasible", "As it is, the feeder breaks “Highest voltage”.")
        assert [each.element for each in result.tolerated] == ["1", "2"]


def test_a_waiver_must_name_something():
    (fault,) = faults_of(hosting, high(1), limits={"waived": ["2", "nowhere"]})
    assert (fault.place, fault.elements) == (("problem", "limits", "waived", 1), ("nowhere",))


def test_one_overloaded_service_transformer_is_named_and_does_not_close_the_feeder():
    feeder, sites = overloaded_service(), ["a", "b"]
    strict = hosting(feeder, YEAR, sites=sites)
    (obstacle,) = strict.held_back_by
    assert [row.capacity_kw for row in strict.buses] == [0, 0]
    assert (obstacle.element, obstacle.cause, obstacle.secondary) == ("b-home", "voltage_dependent_load", True)
    assert not any("regulator" in note or "set max_loading_pct" in note for note in strict.notes)
    for terms in (TOLERATE, {"waived": [obstacle.element]}, {"scope": "primary"}):
        result = hosting(feeder, YEAR, sites=sites, limits=terms)
        assert min(row.capacity_kw for row in result.buses) > 5000
        assert [(each.element, each.after) for each in result.tolerated] == [("b-home", None)]


def test_a_unit_that_lowers_the_voltage_is_not_said_to_lift_it():
    feeder = overloaded_service(loads=[load("home", 28)])
    (obstacle,) = hosting(feeder, sites=["b"], power_factor=0.7, absorb_kvar=True).held_back_by
    assert obstacle.cause == "lower_voltage"


def test_the_primary_scope_offers_no_site_that_it_does_not_judge():
    feeder = overloaded_service()
    result = hosting(feeder, limits={"scope": "primary"})
    assert [row.bus for row in result.buses] == ["a", "b"]
    assert [(each.reason, each.buses) for each in result.not_studied] == [("secondary", ["home"])]
    behind = evaluated(feeder, 200, bus="home", scope="primary")
    assert any("is judged, and not the service transformer" in caveat for caveat in behind.caveats)
    low_voltage = changed(high(1.06), base_kv=0.4)
    assert evaluated(low_voltage, 0, scope="primary").outcome == "violates_limits"


def test_hosting_accounts_for_every_bus():
    result = hosting("ieee13", limits={"max_kw": 1})
    left = {each.reason: each.buses for each in result.not_studied}
    assert sorted(left["fewer_phases"]) == ["611", "645", "646", "652", "684"]
    assert left["secondary"] == ["634"]
    everything = {row.bus for row in result.buses}.union(*left.values())
    assert everything == {bus.bus for bus in result.before.buses} - {"sourcebus"}
    by_phase = hosting("ieee13", limits={"max_kw": 1}, single_phase=True)
    assert set(left["fewer_phases"]) <= {row.bus for row in by_phase.buses}


@pytest.mark.parametrize("seed", range(12))
def test_capacities_and_what_is_let_pass_agree_with_an_independent_flow(seed):
    feeder, problem = tolerated_case(seed, periods=1)
    limits = problem.limits.model_dump(exclude={"min_kw", "min_total_kw", "step_kw", "max_kw_by_bus", "max_kw"})
    period = problem.periods[0].model_dump() | {"output_pu": 1}
    asked = {"limits": limits | TOLERATE, "periods": [period], "power_factor": 1}
    dense, result = DenseFlow(feeder), hosting(feeder, **asked)
    before, rule = dense.solve({}, period["load_scale"]), result.request.problem.limits
    as_stated = rule.model_copy(update={"existing_violations": "mend", "waived": []})
    for row in result.buses:
        at, above = (dense.solve({row.bus: row.capacity_kw + more}, period["load_scale"]) for more in (0, 0.6))
        assert max(excesses(rule, at, before, feeder).values()) < 2e-6
        assert row.limit == "max_total_kw" or max(excesses(rule, above, before, feeder).values()) > 0
    given = {"generators": [{"bus": row.bus, "p_kw": 0.9 * row.capacity_kw}]}
    judged = jobs.run(job(feeder, kind="evaluate", plan=given, problem=asked, power_balance=False))
    after = dense.solve({row.bus: 0.9 * row.capacity_kw}, period["load_scale"])
    past = {key for key, excess in excesses(as_stated, after, before, feeder).items() if excess > 1e-8}
    assert (judged.outcome, {(each.limit, each.element) for each in judged.tolerated}) == ("feasible", past)


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
@pytest.mark.parametrize("seed", range(4))
def test_a_plan_called_feasible_keeps_the_rule(algorithm, seed):
    feeder, problem = tolerated_case(seed)
    result = plan(feeder, algorithm, **problem.model_dump())
    objective = Judge(feeder, problem).objective({unit.bus: unit.p_kw for unit in result.generators}, 3e-7)
    assert objective == (pytest.approx(result.objective, abs=1e-7) if result.outcome == "feasible" else math.inf)


def test_studies_and_mixes_take_it_too():
    problem = {"units": 1, "limits": TOLERATE}
    compared = jobs.run(job("ieee33", DAY, kind="compare", problem=problem, runs=2, algorithms=["abc"], seed=1))
    assert (compared.optimum.outcome, compared.algorithms[0].best_plan.tolerated_limits) == (
        "optimal",
        ["min_voltage_pu"],
    )
    traded = jobs.run(job("ieee33", DAY, kind="tradeoff", problem=problem, weights=[0.5, 1]))
    assert {point.outcome for point in traded.by_weight + traded.by_units} == {"optimal"}
    mix = [{"technology": "pv"}, {"technology": "battery", "hours": 2, "round_trip": 0.9}]
    mixed = plan(overloaded_service(), profile=DAY, mix=mix, sites=["b"], limits=TOLERATE)
    assert (mixed.outcome, mixed.loss_ratio < 0.8, mixed.tolerated[0].element) == ("feasible", True, "b-home")


@pytest.mark.parametrize("feeder", ["ieee13", "ieee123"])
@pytest.mark.slow
def test_megawatts_fit_on_a_regulated_feeder_that_is_already_too_high(feeder):
    """`benchmarks.rule` replays these plans in OpenDSS."""
    result = plan(feeder, profile=YEAR, limits=TOLERATE)
    assert (result.outcome, sum(unit.p_kw for unit in result.generators) > 2000) == ("feasible", True)
    assert result.loss_ratio < 0.82
    assert all(each.after <= each.before + 0.002 for each in result.tolerated)
    assert result.tolerated


def test_where_the_strict_rule_leaves_no_room_each_way_round_leads_to_a_plan():
    """This feeder's regulators hold their own bus above 1.05 pu, and any unit lifts it a little."""
    strict = {"existing_violations": "no_worse"}
    stuck = plan("ieee13", profile=DAY, limits=strict)
    assert (stuck.loss_ratio > 0.99, stuck.held_back_by[0].element) == (True, "rg60")
    assert not any("set max_voltage_pu" in note for note in stuck.notes)
    for terms in (TOLERATE, strict | {"waived": [each.element for each in stuck.held_back_by]}):
        assert plan("ieee13", profile=DAY, limits=terms).loss_ratio < 0.8
