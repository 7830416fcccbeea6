"""The loads, generators and capacitors of an OpenDSS script, with their controls and shapes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from feederplan.formats.export.names import distinct_words
from feederplan.formats.export.opendss_words import (
    RELAY_VOLTS,
    array,
    base_volts,
    conductors,
    connection,
    rated_kv,
    terminal,
    values,
)
from feederplan.solver.documents.feeder.controls import CurvePoint, Inverter, Switching, VoltageModel
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load
from feederplan.solver.documents.feeder.topology import Topology

Entry = Load | Generator | Capacitor
_IMPEDANCE = VoltageModel(p_impedance_share=1, q_impedance_share=1)
_BAND = {"min_pu", "max_pu", "floor_pu"}
_NO_LIMIT_KVAR = 1e6


def _names(kind: str, entries: Sequence[Entry]) -> list[str]:
    return distinct_words(entry.id or f"{kind} {entry.bus}" for entry in entries)


def _band(model: VoltageModel | None) -> str:
    """Return the voltages outside which OpenDSS turns constant power into constant impedance.

    Where the model has none, they are set so wide that they never apply.
    """
    return values(vminpu=(model and model.min_pu) or 0.01, vmaxpu=(model and model.max_pu) or 10)


def _law(model: VoltageModel | None) -> str:
    law = model.model_dump(exclude=_BAND) if model else {}
    if not model or not law:
        return "model=1"
    if law == _IMPEDANCE.model_dump():
        return "model=2"
    if law == {"q_exponent": 2}:
        return "model=3"
    if model.p_exponent or model.q_exponent:
        return values(model=4, cvrwatts=model.p_exponent, cvrvars=model.q_exponent)
    if law == {"p_current_share": 1, "q_current_share": 1}:
        return "model=5"
    pairs = (model.p_impedance_share, model.p_current_share), (model.q_impedance_share, model.q_current_share)
    return f"model=8 zipv={array([*(share for z, i in pairs for share in (z, i, 1 - z - i)), 0])}"


def _is_machine(unit: Generator) -> bool:
    """Return whether an OpenDSS Generator or PVSystem can hold the unit. If not, it is written as a negative load."""
    model = unit.voltage_model
    return bool(unit.inverter or unit.voltage_pu) or not model or (_law(model) == "model=1" and not model.floor_pu)


def _is_dark(unit: Generator) -> bool:
    """Return whether the unit is PV that gives nothing now.

    A PVSystem tells that from a machine that is switched off.
    """
    return unit.technology == "pv" and unit.p_kw > 0 and not unit.scaling and not unit.voltage_pu


def _power_factor(unit: Generator) -> float:
    """Return the power factor as OpenDSS has it: negative where kW and kvar differ in sign."""
    return math.copysign(unit.p_kw / math.hypot(unit.p_kw, unit.q_kvar), unit.q_kvar or 1)


class Equipment:
    """Writes the loads, generators and capacitors of a feeder as OpenDSS commands."""

    def __init__(self, network: Topology, buses: Mapping[str, str], branches: Mapping[str, str]) -> None:
        """Prepare to write the feeder of `network`. `buses` and `branches` give the script's name for each id."""
        self.feeder, self.network, self.kv = network.feeder, network, network.feeder.bus_kv()
        self._buses, self._branches = buses, branches
        columns = self.feeder.profile.columns if self.feeder.profile else {}
        entries: list[Load | Generator] = [*self.feeder.loads, *self.feeder.generators]
        pairs = list(dict.fromkeys((each.profile, each.q_profile) for each in entries if each.profile in columns))
        self._shapes = dict(zip(pairs, distinct_words(f"shape {p}" for p, _ in pairs), strict=True))

    def lines(self) -> Iterator[str]:
        """Yield the commands for the load shapes, and then for each supplied element and its control."""
        feeder, supplied = self.feeder, self.network.index
        yield from self._load_shapes()
        capacitors = [entry for entry in feeder.capacitors if entry.bus in supplied]
        banks = [each for each in capacitors if each.switching or (not each.p_kw and each.q_kvar > 0)]
        shunts = [each for each in capacitors if not each.switching and (each.p_kw or each.q_kvar <= 0)]
        generators = [unit.rated() for unit in feeder.generators if unit.bus in supplied]
        machines = [unit for unit in generators if _is_machine(unit)]
        loads: list[Entry] = [load for load in feeder.loads if load.bus in supplied]
        loads += [*shunts, *(unit for unit in generators if not _is_machine(unit))]
        for name, load in zip(_names("load", loads), loads, strict=True):
            yield f"New Load.{name} {self._at(load)} {self._load(load)}"
        for name, unit in zip(_names("generator", machines), machines, strict=True):
            if unit.inverter or _is_dark(unit):
                yield from self._inverter(name, unit, unit.inverter or Inverter())
            else:
                yield self._generator(name, unit)
        for name, bank in zip(_names("capacitor", banks), banks, strict=True):
            yield self._capacitor(name, bank)
            if bank.switching:
                yield f"New CapControl.{name} capacitor={name} {self._switching(name, bank, bank.switching)}"

    def _at(self, entry: Entry, nodes: Sequence[int] = ()) -> str:
        bus, delta = terminal(self._buses[entry.bus], nodes or conductors(entry)), connection(entry) == "delta"
        kv = values(kv=rated_kv(entry, self.kv[entry.bus]))
        return f"bus1={bus} phases={len(entry.legs)}{' conn=delta' if delta else ''} {kv}"

    def _load_shapes(self) -> Iterator[str]:
        if not (profile := self.feeder.profile):
            return
        is_even = len(set(profile.hours)) == 1
        times = values(interval=profile.hours[0]) if is_even else f"interval=0 hour={array(accumulate(profile.hours))}"
        for (p, q), name in self._shapes.items():
            reactive = f" qmult={array(profile.columns[q])}" if q in profile.columns else ""
            active = array(profile.columns[p])
            yield f"New Loadshape.{name} npts={len(profile.hours)} {times} mult={active}{reactive}"

    def _shape(self, entry: Load | Generator) -> str:
        name = self._shapes.get((entry.profile or "", entry.q_profile))
        return f" yearly={name}" if name and getattr(entry, "scaling", 1) == 1 else ""

    def _load(self, entry: Entry) -> str:
        if isinstance(entry, Capacitor):
            power = values(kw=entry.p_kw, kvar=-entry.q_kvar)
            return f"{power} model=2 status=fixed{'' if entry.closed else ' enabled=no'}"
        sign, model = -entry.scaling if isinstance(entry, Generator) else 1, entry.voltage_model
        power = values(kw=sign * entry.p_kw, kvar=sign * entry.q_kvar)
        floor = values(vlowpu=(model and model.floor_pu) or 1e-9)
        status = " status=fixed" if isinstance(entry, Load) and entry.fixed else ""
        return f"{power} {_law(model)} {_band(model)} {floor}{status}{self._shape(entry)}"

    def _generator(self, name: str, unit: Generator) -> str:
        kw, kvar = unit.p_kw * unit.scaling, unit.q_kvar * unit.scaling
        reactive = {"pf": _power_factor(unit)} if unit.p_kw > 0 and not unit.scaling else {"kvar": kvar}
        rating = {"kva": unit.nameplate_kva} if unit.nameplate_kva and not unit.voltage_pu else {}
        data = values(kw=kw, **reactive, **rating, model=3 if unit.voltage_pu else 1)
        if unit.voltage_pu:
            low, high = (
                (-_NO_LIMIT_KVAR if unit.min_kvar is None else unit.min_kvar),
                (_NO_LIMIT_KVAR if unit.max_kvar is None else unit.max_kvar),
            )
            data += f" {values(vpu=unit.voltage_pu, minkvar=low, maxkvar=high)}"
        return f"New Generator.{name} {self._at(unit)} {data} {_band(unit.voltage_model)}{self._shape(unit)}"

    def _inverter(self, name: str, unit: Generator, inverter: Inverter) -> Iterator[str]:
        """Yield a PVSystem with its curves and its InvControl.

        An inverter that states no kVA gets so many that its active power is never cut to make room for reactive power.
        """
        var, watt = inverter.curves
        if unit.p_kw <= 0:
            return
        kva = unit.p_kw * (inverter.kva_per_kw or 1)
        whole_kva = kva if inverter.kva_per_kw else math.hypot(max(unit.scaling, 1) * kva, 2 * kva + abs(unit.q_kvar))
        whole_kva = whole_kva if unit.inverter else unit.nameplate_kva or kva
        power = values(pmpp=unit.p_kw, irradiance=unit.scaling, kva=whole_kva, kvarmax=kva, kvarmaxabs=kva)
        reactive = values(kvar=0 if var else unit.q_kvar * unit.scaling, pct_cutin=0, pct_cutout=0)
        if not unit.scaling:  # Below its cut-out it is off, and so gives no kvar either.
            reactive = f"{values(pf=_power_factor(unit), pct_cutin=1e-6, pct_cutout=1e-6)} varfollowinverter=yes"
        yield f"New PVSystem.{name} {self._at(unit)} {power} {reactive} {_band(unit.voltage_model)}"
        curves = {"vvc_curve1": var, "voltwatt_curve": watt}
        named = [f"{key}={name}_{key}" for key, points in curves.items() if points]
        yield from (f"New XYcurve.{name}_{key} {_level_beyond(points)}" for key, points in curves.items() if points)
        if named:
            mode = "combimode=vv_vw" if var and watt else "mode=voltvar" if var else "mode=voltwatt"
            settling = values(voltagechangetolerance=1e-7, varchangetolerance=1e-6, activepchangetolerance=1e-6)
            steps = values(deltaq_factor=0.2, deltap_factor=0.2)
            yield f"New InvControl.{name} derlist=[PVSystem.{name}] {mode} {' '.join(named)}"
            yield f"~ refreactivepower=varmax voltwattyaxis=pmpppu {settling} {steps}"
            if unit.neutral:  # By itself, the control would read the voltages to ground.
                legs = " ".join(terminal(self._buses[unit.bus], leg) for leg in unit.legs)
                volts = [1000 * unit.leg_kv(self.kv[unit.bus])] * len(unit.legs)
                yield f"~ monbus=[{legs}] monbusesvbase={array(volts)}"

    def _capacitor(self, name: str, bank: Capacitor) -> str:
        nodes = conductors(bank)[: len(bank.nodes or bank.legs)]
        star = (
            f" bus2={terminal(self._buses[bank.bus], [bank.neutral] * len(nodes))}" if nodes != conductors(bank) else ""
        )
        state = "" if bank.closed else " states=[0]"
        return f"New Capacitor.{name} {self._at(bank, nodes)}{star} {values(kvar=bank.q_kvar)}{state}"

    def _switching(self, name: str, bank: Capacitor, rule: Switching) -> str:
        element, bus, end = f"Capacitor.{name}", bank.bus, 1
        if rule.branch:
            branch = next(section.branch for section in self.network.sections if section.id == rule.branch)
            element, end = self._branches[rule.branch], 1 if rule.end == "from" else 2
            bus = branch.from_bus if end == 1 else branch.to_bus
        low, high = (
            RELAY_VOLTS * (rule.on_below_pu or 0),
            RELAY_VOLTS * (1000 if rule.off_above_pu is None else rule.off_above_pu),
        )
        kind, on, off = "voltage", low, high
        if rule.on_above_kvar is not None and rule.off_below_kvar is not None:
            kind, on, off = "kvar", rule.on_above_kvar, rule.off_below_kvar
        elif rule.on_above_a is not None and rule.off_below_a is not None:
            kind, on, off = "current", rule.on_above_a, rule.off_below_a
        is_overridden = kind != "voltage" and rule.on_below_pu is not None
        override = f" voltoverride=yes {values(vmin=low, vmax=high)}" if is_overridden else ""
        relay = values(
            terminal=end, ptratio=base_volts(self.kv[bus], bank) / RELAY_VOLTS, ctratio=1, onsetting=on, offsetting=off
        )
        phases = f"ptphase={rule.phase} ctphase={rule.current_phase}".replace("mean", "avg")
        delays = values(delay=rule.on_delay_s, delayoff=rule.off_delay_s, deadtime=rule.dead_time_s)
        return f"element={element} type={kind} {relay} {phases} {delays}{override}"


def _level_beyond(points: list[CurvePoint]) -> str:
    """Return the points of an XYcurve, with a level piece added at each end, as OpenDSS continues the end slopes."""
    x = [points[0].voltage_pu / 2, *(point.voltage_pu for point in points), min(points[-1].voltage_pu + 0.5, 3)]
    y = [points[0].share, *(point.share for point in points), points[-1].share]
    level = dict(zip(x, y, strict=True))
    return f"npts={len(level)} xarray={array(level)} yarray={array(level.values())}"
