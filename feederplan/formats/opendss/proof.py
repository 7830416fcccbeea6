"""Take from a balanced circuit what OpenDSS adds to every circuit, where only that stands in the way of the proof.

Its sources always have an impedance, and its loads always turn into impedances outside a band of voltage.
"""

from typing import TypeVar

from feederplan.formats.opendss.circuit import Solution
from feederplan.formats.opendss.equipment import IMPEDANCE
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.parts import tidy
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Load, Source
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.feeder.wiring import ROOT3

Power = TypeVar("Power", Load, Generator)
STIFF_PU = 0.005
"""A source whose impedance drops the voltage by less is held at the voltage that it has in the base case."""
STEADY_PU = 0.001
"""That is so only if its voltage stays within this of the base case's in every period that was checked."""

_NOTHING_PU = 1e-5
_BAND = {"min_pu", "max_pu", "floor_pu"}
_KEEP = "Set full_model to keep that; a plan is then not proven."


def provable(feeder: Feeder, solutions: list[Solution], notes: Notes) -> Feeder:
    """Return the feeder with ideal sources and constant power, if that keeps its flows and allows the proof.

    Otherwise return it as it is. Either way, `notes` says what was done and why. `solutions` are OpenDSS's, of which
    the first is the base case.
    """
    kv = feeder.bus_kv()
    pu, *others = moments = [
        {bus: complex(*nodes.get(1, (0, 0))) * ROOT3 / 1000 / kv[bus] for bus, nodes in each.volts.items() if bus in kv}
        for each in solutions
    ]
    shunts = [load for load in feeder.loads if load.fixed and load.voltage_model == IMPEDANCE]
    plain = feeder.model_copy(
        update={
            "sources": [Source(bus=s.bus, voltage_pu=_held(s, pu), profile=s.profile) for s in feeder.sources],
            "loads": [_unbanded(load) for load in feeder.loads if not (load.fixed and load.voltage_model == IMPEDANCE)],
            "generators": [_unbanded(unit) for unit in feeder.generators],
            "capacitors": [
                *(bank for bank in feeder.capacitors if bank.closed or bank.switching),
                *(_as_shunt(load, kv[load.bus]) for load in shunts),
            ],
        }
    )
    if reasons := check_feeder(plain).beyond_sweep:
        notes.add("assumptions", "The circuit is balanced, but a plan is not proven, as it has {}.", listing(reasons))
        return feeder
    powers: list[Load | Generator] = [*feeder.loads, *feeder.generators]
    bands = [(entry, entry.voltage_model) for entry in powers if entry.voltage_model and _is_band(entry.voltage_model)]
    levels = [
        (abs(at.get(entry.bus, 1)) * kv[entry.bus] / (entry.kv or kv[entry.bus]), band, entry)
        for entry, band in bands
        for at in moments
    ]
    outside = {entry.id or entry.bus: 0 for v, band, entry in levels if not band.min_pu <= v <= (band.max_pu or v)}
    swing = max((abs(abs(at[s.bus]) - abs(pu[s.bus])) for s in feeder.sources for at in others), default=0)
    drop = max(abs(source.voltage_pu - abs(pu[source.bus])) for source in feeder.sources)
    if outside:
        sentence = (
            "These are outside their Vminpu or Vmaxpu, so OpenDSS does not give them their stated power: {}. That was "
            "kept, and a plan is not proven. For constant power and the proof, widen those limits."
        )
        notes.add("warnings", sentence, listing(list(outside), 8))
    is_soft = drop > STIFF_PU or swing > STEADY_PU
    if is_soft:
        effect = f"drops the voltage by {100 * drop:.2g} %"
        effect = effect if drop > STIFF_PU else f"moves the voltage by {100 * swing:.2g} % as the load varies"
        sentence = f"The source's impedance {effect}. It was kept, so a plan is not proven."
        notes.add("assumptions", f"{sentence} For the proof, raise MVAsc3, and put that impedance in a line.")
    if outside or is_soft:
        return feeder
    notes.add("assumptions", "The circuit is balanced and radial, so a plan can be proven.")
    if any(band.min_pu > 0.5 or (band.max_pu or 2) < 1.5 for _, band in bands):
        sentence = "Power is constant at any voltage. In OpenDSS it changes outside Vminpu and Vmaxpu, which none is."
        notes.add("assumptions", f"{sentence} {_KEEP}")
    if drop > _NOTHING_PU:
        sentence = (
            f"The source is held where its impedance leaves it in the base case, {100 * drop:.2g} % from its setting."
        )
        notes.add("assumptions", f"{sentence} In OpenDSS it moves with the load. {_KEEP}")
    for bank in feeder.capacitors:
        if not bank.closed:
            notes.add("left_out", "Capacitors that are off: {}.", bank.id or bank.bus)
    return plain.model_copy(update={"allow_loops": False})


def _held(source: Source, pu: dict[str, complex]) -> float:
    solved = abs(pu[source.bus])
    return (
        tidy(solved)
        if 1e-7 < abs(solved - source.voltage_pu) <= STIFF_PU and 0.5 <= solved <= 1.5
        else source.voltage_pu
    )


def _is_band(model: VoltageModel) -> bool:
    return model.model_dump().keys() <= _BAND


def _unbanded(entry: Power) -> Power:
    is_band = entry.voltage_model and _is_band(entry.voltage_model)
    return entry.model_copy(update={"voltage_model": None, "kv": None}) if is_band else entry


def _as_shunt(load: Load, bus_kv: float) -> Capacitor:
    factor = (bus_kv / (load.kv or bus_kv)) ** 2
    return Capacitor(id=load.id, bus=load.bus, p_kw=tidy(load.p_kw * factor), q_kvar=tidy(-load.q_kvar * factor))
