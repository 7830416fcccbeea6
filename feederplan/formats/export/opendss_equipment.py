"""The loads, generators and capacitors of an OpenDSS script: which class holds each, and what it follows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from feederplan.formats.export.opendss_capacitors import Capacitors
from feederplan.formats.export.opendss_inverters import DARK, PvSystem, power_factor, pv_system
from feederplan.formats.export.opendss_shapes import Quantity, Shapes
from feederplan.formats.export.opendss_words import array, connected, element_names, terminal, values
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load
from feederplan.solver.documents.feeder.timeline import Follower, PlannedFeeder, Timeline
from feederplan.solver.documents.feeder.topology import Topology

Entry = TypeVar("Entry", Load, Generator, Capacitor)
_IMPEDANCE = VoltageModel(p_impedance_share=1, q_impedance_share=1)
_BAND = {"min_pu", "max_pu", "floor_pu"}
_NO_LIMIT_KVAR = 1e6


class _Element(NamedTuple, Generic[Entry]):
    """An entry with its powers through time, signed as in the document."""

    entry: Entry
    kw: Quantity
    kvar: Quantity
    label: str
    """What a shape is named after, if this is the first element to follow it."""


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


def _load_model(model: VoltageModel | None) -> str:
    return f"{_law(model)} {_band(model)} {values(vlowpu=(model and model.floor_pu) or 1e-9)}"


def _is_machine(unit: Generator) -> bool:
    """Return whether an OpenDSS Generator or PVSystem can hold the unit. If not, it is written as a negative load."""
    model = unit.voltage_model
    return bool(unit.inverter or unit.voltage_pu) or not model or (_law(model) == "model=1" and not model.floor_pu)


def _is_bank(element: _Element[Capacitor]) -> bool:
    """Return whether an OpenDSS Capacitor can hold the entry. If not, it is written as a load of constant impedance."""
    bank = element.entry
    return bool(bank.switching) or not (bank.p_kw or bank.q_kvar <= 0 or element.kvar.varies)


class Equipment:
    """Writes the loads, generators and capacitors of a feeder as OpenDSS commands."""

    def __init__(
        self, network: Topology, buses: Mapping[str, str], branches: Mapping[str, str], timeline: Timeline | None
    ) -> None:
        """Prepare to write the feeder of `network`. `buses` and `branches` give the script's name for each id."""
        self.feeder, self.network, self.kv = network.feeder, network, network.feeder.bus_kv()
        self._buses, self._timeline, self._capacitors = buses, timeline, Capacitors(network, buses, branches)
        self.shapes = Shapes(timeline)
        """The shapes that the elements follow. `lines` gathers them."""
        self.notes = self._capacitors.caveats
        """For each remark that a reader of the script needs, the elements that it is about. `lines` fills it."""

    def lines(self) -> Iterator[str]:
        """Yield the commands for each supplied element and its control."""
        feeder, timeline = self.feeder, self._timeline
        loads = self._elements(feeder.loads, timeline.loads if timeline else ())
        units = self._elements([unit.rated() for unit in feeder.generators], timeline.generators if timeline else ())
        capacitors = self._elements(feeder.capacitors, timeline.capacitors if timeline else ())
        shunts = [each for each in capacitors if not _is_bank(each)]
        as_loads = [each for each in units if not _is_machine(each.entry)]
        machines = [each for each in units if _is_machine(each.entry)]
        properties = [*map(self._load, loads), *map(self._shunt, shunts), *map(self._negative_load, as_loads)]
        entries = [each.entry for group in (loads, shunts, as_loads) for each in group]
        for name, entry, data in zip(element_names("load", entries), entries, properties, strict=True):
            yield f"New Load.{name} {self._at(entry)}{data}"
        for name, machine in zip(element_names("generator", [each.entry for each in machines]), machines, strict=True):
            if system := self._as_pv_system(machine):
                yield from self._pv_system(name, system, machine.label)
            else:
                yield self._generator(name, machine)
        yield from self._capacitors.lines([each.entry for each in capacitors if _is_bank(each)])

    def _elements(self, entries: Sequence[Entry], followers: Sequence[Follower[Entry]]) -> list[_Element[Entry]]:
        """Return the entries that have supply, with their powers. Without `followers`, those stay as they are."""
        elements = []
        for row, entry in enumerate(entries):
            share = entry.scaling if isinstance(entry, Generator) else getattr(entry, "closed", 1)
            kw, kvar, label = Quantity(entry.p_kw * share), Quantity(entry.q_kvar * share), ""
            if followers:
                rated, p_column, q_column, scale = followers[row]
                scale *= getattr(rated, "closed", 1)
                kw = self.shapes.quantity(kw.now, rated.p_kw * scale, p_column)
                kvar = self.shapes.quantity(kvar.now, rated.q_kvar * scale, q_column)
                label = rated.profile or (rated.technology or rated.id if isinstance(rated, Generator) else "") or ""
                if isinstance(rated, Generator) and rated.inverter:  # In one period, the entry may have lost that.
                    entry = rated
            if entry.bus in self.network.index:
                elements.append(_Element(entry, kw, kvar, label or type(entry).__name__))
        return elements

    def _at(self, entry: Load | Generator | Capacitor) -> str:
        return connected(self._buses[entry.bus], entry, self.kv[entry.bus])

    def _drawing(self, label: str, kw: Quantity, kvar: Quantity) -> str:
        """Return a Load's shape, if it needs one, and its powers."""
        return f"{self.shapes.of_power(label, kw, kvar)} {values(kw=kw.now + 0, kvar=kvar.now + 0)}"

    def _load(self, element: _Element[Load]) -> str:
        load, kw, kvar, label = element
        status = " status=fixed" if load.fixed and not (kw.varies or kvar.varies) else ""
        return f"{self._drawing(label, kw, kvar)} {_load_model(load.voltage_model)}{status}"

    def _negative_load(self, element: _Element[Generator]) -> str:
        unit, kw, kvar, label = element
        return f"{self._drawing(label, kw.times(-1), kvar.times(-1))} {_load_model(unit.voltage_model)}"

    def _shunt(self, element: _Element[Capacitor]) -> str:
        shunt, kw, kvar, label = element
        if kw.varies or kvar.varies:
            return f"{self._drawing(label, kw, kvar.times(-1))} model=2"
        power = values(kw=shunt.p_kw, kvar=-shunt.q_kvar)
        return f" {power} model=2 status=fixed{'' if shunt.closed else ' enabled=no'}"

    def _generator(self, name: str, element: _Element[Generator]) -> str:
        unit, kw, kvar, label = element
        kvar = kvar.times(0 if unit.voltage_pu else 1)
        is_idle = unit.p_kw > 0 and not (kw.now or kvar.now)
        reactive = {"pf": power_factor(unit.p_kw, unit.q_kvar)} if is_idle else {"kvar": kvar.now + 0}
        rating = {"kva": unit.nameplate_kva} if unit.nameplate_kva and not unit.voltage_pu else {}
        data = values(kw=kw.now + 0, **reactive, **rating, model=3 if unit.voltage_pu else 1)
        if unit.voltage_pu:
            low, high = (
                (-_NO_LIMIT_KVAR if unit.min_kvar is None else unit.min_kvar),
                (_NO_LIMIT_KVAR if unit.max_kvar is None else unit.max_kvar),
            )
            data += f" {values(vpu=unit.voltage_pu, minkvar=low, maxkvar=high)}"
        shape = self.shapes.of_power(label, kw, kvar)
        return f"New Generator.{name} {self._at(unit)}{shape} {data} {_band(unit.voltage_model)}"

    def _as_pv_system(self, element: _Element[Generator]) -> PvSystem | None:
        """Return the PVSystem of a unit with an inverter, and of PV that is dark or follows the feeder's own profile.

        Other units are Generators. So is a plan's PV while it runs, as programs that read a plan look for it there.
        """
        unit, kw, kvar, _ = element
        follows_own = kw.varies and not isinstance(self.feeder, PlannedFeeder)
        is_pv = unit.technology == "pv" and not unit.voltage_pu and (follows_own or not unit.scaling)
        if unit.p_kw <= 0 or not (unit.inverter or is_pv):
            return None
        system = pv_system(unit, kw, kvar)
        return system if unit.inverter or system.is_whole else None

    def _pv_system(self, name: str, system: PvSystem, label: str) -> Iterator[str]:
        unit, properties = system.unit, system.properties(self.shapes, label)
        yield f"New PVSystem.{name} {self._at(unit)} {properties} {_band(unit.voltage_model)}"
        if f"irradiance={DARK}" in properties:
            note = f"These are dark in the snapshot. As shapes multiply the irradiance, theirs is {DARK} in place of 0"
            self.notes.setdefault(note, []).append(name)
        yield from (control := list(system.control(name)))
        if control and unit.neutral:  # By itself, the control would read the voltages to ground.
            legs = " ".join(terminal(self._buses[unit.bus], leg) for leg in unit.legs)
            volts = [1000 * unit.leg_kv(self.kv[unit.bus])] * len(unit.legs)
            yield f"~ monbus=[{legs}] monbusesvbase={array(volts)}"
        if not system.is_whole:
            plain = unit.model_copy(update={"p_kw": 0, "technology": None})
            yield self._generator(name, _Element(plain, *system.rest, label))
            note = "What these PVSystems cannot follow is in a Generator of the same name, on which no curve acts"
            self.notes.setdefault(note, []).append(name)
