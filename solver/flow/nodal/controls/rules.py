"""When regulators and switched capacitors act, in each lane on its own: the static rule of OpenDSS.

Every control outside its band wants to act. Only those with the least delay do, and the flow is solved again.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where
from feederplan.solver.flow.nodal.work import WATCH, Probes, Work, filled, read, watched

CAUTION = 0.7
"""A regulator moves this share of the way to its set point, rounded down, but at least one step."""

REGULATOR = np.dtype(
    [
        ("voltage", WATCH),  # followed by the same with line-drop compensation
        ("local", WATCH),
        *(
            (name, float)
            for name in ("set_pu", "half_band", "most_pu", "steps_per_pu", "low", "high", "reach", "delay")
        ),
    ],
    align=True,
)
SWITCH = np.dtype(
    [
        ("voltage", WATCH),
        ("current", WATCH),
        ("power", WATCH),  # pairs of a voltage and a current
        *((name, float) for name in ("on_pu", "off_pu", "on_flow", "off_flow")),
        ("flow_per_pu", float),  # the most that the flow is off, for each pu that voltages are
        *((name, float) for name in ("on_delay", "off_delay", "dead_time")),
    ],
    align=True,
)
MOVE, DELAY, OPENED, MOVES, LOCKED, NOTES = range(6)


class Rules(NamedTuple):
    """The controls are the regulators and then the switches."""

    regulators: Records
    switches: Records
    notes: Floats
    """For each control, NOTES rows: the MOVE that it wants and its DELAY; and in this flow, whether it has OPENED,
    its MOVES so far, and whether it is LOCKED."""


@inline
def _nearest(x: Lanes) -> Lanes:
    """The whole number, by adding so much that no fraction is left."""
    return (x + 1.5 * 2.0**52) - 1.5 * 2.0**52


@inline
def _steps(rule: Records, position: Lanes, voltage: Lanes, local: Lanes) -> Lanes:
    short = where(abs(rule.set_pu - voltage) > rule.half_band, rule.set_pu - voltage, 0.0)
    short = where(local > rule.most_pu, rule.most_pu - local, short)
    away = _nearest(short * rule.steps_per_pu)
    steps = min(min(max(_nearest(CAUTION * abs(away) - 0.49), 1.0), abs(away)), rule.reach)
    move = min(max(position + where(away > 0.0, steps, -steps), rule.low), rule.high) - position
    return where(abs(move) > 1e-6, move, 0.0)


@inline
def _flow(rule: Records, probes: Probes, work: Work) -> Lanes:
    """Amperes or kvar, whichever the switch goes by."""
    flow = watched(probes, work, rule.current)
    for pair in range(rule.power.count):
        v_re, v_im = read(probes, work, rule.power.first + 2 * pair)
        i_re, i_im = read(probes, work, rule.power.first + 2 * pair + 1)
        flow = flow + v_im * i_re - v_re * i_im
    return flow


@inline
def _switch(rule: Records, closed: Lanes, voltage: Lanes, flow: Lanes) -> Lanes:
    """1 to close, -1 to open."""
    on, off = max(voltage < rule.on_pu, flow > rule.on_flow), max(voltage > rule.off_pu, flow < rule.off_flow)
    return where(closed, -off, on)


@inner
def forget(rules: Rules) -> None:
    """A new flow begins."""
    for control in range(len(rules.regulators) + len(rules.switches)):
        for note in (OPENED, MOVES, LOCKED):
            by_bus(rules.notes)[NOTES * control + note] = 0.0


@inner
def lock_hunters(rules: Rules, controls: Floats, hunting: Lanes) -> Lanes:
    """In the `hunting` lanes, lock each capacitor that has undone its own move, as it stood when the flow began.

    The regulators can then settle around it. Returns where there was such a capacitor.
    """
    notes, states, found = by_bus(rules.notes), by_bus(controls), 0.0 * hunting
    for control in range(len(rules.regulators), len(controls)):
        moves, locked = notes[NOTES * control + MOVES], notes[NOTES * control + LOCKED]
        hunts = hunting * (moves > 1.5) * (1 - locked)
        is_odd = abs(moves - 2 * _nearest(0.5 * moves))
        states[control] = where(hunts * is_odd, 1 - states[control], states[control])
        notes[NOTES * control + LOCKED], found = locked + hunts, max(found, hunts)
    return found


@inner
def act(rules: Rules, probes: Probes, work: Work, controls: Floats, ready: Lanes, doubt: Lanes) -> tuple[Lanes, Lanes]:
    """One round in the `ready` lanes. Returns where something moved, and a number that tells the states apart.

    Voltages may still be off by `doubt`, pu. A lane waits if that could change what is done in it.
    """
    notes, states, first = by_bus(rules.notes), by_bus(controls), len(rules.regulators)
    soonest = unsure = filled(work, math.inf)
    for control in range(len(controls)):
        state = states[control]
        if control < first:
            tap = rules.regulators[control]
            voltage, local = watched(probes, work, tap.voltage, tap.voltage.count), watched(probes, work, tap.local)
            move = _steps(tap, state, voltage - doubt, local - doubt)
            other, delay = _steps(tap, state, voltage + doubt, local + doubt), filled(work, tap.delay)
        else:
            rule = rules.switches[control - first]
            voltage, flow = watched(probes, work, rule.voltage), _flow(rule, probes, work)
            move = _switch(rule, state, voltage - doubt, flow + rule.flow_per_pu * doubt)
            other = _switch(rule, state, voltage + doubt, flow - rule.flow_per_pu * doubt)
            free = 1 - notes[NOTES * control + LOCKED]
            move, other = free * move, free * other
            delay = where(state, rule.off_delay, rule.on_delay + rule.dead_time * notes[NOTES * control + OPENED])
        notes[NOTES * control + MOVE], notes[NOTES * control + DELAY] = move, delay
        soonest, unsure = where(move, min(soonest, delay), soonest), where(move - other, min(unsure, delay), unsure)
    ready, mark = ready * (soonest < unsure), filled(work, 0.0)
    if total(ready):
        for control in range(len(controls)):
            due = ready * (1 - (notes[NOTES * control + DELAY] > soonest))
            move = where(due, notes[NOTES * control + MOVE], 0.0)
            states[control] += move
            notes[NOTES * control + MOVES] += abs(move)
            notes[NOTES * control + OPENED] = max(notes[NOTES * control + OPENED], move < 0.0)
            mark = mark + states[control] * math.sin(1.0 + control * control)
    return ready, mark
