"""A new load is the same constant power on both engines, on one phase and on three, whatever the inverters do."""

import math
import random

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from tests.solver.dense_flow import DenseFlow
from tests.solver.flexible.dense_judge import SEEDS, DenseJudge, new_load, seeded_case
from tests.solver.support import changed, feeder_of, hosting, job, line, load, on_the_nodal_engine

CURVES = {"volt_var": "ieee1547_b", "volt_watt": [{"voltage_pu": 0.85, "share": 1}, {"voltage_pu": 0.99, "share": 0.2}]}
"""Both would act at the voltages of these tests."""


def as_it_is(feeder):
    return feeder


def on_three_phases(feeder):
    """The same feeder, with a load of no size on one phase."""
    return changed(feeder, loads=[*feeder.model_dump()["loads"], load(feeder.loads[0].bus, 0, nodes=[1])])


@pytest.mark.parametrize("engine", [on_the_nodal_engine, on_three_phases])
@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_the_nodal_engine_gives_the_envelope_the_capacities_and_the_dispatch_of_the_sweep(seed, engine):
    case, rng = seeded_case(seed), random.Random(seed)
    for period in case.problem["periods"]:
        period["columns"]["on"] = 1
    plan = {"loads": [new_load(rng, bus, 900) for bus in case.buses[:2]]}
    problem = {"technology": "load", "output_profile": "shift", "sites": case.buses[:3], "flexible": {"max_share": 0.1}}

    def figures(case):
        rows = case.run("hosting_capacity", problem).buses
        return [
            *case.run("envelope", bus=case.buses[0]).imports.limit_kw,
            *(kw for row in rows for kw in (row.capacity_kw, row.flexible_capacity_kw)),
            *(kw for unit in case.evaluate(plan).curtailment.units for kw in unit.limit_kw),
        ]

    assert figures(case._replace(feeder=engine(case.feeder))) == pytest.approx(figures(case), abs=0.05)


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_a_firm_load_has_the_losses_of_the_dense_flow_and_is_not_scaled_with_the_feeders_own(seed):
    case = seeded_case(2 * seed)
    plan = {"loads": [{"bus": case.buses[0], "p_kw": 90, "q_kvar": 40, "profile": "shift"}]}
    result, judge = case.run("evaluate", plan=plan), DenseJudge(case)
    kva = [
        judge.flow.injected({case.buses[0]: -(90 + 40j) * each["columns"]["shift"]}, each["load_scale"])
        for each in judge.periods
    ]
    assert result.series.loss_after_kw == pytest.approx([each.loss_kw for each in judge.flow.solve_all(kva)], rel=1e-5)
    units = judge.units(plan)
    assert result.worsens_nothing == (judge.excess(units, units.offered_kw).max() <= 1e-7)


@pytest.mark.parametrize("phase", [1, 2, 3])
def test_one_phase_of_uncoupled_lines_takes_a_third_of_what_three_take(phase):
    """Three take the root of one line's equation, 0.95^4 + (2 (rP + xQ) - 1) 0.95^2 + |zS|^2 = 0."""
    feeder, z, s = on_three_phases(feeder_of(line(1, 2, 3, 2), loads=[load(2, 0)])), (3 + 2j) / 1e5, 1 + 0.75j
    three_kw = np.roots([abs(z * s) ** 2, 2 * (z * s.conjugate()).real * 0.95**2, 0.95**4 - 0.95**2]).max()
    problem = {"technology": "load", "power_factor": 0.8}
    assert hosting(feeder, **problem).buses[0].capacity_kw == pytest.approx(three_kw, abs=0.011)
    (row,) = (row for row in hosting(feeder, **problem, single_phase=True).buses if row.phase == phase)
    envelope = jobs.run(job(feeder, kind="envelope", problem=problem, bus="2", phase=phase))
    plan, flexible = {"loads": [{"bus": 2, "p_kw": three_kw, "phase": phase}]}, {"flexible": {"max_share": 1}}
    result = jobs.run(
        job(feeder, kind="evaluate", problem=flexible | {"power_factor": 0.8, "periods": [{}, {}]}, plan=plan)
    )
    found_kw = [row.capacity_kw, envelope.imports.firm_kw, result.curtailment.units[0].limit_kw[0]]
    assert found_kw == pytest.approx([three_kw / 3] * 3, abs=0.011)


@pytest.mark.parametrize("engine", [as_it_is, on_three_phases])
def test_a_load_follows_no_inverter_curve(engine):
    feeder, dense = engine(builtin_feeder("ieee33")), DenseFlow(builtin_feeder("ieee33"))
    problem, per_kw = {"inverter": CURVES, "limits": {"min_voltage_pu": 0.9}}, -complex(1, math.tan(math.acos(0.95)))

    def run(kind, more=None, **request):
        return jobs.run(job(feeder, kind=kind, problem=problem | (more or {}), **request))

    plan = {"loads": [{"bus": "18", "p_kw": 100}]}
    expected_kw = dense.solve({"18": 100 * per_kw}).loss_kw
    assert run("evaluate", plan=plan).after.loss_kw == pytest.approx(expected_kw, rel=1e-6)
    assert run("evaluate", {"committed": plan}, plan={}).before.loss_kw == pytest.approx(expected_kw, rel=1e-6)
    turned_down = run(
        "evaluate", {"flexible": {"max_share": 1}, "periods": [{}, {}]}, plan={"loads": [load("18", 500, None)]}
    )
    for kw in (
        run("hosting_capacity", {"technology": "load", "sites": ["18"]}).buses[0].capacity_kw,
        run("envelope", bus="18").imports.firm_kw,
        turned_down.curtailment.units[0].limit_kw[0],
    ):
        assert min(dense.solve({"18": kw * per_kw}).voltage_pu.values()) == pytest.approx(0.9, abs=2e-6)
