"""Sizes agree with verdicts, on regulated feeders: by `evaluate` itself, and by OpenDSS with the hours in order."""

import math
import random

import numpy as np
import pytest

from benchmarks.rule import AGREEMENT, breach, replay
from feederplan.present.wording.hosting import summarise
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.results.plan import Unit
from tests.solver.dense_flow import DenseFlow
from tests.solver.flow.nodal.random_circuits import PHASE_KV, REGULATORS, Script
from tests.solver.flow.nodal.test_opendss import feeder_from, opendss
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import feeder_of, job, line

pytestmark = pytest.mark.slow

DAY = builtin_profile("typical-day")
EASED = {"min_voltage_pu": 0.93, "max_voltage_pu": 1.06}


class Trunk(Script):
    """A grounded three-phase line with one or two regulators, and no capacitor that could hunt."""

    def __init__(self, seed):
        self.start(seed)
        self.trunk = [self.substation(3 * seed)]
        for position in range(6):
            if position == 1 or (position == 4 and seed % 2):
                self.trunk.append(REGULATORS[(seed + position) % 2](self, self.trunk[-1]))
            self.trunk.append(self.line(self.trunk[-1], km=self.between(1.5, 3)))
            self.loads(self.trunk[-1], (1, 2, 3), PHASE_KV, 260)
        self.commands += ["set voltagebases=[12.47]", "calcvoltagebases"]


def regulated_case(seed):
    """Over two days, with an upper limit near the highest voltage that the feeder has: as often below it as above."""
    rng, script = random.Random(seed), Trunk(seed)
    scales = [*DAY.load_scale, *(rng.uniform(0.6, 1) * np.array(DAY.load_scale)).tolist()]
    outputs = [min(sun / 1000, 1) for sun in DAY.irradiance_w_m2] * 2
    problem = {"periods": [{"load_scale": s, "output_pu": o} for s, o in zip(scales, outputs, strict=True)]}
    feeder = feeder_from(script)
    highest = job(feeder, problem=problem).study().before.max_voltage_pu.max()
    limits = {"min_voltage_pu": 0.9, "max_voltage_pu": round(highest + rng.uniform(-0.006, 0.006), 4)}
    limits["existing_violations"] = ("tolerate", "no_worse", "tolerate", "mend")[seed % 4]
    return script, feeder, problem | {"limits": limits}


def evaluated(feeder, problem, units, profile=None):
    return jobs.run(job(feeder, profile, kind="evaluate", problem=problem, plan={"generators": units}))


def passes(feeder, problem, units, profile=None):
    """Under `mend`, sizes are judged as under `no_worse`."""
    return evaluated(feeder, problem, units, profile).worsens_nothing


def breach_in_opendss(script, result, bus, kw):
    problem = result.request.problem
    hours = [period.load_scale for period in problem.periods], [period.output_pu for period in problem.periods]
    rated = {branch.id for branch in result.before.branches if branch.loading_pct is not None}
    unit = Unit(bus=bus, p_kw=kw, q_kvar=0, s_kva=kw)
    runs = (replay(opendss(script, "set controlmode=off")[0], *hours, units, rated) for units in ([], [unit]))
    return breach(*runs, problem.limits)


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_every_size_that_is_offered_passes_and_every_one_said_to_fail_does(seed):
    script, feeder, problem = regulated_case(seed)
    buses = random.Random(seed).sample(script.trunk[1:], 2)
    for row in (found := jobs.run(job(feeder, kind="hosting_capacity", problem=problem | {"sites": buses}))).buses:
        assert passes(feeder, problem, [{"bus": row.bus, "p_kw": row.settled_capacity_kw}])
        assert not any(passes(feeder, problem, [{"bus": row.bus, "p_kw": kw}]) for kw in row.settled_failing_kw)
        if not found.unsettled_hours:  # A size on the very edge of a tap's step could go either way there.
            sizes = row.settled_capacity_kw * np.array([1, 1 - 1e-4])
            assert any(breach_in_opendss(script, found, row.bus, kw) <= AGREEMENT for kw in sizes)

    given = [
        {"bus": bus, "p_kw": random.Random(seed).choice((100, 600, 2500)) * share} for share, bus in enumerate(buses, 1)
    ]
    result, total_kw = evaluated(feeder, problem, given), sum(unit["p_kw"] for unit in given)
    largest = result.largest_passing
    assert (largest.total_kw >= total_kw) == result.worsens_nothing
    assert passes(feeder, problem, [unit.model_dump() for unit in largest.generators])
    for kw in largest.failing_kw[:2]:
        assert not passes(feeder, problem, [unit | {"p_kw": unit["p_kw"] * kw / total_kw} for unit in given])


@pytest.mark.parametrize("seed", range(SEEDS // 6))
def test_a_verdict_is_that_of_the_rule_applied_to_opendss(seed):
    script, feeder, problem = regulated_case(2 * seed)
    for kw in (30, 300, 1500, 6000):
        result = evaluated(feeder, problem, [{"bus": script.trunk[-2], "p_kw": kw}])
        assert not result.unsettled_hours
        assert (breach_in_opendss(script, result, script.trunk[-2], kw) <= AGREEMENT) == (result.outcome == "feasible")


def test_a_plan_that_fails_by_a_hair_is_not_offered_again():
    problem = {"limits": EASED, "power_factor": 0.95, "absorb_kvar": True}
    result = evaluated("ieee123", problem, [{"bus": "79", "p_kw": 7323}], DAY)
    # OpenDSS has 83.3 at 0.000535 pu above the limit in hour 14.
    assert (result.worst_hour.period, result.worst_hour.value) == (14, pytest.approx(1.060535, abs=2e-6))
    assert 7000 < result.largest_passing.total_kw < 7323
    assert passes("ieee123", problem, [unit.model_dump() for unit in result.largest_passing.generators], DAY)


def test_the_largest_size_is_not_below_a_plan_that_passes_and_smaller_ones_that_fail_are_named():
    """In OpenDSS, 3 kW passes, 4 to 50 kW fail, and 100 to 5,000 kW pass."""
    result = evaluated("ieee123", {}, [{"bus": "105", "p_kw": 2738}])
    largest = result.largest_passing
    assert (result.outcome, largest.total_kw > 5000, 3 < largest.capacity_kw < 4) == ("feasible", True, True)
    assert 3 < min(largest.failing_kw) < 10 < 40 < max(largest.failing_kw) < 100
    assert "smaller sizes were tried and fail" in result.answer


def test_without_controls_too_the_largest_size_is_not_below_a_plan_that_passes():
    """A unit that absorbs kvar lifts this voltage past its limit, and at a larger size lets it fall back."""
    feeder, problem = feeder_of(line(1, 2, 2, 3)), {"power_factor": 0.95, "absorb_kvar": True}
    dense, per_kw = DenseFlow(feeder), complex(1, -math.tan(math.acos(0.95)))
    voltages = {kw: dense.solve({"2": kw * per_kw}).voltage_pu["2"] for kw in (5000, 12500)}
    problem["limits"] = {"max_voltage_pu": 1.02}
    assert voltages[5000] > 1.02 > voltages[12500] > 0.95
    largest = evaluated(feeder, problem, [{"bus": "2", "p_kw": 12500}]).largest_passing
    assert (largest.total_kw > 12500, largest.limit, largest.capacity_kw < 5000) == (True, "min_voltage_pu", True)
    assert dense.solve({"2": largest.total_kw * per_kw}).voltage_pu["2"] == pytest.approx(0.95, abs=1e-5)
    assert min(dense.solve({"2": kw * per_kw}).voltage_pu["2"] for kw in largest.failing_kw) > 1.02


def test_a_limit_on_the_voltage_step_does_not_hold_the_controls():
    problem = {"limits": {"max_voltage_step_pu": 0.03}}
    (row,) = jobs.run(job("ieee123", kind="hosting_capacity", problem=problem | {"sites": ["105"]})).buses
    assert (row.capacity_kw < 4, row.settled_capacity_kw > 1000, row.settled_limit) == (
        True,
        True,
        "max_voltage_step_pu",
    )
    assert passes("ieee123", problem, [{"bus": "105", "p_kw": row.settled_capacity_kw}])


def test_sizes_keep_to_their_step_and_their_cap():
    problem = {"limits": EASED | {"step_kw": 250, "max_kw": 3000}, "sites": ["89", "13"]}
    rows = jobs.run(job("ieee123", DAY, kind="hosting_capacity", problem=problem)).buses
    assert [(row.settled_capacity_kw, row.settled_limit) for row in rows] == [(3000, "max_kw")] * 2
    problem["limits"]["max_kw"] = None
    largest = evaluated(
        "ieee123", problem, [{"bus": "89", "p_kw": 6000}, {"bus": "76", "p_kw": 3100}], DAY
    ).largest_passing
    assert [unit.p_kw % 250 for unit in largest.generators] == [0, 0]
    assert passes("ieee123", problem, [unit.model_dump() for unit in largest.generators], DAY)


def test_a_stop_during_the_settled_sizes_keeps_every_safe_one(monkeypatch):
    monkeypatch.setattr("feederplan.solver.stopping.SLICE_S", 0)
    task = job("ieee13", DAY, kind="hosting_capacity", problem={"limits": EASED})
    result = jobs.assemble(task, [jobs.run_task(task, 0, lambda steps, done: done > 0.4)])
    settled = [row.settled_limit is not None for row in result.buses]
    assert (len(settled), 0 < sum(settled) < 9) == (9, True)
    assert any(f"before {9 - sum(settled)} of the buses" in note for note in result.notes)


def test_the_taps_of_a_size_that_fails_do_not_rule_out_all_smaller_ones():
    feeder, bus, kw = feeder_from(Trunk(53)), "b1", 1600
    problem = {"limits": {"existing_violations": "tolerate", "min_voltage_pu": 0.9, "max_voltage_pu": 1.0457}}
    assert passes(feeder, problem, [{"bus": bus, "p_kw": kw}], DAY)
    assert evaluated(feeder, problem, [{"bus": bus, "p_kw": 2 * kw}], DAY).largest_passing.total_kw >= kw
    result = jobs.run(job(feeder, DAY, kind="hosting_capacity", problem=problem | {"sites": [bus]}))
    assert kw <= result.buses[0].settled_capacity_kw < result.buses[0].capacity_kw
    assert "but once the controls act only" in summarise(result).headline
