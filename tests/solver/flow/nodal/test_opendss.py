"""The nodal engine against OpenDSS, on seeded random circuits that OpenDSS reads by itself."""

import random

import dss
import numpy as np
import pytest

from feederplan.formats.opendss.child import Task
from feederplan.formats.opendss.folder import Folder
from feederplan.formats.opendss.mapping import phased_feeder
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.reading import File
from feederplan.solver import jobs
from feederplan.solver.documents.requests.units import AddedGenerator
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.snapshot import solve_snapshot
from feederplan.solver.results.flows import full_flow
from tests.formats.opendss.circuits import read_here
from tests.solver.flow.nodal.random_circuits import Script
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import job

CONSTANT_POWER = "model=1 vminpu=0.1 vmaxpu=5"


def feeder_from(script):
    folder = Folder([File("master.dss", str(script).encode())])
    return phased_feeder(read_here(Task(folder, None, 1000)), Notes())


def opendss(script, *more):
    """The solved circuit, and whether its controls hunt."""
    dss.DSS.Text.Commands(
        ["clear", *script.commands, "set tolerance=1e-10 maxiterations=500 maxcontroliter=200", *more]
    )
    return dss.DSS.ActiveCircuit, solve_again()


def solve_again():
    try:
        dss.DSS.Text.Command = "solve"
    except dss.DSSException as error:
        assert "Max Control Iterations" in str(error)
        return True
    if not dss.DSS.ActiveCircuit.Solution.Converged:
        pytest.skip("OpenDSS finds no solution")
    return False


def loss_kw(circuit):
    """OpenDSS's own total leaves out a neutral's reactor to ground."""
    return sum(circuit.ActiveCktElement.Losses[0] for _ in circuit.PDElements) / 1000


def volts_of(circuit):
    return dict(zip(circuit.AllNodeNames, circuit.AllBusVolts.view(complex), strict=True))


def assert_same_controls(flow, circuit):
    assert {each.id: each.tap for each in flow.regulators} == {
        each.Name: each.TapNumber for each in circuit.RegControls
    }
    closed = {each.Name: bool(each.States[0]) for each in circuit.Capacitors}
    assert [bank.closed for bank in flow.capacitors] == [closed[bank.id] for bank in flow.capacitors]


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_every_node_tap_and_capacitor(seed):
    script = Script(seed)
    network = compile_network(feeder_from(script))
    solution, (circuit, hunts) = solve_snapshot(network), opendss(script)
    flow = solution.detail.describe()
    assert flow.hunting == hunts
    if hunts:
        return
    assert_same_controls(flow, circuit)
    assert len(flow.capacitors) == 2
    volts = volts_of(circuit)
    for (bus, label), node in network.circuit.numbers.items():
        if label < 10:  # A higher one stands for the open end of a wire.
            expected = volts[f"{bus}.{label}"] / 1000 / network.circuit.base_kv(bus)
            assert solution.detail.volts[node] == pytest.approx(expected, abs=1e-6), (bus, label)
    assert flow.loss_kw == pytest.approx(loss_kw(circuit), rel=1e-5)
    assert sum(branch.loss_kw for branch in flow.branches) == pytest.approx(flow.loss_kw, rel=1e-5)
    assert (flow.source_kw, flow.source_kvar) == pytest.approx(-circuit.TotalPower, abs=0.01)
    assert flow.load_kw == pytest.approx(sum(circuit.ActiveCktElement.TotalPowers[0] for _ in circuit.Loads), rel=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 3, 7])
def test_values_by_phase(seed):
    script = Script(seed)
    feeder = feeder_from(script)
    network = compile_network(feeder)
    solution, (circuit, _) = solve_snapshot(network), opendss(script)
    flow, volts, kv = solution.detail.describe(), volts_of(circuit), feeder.bus_kv()
    for bus in flow.buses:
        for phase in bus.phases:
            own = volts[f"{bus.bus}.{phase.phase}"] - volts.get(f"{bus.bus}.{bus.neutral}", 0)
            pu = (
                (own - volts[f"{bus.bus}.{phase.phase % 3 + 1}"] if bus.line_to_line else own * 3**0.5)
                / 1000
                / kv[bus.bus]
            )
            assert phase.voltage_pu * np.exp(1j * np.radians(phase.angle_deg)) == pytest.approx(pu, abs=1e-6)
        assert 0.85 < bus.voltage_pu == min(phase.voltage_pu for phase in bus.phases) < 1.15
        assert abs(bus.angle_deg) < 12
        if len(bus.phases) == 3:
            circuit.SetActiveBus(bus.bus)
            negative, positive = sorted(circuit.ActiveBus.SeqVoltages[1:])
            assert bus.unbalance_pct == pytest.approx(100 * negative / positive, abs=1e-4)
    branches = {branch.id: branch for branch in flow.branches}
    for line in circuit.Lines:
        element, branch = circuit.ActiveCktElement, branches[line.Name]
        amperes = np.abs(element.Currents.view(complex))
        assert branch.current_a == pytest.approx(amperes.max(), abs=1e-3)
        assert branch.p_kw == pytest.approx(element.TotalPowers[0], abs=1e-2)
        assert [phase.current_a for phase in branch.phases] == pytest.approx(amperes[: line.Phases], abs=1e-3)
        if branch.loading_pct is not None:
            assert branch.loading_pct == pytest.approx(100 * amperes.max() / line.NormAmps, abs=0.011)

    nodes, gauges, sources, _ = network.elements.ends
    described = [
        phase.voltage_pu for k in network.bus_ids for bus in flow.buses if bus.bus == k for phase in bus.phases
    ]
    assert np.sqrt(solution.values[:nodes]) == pytest.approx(described, abs=1e-12)
    loadings = [branches[network.sections[k].id].loading_pct for k in network.elements.rated_branches]
    assert 100 * np.sqrt(solution.values[nodes:gauges]) == pytest.approx(loadings, abs=1e-6)
    assert 100 * np.sqrt(solution.values[sources:].max()) == pytest.approx(flow.max_unbalance_pct)


@pytest.mark.parametrize("seed", range(1, 7))
def test_new_units_on_three_phases_and_on_one(seed):
    """Anywhere: at nodes that were eliminated too, and in delta where the system has no ground."""
    script, chance = Script(seed), random.Random(seed)
    feeder = feeder_from(script)
    buses = [bus for bus in jobs.power_flow(feeder).buses if len(bus.phases) == 3 and feeder.bus_kv()[bus.bus] > 1]
    units, commands = [], []
    for k, bus in enumerate([*chance.sample(buses[:-1], 3), buses[-1]]):
        phase, kv = [None, 1 + k % 3][k % 2], feeder.bus_kv()[bus.bus]
        units.append(AddedGenerator(bus=bus.bus, p_kw=150 if phase else 500, q_kvar=-40, phase=phase))
        wiring = f"conn={'delta' if bus.line_to_line else 'wye'} kv={kv}"
        if phase:
            nodes = f"{phase}.{phase % 3 + 1 if bus.line_to_line else 0}"
            wiring = f"phases=1 bus1={bus.bus}.{nodes} kv={kv if bus.line_to_line else kv / 3**0.5}"
        commands.append(f"new generator.u{k} bus1={bus.bus} {wiring} kw={units[-1].p_kw} kvar=-40 {CONSTANT_POWER}")
    flow, (circuit, hunts) = jobs.power_flow(feeder, units), opendss(script, *commands)
    assert not hunts
    assert_same_controls(flow, circuit)
    assert flow.loss_kw == pytest.approx(loss_kw(circuit), rel=1e-5)


@pytest.mark.parametrize("seed", [1, 4])
def test_controls_carry_their_state_from_hour_to_hour(seed):
    """Each lane has its own hours, and so its own taps. OpenDSS takes the same hours one after another, with
    the first day once more ahead of them."""
    script, hours = Script(seed), 72
    scales = (0.7 + 0.45 * np.sin(np.arange(hours) * np.pi / 12) * np.linspace(0.8, 1, hours)).tolist()
    study = job(feeder_from(script), problem={"periods": [{"load_scale": scale} for scale in scales]}).study()
    circuit, _ = opendss(script, f"set loadmult={scales[0]}")
    losses, taps, unbalance = [], [], []
    for hour, scale in enumerate(scales[:24] + scales, 1):
        circuit.Solution.LoadMult, circuit.Solution.Hour = scale, hour
        assert not solve_again()
        losses.append(loss_kw(circuit))
        taps.append([each.TapNumber for each in circuit.RegControls])
        sequences = [sorted(bus.SeqVoltages[1:]) for bus in circuit.Buses if {1, 2, 3} <= set(bus.Nodes)]
        unbalance.append(100 * max(low / high for low, high in sequences))
    losses, taps, unbalance = losses[24:], taps[24:], unbalance[24:]
    assert np.ptp(taps, axis=0).max() > 2
    assert study.before.controls[:, : len(taps[0])].tolist() == taps
    assert study.before.loss_kw == pytest.approx(losses, rel=1e-5)

    flow = full_flow(study, study.before)
    assert [each.moves for each in flow.regulators] == np.abs(np.diff(taps, axis=0)).sum(0).tolist()
    assert [each.max_tap for each in flow.regulators] == np.max(taps, axis=0).tolist()
    assert flow.max_unbalance_pct == pytest.approx(max(unbalance), abs=1e-4)


@pytest.mark.parametrize("model", [3, 4])
def test_a_model_that_jumps_is_matched_outside_its_limits(model):
    script = Script(2)
    for limits in ("vminpu=1.2 vmaxpu=1.3", "vminpu=0.6 vmaxpu=0.8"):
        script.commands.append(f"batchedit load..* model={model} {limits}")
        flow, (circuit, _) = jobs.power_flow(feeder_from(script)), opendss(script)
        assert flow.loss_kw == pytest.approx(loss_kw(circuit), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_loads_at_the_limits_of_a_model_that_jumps_still_settle(seed):
    """OpenDSS itself often does not."""
    script = Script(seed)
    script.commands.append("batchedit load..* model=4 vminpu=0.99 vmaxpu=1.02")
    periods = [{"load_scale": scale, "hours": 2} for scale in np.linspace(0.3, 1.5, 96).tolist()]
    loss = job(feeder_from(script), problem={"periods": periods}).study().before.loss_kw
    assert np.isfinite(loss).all() and loss[-1] > 2 * loss[48]
