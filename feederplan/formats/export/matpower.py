"""A feeder as a MATPOWER case: plain matrices in per unit, with no statement to run."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from feederplan.formats.export.capability import names, remarks, unheld_faults
from feederplan.formats.export.names import bus_numbers, comment, printable
from feederplan.solver.documents.faults import Fault, refuse
from feederplan.solver.documents.feeder.document import Feeder, Generator, Line
from feederplan.solver.documents.feeder.sections import Section
from feederplan.solver.documents.feeder.timeline import PlannedFeeder
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.feeder.wiring import ROOT3

BASE_MVA = 10
LEAST_PU = 1e-6
"""Power flows divide by each reactance, so none is smaller than this."""

_NO_LIMIT = 9999
_FUELS = {"pv": "solar", "wind": "wind", None: "unknown"}
_TITLES = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin "
    "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "branch_gs": "fbus tbus g",
}
_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
"""These are MATPOWER's types of bus."""
_DEFAULT_MAX_PU, _DEFAULT_MIN_PU = 1.1, 0.9
_UNUSED_GEN_COLUMNS = 11
_ADDED_LOADS = "new load", "committed load"
"""How the ids of a plan's loads begin. The feeder's own are too many to name."""


def faults(feeder: Feeder) -> list[Fault]:
    """Return why the format cannot hold the feeder, or nothing if it can."""
    return unheld_faults(feeder, "A MATPOWER case", _unheld(feeder))


def write(feeder: Feeder, stem: str) -> str:
    """Return the feeder as a MATPOWER case in a function named `stem`. Refuse a feeder that a case cannot hold."""
    refuse(faults(feeder))
    network, kv = check_feeder(feeder), feeder.bus_kv()
    number = bus_numbers(kv, first=1)
    set_pu = {source.bus: source.voltage_pu for source in feeder.sources}
    load_mva: dict[str, complex] = defaultdict(complex)
    shunt_mva: dict[str, complex] = defaultdict(complex)
    for load in feeder.loads:
        load_mva[load.bus] += complex(load.p_kw, load.q_kvar) / 1000
    for section in network.sections:
        for bus, siemens in _bus_shunts(section, kv):
            shunt_mva[bus] += siemens * (kv[bus] * section.step(bus)) ** 2
    shunt_loss_kw = 1000 * sum(mva.real for bus, mva in shunt_mva.items() if bus in network.index)
    for bank in feeder.capacitors:
        rated = (kv[bank.bus] / (bank.kv or kv[bank.bus])) ** 2
        shunt_mva[bank.bus] += complex(bank.p_kw, bank.q_kvar) * rated / 1000 if bank.closed else 0
    holders = [unit for unit in feeder.generators if unit.voltage_pu and unit.bus not in set_pu]
    held = {unit.bus: (unit.voltage_pu or 1) * (unit.kv or kv[unit.bus]) / kv[unit.bus] for unit in holders} | set_pu
    units, beside = [], []
    for unit in map(Generator.rated, feeder.generators):
        if unit.bus not in held or (unit.voltage_pu and unit.bus not in set_pu):
            units.append(unit)
        elif unit.bus not in set_pu and unit.nameplate_kva:
            beside.append(unit)  # The first row of a bus holds its voltage, and equal limits keep this one's Q fixed.
        else:  # In mpc.gen, it would share the work of the source or of the generator that holds the voltage.
            load_mva[unit.bus] -= complex(unit.p_kw, unit.q_kvar) * unit.scaling / 1000
    units += beside
    angles = {source.bus: source.angle_deg for source in feeder.sources}
    limits = {
        bus.id: (bus.max_voltage_pu or _DEFAULT_MAX_PU, bus.min_voltage_pu or _DEFAULT_MIN_PU) for bus in feeder.buses
    }

    def bus_row(bus: str) -> list[float]:
        kind = _REFERENCE if bus in set_pu else _ISOLATED if bus not in network.index else _PV if bus in held else _PQ
        powers = [load_mva[bus].real, load_mva[bus].imag, shunt_mva[bus].real, shunt_mva[bus].imag]
        voltage = [held.get(bus, 1), angles.get(bus, 0), kv[bus]]
        return [number[bus], kind, *powers, 1, *voltage, 1, *limits.get(bus, (_DEFAULT_MAX_PU, _DEFAULT_MIN_PU))]

    machines = [
        [number[bus], 0, 0, _NO_LIMIT, -_NO_LIMIT, pu, BASE_MVA, 1, _NO_LIMIT, -_NO_LIMIT] for bus, pu in set_pu.items()
    ]
    machines += [[number[unit.bus], *_machine(unit, held.get(unit.bus, 1))] for unit in units]

    notes = [
        feeder.name,
        *remarks(feeder),
        "Written by Feederplan. Generators at buses of type 1 have fixed P and Q.",
        "Where a branch has a rateB, that is its rating, and rateA is the part of it that may be used."
        if any(branch.max_loading_pct for branch in feeder.branches)
        else "",
    ]
    # A case has no names for these.
    notes += [f"Row {row} of gen is {unit.id}." for row, unit in enumerate(units, len(set_pu) + 1) if unit.id]
    notes += [
        f"Bs of bus {number[bank.bus]} includes {bank.id}, of {bank.q_kvar:.6g} kvar."
        for bank in feeder.capacitors
        if bank.id and bank.closed
    ]
    notes += [
        f"Pd and Qd of bus {number[load.bus]} include {load.id}, of {load.p_kw:.6g} kW and {load.q_kvar:.6g} kvar."
        for load in feeder.loads
        if isinstance(feeder, PlannedFeeder) and (load.id or "").startswith(_ADDED_LOADS)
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
    lines += _matrix("gen", (row + [0] * _UNUSED_GEN_COLUMNS for row in machines))
    branches = [_branch_row(section, number, kv) for section in network.sections]
    lines += _matrix("branch", (row[:-1] for row in branches))
    if conductances := [[*row[:2], row[-1]] for row in branches if row[-1]]:
        lines += ["", "% The conductance of branches, pu, that Gs includes. Only Feederplan reads it."]
        lines += _matrix("branch_gs", conductances)[1:]
    fuels = ["unknown"] * len(set_pu) + [_fuel(unit) for unit in units]
    if set(fuels) != {"unknown"}:
        lines += ["", "mpc.genfuel = {", *(f"\t'{fuel}';" for fuel in fuels), "};"]
    if any(bus != str(n) for bus, n in number.items()):
        # Readers that match patterns, unlike MATLAB, take these marks for syntax even between quotes.
        quoted = (re.sub(r"[%;{}\[\]]", "_", printable(bus)).replace("'", "''") for bus in kv)
        lines += ["", "mpc.bus_name = {", *(f"\t'{name}';" for name in quoted), "};"]
    return "\n".join(lines) + "\n"


def _unheld(feeder: Feeder) -> dict[str, list[str]]:
    transformers = feeder.transformers_by_id().items()
    return {
        "loads that vary with voltage": names(load for load in feeder.loads if load.voltage_model),
        "regulators": [name for name, unit in transformers if unit.regulator],
        "switched capacitors": names(bank for bank in feeder.capacitors if bank.switching),
    }


def _fuel(unit: Generator) -> str:
    return _FUELS[unit.technology] if unit.energy_kwh is None else "ess"


def _machine(unit: Generator, voltage_pu: float) -> list[float]:
    """Return a row of mpc.gen, without its bus. Pmax is the rating, and for a battery Pmin is its negative."""
    p, q = unit.p_kw * unit.scaling / 1000, unit.q_kvar * unit.scaling / 1000
    most = least = q
    if unit.voltage_pu:
        most = _NO_LIMIT if unit.max_kvar is None else unit.max_kvar / 1000
        least = -_NO_LIMIT if unit.min_kvar is None else unit.min_kvar / 1000
    rating = (unit.rating_kw or unit.p_kw) / 1000
    lowest = rating if unit.energy_kwh is None else -rating
    return [p, q, most, least, voltage_pu, BASE_MVA, 1, max(p, rating), min(p, lowest)]


def _is_plain_line(section: Section, kv: dict[str, float]) -> bool:
    return isinstance(section.branch, Line) and kv[section.branch.from_bus] == kv[section.branch.to_bus]


def _bus_shunts(section: Section, kv: dict[str, float]) -> list[tuple[str, complex]]:
    """Return, with their buses, the admittances in siemens that a MATPOWER branch cannot hold.

    Those are all but the charging of a closed line.
    """
    branch = section.branch
    if not branch.closed:
        return [(section.live_bus, section.open_shunt)] if section.live_bus else []
    shunt = complex(section.shunt.real) if _is_plain_line(section, kv) else section.shunt
    return [(branch.from_bus, shunt), (branch.to_bus, shunt)]


def _branch_row(section: Section, number: dict[str, int], kv: dict[str, float]) -> list[float]:
    """Return a row of mpc.branch, followed by the shunt conductance in pu, for which MATPOWER has no column."""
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
    g = 2 * section.shunt.real * base_ohm if branch.closed else 0
    rates = [mva * min(branch.max_loading_pct, 100) / 100, mva, 0] if branch.max_loading_pct else [mva, 0, 0]
    return [number[one], number[other], z.real, z.imag, b, *rates, ratio, 0, int(branch.closed), -360, 360, g]


def _matrix(name: str, rows: Iterable[Sequence[float]]) -> list[str]:
    body = ("".join(f"\t{cell:.14g}" for cell in row) + ";" for row in rows)
    return ["", "\t".join(["%", *_TITLES[name].split()]), f"mpc.{name} = [", *body, "];"]
