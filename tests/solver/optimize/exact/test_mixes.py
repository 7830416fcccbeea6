"""The proof for mixes, cost, emissions and capacity, against enumeration and the best known plans."""

import math
import random

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.optimize.exact.portfolio import Portfolio
from feederplan.solver.optimize.local.search import search_locally
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from tests.solver.accounts import DAY, GROUPS, WORTH, problem_of
from tests.solver.optimize.exact.mixes import MixJudge, Unit, limited_mix, random_mix, with_limits
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import job, plan

pytestmark = pytest.mark.slow

GAP_STAYS = {85: "the limits leave one plan", 109: "a capacitor may reach past collapse", 111: "capacity"}
"""Seeds of the long run whose bound holds but does not close: see the limits in docs/theory/proof.md."""


def units_of(result):
    units = [Unit(unit.group, unit.bus, unit.q_kvar) for unit in result.capacitors]
    for unit in result.generators:
        most_kvar = unit.p_kw * math.tan(math.acos(result.request.problem.mix[unit.group].min_power_factor or 1))
        units.append(Unit(unit.group, unit.bus, unit.p_kw, unit.q_kvar / most_kvar if most_kvar else 0))
    return units


def check(feeder, problem, outcomes=("optimal",)):
    judge = MixJudge(feeder, problem)
    best, result = judge.best(), jobs.run(job(feeder, problem=problem.model_dump(), algorithm={"name": "exact"}))
    if result.outcome == "infeasible":
        assert best == math.inf
        return
    assert result.lower_bound <= best + 1e-9
    assert judge.objective(units_of(result), 3e-7) == pytest.approx(result.objective, rel=1e-6, abs=1e-5)
    assert result.outcome in outcomes


@pytest.mark.parametrize("seed", sorted({*range(SEEDS * 7 // 24), 91}))
def test_no_enumerated_mix_lies_below_the_bound(seed):
    check(*limited_mix(seed), ("optimal", "feasible") if seed in GAP_STAYS else ("optimal",))


@pytest.mark.parametrize("seed", range(max(1, SEEDS // 48)))
def test_nor_when_the_search_merges_periods(seed):
    feeder, problem = limited_mix(seed, periods=40)
    groups = [group.model_copy(update={"sites": group.sites[:1]}) for group in problem.mix]
    check(feeder, problem.model_copy(update={"mix": groups}))


@pytest.mark.parametrize("seed", range(SEEDS * 7 // 48))
def test_nor_when_two_groups_are_alike(seed):
    """They are searched as one, unless the largest size makes it worth while for both to build at one bus."""
    rng, (feeder, fields) = random.Random(seed), random_mix(seed)
    group = {key: value for key, value in fields["mix"][0].items() if key not in ("min_power_factor", "step_kw")}
    group |= {"units": 1, "power_factor": 0.95, "min_kw": rng.choice((0, 0.3, 0.6)) * group["max_kw"]}
    totals = {
        "max_total_kw": rng.choice((1, 1, 1.7)) * group["max_kw"],
        "min_total_kw": seed % 2 * 0.8 * group["max_kw"],
    }
    check(feeder, with_limits(fields | {"mix": [group, group]}, totals))


@pytest.mark.parametrize("name", ["pv", "mix"])
def test_the_best_known_costs_are_proven(name):
    result = plan("ieee33", **WORTH[name]["request"]["problem"])
    assert result.outcome == "optimal"
    assert result.lower_bound <= WORTH[name]["best_known_yearly_cost"] <= result.lower_bound * 1.0002


@pytest.mark.parametrize("case", WORTH["least loss"]["cases"])
def test_the_least_known_losses_are_proven(case):
    result = plan("ieee33", mix=case["mix"], loss_weight=1, limits={"max_penetration": 3, "min_voltage_pu": 0.9})
    assert result.outcome == "optimal"
    assert result.lower_bound * result.before.loss_kw == pytest.approx(case["loss_kw"], rel=2e-4)


def test_a_year_is_proven_in_full():
    problem = DAY | {"periods": None, "economics": DAY["economics"] | {"import_price": 0.12}}
    result = plan("ieee118", profile=builtin_profile("typical-year"), **problem)
    assert result.outcome == "optimal"


def test_a_negative_cost_is_proven_and_its_bound_lies_below_it():
    prices = DAY["economics"] | {"export_price": 0.06, "peak_price": 0}
    wind = GROUPS["wind"] | {"max_kw": 30_000, "sites": ["2", "3"], "cost": {"per_kw": 100, "life_years": 20}}
    result = plan("ieee33", **problem_of(wind, economics=prices, limits=DAY["limits"] | {"max_penetration": 9}))
    assert result.outcome == "optimal"
    assert result.objective * 1.0001 <= result.lower_bound <= result.objective < 0


@pytest.mark.parametrize(("price", "why"), [(-0.01, "a negative price"), (0.2, "an export price above the import")])
def test_prices_that_make_the_cost_concave_or_loss_a_gain_are_not_proven(price, why):
    result = plan("ieee33", **problem_of("pv", economics=DAY["economics"] | {"export_price": price}))
    assert (result.outcome, result.lower_bound) == ("feasible", None)
    assert any("not proven" in note and why in note for note in result.notes)


def test_a_proof_that_stalls_gives_the_local_searchs_plan_and_a_true_gap(monkeypatch):
    task = job("ieee33", problem=DAY)
    study = task.study()
    local = search_locally(first_representatives(study, compile_mix(study)[0]), math.inf, lambda steps, done: False)
    monkeypatch.setattr(Portfolio, "finished", property(lambda portfolio: portfolio.evaluations > 80))
    result = jobs.run(task)
    assert result.outcome == "feasible"
    assert result.objective <= study.terms(study.series(local.plan))[0] + 1e-6
    assert result.lower_bound < WORTH["mix"]["best_known_yearly_cost"]
