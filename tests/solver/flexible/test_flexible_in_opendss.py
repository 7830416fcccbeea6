"""The envelope and the dispatch on ieee123, whose taps move, in OpenDSS on the script that our exporter writes."""

from functools import partial

import pytest

from benchmarks.flexible_opendss import dispatch_in_opendss, envelope_in_opendss, exported, hours_of
from benchmarks.rule import AGREEMENT
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from tests.solver.flexible.dense_judge import SEEDS
from tests.solver.support import job

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("existing_violations", ["tolerate", "no_worse"])]

FEEDER = builtin_feeder("ieee123")
HOURS = hours_of(builtin_profile("typical-year"), 24 * 142, 24 * min(SEEDS // 4, 200))
"""From 23 May, when the sun is strong and the load is light."""
PLANS = {
    "one PV unit": ({"generators": [{"bus": "66", "p_kw": 3500}]}, "pro_rata"),
    "two PV units behind a regulator": ({"generators": [{"bus": bus, "p_kw": 2200} for bus in ("83", "105")]}, "lifo"),
    "a load": ({"loads": [{"bus": "65", "p_kw": 1500}]}, "pro_rata"),
}


def run(kind, existing_violations, terms=None, **request):
    problem = {"profile_id": "hours", "limits": {"existing_violations": existing_violations}, "flexible": terms}
    return jobs.run(job(FEEDER, HOURS, kind=kind, problem=problem, **request))


@pytest.mark.parametrize("bus", ["66", "105"])
def test_the_envelope_holds_with_the_taps_held_and_one_percent_more_does_not(bus, existing_violations):
    result = run("envelope", existing_violations, bus=bus)
    found = envelope_in_opendss(exported(FEEDER), FEEDER, HOURS, result)
    assert result.controls == "held"
    assert found.worst_pu <= AGREEMENT
    assert not found.loose_hours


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
