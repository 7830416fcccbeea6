"""OpenDSS's own answer to the user's script, in a fresh engine: the snapshot, and then chosen points of its clock."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from feederplan.formats.opendss import clock as clocks
from feederplan.formats.opendss import dispatch, solar
from feederplan.formats.opendss.circuit import Circuit, Clock, Reference, Solution
from feederplan.formats.opendss.context import PATIENCE, Context, complaint
from feederplan.formats.opendss.transcript import Transcript
from feederplan.solver.arrays import Floats

CUT_SHORT = "OpenDSS crashed or ran out of time on the scripts as written"
_MOST_COMPARED, _MOST_VOLTAGES = 48, 5000
"""Beside the extremes, further points are compared up to this number, and this many node voltages in all."""
_LEAD_IN_H, _MOST_LEAD_IN = 12, 48
"""So many hours, in at most so many points, bring an inverter into the state that the whole run would."""
_SHARE_OF_TOO_LONG = 0.1
"""Of a run that cannot be finished, this share of the affordable steps is solved."""
_SETTLED_INVERTERS = (
    "batchedit invcontrol..* voltagechangetolerance=1e-6 varchangetolerance=1e-6 activepchangetolerance=1e-6 "
    "deltaq_factor=0.2 deltap_factor=0.2"
)
"""By default an InvControl stops up to 2.5 % of its kvar short of its curve. Small steps keep it from overshooting."""
_ROUNDS_TO_SETTLE = 15
"""They then settle anew after each move of a tap, so the controls get this many times as many rounds."""
_MOST_HUNTING = 5_000_000
"""A run ends once its controls have hunted for this many rounds times nodes."""


def references(transcript: Transcript, circuit: Circuit) -> Iterator[Reference]:
    """Run the transcript, and yield what is known after the snapshot and at the end. The last one is complete.

    `circuit` only says which points are worth solving, and which switches to watch. OpenDSS looks up its own shapes.
    """
    context, found = Context(), Reference()
    if failure := transcript.failure or _failure(context, transcript):
        yield Reference(unchecked=f"the scripts do not run as written ({failure})")
        return
    try:
        if circuit.elements["invcontrol"]:
            context.run(_SETTLED_INVERTERS)
            context.circuit.Solution.MaxControlIterations *= _ROUNDS_TO_SETTLE
        holds_controls = context.circuit.Solution.ControlMode < 0
        context.solve_snapshot(holds_controls=holds_controls)
        found.snapshot, found.unchecked = _solution(context, circuit, "in the snapshot")
        if found.snapshot:
            found.snapshot.given = dispatch.Recorder(context, dispatch.dispatched(circuit)).given()
        if clock := circuit.clock:
            yield found.model_copy(update={"unchecked": CUT_SHORT})
            context.start_clock(clock, circuit.empty_shapes, holds_controls=holds_controls)
            _run(context, circuit, clock, found)
            if not found.schedules and dispatch.can_run_apart(circuit, clock) and not _failure(context, transcript):
                found.schedules = dispatch.run_apart(context, circuit, clock)
    except context.error as error:
        found.unchecked = f"OpenDSS cannot solve the scripts as written ({complaint(error)})"
    yield found


def _failure(context: Context, transcript: Transcript) -> str:
    """Run the commands. Return the place and the words of the first error, or "" if there is none."""
    context.clear()
    for line, text, _ in transcript.commands:
        try:
            if text in ("solve", "allocateloads"):
                context.run(PATIENCE)
            context.run(text)
        except context.error as error:
            return f"{line}: {complaint(error)}"
    context.run(PATIENCE)
    return ""


def _solution(context: Context, circuit: Circuit, when: str) -> tuple[Solution | None, str]:
    """Return the solution that was just found, or else None and the reason."""
    ran_out_of_rounds = context.hunts
    if not context.is_at_rest():
        return None, f"OpenDSS's controls do not settle {when}"
    if not (solution := context.solution()):
        return None, f"OpenDSS finds no solution {when}"
    solution.ran_out_of_rounds = ran_out_of_rounds
    solution.switched = [name for name, state in circuit.switched.items() if context.open_conductors(name) != state]
    return solution, ""


def _run(context: Context, circuit: Circuit, clock: Clock, found: Reference) -> None:
    """Solve the chosen points in their order.

    Stored energy depends on the past. So with dispatched units no point is skipped, and their schedules are recorded.
    If that would take too long, only the beginning of the run is solved.
    """
    nodes, units = context.circuit.NumNodes, dispatch.dispatched(circuit)
    recorder, steps = dispatch.Recorder(context, units), dispatch.affordable_steps(nodes, len(units))
    reach = clock.points if not units or clock.points <= steps else math.ceil(_SHARE_OF_TOO_LONG * steps)
    chosen = _chosen(circuit, clock, reach, min(_MOST_COMPARED, _MOST_VOLTAGES // nodes))
    hunted = 0
    for point in range(reach) if units else _with_lead_in(circuit, clock, chosen):
        context.solve_point(clock, point)
        recorder.record()
        hunted += context.hunts * context.circuit.Solution.MaxControlIterations * (nodes + dispatch.NODES_A_STEP)
        if hunted > _MOST_HUNTING:
            found.unchecked = found.unchecked or "OpenDSS's controls do not settle in its run"
            return
        if point in chosen:
            solution, why = _solution(context, circuit, f"at hour {(point + 1) * clock.step_h:g} of its run")
            found.unchecked = found.unchecked or why
            if solution:
                found.points[point] = solution
    if units and reach == clock.points:
        found.schedules = recorder.schedules()


def _with_lead_in(circuit: Circuit, clock: Clock, chosen: set[int]) -> list[int]:
    """Return the chosen points in order. Where an inverter remembers whether it was on, some come before each."""
    remembers = any(solar.pv_system(circuit, unit).remembers for unit in circuit.elements["pvsystem"])
    before = min(math.ceil(_LEAD_IN_H / clock.step_h), _MOST_LEAD_IN) if remembers else 0
    return sorted({each for point in chosen for each in range(max(point - before, 0), point + 1)})


def _chosen(circuit: Circuit, clock: Clock, reach: int, count: int) -> set[int]:
    """Return the points, of the first `reach`, with the most and the least load, the most sun, the most load at night
    and the most backfeed. Others that are evenly spread make up the `count`.
    """
    hours = clock.hours[:reach]
    load, sun, generation = (_total(circuit, clock, kind, hours) for kind in ("load", "pvsystem", "generator"))
    net, night = load - sun - generation, np.where(sun <= sun.min(), load, -np.inf)
    chosen = {load.argmax(), load.argmin(), sun.argmax(), night.argmax(), net.argmin(), net.argmax()}
    spread = np.arange(reach) if reach <= count else np.linspace(0, reach - 1, max(count - len(chosen), 0))
    return {*map(int, chosen), *map(int, spread)}


def _total(circuit: Circuit, clock: Clock, kind: str, hours: Floats) -> Floats:
    """Return roughly what the elements of a class that follow shapes draw or give together, in kW."""
    weights: Counter[str] = Counter()
    for element in circuit.elements[kind]:
        if element["enabled"] and (name := clocks.shape_name(element, clock.mode)) and circuit.shapes[name].varies:
            weights[name] += 1 if circuit.shapes[name].is_actual else element.values.get("pmpp", element["kw"]) or 0
    return sum((kw * clocks.values(circuit.shapes[name], "p", hours) for name, kw in weights.items()), 0 * hours)
