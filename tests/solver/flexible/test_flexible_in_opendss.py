"""The envelope and the dispatch on ieee123, whose taps move, in OpenDSS on the script that our exporter writes."""

import random
from functools import partial

import pytest

from benchmarks.flexible_opendss import dispatch_in_opendss, envelope_in_opendss, exported, hours_of
from benchmarks.rule import AGREEMENT
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from tests.solver.flexible.dense_judge import SEEDS
from tests.solver.support import job

pytestmark = pytest.mark.slow
under_each_rule = pytest.mark.parametrize("existing_violations", ["tolerate", "no_worse"])

FEEDER = builtin_feeder("ieee123")
HOURS = hours_of(builtin_profile("typical-year"), 24 * 142, 24 * min(SEEDS // 4, 200))
"""From 23 May, when the sun is strong and the load is light."""
PLANS = {
    "one PV unit": ({"generators": [{"bus": "66", "p_kw": 3500}]}, "pro_rata"),
    "two PV units behind a regulator": ({"generators": [{"bus": bus, "p_kw": 2200} for bus in ("83", "105")]}, "lifo"),
    "a load": ({"loads": [{"bus": "65", "p_kw": 1500}]}, "pro_rata"),
}


def run(kind, existing_violations, terms=None, hours=HOURS, **request):
    problem = {"profile_id": "hours", "limits": {"existing_violations": existing_violations}, "flexible": terms}
    return jobs.run(job(FEEDER, hours, kind=kind, problem=problem, **request))


@under_each_rule
@pytest.mark.parametrize("bus", ["66", "105"])
def test_the_envelope_holds_with_the_taps_held_and_one_percent_more_does_not(bus, existing_violations):
    result = run("envelope", existing_violations, bus=bus)
    found = envelope_in_opendss(exported(FEEDER), FEEDER, HOURS, result)
    assert result.controls == "held"
    assert found.worst_pu <= AGREEMENT
    assert not found.loose_hours


@under_each_rule
@pytest.mark.parametrize("schedule", ["period", "hour"])
@pytest.mark.parametrize("name", PLANS)
def test_a_dispatch_holds_with_the_controls_acting_and_one_percent_more_does_not(name, schedule, existing_violations):
    plan, rule = PLANS[name]
    result = run("evaluate", existing_violations, {"max_share": 1, "rule": rule, "schedule": schedule}, plan=plan)
    assert (result.outcome, result.curtailment.controls) == ("feasible", "acting")
    found = dispatch_in_opendss(partial(exported, FEEDER), FEEDER, HOURS, result)
    assert found.worst_pu <= AGREEMENT
    assert found.limited_hours == result.curtailment.hours > 0
    assert schedule != "period" or not found.loose_hours


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_seeded_plans_keep_every_limit_in_any_season(seed):
    """An hour may be cut for the taps that it leaves to later ones, so here 1 % more need not break a limit in it."""
    rng = random.Random(seed)
    buses = rng.sample(["13", "18", "30", "47", "57", "66", "76", "83", "95", "105", "300", "450"], rng.randint(1, 3))
    table, total_kw = rng.choice((("generators", 8000), ("loads", 3000)))
    hours = hours_of(builtin_profile("typical-year"), 24 * rng.randrange(360), 72)
    terms = {"rule": rng.choice(("pro_rata", "lifo", "least_energy")), "schedule": rng.choice(("period", "hour"))}
    plan = {table: [{"bus": bus, "p_kw": total_kw / len(buses)} for bus in buses]}
    result = run("evaluate", rng.choice(("tolerate", "no_worse")), terms | {"max_share": 1}, hours, plan=plan)
    assert result.outcome == "feasible"
    assert dispatch_in_opendss(partial(exported, FEEDER), FEEDER, hours, result).worst_pu <= AGREEMENT
