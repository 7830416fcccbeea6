"""What a given plan is worth, against a separate calculation; and the prices that are asked for."""

import pytest

from feederplan.present.wording.worth import worth_words
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.units import AddedGenerator, GivenCapacitor
from tests.random_feeders import random_feeder
from tests.solver.accounts import DAY, GROUPS, WORTH, accounts, evaluate, problem_of, units_of
from tests.solver.support import changed, faults_of, feeder_of, job, line, load, plan

ONE_PV = {"generators": [{"bus": "6", "p_kw": 2000}]}


def without(fields, *names):
    return {name: value for name, value in fields.items() if name not in names}


@pytest.mark.parametrize("name", ["pv", "mix", "battery"])
def test_the_known_plans_have_their_known_costs(name):
    case = WORTH[name]
    result = evaluate("ieee33", case["plan"], **case["request"]["problem"])
    worth = result.economics
    assert result.objective == pytest.approx(case["best_known_yearly_cost"], rel=1e-6)
    assert worth.yearly_cost == pytest.approx(result.objective, rel=1e-12)
    assert worth.yearly_cost_before == pytest.approx(case["yearly_cost_before"], rel=1e-8)
    assert sum(dict(worth.parts).values()) == pytest.approx(worth.yearly_cost)
    again = evaluate("ieee33", units_of(result), **result.request.problem.model_dump())
    assert again.economics.npv == pytest.approx(worth.npv, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_any_plan_agrees_with_a_separate_calculation(seed):
    feeder = random_feeder(seed)
    *_, a, b = (each.bus for each in feeder.loads if each.bus not in {source.bus for source in feeder.sources})
    kw = sum(each.p_kw for each in feeder.loads)
    given = {
        "generators": [{"bus": a, "p_kw": kw}, {"bus": b, "p_kw": kw / 4, "technology": "wind"}],
        "capacitors": [{"bus": a, "q_kvar": kw / 5}],
    }
    result = evaluate(feeder, given, **DAY | {"economics": DAY["economics"] | {"discount_rate": seed % 2 * 0.07}})
    worth = result.economics
    assert (worth.yearly_cost, worth.capital, worth.emissions_t) == pytest.approx(
        accounts(feeder, result)[:3], rel=1e-6
    )
    assert worth.export_kwh > 0


@pytest.mark.parametrize("rate", [0, 0.07])
def test_present_value_and_payback(rate):
    worth = evaluate(
        "ieee33", ONE_PV, **problem_of("pv", economics=DAY["economics"] | {"discount_rate": rate})
    ).economics
    assert worth.capital == 2_030_000
    assert worth.npv == pytest.approx(
        sum(worth.yearly_saving / (1 + rate) ** year for year in range(1, 26)) - 2_030_000
    )
    assert worth.payback_years == pytest.approx(2_030_000 / worth.yearly_saving)


def with_a_shorter_life(life_years, rate=0.07, per_kvar=15):
    """PV of 25 years, and a capacitor."""
    bank = {"technology": "capacitor", "cost": {"per_kvar": per_kvar, "life_years": life_years}}
    given = ONE_PV | {"capacitors": [{"bus": "30", "q_kvar": 1000}]}
    return evaluate("ieee33", given, **problem_of("pv", bank, economics=DAY["economics"] | {"discount_rate": rate}))


@pytest.mark.parametrize("rate", [0, 0.07])
@pytest.mark.parametrize(
    ("life_years", "bought_in"), [(25, [0]), (15, [0, 15]), (12.5, [0, 12.5]), (8, [0, 8, 16, 24])]
)
def test_a_unit_with_a_shorter_life_is_bought_again_with_no_salvage(life_years, bought_in, rate):
    worth = with_a_shorter_life(life_years, rate).economics
    a_year = sum((1 + rate) ** -year for year in range(1, 26))
    capital = 2_030_000 + sum(15_000 * (1 + rate) ** -year for year in bought_in)
    assert worth.npv == pytest.approx(worth.yearly_saving * a_year - capital, rel=1e-9)
    assert worth.npv + worth.residual_value == pytest.approx((worth.yearly_cost_before - worth.yearly_cost) * a_year)
    assert (worth.residual_value == 0) == (25 % life_years == 0)


def test_a_plan_that_lowers_the_yearly_cost_is_not_said_to_cost_more_than_it_saves():
    """Without discounting, a bank of 24 years is paid for twice, and serves for 25 of its 48 years."""
    free = with_a_shorter_life(24, 0, per_kvar=0).economics.npv
    result = with_a_shorter_life(24, 0, per_kvar=0.75 * free / 1000)
    assert result.economics.npv == pytest.approx(-0.5 * free)
    assert result.economics.yearly_cost < result.economics.yearly_cost_before
    (caveat,) = (each for each in result.caveats if "net present value" in each)
    assert caveat.startswith("The plan lowers the yearly cost, but")
    assert "buying the shorter-lived units again" in worth_words(result, result.request.problem, builds=True)
    assert any("costs more than it saves" in each for each in with_a_shorter_life(24, 0, free / 1000).caveats)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"periods": [without(each, "import_price") for each in DAY["periods"]]}, "import_price"),
        ({"periods": [*DAY["periods"], {"irradiance_w_m2": 0}]}, "import_price"),
        ({"economics": without(DAY["economics"], "export_price")}, "export_price"),
        ({"economics": without(DAY["economics"], "discount_rate")}, "discount_rate"),
        ({"economics": without(DAY["economics"], "grid_kg_per_kwh")}, "grid_kg_per_kwh"),
        ({"mix": [{"technology": "pv"}]}, "cost"),
        ({"mix": [{"technology": "pv", "cost": {"per_site": 5, "life_years": 9}}]}, "per_kw"),
        ({"mix": [{"technology": "pv", "cost": {"per_kw": 5}}]}, "life_years"),
        ({"mix": None}, "mix"),
    ],
)
def test_a_missing_price_is_asked_for_by_name(changes, name):
    problem = problem_of(GROUPS["pv"] | {"max_kw": 4000}) | changes
    given = {"generators": [{"bus": "6", "p_kw": 4000}]}
    for request in ({}, {"kind": "evaluate", "plan": given}):
        fault, *others = faults_of(jobs.prepare, job("ieee33", problem=problem, **request))
        assert [each.place[-1] for each in others] == (["life_years"] if name == "cost" else [])
        assert fault.place[-1] == name
        assert name in fault.message


def test_a_price_that_cannot_matter_is_not_asked_for():
    unsold = problem_of("capacitor", economics=without(DAY["economics"], "export_price"))
    assert evaluate("ieee33", {"capacitors": [{"bus": 30, "q_kvar": 900}]}, **unsold).economics.npv > 0
    worth = evaluate("ieee33", ONE_PV, periods=DAY["periods"], economics={"grid_kg_per_kwh": 0.4}).economics
    assert (worth.yearly_cost, worth.capital) == (None, None)
    assert worth.emissions_t < worth.emissions_t_before
    assert evaluate("ieee33", ONE_PV, periods=DAY["periods"]).economics is None


@pytest.mark.parametrize("prices", [{"import_price": [0.1, 0.3]}, {"columns": {"import_price": [0.1, 0.3]}}])
def test_a_profiles_prices_override_the_problems(prices):
    feeder, profile = feeder_of(line(1, 2, 0, 1), loads=[load(2, 100)]), Profile(hours=[18, 6], **prices)
    result = evaluate(feeder, {}, profile, economics={"import_price": 9})
    assert result.economics.yearly_cost == pytest.approx(365 * 100 * (18 * 0.1 + 6 * 0.3))


def test_a_snapshot_is_not_valued_as_a_year_in_silence():
    snapshot = problem_of("pv", periods=None, economics=DAY["economics"] | {"import_price": 0.1})
    assert any("snapshot to last all 8,760 hours" in each for each in evaluate("ieee33", ONE_PV, **snapshot).caveats)


def test_a_snapshots_capacitor_is_checked_at_light_load():
    result = evaluate("ieee33", {"capacitors": [{"bus": 18, "q_kvar": 1800}]}, limits={"min_voltage_pu": 0.9})
    assert [check.limit for check in result.light_load.violations] == ["max_voltage_pu"]


@pytest.mark.parametrize("nodal", [False, True])
def test_the_stability_index_and_capacitors_on_both_engines(nodal):
    feeder, known = builtin_feeder("ieee33"), list(WORTH["least loss"]["lowest_stability_index"].values())
    if nodal:  # A capacitor that follows a column needs the nodal engine.
        feeder = changed(feeder, capacitors=[{"bus": 2, "q_kvar": 0, "profile": "on"}])
    units = [{"bus": bus, "p_kw": kw} for bus, kw in ((14, 754), (24, 1099.4), (30, 1071.4))]
    result = evaluate(feeder, {"generators": units}, objective="stability")
    assert [result.stability_index_before, -result.objective] == pytest.approx(known, abs=5e-6)
    assert type(job(feeder).study().network).__name__.startswith("Nodal") == nodal
    bank = {"bus": "30", "q_kvar": 900}
    flow = jobs.power_flow(feeder, [AddedGenerator(bus="30", p_kw=200)], capacitors=[GivenCapacitor(**bank)])
    as_its_own = changed(builtin_feeder("ieee33"), capacitors=[bank], generators=[load(30, 200)])
    assert flow.loss_kw == pytest.approx(jobs.power_flow(as_its_own).loss_kw, rel=1e-6)


def test_a_budget_counts_against_a_given_plan():
    result = evaluate("ieee33", ONE_PV, **problem_of("pv", economics=DAY["economics"] | {"budget": 1_030_000}))
    assert [(check.limit, check.value) for check in result.violations] == [("budget", 2_030_000)]
    assert (result.largest_passing.total_kw, result.largest_passing.limit) == (1000, "budget")


def test_what_takes_no_mix_says_so():
    (fault,) = faults_of(jobs.prepare, job("ieee33", kind="hosting_capacity", problem=DAY))
    assert '"capacity"' in fault.message
    (fault,) = faults_of(plan, "ieee33", **DAY, units=7)
    assert fault.place == ("problem", "units")
