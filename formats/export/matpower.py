"""A feeder as a MATPOWER case: plain matrices in per unit, with no statement to run."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from formats.export.names import bus_numbers, comment, printable
from solver.feeder import Feeder, Line
from solver.network import compile_network
from solver.sections import ROOT3, Section

BASE_MVA = 10
LEAST_PU = 1e-6
"""Power flows divide by each reactance, so none is smaller than this."""

_TITLES = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin "
    "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "branch_gs": "fbus tbus g",
}


def write(feeder: Feeder, stem: str) -> str:
    network, kv = compile_network(feeder), feeder.bus_kv()
    number = bus_numbers(kv, first=1)
    set_pu = {source.bus: source.voltage_pu for source in feeder.sources}
    load_mva: dict[str, complex] = defaultdict(complex)
    shunt_mva: dict[str, complex] = defaultdict(complex)
    for load in feeder.loads:
        load_mva[load.bus] += complex(load.p_kw, load.q_kvar) / 1000
    for unit in feeder.generators:
        if unit.bus in set_pu:  # In mpc.gen, it would share the work of the source.
            load_mva[unit.bus] -= complex(unit.p_kw, unit.q_kvar) / 1000
    for section in network.sections:
        for bus, siemens in _bus_shunts(section, kv):
            shunt_mva[bus] += siemens * (kv[bus] * section.step(bus)) ** 2
    shunt_loss_kw = 1000 * sum(mva.real for bus, mva in shunt_mva.items() if bus in network.index)
    for capacitor in feeder.capacitors:
        shunt_mva[capacitor.bus] += complex(capacitor.p_kw, capacitor.q_kvar) / 1000

    def bus_row(bus: str) -> list[float]:
        kind = 3 if bus in set_pu else 1 if bus in network.index else 4
        powers = [load_mva[bus].real, load_mva[bus].imag, shunt_mva[bus].real, shunt_mva[bus].imag]
        return [number[bus], kind, *powers, 1, set_pu.get(bus, 1), 0, kv[bus], 1, 1.1, 0.9]

    machines = [[number[bus], 0, 0, 9999, -9999, pu, BASE_MVA, 1, 9999, -9999] for bus, pu in set_pu.items()]
    for unit in feeder.generators:
        p, q = unit.p_kw / 1000, unit.q_kvar / 1000
        if unit.bus not in set_pu:
            machines.append([number[unit.bus], p, q, q, q, 1, BASE_MVA, 1, p, p])

    notes = [
        feeder.name,
        feeder.description,
        "Written by Feederplan. Generators away from a source have fixed P and Q.",
    ]
    if shunt_loss_kw:
        notes.append(
            f"Gs holds {shunt_loss_kw:.6g} kW, at nominal voltage, of iron, leakage and open-ended line loss.\n"
            "MATPOWER lists that under shunts: add it to the branch losses to get Feederplan's loss."
        )
    # Readers that match patterns would take an assignment in a comment for the real one.
    header = "\n".join(filter(None, notes)).replace("mpc.", "mpc_")
    lines = [f"function mpc = {stem}", *comment("%", header), ""]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {BASE_MVA};"]
    lines += _matrix("bus", map(bus_row, kv))
    lines += _matrix("gen", (row + [0] * 11 for row in machines))
    branches = [_branch_row(section, number, kv) for section in network.sections]
    lines += _matrix("branch", (row[:-1] for row in branches))
    if conductances := [[*row[:2], row[-1]] for row in branches if row[-1]]:
        lines += ["", "% The conductance of branches, pu, that Gs includes. Only Feederplan reads it."]
        lines += _matrix("branch_gs", conductances)[1:]
    if any(bus != str(n) for bus, n in number.items()):
        # Readers that match patterns, unlike MATLAB, take these marks for syntax even between quotes.
        quoted = (re.sub(r"[%;{}\[\]]", "_", printable(bus)).replace("'", "''") for bus in kv)
        lines += ["", "mpc.bus_name = {", *(f"\t'{name}';" for name in quoted), "};"]
    return "\n".join(lines) + "\n"


def _is_plain_line(section: Section, kv: dict[str, float]) -> bool:
    return isinstance(section.branch, Line) and kv[section.branch.from_bus] == kv[section.branch.to_bus]


def _bus_shunts(section: Section, kv: dict[str, float]) -> list[tuple[str, complex]]:
    """The admittances that a MATPOWER branch cannot hold: all but the charging of a closed line."""
    branch = section.branch
    if not branch.closed:
        return [(section.live_bus, section.open_shunt)] if section.live_bus else []
    shunt = complex(section.shunt.real) if _is_plain_line(section, kv) else section.shunt
    return [(branch.from_bus, shunt), (branch.to_bus, shunt)]


def _branch_row(section: Section, number: dict[str, int], kv: dict[str, float]) -> list[float]:
    """MATPOWER's columns, and last the conductance, for which it has none."""
    branch = section.branch
    one, other = branch.from_bus, branch.to_bus
    if kv[one] < kv[other]:  # Tools that convert MATPOWER cases take the from end for the high-voltage side.
        one, other = other, one
    base_ohm = (kv[other] * section.step(other)) ** 2 / BASE_MVA
    z = section.series / base_ohm
    if abs(z.imag) < (least := LEAST_PU * max(1, 10 * z.real)):
        z = complex(z.real, least)
    ratio = kv[other] * section.step(other) / (kv[one] * section.step(one))
    b, ratio = (2 * section.shunt.imag * base_ohm, 0) if _is_plain_line(section, kv) else (0, ratio)
    mva = (ROOT3 * kv[one] * (branch.rating_a or 0) if isinstance(branch, Line) else branch.rating_kva or 0) / 1000
    g = 2 * section.shunt.real * base_ohm * branch.closed
    return [number[one], number[other], z.real, z.imag, b, mva, 0, 0, ratio, 0, int(branch.closed), -360, 360, g]


def _matrix(name: str, rows: Iterable[Sequence[float]]) -> list[str]:
    body = ("".join(f"\t{cell:.14g}" for cell in row) + ";" for row in rows)
    return ["", "\t".join(["%", *_TITLES[name].split()]), f"mpc.{name} = [", *body, "];"]
