"""Storage and dispatched generators. Their power depends on the past, so it is recorded from OpenDSS's own run."""

import numpy as np

from feederplan.formats.opendss.circuit import Circuit, Clock, Element, Schedule
from feederplan.formats.opendss.context import Context
from feederplan.formats.opendss.tokens import quoted
from feederplan.formats.opendss.vocabulary import DISPATCH_CLASSES, ELEMENT_CLASSES, METER_CLASSES, SWITCHING_CLASSES

_MOST_WORK = 12_000_000
"""A run that skips no point may take this many nodes times steps, which is some ten seconds."""
NODES_A_STEP, _NODES_A_UNIT = 50, 20
"""What a step costs beside its nodes, and what it costs to record a unit, both counted in nodes."""
_APART = "bus1=feederplan_apart phases=3"


def dispatched(circuit: Circuit) -> list[Element]:
    """Return the storage, and the generators that a threshold, their fuel or a GenDispatcher turns up and down."""
    has_dispatcher = any(name.startswith("gendispatcher.") for name in circuit.controllers)
    generators = [
        unit
        for unit in circuit.elements["generator"]
        if has_dispatcher or unit["usefuel"] or (unit["dispvalue"] and not unit["forceon"])
    ]
    return [unit for unit in (*circuit.elements["storage"], *generators) if unit["enabled"]]


def affordable_steps(nodes: int, units: int) -> int:
    """Return through how many points in a row OpenDSS may solve a circuit and record so many units."""
    return max(1, _MOST_WORK // (nodes + NODES_A_STEP + _NODES_A_UNIT * units))


class Recorder:
    """Records what some units inject at each point of a run."""

    def __init__(self, context: Context, units: list[Element]) -> None:
        self._context, self._names = context, list(map(str, units))
        self._rows: list[list[tuple[float, float]]] = []

    def given(self) -> dict[str, tuple[float, float]]:
        """Return the kW and the kvar that each unit injects in the last solution."""
        circuit, found = self._context.circuit, {}
        for name in self._names:
            circuit.SetActiveElement(name)
            kw, kvar = -circuit.ActiveCktElement.TotalPowers[:2]
            found[name] = kw, kvar
        return found

    def record(self) -> None:
        """Add the last solution as the next point."""
        self._rows.append(list(self.given().values()))

    def schedules(self) -> dict[str, Schedule]:
        """Return each unit's schedule, or none at all if some point has no finite power."""
        powers = np.array(self._rows).round(6).transpose(1, 2, 0)
        if not np.isfinite(powers).all():
            return {}
        return {name: Schedule(kw=kw, kvar=kvar) for name, (kw, kvar) in zip(self._names, powers.tolist(), strict=True)}


def can_run_apart(circuit: Circuit, clock: Clock) -> bool:
    """Return whether the circuit has dispatched units, none answers to the flows, and they can be run in time."""
    units = len(dispatched(circuit))
    return units > 0 and not circuit.controllers and clock.points <= affordable_steps(0, units)


def run_apart(context: Context, circuit: Circuit, clock: Clock) -> dict[str, Schedule]:
    """Return the schedules from a run of the units alone, on an ideal source. It is quick however large the circuit.

    The context's circuit is spoilt by it.
    """
    units = dispatched(circuit)
    for kind in sorted(ELEMENT_CLASSES | SWITCHING_CLASSES | DISPATCH_CLASSES | METER_CLASSES):
        context.run(f"batchedit {kind}..* enabled=no")
    context.run(f"new vsource.feederplan_apart {_APART} basekv=10 mvasc3=1e9 mvasc1=1e9")
    for unit in units:
        context.run(f"edit {quoted(str(unit), unit.line)} enabled=yes {_APART} conn=wye kv=10 model=1")
    context.start_clock(clock, circuit.empty_shapes, holds_controls=True)
    recorder = Recorder(context, units)
    for point in range(clock.points):
        context.solve_point(clock, point)
        recorder.record()
    return recorder.schedules()
