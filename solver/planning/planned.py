"""The feeder as a plan leaves it: the new units added, under the loads of one period."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from feederplan.solver.arrays import RecordArray
from feederplan.solver.documents.base import MAX_TEXT
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Load, Transformer
from feederplan.solver.documents.feeder.wiring import GROUND, PHASES
from feederplan.solver.documents.results.flow import BusFlow, Flow
from feederplan.solver.documents.results.plan import Battery, NewCapacitor, Unit
from feederplan.solver.flow.demand import ShapeAssignment
from feederplan.solver.planning.plan_units import plan_of, technology_of
from feederplan.solver.planning.study import Study

Entry = TypeVar("Entry", Load, Generator, Capacitor)


def planned_feeder(study: Study, built: Sequence[Unit | NewCapacitor | Battery], period: int | None = None) -> Feeder:
    """Return the feeder's document with the `built` units added, as it stands in one period: by default, the peak.

    Every load, generator and capacitor, new or not, has its power of that period, and controls start from where they
    stand then. Raises InputError if there is no such period.
    """
    feeder, periods = study.network.feeder, study.periods
    period = study.checked_period(period)
    factors = periods.demand.factors[period].tolist()

    def scaled(entries: Sequence[Entry], shapes: RecordArray[ShapeAssignment]) -> list[Entry]:
        return [
            _scaled(entry, scale * factors[p_column], scale * factors[q_column], periods.snapshot)
            for entry, (p_column, q_column, scale) in zip(entries, shapes.tolist(), strict=True)
        ]

    scale, shapes = study.problem.load_scale, periods.demand.shapes
    after = study.solution(study.series(plan_of(study, built)), period).detail.describe()
    buses = {bus.bus: bus for bus in after.buses}
    new = [_new(study, period, number, unit, buses[unit.bus]) for number, unit in enumerate(built, 1)]
    names = dict.fromkeys(f"new {technology_of(unit, study.problem.technology)}" for unit in built)
    what = "generators and capacitors" if any(isinstance(unit, NewCapacitor) for unit in built) else "generators"
    notes = [f"The plan's units are the {what} named {listing(list(names) or [f'new {study.problem.technology}'])}."]
    if scale != 1:
        notes.append(f"Loads are multiplied by {scale:g}.")
    if not periods.snapshot:
        which = ", the peak" if period == study.peak_period else ""
        notes += [f"Powers are those{study.when(period)}{which}.", *_rating_notes(study, period, built)]
    changes = {
        "description": f"{' '.join(notes)}\n{feeder.description}".strip()[:MAX_TEXT],
        "loads": scaled(feeder.loads, shapes.loads),
        "generators": scaled(feeder.generators, shapes.generators) + [e for e in new if isinstance(e, Generator)],
        "capacitors": _switched(scaled(feeder.capacitors, shapes.capacitors), after)
        + [entry for entry in new if isinstance(entry, Capacitor)],
        "transformers": _tapped(feeder, after),
        "profile": feeder.profile if periods.snapshot else None,
    }
    return feeder.model_copy(update=changes)


def _output(study: Study, period: int, unit: Unit) -> float:
    return float(study.periods.demand.factors[period, study.periods.columns[unit.group or 0]])


def _rating_notes(study: Study, period: int, built: Sequence[Unit | NewCapacitor | Battery]) -> Iterator[str]:
    for technology in study.problem.technologies:
        units = [unit for unit in built if isinstance(unit, Unit) and technology_of(unit, technology) == technology]
        if units:
            output = _output(study, period, units[0])
            whose = f"new {technology} " if len(study.groups) > 1 else ""
            yield f"The {whose}units give {output:.1%} of their rating."
            if output != 1 and not study.problem.inverter:
                yield f"Their ratings, in order, are {', '.join(f'{unit.p_kw:.1f}' for unit in units)} kW."
    if sizes := [f"{unit.p_kw:.1f} kW with {unit.energy_kwh:.1f} kWh" for unit in built if isinstance(unit, Battery)]:
        yield f"A battery is a generator that gives what its schedule has then. In order, they are {listing(sizes)}."


def _new(
    study: Study, period: int, number: int, unit: Unit | NewCapacitor | Battery, bus: BusFlow
) -> Generator | Capacitor:
    """Return a new unit as an entry of the feeder, with its power in that period.

    It is connected as the bus's voltages are judged: to the neutral, to ground, or between phases.
    """
    nodes = [unit.phase] if unit.phase else [each.phase for each in bus.phases or ()]
    if bus.line_to_line and len(nodes) == 1:
        nodes.append(nodes[0] % len(PHASES) + 1)
    problem = study.problem
    shared: dict[str, Any] = {
        "id": f"new {technology_of(unit, problem.technology)} {number}",
        "bus": unit.bus,
        "nodes": nodes or None,
        "connection": "delta" if bus.line_to_line else "wye",
        "neutral": bus.neutral or GROUND,
    }
    if isinstance(unit, NewCapacitor):
        return Capacitor(**shared, q_kvar=unit.q_kvar)
    if isinstance(unit, Battery):
        sizes: dict[str, Any] = {"rating_kw": unit.p_kw or None, "energy_kwh": unit.energy_kwh}
        return Generator(**shared, **sizes, p_kw=unit.schedule_kw[period])
    technology, output = unit.technology or problem.technology, _output(study, period, unit)
    rated = Generator(**shared, p_kw=unit.p_kw, q_kvar=unit.q_kvar, technology=technology, inverter=problem.inverter)
    if problem.inverter or output in (0, 1) or not unit.p_kw:
        return rated.model_copy(update={"scaling": output})
    # Programs that read a plan take p_kw for what a running unit gives.
    given = {"p_kw": unit.p_kw * output, "q_kvar": unit.q_kvar * output, "rating_kw": unit.p_kw}
    return rated.model_copy(update=given)


def _scaled(entry: Entry, p: float, q: float, snapshot: bool) -> Entry:
    """Return the entry with its kW times `p` and its kvar times `q`. A generator keeps its rating where it can."""
    changes: dict[str, object] = {"p_kw": entry.p_kw * p, "q_kvar": entry.q_kvar * q}
    if isinstance(entry, Generator):
        keeps = entry.inverter or p == 1 or entry.technology or entry.scaling != 1
        if keeps and p >= 0 and (p or not entry.q_kvar * q):
            changes = {"scaling": p, "q_kvar": entry.q_kvar * (q / p if p else 1)}
        else:
            changes |= {"scaling": 1, "technology": None}
    if not snapshot:
        changes |= {field: None for field in ("profile", "q_profile") if hasattr(entry, field)}
    return entry.model_copy(update=changes)


def _tapped(feeder: Feeder, flow: Flow) -> list[Transformer]:
    """Return the feeder's transformers, with each regulator's tap where the flow has it."""
    taps = {state.branch: state.tap_pct for state in flow.regulators}
    units = list(feeder.transformers)
    for row, (name, unit) in enumerate(zip(feeder.branch_ids()[len(feeder.lines) :], units, strict=True)):
        if name in taps and unit.windings:
            windings, side = list(unit.windings), int(unit.tap_side == "to")
            windings[side] = windings[side].model_copy(update={"tap_pct": taps[name]})
            units[row] = unit.model_copy(update={"windings": windings})
        elif name in taps:
            units[row] = unit.model_copy(update={"tap_pct": taps[name]})
    return units


def _switched(capacitors: list[Capacitor], flow: Flow) -> list[Capacitor]:
    """Return the capacitors in their states in the flow, which lists the switched and supplied ones in order."""
    states = list(flow.capacitors)
    for row, capacitor in enumerate(capacitors):
        if capacitor.switching and states and (states[0].id, states[0].bus) == (capacitor.id, capacitor.bus):
            capacitors[row] = capacitor.model_copy(update={"closed": states.pop(0).closed})
    return capacitors
