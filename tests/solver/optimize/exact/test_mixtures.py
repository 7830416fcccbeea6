"""The proof for mixes, cost, emissions and capacity: against enumeration, and the bound alone."""

import math
import random

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.optimize.exact import search
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW, HIGH, LOADING, LOW, PEAK, REVERSE, TOTAL
from feederplan.solver.optimize.exact.bound.node import GROUP
from feederplan.solver.optimize.exact.search import SAFETY
from feederplan.solver.optimize.local.search import search_locally
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from tests.solver.accounts import DAY, GROUPS, WORTH, problem_of
from tests.solver.optimize.exact.bound.test_lagrangian import bound_at, compiled
from tests.solver.optimize.exact.mixes import MixJudge, Unit, just_kept, limited_mix, random_mix, with_limits
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import feeder_of, job, line, load, plan

FREE_OF_KW = {"per_kw": 0, "per_kw_year": 0}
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


@pytest.mark.parametrize("seed", range(SEEDS // 48))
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


def random_region(rng, places):
    """One unit to a run of places, in narrow or wide ranges."""
    groups = []
    for number, kind in enumerate(places.kinds):
        edges = sorted(rng.sample(range(kind["first"], kind["stop"]), kind["units"]))
        for first, stop in zip(edges, [*edges[1:], kind["stop"]], strict=True):
            high = rng.uniform(0.05, 1) * places.max_kw[first]
            tilts = rng.choice(((-1, 1), (-1, -0.875), (-0.25, 0.125), (0.5, 0.5))) if kind["rays"] > 1 else (-1, 1)
            low = high * rng.choice((1e-9, 0.7, 0.98, 1))
            groups.append((number, first, rng.choice((first + 1, stop)), 1, low, high, *tilts))
    return np.array(groups, GROUP)


def random_plan(rng, study, places, region):
    """Often at a corner of the region."""
    return [
        Unit(
            kind,
            study.network.bus_ids[places.sites[rng.randrange(first, stop)]],
            *(rng.choice((*ends, rng.uniform(*ends))) for ends in (ranges[:2], ranges[2:])),
        )
        for kind, first, stop, _, *ranges in region.tolist()
    ]


def set_point(rng, study, model, tangent, units):
    """At or near the plan."""
    point, spread = tangent.point.reshape(len(model.rays), -1), rng.choice((0, 0, 0.003, 0.03, 0.5))
    point[:] = 0
    for unit in units:
        kind, k = model.places.kinds[unit.group], study.network.index[unit.bus]
        shares = [1 - abs(unit.tilt), max(unit.tilt, 0), max(-unit.tilt, 0)] if kind["rays"] > 1 else [1]
        for ray, share in enumerate(shares, kind["ray"]):
            point[ray, k] += share * unit.size * rng.uniform(1 - spread, 1 + spread)


def bounds_of(seed):
    """The lowest objective of some plans of a region, and bounds from random points, prices and multipliers."""
    rng, (feeder, fields) = random.Random(seed), random_mix(seed, periods=40 if seed % 8 == 7 else None)
    fields["mix"] = [
        {key: value for key, value in each.items() if not key.startswith("step")} for each in fields["mix"]
    ]
    fields["mix"].append(GROUPS["capacitor"] | {"sites": fields["mix"][0]["sites"], "max_kvar": 900})
    fields["mix"][-1]["cost"] = fields["mix"][-1]["cost"] | FREE_OF_KW
    study = job(feeder, problem=fields).study()
    places = compiled(study)[0].places
    region = random_region(rng, places)
    plans = [random_plan(rng, study, places, region) for _ in range(2 if seed % 8 == 7 else 8)]
    limits = just_kept(MixJudge(feeder, Problem.model_validate(fields)), plans[: rng.choice((1, 2))]) or {}
    study = job(feeder, problem=with_limits(fields, limits).model_dump()).study()
    judge, (model, bulk, tangent) = MixJudge(feeder, study.problem), compiled(study)
    if len(model.places.sites) < len(places.sites):  # The totals leave no room for some group's least size.
        return math.inf, []
    lowest, bounds = min(judge.objective(units) for units in plans) / study.objective.scale, []
    tariff, rows = model.mixture.tariff, tangent.rows[tangent.rows["kind"].tolist().count(TOTAL) :]
    kinds = [LOW, HIGH, REVERSE] + [LOADING] * bool(len(model.gauges)) + [BELOW, ABOVE] * bool(model.deviation_weight)
    for _ in range(60):
        tangent.summary["ceiling"] = rng.choice((math.inf, lowest + 1e-7 * abs(lowest) + 1e-9))
        set_point(rng, study, model, tangent, rng.choice(plans))
        real = np.where(tariff.bare_kw > rng.uniform(0, 1000), tariff.bought, tariff.sold)
        tariff.wanted[:] = real + rng.choice((0, 0, 0.5)) * (tariff.bought - real)
        rows["idle"], kept = 0, rng.random() < 0.3
        for row in rows:
            row["kind"] = rng.choice(kinds + [PEAK] * bool(model.mixture.peak_weight)) * kept
            elements = {LOADING: range(len(model.gauges)), REVERSE: [0]}.get(row["kind"], range(len(model.buses)))
            row["period"], row["element"] = rng.randrange(len(tangent.flows)), rng.choice(elements)
        multipliers = np.array([10 ** rng.uniform(-3, 2) * (rng.random() < 0.5) for _ in tangent.rows])
        level, tolerance_pu = rng.randrange(len(bulk.rise)), rng.choice((1e-9, 1.0))
        scratch, wide = np.zeros((2, 64)), rng.random() < 0.3
        main, short = bound_at(model, tangent, bulk, region, level, tolerance_pu, multipliers, scratch, wide)
        bounds.append(main - short)
    return lowest, bounds


@pytest.mark.parametrize("seed", sorted({*range(2 * SEEDS), 385}))
def test_no_feasible_mix_of_a_region_lies_below_its_bound(seed):
    lowest, bounds = bounds_of(seed)
    assert not any(bound > lowest + SAFETY * abs(lowest) + 1e-11 for bound in bounds)
    assert lowest == math.inf or max(bounds) > -math.inf


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("watched_hours", [0.001, 1000])
def test_a_capacitor_that_lifts_its_own_voltage_gains_no_more_than_the_bound_allows(watched_hours, wide):
    """Behind a large reactance it gives so much more than its tangent says that the tangent alone is no bound."""
    feeder = feeder_of(line(1, 2, 0.3, 0.1), line(2, 3, 0.01, 10), loads=[load(2, 100, 15000)])
    _, fields = random_mix(1)
    bank = GROUPS["capacitor"] | {"units": 1, "sites": ["3"], "cost": fields["mix"][0]["cost"] | FREE_OF_KW}
    periods = [fields["periods"][0] | {"load_scale": 1, "hours": hours} for hours in (watched_hours, watched_hours, 1)]
    study = job(feeder, problem=fields | {"mix": [bank], "periods": periods, "loss_weight": 1}).study()
    (model, bulk, tangent), judge = compiled(study), MixJudge(feeder, study.problem)
    for kvar in 100, 400, 1000:
        tangent.point[study.network.index["3"]] = 500
        region, y = np.array([(0, 0, 1, 1, kvar, kvar, -1, 1)], GROUP), np.zeros(len(tangent.rows))
        main, short = bound_at(model, tangent, bulk, region, 0, 1e-9, y, np.zeros((2, 64)), wide)
        assert -math.inf < main - short <= judge.objective([Unit(0, "3", kvar)]) < main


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
    monkeypatch.setattr(search.Turns, "finished", property(lambda turns: turns.evaluations > 80))
    result = jobs.run(task)
    assert result.outcome == "feasible"
    assert result.objective <= study.terms(study.series(local.plan))[0] + 1e-6
    assert result.lower_bound < WORTH["mix"]["best_known_yearly_cost"]
