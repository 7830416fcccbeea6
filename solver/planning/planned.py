"""The feeder as a plan leaves it: the new units added, under the loads of one period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from feederplan.solver.documents.base import MAX_TEXT
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Load, Source, Transformer
from feederplan.solver.documents.feeder.timeline import Follower, PlannedFeeder, Timeline
from feederplan.solver.documents.results.flow import Flow, RegulatorState
from feederplan.solver.documents.results.plan import AnyBuilt, Battery, NewCapacitor, NewLoad, Unit
from feederplan.solver.flow.demand import STEADY
from feederplan.solver.planning.committed import wiring_at
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.plan_units import technology_of
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.timelines import timeline_of

Entry = TypeVar("Entry", Load, Generator, Capacitor)


def planned_feeder(study: Study, built: Sequence[AnyBuilt], plan: Plan, period: int | None = None) -> PlannedFeeder:
    """Return the feeder's document with the `built` units added, as it stands in one period: by default, the peak.

    `plan` has those units in the same order, with their dispatch. Every load, generator and capacitor, new or not, has
    its power of that period, and controls start from where they stand then. Its `timeline` has the other periods.
    Raises InputError if there is no such period.
    """
    feeder, periods = study.network.feeder, study.periods
    period = study.checked_period(period)
    after = study.solution(study.series(plan), period).detail.describe()
    existing = timeline_of(feeder, periods)
    timeline = _with_units(existing, study, built, plan, after)
    factors, count = timeline.factors[period].tolist(), len(existing.generators)

    def scaled(followers: Sequence[Follower[Entry]]) -> list[Entry]:
        return [_scaled(each, factors, periods.snapshot) for each in followers]

    new = [_running(each.entry, each.scale * factors[each.p_column]) for each in timeline.generators[count:]]
    changes: dict[str, Any] = {
        "description": f"{' '.join(_notes(study, period, built, plan))}\n{feeder.description}".strip()[:MAX_TEXT],
        "sources": [_held(each, factors, periods.snapshot) for each in timeline.sources],
        "loads": scaled(timeline.loads),
        "generators": scaled(existing.generators) + new,
        "capacitors": _switched(scaled(timeline.capacitors), feeder, after),
        "transformers": _tapped(feeder, after),
        "profile": feeder.profile if periods.snapshot else None,
        "timeline": None if periods.snapshot else timeline,
    }
    return PlannedFeeder.model_construct(**dict(feeder) | changes)


def _notes(study: Study, period: int, built: Sequence[AnyBuilt], plan: Plan) -> Iterator[str]:
    problem, count = study.problem, len(study.periods.hours)
    names = dict.fromkeys(f"new {technology_of(unit, problem.technology)}" for unit in built)
    tables = {NewCapacitor: "capacitors", NewLoad: "loads"}
    what = " and ".join(dict.fromkeys(tables.get(type(unit), "generators") for unit in built)) or "generators"
    yield f"The plan's units are the {what} named {listing(list(names) or [f'new {problem.technology}'])}."
    if study.uncommitted:
        yield "Those whose names begin with committed are the queue ahead of it."
    if (study.outputs(plan) < study.available(plan)).any():
        yield "The plan's units are turned down as its result says, and keep their limits only so."
    if problem.load_scale != 1:
        yield f"Loads are multiplied by {problem.load_scale:g}."
    if not study.periods.snapshot:
        yield f"Powers are those{study.when(period)}{', the peak' if period == study.peak_period else ''}."
        yield from _rating_notes(study, period, built, bool(len(plan.limited)))
    if count > 1:
        yield f"The job has {count:,} periods, and only its export to OpenDSS carries the others."


def _output(study: Study, period: int, unit: Unit) -> float:
    return float(study.periods.demand.factors[period, study.periods.columns[unit.group or 0]])


def _rating_notes(study: Study, period: int, built: Sequence[AnyBuilt], limited: bool) -> Iterator[str]:
    for technology in study.problem.technologies:
        units = [unit for unit in built if isinstance(unit, Unit) and technology_of(unit, technology) == technology]
        if units:
            output = _output(study, period, units[0])
            whose = f"new {technology} " if len(study.groups) > 1 else ""
            yield f"The {whose}units {'could give' if limited else 'give'} {output:.1%} of their rating."
            if output != 1 and not study.problem.inverter:
                yield f"Their ratings, in order, are {', '.join(f'{unit.p_kw:.1f}' for unit in units)} kW."
    if sizes := [f"{unit.p_kw:.1f} kW with {unit.energy_kwh:.1f} kWh" for unit in built if isinstance(unit, Battery)]:
        yield f"A battery is a generator that gives what its schedule has then. In order, they are {listing(sizes)}."


def _with_units(timeline: Timeline, study: Study, built: Sequence[AnyBuilt], plan: Plan, flow: Flow) -> Timeline:
    """Return the timeline with the new units added. Each battery is 1 kW that follows its schedule, as a new column."""
    generators, capacitors, loads = [*timeline.generators], [*timeline.capacitors], [*timeline.loads]
    buses, problem = {bus.bus: bus for bus in flow.buses}, study.problem
    for number, (unit, column) in enumerate(zip(built, study.units(plan)["column"].tolist(), strict=True), 1):
        technology = technology_of(unit, problem.technology)
        shared = {"id": f"new {technology} {number}", **wiring_at(unit.phase, buses[unit.bus])}
        if isinstance(unit, NewCapacitor):
            capacitors.append(Follower(Capacitor(**shared, q_kvar=unit.q_kvar), STEADY, STEADY, 1))
        elif isinstance(unit, Battery):
            battery = Generator(**shared, p_kw=1, rating_kw=unit.p_kw or None, energy_kwh=unit.energy_kwh)
            generators.append(Follower(battery, column, STEADY, 1))
        elif isinstance(unit, NewLoad):
            loads.append(Follower(Load(**shared, p_kw=unit.p_kw, q_kvar=unit.q_kvar), column, column, 1))
        else:
            shared |= {"technology": technology, "inverter": problem.inverter}
            generators.append(Follower(Generator(**shared, p_kw=unit.p_kw, q_kvar=unit.q_kvar), column, column, 1))
    factors = study.demand(plan).factors
    return replace(timeline, factors=factors, generators=generators, capacitors=capacitors, loads=loads)


def _running(unit: Generator, output: float) -> Generator:
    """Return a new generator or battery as it runs at `output` times its `p_kw`."""
    if unit.energy_kwh is not None:
        return unit.model_copy(update={"p_kw": unit.p_kw * output})
    if unit.inverter or output in (0, 1) or not unit.p_kw:
        return unit.model_copy(update={"scaling": output})
    # Programs that read a plan take p_kw for what a running unit gives.
    return unit.model_copy(update={"p_kw": unit.p_kw * output, "q_kvar": unit.q_kvar * output, "rating_kw": unit.p_kw})


def _scaled(follower: Follower[Entry], factors: list[float], snapshot: bool) -> Entry:
    """Return the entry with its powers in the period of these `factors`. A generator keeps its rating where it can."""
    entry = follower.entry
    p, q = follower.scale * factors[follower.p_column], follower.scale * factors[follower.q_column]
    changes: dict[str, object] = {"p_kw": entry.p_kw * p, "q_kvar": entry.q_kvar * q}
    if isinstance(entry, Generator):
        changes |= _generation(entry, p, q)
    if not snapshot:
        changes |= {field: None for field in ("profile", "q_profile") if hasattr(entry, field)}
    return entry.model_copy(update=changes)


def _generation(unit: Generator, p: float, q: float) -> dict[str, object]:
    """Return the fields that say how a generator runs at `p` times its kW and `q` times its kvar."""
    if unit.inverter and unit.inverter.volt_var:
        q = max(p, 0)
    keeps = unit.inverter or p == 1 or unit.technology or unit.scaling != 1
    if keeps and p >= 0 and (p or not unit.q_kvar * q):
        return {"p_kw": unit.p_kw, "q_kvar": unit.q_kvar * (q / p if p else 1), "scaling": p}
    # No share of a rating says that a unit draws power, or gives kvar alone.
    rating_kw = unit.p_kw if (unit.technology or unit.inverter) and unit.p_kw > 0 else unit.rating_kw
    plain = {"scaling": 1, "technology": None, "inverter": None}
    return {**plain, "q_kvar": unit.q_kvar * q, "rating_kw": rating_kw}


def _held(follower: Follower[Source], factors: list[float], snapshot: bool) -> Source:
    """Return the source with its voltage in the period of these `factors`."""
    source = follower.entry
    voltage_pu = source.voltage_pu * factors[follower.p_column]
    return source if snapshot else source.model_copy(update={"voltage_pu": voltage_pu, "profile": None})


def _tapped(feeder: Feeder, flow: Flow) -> list[Transformer]:
    """Return the feeder's transformers, with each regulator's tap and direction as the flow has them."""
    states = {state.branch: state for state in flow.regulators}
    units = feeder.transformers_by_id().items()
    return [_regulated(unit, states[name]) if name in states else unit for name, unit in units]


def _regulated(unit: Transformer, state: RegulatorState) -> Transformer:
    if (rule := unit.regulator) and rule.reverse:
        reverse = rule.reverse.model_copy(update={"reversed": bool(state.reversed)})
        unit = unit.model_copy(update={"regulator": rule.model_copy(update={"reverse": reverse})})
    return unit.at_tap(state.tap_pct)


def _switched(capacitors: list[Capacitor], feeder: Feeder, flow: Flow) -> list[Capacitor]:
    """Return the capacitors in their states in the flow, which lists the switched and supplied ones in order."""
    states = list(flow.capacitors)
    for row, bank in enumerate(feeder.capacitors):
        if bank.switching and states and (states[0].id, states[0].bus) == (bank.id, bank.bus):
            closed = states.pop(0).closed or not capacitors[row].switching
            capacitors[row] = capacitors[row].model_copy(update={"closed": closed})
    return capacitors
