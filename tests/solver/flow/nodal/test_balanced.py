"""Balanced feeders on the nodal engine: against the sweep, against pandapower's answers, and at their edges."""

import math

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.requests.units import AddedGenerator
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.nodal.network import compile_nodal
from feederplan.solver.flow.snapshot import solve_snapshot
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.flow.sweep.network import SweepNetwork
from feederplan.solver.planning.limits import compile_bounds
from feederplan.solver.planning.time_series import solve_series
from tests.random_feeders import random_feeder
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import changed, faults_of, feeder_of, hosting, job, line, load

SECTIONS = [line(0, 1, 2.5, 2, rating_a=300), line(1, 2, 2.5, 2, rating_a=300)]
VOLT_VAR = [{"voltage_pu": 1.02, "share": 0}, {"voltage_pu": 1.08, "share": -0.44}]


def rural(kw=(1200, 1500), model=None, **more):
    """The feeder of the cases whose answers are from pandapower 3.5.6."""
    loads = [load(bus, p, 0.4 * p, voltage_model=model) for bus, p in enumerate(kw, 1)]
    return feeder_of(**{"base_kv": 20, "sources": [{"bus": 0}], "lines": SECTIONS, "loads": loads} | more)


def regulated(**regulator):
    rule = {"voltage_pu": 1.025, "band_pu": 0.02, "step_pct": 1.5, "min_tap_pct": -13.5, "max_tap_pct": 13.5}
    unit = {"from_bus": "hv", "to_bus": 0, "rating_kva": 10000, "r_pct": 0.5, "x_pct": math.sqrt(12**2 - 0.5**2)}
    unit["regulator"] = rule | {"max_steps": 1} | regulator
    return rural((2500, 3000), buses=[{"id": "hv", "kv": 110}], sources=[{"bus": "hv"}], transformers=[unit])


def assert_alike(ours, theirs):
    totals = {"loss_kw", "loss_kvar", "load_kw", "load_kvar", "source_kw", "source_kvar"}
    assert ours.model_dump(include=totals) == pytest.approx(theirs.model_dump(include=totals), rel=1e-5, abs=1e-3)
    for a, b in zip(ours.buses, theirs.buses, strict=True):
        assert (a.bus, a.voltage_pu) == (b.bus, pytest.approx(b.voltage_pu, abs=1e-7))
        assert a.angle_deg == pytest.approx(b.angle_deg, abs=1e-4)
    for a, b in zip(ours.branches, theirs.branches, strict=True):
        found, expected = ([x.p_kw, x.q_kvar, x.current_a, x.loss_kw, x.loss_kvar, x.loading_pct or 0] for x in (a, b))
        assert (a.id, found) == (b.id, pytest.approx(expected, rel=1e-5, abs=0.011))


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_it_agrees_with_the_sweep_on_one_phase_and_on_three(seed):
    feeder = random_feeder(seed)
    sweep = compile_network(feeder)
    assert isinstance(sweep, SweepNetwork)
    units = [AddedGenerator(bus=sweep.bus_ids[-1], p_kw=30, q_kvar=10)]
    expected = solve_snapshot(sweep, units).detail.describe()
    assert_alike(solve_snapshot(compile_nodal(check_feeder(feeder)), units).detail.describe(), expected)
    phased = changed(feeder, sources=[source.model_dump() | {"nodes": [1, 2, 3]} for source in feeder.sources])
    flow = jobs.power_flow(phased, units)
    assert_alike(flow, expected)
    assert flow.max_unbalance_pct < 1e-5


def test_loss_sensitivity_is_the_sweeps():
    feeder = builtin_feeder("ieee33")
    ours, theirs = jobs.sensitivity(changed(feeder, sources=[{"bus": 1, "nodes": [1, 2, 3]}])), jobs.sensitivity(feeder)
    assert ours.candidates == theirs.candidates
    assert [bus.apls for bus in ours.buses] == pytest.approx([bus.apls for bus in theirs.buses], rel=1e-6)


def test_closed_ring():
    flow = jobs.power_flow(rural(lines=[*SECTIONS, line(0, 2, 2.5, 2)], allow_loops=True))
    assert (flow.loss_kw, flow.min_voltage_pu) == (pytest.approx(27.147, abs=5e-4), pytest.approx(0.98831, abs=5e-6))
    assert flow.buses[0].phases is None


def test_allowing_loops_that_are_not_there_keeps_the_sweep():
    assert isinstance(compile_network(rural(allow_loops=True)), SweepNetwork)


def test_voltage_dependent_load():
    flow = jobs.power_flow(rural((2000, 3000), {"p_impedance_share": 1, "q_impedance_share": 1}))
    assert (flow.loss_kw, flow.min_voltage_pu) == (pytest.approx(219.864, abs=5e-4), pytest.approx(0.93759, abs=5e-6))
    assert flow.source_kw == pytest.approx(flow.load_kw + flow.loss_kw)


def test_generator_that_holds_a_voltage():
    unit = {"bus": 2, "p_kw": 1000, "voltage_pu": 1}
    flow = jobs.power_flow(rural(generators=[unit]))
    assert (flow.loss_kw, flow.generators[0].q_kvar) == (pytest.approx(45.927, abs=5e-4), pytest.approx(2258, abs=0.5))

    limited = jobs.power_flow(rural(generators=[unit | {"max_kvar": 700}]))
    assert_alike(limited, jobs.power_flow(rural(generators=[{"bus": 2, "p_kw": 1000, "q_kvar": 700}])))


def test_generators_close_together_each_hold_their_own():
    units = [{"bus": bus, "p_kw": 300, "voltage_pu": pu} for bus, pu in ((1, 0.995), (2, 0.99), (3, 0.9901))]
    flow = jobs.power_flow(rural(lines=[*SECTIONS, line(2, 3, 0.01, 0.01)], generators=units))
    assert [bus.voltage_pu for bus in flow.buses[1:]] == pytest.approx([0.995, 0.99, 0.9901], abs=1e-7)


def test_regulating_tap():
    assert [jobs.power_flow(regulated(), load_scale=scale).regulators[0].tap for scale in (1, 0.2)] == [-4, -2]
    (row,) = hosting(regulated(), sites=["2"], load_scale=0.2).buses
    assert row.capacity_kw == pytest.approx(3180.4, abs=0.5)


def test_a_tap_stops_at_the_end_of_its_range():
    (state,) = jobs.power_flow(regulated(min_tap_pct=-3)).regulators
    assert (state.tap, state.tap_pct, state.at_limit) == (-2, -3, True)


def test_a_capacitor_that_overshoots_its_band_hunts():
    bank = {"bus": 2, "q_kvar": 1800, "switching": {"on_below_pu": 0.97, "off_above_pu": 0.975}}
    assert jobs.power_flow(rural(capacitors=[bank])).hunting


def test_switched_capacitor():
    bank = {"bus": 2, "q_kvar": 1800, "switching": {"on_below_pu": 0.97, "off_above_pu": 1.005}}
    feeder = rural(capacitors=[bank])
    assert [jobs.power_flow(feeder, load_scale=scale).capacitors[0].closed for scale in (1, 0.2)] == [True, False]
    assert_alike(jobs.power_flow(feeder), jobs.power_flow(rural(capacitors=[{"bus": 2, "q_kvar": 1800}])))
    (row,) = hosting(feeder, sites=["2"], load_scale=0.2).buses
    assert row.capacity_kw == pytest.approx(4841.3, abs=0.5)


def test_new_unit_with_volt_var():
    (row,) = hosting(rural(), sites=["2"], load_scale=0.2, inverter={"volt_var": VOLT_VAR}).buses
    assert row.capacity_kw == pytest.approx(6036.6, abs=0.5)


@pytest.mark.parametrize("kw", [2000, 6000, 12000])
@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("kva_per_kw", [None, 1.02])
def test_inverters_come_to_rest_on_their_curves(kw, count, kva_per_kw):
    """IEEE 1547's, written out here. The largest is far too steep for a plain iteration."""
    curves = {"volt_var": "ieee1547_b", "volt_watt": "ieee1547", "kva_per_kw": kva_per_kw}
    units = [{"bus": 2 - k % 2 * (k > 9), "p_kw": kw / count, "inverter": curves} for k in range(count)]
    feeder = rural(lines=[line(0, 1, 6, 8), line(1, 2, 6, 8)], generators=units)
    flow = jobs.power_flow(feeder, load_scale=0.2)
    for unit in flow.generators:
        pu, kva = flow.buses[int(unit.bus)].voltage_pu, kw / count * (kva_per_kw or 1)
        kvar = kva * np.interp(pu, [0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44])
        most_kw = min(
            kw / count * np.interp(pu, [1.06, 1.1], [1, 0.2]), math.sqrt(kva**2 - kvar**2) if kva_per_kw else kw
        )
        assert (unit.p_kw, unit.q_kvar) == pytest.approx((most_kw, kvar), abs=1e-5 * kva)
    fixed = [unit.model_dump() for unit in flow.generators]
    assert_alike(flow, jobs.power_flow(changed(feeder, generators=fixed), load_scale=0.2))


def test_it_solves_up_to_the_point_of_collapse_and_no_further():
    """A load at the end of r + jx can take V^2 / (2 (|z| + r)) at unity power factor."""
    most_kw = 1000 * 10**2 / (2 * (5 + 3))
    feeder = feeder_of(line(1, 2, 2, 3), sources=[{"bus": 1, "r_ohm": 1, "x_ohm": 1}], loads=[load(2, most_kw)])
    assert 0.56 < jobs.power_flow(feeder, load_scale=0.999).min_voltage_pu < 0.58
    (fault,) = faults_of(jobs.power_flow, feeder, load_scale=1.001)
    assert fault.code == "overload"


def test_lanes_without_a_solution_spoil_no_others():
    feeder, scales = rural(), np.random.default_rng(1).choice([0, 0.1, 1, 4, 5.5, 8, 50, 1000], 96).tolist()
    problem = {"periods": [{"load_scale": scale, "hours": 2} for scale in scales]}
    sweep, nodal = (
        job(each, problem=problem).study()
        for each in (feeder, changed(feeder, sources=[{"bus": 0, "nodes": [1, 2, 3]}]))
    )
    unloaded = job(feeder, problem={"load_scale": 0}).study().peak
    expected, found = (
        solve_series(s.network, s.periods, compile_bounds(s.network, s.problem.limits, unloaded), NewUnit.zeros(0))
        for s in (sweep, nodal)
    )
    expected, found = expected.loss_kw, found.loss_kw
    assert 20 < np.isinf(expected).sum() < 70
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-4)
