"""When regulators and switched capacitors act, in each lane on its own: the static rule of OpenDSS.

Every control outside its band wants to act. Only those with the least delay do, and the flow is solved again.
The direction of a reversible regulator is a control too: a switch that closes while active power flows back.
"""

import math
from typing import NamedTuple

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where
from feederplan.solver.flow.nodal.work import Measurement, Probes, Work, filled, measured, read

CAUTION = 0.7
"""A regulator moves this share of the way to its set point, rounded down, but at least one step."""

ROUND_DOWN = 0.49
"""Taking this off before rounding to the nearest whole number rounds down, but leaves a whole number as it is."""
WHOLE = 1.5 * 2.0**52
"""Floats of this size have no fraction, so adding it rounds a smaller one of either sign."""
STEP_ROUNDING = 1e-6
"""A difference of less than this many tap steps is mere rounding."""
MOVE, DELAY, OPENED, MOVES, LOCKED, NOTES = range(6)
"""The rows that each control has in `Rules.notes`, and their number."""
FORWARD_ONLY, BIDIRECTIONAL, COGENERATION, NEUTRAL = range(4)
"""What a regulator does while power flows back, as in `Reversal.mode`."""
NEUTRAL_DELAY_S = 2.0
"""A regulator that runs to neutral waits only as long as between two steps, for which this is OpenDSS's default."""
NO_CONTROL = -1
"""It stands in a rule for a control that there is none of."""


class Band(Record):
    """What a regulator keeps within which range, while power flows one way."""

    voltage: Measurement
    """The regulated voltage, pu. Its probes are followed by the same ones with line-drop compensation."""
    set_pu: float
    """The middle of the band."""
    half_band: float
    """Half the band's width, pu."""


class RegulatorRule(Record):
    """The settings of a step voltage regulator or an on-load tap changer."""

    forward: Band
    reverse: Band
    """The band that holds while the regulator is reversed."""
    mode: Int32
    """FORWARD_ONLY, BIDIRECTIONAL, COGENERATION or NEUTRAL."""
    direction: Int32
    """The control that is 1 while it is reversed, or NO_CONTROL."""
    step: float
    """The change of ratio in one step."""
    local: Measurement
    """The voltage at its own terminals, if that has a limit."""
    most_pu: float
    """The limit of the local voltage, or infinity."""
    steps_per_pu: float
    """The steps that raise the regulated voltage by 1 pu. It is negative if the tap is on the other winding."""
    low: float
    """The lowest tap, in steps."""
    high: float
    """The highest tap, in steps."""
    reach: float
    """The most steps that it takes at once."""
    delay: float
    """The time that it waits before it acts, s."""


class SwitchRule(Record):
    """The settings of a switched capacitor, or of a regulator's direction. A threshold that it lacks is infinite."""

    voltage: Measurement
    """The voltage that it goes by, pu."""
    current: Measurement
    """The current that it goes by, A, if any."""
    power: Measurement
    """The power that it goes by, if any. Here `count` counts pairs of probes: a voltage and a current."""
    on_pu: float
    """It closes below this voltage."""
    off_pu: float
    """It opens above this voltage."""
    on_flow: float
    """It closes above this flow, in A, kvar or kW."""
    off_flow: float
    """It opens below this flow."""
    flow_per_pu: float
    """The most that the flow is taken to be in error, for each pu that the voltages are."""
    on_delay: float
    """The time that it waits before it closes, s."""
    off_delay: float
    """The time that it waits before it opens, s."""
    dead_time: float
    """The further time that it waits before it closes, if it has opened in the same flow, s."""
    step_before: Int32
    """In a bank, the control that must be on before this one closes, or NO_CONTROL."""
    step_after: Int32
    """The control that must be off before this one opens, or NO_CONTROL."""


class Rules(NamedTuple):
    """The settings of the controls, which are numbered in this order: regulators, switched capacitors, directions."""

    regulators: RecordArray[RegulatorRule]
    switches: RecordArray[SwitchRule]
    notes: Floats
    """NOTES rows of lanes for each control. They hold the MOVE that it wants and its DELAY, and for this flow whether
    it has OPENED, its MOVES so far, and whether it is LOCKED.
    """


@inline
def _nearest(x: Lanes) -> Lanes:
    """Return the nearest whole number. Lanes have no function that rounds."""
    return (x + WHOLE) - WHOLE


@inline
def _away(rule: RegulatorRule, band: Band, voltage: Lanes, local: Lanes) -> Lanes:
    """Return the steps to the set point from these regulated and local voltages in pu, or 0 if they are in order."""
    deviation = where(abs(band.set_pu - voltage) > band.half_band, band.set_pu - voltage, 0.0)
    deviation = where(local > rule.most_pu, rule.most_pu - local, deviation)
    return _nearest(deviation * rule.steps_per_pu)


@inline
def _away_reversed(rule: RegulatorRule, position: Lanes, voltage: Lanes, local: Lanes) -> Lanes:
    """Return the steps that a reversed regulator is from where it wants to be."""
    if rule.mode == NEUTRAL:
        return _nearest(-position)
    if rule.mode == COGENERATION:
        return _away(rule, rule.reverse, voltage, local)
    ratio = 1 + rule.step * position
    other_side = voltage / ratio if rule.steps_per_pu > 0 else voltage * ratio
    return -_away(rule, rule.reverse, other_side, local)


@inline
def _steps(rule: RegulatorRule, position: Lanes, away: Lanes) -> Lanes:
    """Return the steps that a regulator takes at once from `position`, when it is `away` steps from its aim."""
    steps = min(min(max(_nearest(CAUTION * abs(away) - ROUND_DOWN), 1.0), abs(away)), rule.reach)
    move = min(max(position + where(away > 0.0, steps, -steps), rule.low), rule.high) - position
    return where(abs(move) > STEP_ROUNDING, move, 0.0)


@inline
def _regulate(
    rule: RegulatorRule, probes: Probes, work: Work, states: Lanes, control: int, error_pu: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return a regulator's move if its voltages read `error_pu` too high, its move if too low, and its delay."""
    position, local, delay = states[control], measured(probes, work, rule.local), filled(work, rule.delay)
    voltage = measured(probes, work, rule.forward.voltage, rule.forward.voltage.count)
    one = _away(rule, rule.forward, voltage - error_pu, local - error_pu)
    other = _away(rule, rule.forward, voltage + error_pu, local + error_pu)
    if rule.mode != FORWARD_ONLY:
        is_reversed = states[rule.direction]
        voltage = measured(probes, work, rule.reverse.voltage, rule.reverse.voltage.count)
        one = where(is_reversed, _away_reversed(rule, position, voltage - error_pu, local - error_pu), one)
        other = where(is_reversed, _away_reversed(rule, position, voltage + error_pu, local + error_pu), other)
        if rule.mode == NEUTRAL:
            delay = where(is_reversed, NEUTRAL_DELAY_S, delay)
    return _steps(rule, position, one), _steps(rule, position, other), delay


@inline
def _flow(rule: SwitchRule, probes: Probes, work: Work) -> Lanes:
    """Return the amperes or the power that a switch goes by, or 0 if it goes by neither."""
    flow = measured(probes, work, rule.current)
    for pair in range(rule.power.count):
        v_re, v_im = read(probes, work, rule.power.first + 2 * pair)
        i_re, i_im = read(probes, work, rule.power.first + 2 * pair + 1)
        flow = flow + v_im * i_re - v_re * i_im
    return flow


@inline
def _switch(rule: SwitchRule, closed: Lanes, voltage: Lanes, flow: Lanes) -> Lanes:
    """Return 1 if the capacitor wants to close, -1 if it wants to open, and otherwise 0."""
    on, off = max(voltage < rule.on_pu, flow > rule.on_flow), max(voltage > rule.off_pu, flow < rule.off_flow)
    return where(closed, -off, on)


@inline
def _is_next(rule: SwitchRule, states: Lanes, closed: Lanes) -> Lanes:
    """Return 0 for a step of a bank that must wait for another to switch first, and otherwise 1."""
    turn = where(closed, 1.0, 1.0)
    if rule.step_before != NO_CONTROL:
        turn = where(closed, turn, states[rule.step_before])
    if rule.step_after != NO_CONTROL:
        turn = where(closed, 1 - states[rule.step_after], turn)
    return turn


@inner
def reset_notes(rules: Rules) -> None:
    """Forget what the controls have done, as a new flow begins."""
    for control in range(len(rules.regulators) + len(rules.switches)):
        for note in (OPENED, MOVES, LOCKED):
            by_bus(rules.notes)[NOTES * control + note] = 0.0


@inner
def lock_hunters(rules: Rules, controls: Floats, hunting: Lanes) -> Lanes:
    """In the `hunting` lanes, lock each switch that has undone its own move, as it stood when the flow began.

    The regulators can then settle around it. `controls` has the shape (controls, WIDTH). Returns the lanes in which
    there was such a switch.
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
def act(
    rules: Rules, probes: Probes, work: Work, controls: Floats, ready: Lanes, error_pu: Lanes
) -> tuple[Lanes, Lanes]:
    """Run one round of the controls in the `ready` lanes, and update `controls`, of shape (controls, WIDTH).

    The voltages may still be off by `error_pu`, and a lane waits if that could change what is done in it. Returns the
    lanes in which something moved, and a signature of the new state: a weighted sum that tells states apart.
    """
    notes, states, first = by_bus(rules.notes), by_bus(controls), len(rules.regulators)
    soonest = unsure = filled(work, math.inf)
    for control in range(len(controls)):
        state = states[control]
        if control < first:
            move, other, delay = _regulate(rules.regulators[control], probes, work, states, control, error_pu)
        else:
            rule = rules.switches[control - first]
            voltage, flow = measured(probes, work, rule.voltage), _flow(rule, probes, work)
            move = _switch(rule, state, voltage - error_pu, flow + rule.flow_per_pu * error_pu)
            other = _switch(rule, state, voltage + error_pu, flow - rule.flow_per_pu * error_pu)
            free = (1 - notes[NOTES * control + LOCKED]) * _is_next(rule, states, state)
            move, other = free * move, free * other
            delay = where(state, rule.off_delay, rule.on_delay + rule.dead_time * notes[NOTES * control + OPENED])
        notes[NOTES * control + MOVE], notes[NOTES * control + DELAY] = move, delay
        soonest, unsure = where(move, min(soonest, delay), soonest), where(move - other, min(unsure, delay), unsure)
    ready, signature = ready * (soonest < unsure), filled(work, 0.0)
    if total(ready):
        for control in range(len(controls)):
            due = ready * (1 - (notes[NOTES * control + DELAY] > soonest))
            move = where(due, notes[NOTES * control + MOVE], 0.0)
            states[control] += move
            notes[NOTES * control + MOVES] += abs(move)
            notes[NOTES * control + OPENED] = max(notes[NOTES * control + OPENED], move < 0.0)
            signature = signature + states[control] * math.sin(1.0 + control * control)
    return ready, signature
