"""Our flows against pandapower's Newton-Raphson, on random feeders that use every component."""

import copy
import functools
import math

import pandapower as pp
import pytest

from feederplan.solver.flow.engines import compile_network
from feederplan.solver.jobs import power_flow
from tests.random_feeders import random_feeder
from tests.solver.dense_flow import DenseFlow

empty_network = functools.cache(pp.create_empty_network)
TOLERANCES = {"pu": 1e-8, "deg": 1e-6, "kW": 1e-4, "kvar": 1e-4, "A": 1e-5, "%": 1e-5}


def to_pandapower(feeder):
    """The network, its bus numbers, and for each branch that has results: its table, row and the ends' columns."""
    net, kv = copy.deepcopy(empty_network()), feeder.bus_kv()
    at = dict(zip(kv, pp.create_buses(net, len(kv), list(kv.values())), strict=True))
    for source in feeder.sources:
        pp.create_ext_grid(net, at[source.bus], source.voltage_pu)
    for create, entries in ((pp.create_loads, feeder.loads), (pp.create_sgens, feeder.generators)):
        buses, mw, mvar = zip(*((at[e.bus], e.p_kw / 1000, e.q_kvar / 1000) for e in entries), strict=True)
        create(net, list(buses), list(mw), list(mvar))
    for shunt in feeder.capacitors:
        pp.create_shunt(net, at[shunt.bus], -shunt.q_kvar / 1000, shunt.p_kw / 1000)

    names, lines = feeder.branch_ids(), {}
    for name, line in zip(names, feeder.lines, strict=False):
        if line.r_ohm == line.x_ohm == 0:
            pp.create_switch(net, at[line.from_bus], at[line.to_bus], "b")
        elif line.closed or line.open_end != "both":
            lines[name] = line
    pp.create_lines_from_parameters(
        net,
        from_buses=[at[line.from_bus] for line in lines.values()],
        to_buses=[at[line.to_bus] for line in lines.values()],
        length_km=1,
        r_ohm_per_km=[line.r_ohm for line in lines.values()],
        x_ohm_per_km=[line.x_ohm for line in lines.values()],
        c_nf_per_km=[1000 * line.b_us / (2 * math.pi * net.f_hz) for line in lines.values()],
        g_us_per_km=[line.g_us for line in lines.values()],
        max_i_ka=[(line.rating_a or 1) / 1000 for line in lines.values()],
    )
    places = {}
    for row, (name, line) in enumerate(lines.items()):
        places[name] = ("line", row, "from", "to")
        if not line.closed:
            pp.create_switch(net, at[getattr(line, f"{line.open_end}_bus")], row, "l", closed=False)
    for name, unit in zip(names[len(feeder.lines) :], feeder.transformers, strict=True):
        sides = ("hv", "lv") if kv[unit.from_bus] >= kv[unit.to_bus] else ("lv", "hv")
        row = pp.create_transformer_from_parameters(
            net,
            **{f"{sides[0]}_bus": at[unit.from_bus], f"vn_{sides[0]}_kv": unit.from_kv or kv[unit.from_bus]},
            **{f"{sides[1]}_bus": at[unit.to_bus], f"vn_{sides[1]}_kv": unit.to_kv or kv[unit.to_bus]},
            sn_mva=(unit.rating_kva or unit.base_kva) / 1000,
            vkr_percent=unit.r_pct,
            vk_percent=math.hypot(unit.r_pct, unit.x_pct),
            pfe_kw=unit.no_load_loss_kw,
            i0_percent=unit.no_load_current_pct,
            tap_side=sides[unit.tap_side == "to"],
            tap_neutral=0,
            tap_pos=unit.tap_pct,
            tap_step_percent=1,
            tap_changer_type="Ratio",
        )
        places[name] = ("trafo", row, *sides)
    return net, at, places


def differences(feeder):
    """(quantity, unit, element, ours less pandapower's) for every figure of the flow."""
    net, at, places = to_pandapower(feeder)
    pp.runpp(net, algorithm="nr", init="flat", tolerance_mva=1e-10, numba=False, lightsim2grid=False)
    flow = power_flow(feeder)
    assert {bus.bus for bus in flow.buses} == set(at)
    for bus in flow.buses:
        yield "voltage", "pu", bus.bus, bus.voltage_pu - net.res_bus.vm_pu[at[bus.bus]]
        yield "angle", "deg", bus.bus, bus.angle_deg - net.res_bus.va_degree[at[bus.bus]]
    ours = {branch.id: branch for branch in flow.branches}
    for name, (table, row, start, end) in places.items():
        branch, theirs = ours[name], net[f"res_{table}"].loc[row].fillna(0)
        yield "branch flow", "kW", name, branch.p_kw - 1000 * theirs[f"p_{start}_mw"]
        yield "branch flow", "kvar", name, branch.q_kvar - 1000 * theirs[f"q_{start}_mvar"]
        yield "branch loss", "kW", name, branch.loss_kw - 1000 * theirs.pl_mw
        yield "branch loss", "kvar", name, branch.loss_kvar - 1000 * theirs.ql_mvar
        yield "current", "A", name, branch.current_a - 1000 * max(theirs[f"i_{start}_ka"], theirs[f"i_{end}_ka"])
        if branch.loading_pct is not None:
            yield "loading", "%", name, branch.loading_pct - theirs.loading_percent
    yield "loss", "kW", "all", flow.loss_kw - 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    yield "loss", "kvar", "all", flow.loss_kvar - 1000 * (net.res_line.ql_mvar.sum() + net.res_trafo.ql_mvar.sum())
    yield "supply", "kW", "all", flow.source_kw - 1000 * net.res_ext_grid.p_mw.sum()
    yield "supply", "kvar", "all", flow.source_kvar - 1000 * net.res_ext_grid.q_mvar.sum()
    yield "load", "kW", "all", flow.load_kw - 1000 * (net.res_load.p_mw.sum() + net.res_shunt.p_mw.sum())


@pytest.mark.parametrize("seed", range(20))
def test_every_figure_agrees_with_pandapower(seed):
    assert [row for row in differences(random_feeder(seed)) if not abs(row[-1]) < TOLERANCES[row[1]]] == []


def test_the_random_feeders_use_every_component():
    feeders = [random_feeder(seed) for seed in range(20)]
    for feeder in feeders:
        assert len(feeder.sources) > 1
        assert feeder.generators
        assert feeder.capacitors
        assert min(load.p_kw for load in feeder.loads) < 0
        assert {line.open_end for line in feeder.lines if not line.closed} == {"from", "to", "both"}
        assert any(line.r_ohm == line.x_ohm == 0 for line in feeder.lines)
        assert "parallel" in compile_network(feeder).warnings[0]
    kinds = set()
    for feeder in feeders:
        number = compile_network(feeder).index
        tapped = [unit for unit in feeder.transformers if unit.tap_pct and unit.no_load_loss_kw]
        kinds |= {(unit.tap_side, number[unit.from_bus] < number[unit.to_bus]) for unit in tapped}
    assert len(kinds) == 4


@pytest.mark.parametrize("seed", range(20))
def test_the_nodal_flow_of_the_other_tests_agrees_too(seed):
    feeder = random_feeder(seed)
    flow, state = power_flow(feeder), DenseFlow(feeder).solve()
    assert flow.loss_kw == pytest.approx(state.loss_kw, abs=1e-5)
    assert {bus.bus: bus.voltage_pu for bus in flow.buses} == pytest.approx(state.voltage_pu, abs=1e-8)
    loading = {branch.id: branch.loading_pct for branch in flow.branches if branch.id in state.loading_pct}
    assert loading == pytest.approx(state.loading_pct, abs=1e-5)
