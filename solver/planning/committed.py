"""The queue ahead of a request: its units built into the feeder, and the tolerance that they have used up.

Built in, they are like any other equipment to every search and proof. Only the tolerance is measured without them, so
that one applicant after another cannot each worsen the feeder by that much.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault, refuse
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load
from feederplan.solver.documents.feeder.wiring import GROUND, PHASES
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.requests.units import GivenBattery, GivenLoad, GivenPlan, GivenUnit
from feederplan.solver.documents.results.flow import BusFlow, Flow
from feederplan.solver.flow.demand import STEADY, ShapeAssignment, ShapeAssignments, compile_demand
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.interface import Network
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.limits import NO_WORSE, Bounds


def with_committed(network: Network, problem: Problem, periods: Periods, flow: Flow) -> tuple[Network, Periods]:
    """Return the network and its periods with the problem's committed units among their equipment.

    `flow` is any flow of the network, which shows how its buses are wired. Raises InputError for a battery that has no
    schedule for these periods.
    """
    committed, buses, factors = filled_queue(problem), {bus.bus: bus for bus in flow.buses}, periods.demand.factors
    refuse(_schedule_faults(committed, len(periods.hours)))
    added: dict[str, list[Any]] = {table: [] for table in ShapeAssignments._fields}
    shapes = {table: rows.tolist() for table, rows in periods.demand.shapes._asdict().items()}
    columns, schedules = iter(periods.committed), list[list[float]]()
    for number, unit in enumerate(committed.built, 1):
        wired = wiring_at(unit.phase, buses[unit.bus])
        entry: Load | Generator | Capacitor
        if isinstance(unit, GivenLoad):
            table, column = "loads", next(columns)
            entry = Load(id=f"committed load {number}", p_kw=unit.p_kw, q_kvar=unit.q_kvar or 0, **wired)
        elif isinstance(unit, GivenUnit):
            wired |= {"q_kvar": unit.q_kvar, "technology": unit.technology, "inverter": problem.inverter}
            table, column = "generators", next(columns)
            entry = Generator(id=f"committed {unit.technology} {number}", p_kw=unit.p_kw, **wired)
        elif isinstance(unit, GivenBattery):
            table, column = "generators", factors.shape[1] + len(schedules)
            entry = Generator(id=f"committed battery {number}", p_kw=unit.p_kw or 1, **wired)
            schedules.append([kw / entry.p_kw for kw in unit.schedule_kw or ()])
        else:
            table, column = "capacitors", STEADY
            entry = Capacitor(id=f"committed capacitor {number}", q_kvar=unit.q_kvar, **wired)
        added[table].append(entry)
        shapes[table].append((column, column, 1))
    feeder = network.feeder
    network = compile_network(feeder.model_copy(update={k: getattr(feeder, k) + v for k, v in added.items()}), problem)
    assigned = ShapeAssignments(*map(ShapeAssignment.array, shapes.values()))
    demand = compile_demand(network, assigned, np.column_stack([factors, *schedules]))
    return network, periods._replace(demand=demand, notes=[*periods.notes, _note(problem, committed)])


def wiring_at(phase: int | None, bus: BusFlow) -> dict[str, Any]:
    """Return the fields that connect a new unit as its bus's voltages are judged: to neutral, ground or a phase."""
    nodes = [phase] if phase else [each.phase for each in bus.phases or ()]
    if bus.line_to_line and len(nodes) == 1:
        nodes.append(nodes[0] % len(PHASES) + 1)
    connection = "delta" if bus.line_to_line else "wye"
    return {"bus": bus.bus, "nodes": nodes or None, "connection": connection, "neutral": bus.neutral or GROUND}


def filled_queue(problem: Problem) -> GivenPlan:
    """Return the committed units with the technology of each generator, and the kvar of each generator and load.

    A default is that of the problem's first group of the technology, or else what such a group would have. So it must
    be filled in before a job adds groups for its own plan.
    """
    committed = problem.committed or GivenPlan()

    def with_kvar(unit: GivenUnit | GivenLoad, technology: str) -> GivenUnit | GivenLoad:
        if unit.q_kvar is not None:
            return unit
        mix = [*(problem.mix or []), Group.model_validate({"technology": technology})]
        group = next(each for each in problem.model_copy(update={"mix": mix}).groups if each.technology == technology)
        return unit.model_copy(update={"q_kvar": unit.p_kw * group.kvar_per_size})

    names = [unit.technology or problem.generator_technology for unit in committed.generators]
    generators = [
        with_kvar(unit, name).model_copy(update={"technology": name})
        for unit, name in zip(committed.generators, names, strict=True)
    ]
    loads = [with_kvar(load, "load") for load in committed.loads]
    return committed.model_copy(update={"generators": generators, "loads": loads})


def _schedule_faults(committed: GivenPlan, periods: int) -> Iterator[Fault]:
    for row, unit in enumerate(committed.batteries):
        if len(unit.schedule_kw or ()) != periods or np.abs(unit.schedule_kw or 0).max() > unit.p_kw * (1 + NO_WORSE):
            message = f"A committed battery runs as it is told. Give it {periods:,} entries, each within its p_kw."
            yield Fault(("problem", "committed", "batteries", row, "schedule_kw"), message)


def _note(problem: Problem, committed: GivenPlan) -> Message:
    count = len(committed.built)
    text = (
        f"{count:,} committed {'unit counts' if count == 1 else 'units count'} as built, with "
        f"{sum(unit.p_kw for unit in committed.generators):,.0f} kW of generation and "
        f"{sum(unit.p_kw for unit in committed.loads):,.0f} kW of load. Every figure without the plan includes that."
    )
    if problem.limits.existing_violations == "tolerate":
        text += " The tolerance is measured from the feeder as it is today, so the queue shares it."
    return Code.COMMITTED.says(text)


def reference_values(bounds: Bounds, today: Floats, before: Floats) -> Floats:
    """Return the values from which the tolerance is measured, given those without and with the committed units.

    They are `today`'s. But where the committed units alone use up more than the tolerance, they are such that an
    element may stay as it is `before` the plan. All three have the shape (..., elements), as the engine reads them.
    """
    elements, (lower, higher) = bounds.elements, bounds.worsened(before)
    noise = NO_WORSE / elements["weight"]
    values = np.where(before > elements["high"], np.maximum(today, lower + noise), today)
    values = np.where(before < elements["low"], np.minimum(today, higher - noise), values)
    return np.where(elements["tolerance"] > 0, values, before)
