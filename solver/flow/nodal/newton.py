"""Solving WIDTH nodal flows: Newton's method with one Jacobian for all the lanes, renewed only when it has gone stale.

An iteration solves (Y + D) V' = D V - I(V) for the new node voltages V'. Y is the admittance matrix of the branches, I
is the current that the equipment draws, and D is dI/dV at the mean of the lanes. So the factors are shared, and a stale
D slows the iteration but does not change its solution. A "move" is the largest change of a voltage in one iteration.

Each lane iterates on its own. It lets its controls act once it has nearly converged, and is frozen once it has
converged or is lost, so it neither waits for the others nor spoils them. A set of lanes, such as `live`, has 1 in each
of its lanes and 0 in the others.
"""

import math
from typing import TYPE_CHECKING

from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, least, total, where
from feederplan.solver.flow.nodal.anderson import mix
from feederplan.solver.flow.nodal.controls.inverters import step_holders, step_inverters
from feederplan.solver.flow.nodal.controls.rules import act, lock_hunters, reset_notes
from feederplan.solver.flow.nodal.controls.taps import follow_taps, inject_taps, stamp_taps
from feederplan.solver.flow.nodal.legs import inject_legs, stamp_legs
from feederplan.solver.flow.nodal.matrix import (
    back_substitute,
    clear_core,
    factor,
    forward_substitute,
    recover,
    supply_row,
    update_source_currents,
)
from feederplan.solver.flow.nodal.units import (
    GIVEN_KVAR,
    GIVEN_KW,
    NO_CURVES,
    SLOT,
    inject_units,
    restore_nodes,
    step_units,
)
from feederplan.solver.flow.nodal.work import filled, get, mean, put, update

if TYPE_CHECKING:
    from feederplan.solver.flow.nodal.engine import Nodal

NEAR_PU = 5e-3
"""Controls read the flow once no voltage moves by this much, and act as soon as they can be sure."""
JITTER_PU = 1e-6
"""Rounding can keep the voltage to ground of a delta system moving by up to this. That counts as settled."""
WILD_PU = 0.2
"""A lane that moves by more has no say in the Jacobian."""
PATIENCE, MOST_ITERATIONS = 10, 300
"""A lane is lost after PATIENCE iterations without a new smallest move, or MOST_ITERATIONS since its controls acted."""
CREEP_PU = 0.01
"""PATIENCE does not apply to a lane that moves by less. Loads on the ramp of their model can make it creep."""
MOST_ROUNDS = 100
"""The most rounds in which controls act. Beyond them, or back in a state that they have been in, they are hunting."""
STALE = 0.04
"""The Jacobian is renewed when the load has changed by this share of the feeder's size."""
FAR_PU = 0.02
"""A Jacobian is stale at once if the voltages then move by this much."""
RENEW_AFTER = 12
"""The Jacobian is also renewed when it, and some lane's iteration, are this many iterations old."""
STALE_EVERY = 3
"""The load is compared with the Jacobian's at every so many iterations, as the comparison takes time too."""
DIVERGED_PU = 100.0
"""A lane that moves by this much is lost."""
TAP_ERROR_PU = 0.1
"""An error in a regulator's current that is as large as the feeder's whole load counts as a move of this much."""
SAME_SIGNATURE = 1e-9
"""Two states of the controls whose signatures differ by less are the same state."""
LAST_TOLERANCES = 30
"""A lane that moves by less than this many tolerances is nearly done, and starts no mixing."""
SLOW = 0.25
"""Anderson acceleration starts once some lane moves by more than this share of its last move."""

DRAWN, HUNTING, HELD, ROUNDS, SIGNATURE, SIGNED_AT, OUTCOMES = range(7)
"""The rows of `Nodal.outcome`, and their number. They hold the kW drawn net of generation, whether controls hunt,
whether all of them are held for that, their rounds so far, and the signature of an earlier state of theirs with its
round.
"""


@inner
def refactor(e: "Nodal", among: Lanes, newton: bool) -> None:
    """Rebuild and factor the core of the matrix, at the mean state of the lanes `among`.

    With `newton`, it includes the loads' derivatives, unless they put it beyond the nose of the PV curve.
    """
    m, share, factors = e.matrix, 1 / total(among), by_bus(e.work.factors)
    for attempt in range(1 + newton):
        clear_core(m)
        stamp_taps(e.taps, m, e.work, among, share)
        stamp_legs(e.legs, m, e.work, among, share, newton and attempt == 0)
        if factor(m, m.passive, m.free):
            break
    for row in range(len(e.weights)):
        e.factored[row] = mean(factors[row], among, share) if newton else math.inf
    e.counts[1] += 1


@inner
def _is_stale(e: "Nodal", among: Lanes) -> bool:
    """Return whether loads and controls have changed by STALE since the matrix was factored."""
    share, factors, change = 1 / total(among), by_bus(e.work.factors), 0.0
    for row in range(len(e.weights)):
        change += e.weights[row] * abs(mean(factors[row], among, share) - e.factored[row])
    return not change < STALE


@inner
def iterate_once(e: "Nodal", live: Lanes) -> Lanes:
    """Take one iteration in the `live` lanes, and return each lane's squared move in pu^2.

    The move is infinite in a lane that has broken down.
    """
    m, work, units = e.matrix, e.work, e.units
    volts, currents, outcome = by_bus(work.volts), by_bus(work.currents), by_bus(e.outcome)
    step_inverters(e.inverters, e.probes, work, live)
    step_holders(e.inverters, e.probes, work, live)
    if units.curves != NO_CURVES:
        step_units(units, e.inverters, work, live)
    inject_taps(e.taps, work)
    given = inject_units(units, m, work)
    for k in range(units.tally[0].restored):
        re, im = get(currents, units.restored[k])
        forward_substitute(m, currents, units.restored[k], re, im)
    drawn = inject_legs(e.legs, m, work) - given
    outcome[DRAWN] = where(live, drawn, outcome[DRAWN])
    update_source_currents(m, work, live)
    moved = filled(work, 0.0)
    for k in range(m.free - 1, m.passive - 1, -1):
        move = back_substitute(m, volts, currents, k, live)
        moved, drawn = max(moved, move), drawn + 0.0 * move  # `max` would pass over a NaN.
    for k in range(units.tally[0].restored - 1, -1, -1):
        moved = max(moved, back_substitute(m, volts, currents, units.restored[k], live))
    moved = max(moved, follow_taps(e.taps, work, live) * (TAP_ERROR_PU / e.size_kva) ** 2)
    e.counts[0] += 1
    return where(abs(drawn) + moved < math.inf, moved, math.inf)


@inline
def _needs_refactoring(e: "Nodal", tame: Lanes, age: Lanes, turn: int, since: int) -> bool:
    """Return whether to renew the Jacobian: for a change of load or taps, or because a lane is slow to converge.

    `age` counts each lane's iterations since its controls acted, `turn` all iterations, and `since` those on this
    Jacobian.
    """
    overdue = since >= RENEW_AFTER and least(where(tame, -age, 0.0)) <= -RENEW_AFTER
    return bool(total(tame) > 0 and (overdue or (turn % STALE_EVERY == 0 and _is_stale(e, tame))))


@inline
def _let_act(e: "Nodal", ready: Lanes, error_pu: Lanes) -> Lanes:
    """Run one round of the controls in the `ready` lanes, and return the lanes in which any acted.

    Hunting is found by Brent's cycle detection. Capacitors that hunt are then locked, and the count of rounds starts
    again. If there are none, all controls are held.
    """
    outcome = by_bus(e.outcome)
    acted, signature = act(e.rules, e.probes, e.work, e.controls, ready, error_pu)
    outcome[ROUNDS] += acted
    hunting = acted * max(abs(signature - outcome[SIGNATURE]) < SAME_SIGNATURE, outcome[ROUNDS] > MOST_ROUNDS)
    keep = acted * (outcome[ROUNDS] > 2 * outcome[SIGNED_AT])
    outcome[SIGNATURE], outcome[SIGNED_AT] = (
        where(keep, signature, outcome[SIGNATURE]),
        where(keep, outcome[ROUNDS], outcome[SIGNED_AT]),
    )
    if total(hunting):
        locked = lock_hunters(e.rules, e.controls, hunting)
        outcome[HUNTING], outcome[HELD] = max(outcome[HUNTING], hunting), outcome[HELD] + hunting - locked
        outcome[SIGNATURE] = where(locked, math.inf, outcome[SIGNATURE])
        for row in (ROUNDS, SIGNED_AT):
            outcome[row] = where(locked, 0.0, outcome[row])
    return acted


@inner
def _converge(e: "Nodal", live: Lanes, tolerance_pu: float, acting: bool, newton: bool) -> Lanes:
    """Iterate until each of the `live` lanes has converged or is lost, and return those that converged.

    Without `newton`, it is the fixed-point iteration on the currents, with one factorisation. Moves are kept squared.
    """
    outcome, units = by_bus(e.outcome), e.units
    settled = stalled = age = moved = known = filled(e.work, 0.0)
    best, turn, since, mixing = filled(e.work, math.inf), 0, 0, False
    may_mix = newton and units.curves == NO_CURVES and len(e.weights) == e.columns + len(e.controls)
    outcome[HUNTING], outcome[SIGNATURE] = where(live, 0.0, outcome[HUNTING]), math.inf
    outcome[HELD] = outcome[ROUNDS] = outcome[SIGNED_AT] = 0.0
    while total(live):
        tame, renewed = live * (moved < WILD_PU**2), False
        if _needs_refactoring(e, tame, age, turn, since) if newton else turn == 0:
            refactor(e, tame, newton)
            since, known, renewed = 0, min(known, 1.0), True
        last, moved = moved, iterate_once(e, live)
        turn, since, age = turn + 1, since + 1, age + 1
        if renewed and mean(moved, live, 1 / total(live)) > FAR_PU**2:
            e.factored[0] = math.inf
        # Has a lane converged, and may its controls act?
        stalled, best = where(moved < best, 0.0, stalled + 1), min(best, moved)
        still = max(moved < tolerance_pu**2, (stalled > PATIENCE / 2) * (moved < JITTER_PU**2))
        ready = live * (moved < NEAR_PU**2) * (1 - outcome[HELD])
        if acting and total(ready):
            acted = _let_act(e, ready, where(still, 0.0, math.sqrt(moved)))
            still, best, age = where(acted, 0.0, still), where(acted, math.inf, best), where(acted, 0.0, age)
        # Freeze the lanes that have converged or are lost.
        settled = max(settled, live * still)
        hopeful = max(stalled < PATIENCE, moved < CREEP_PU**2)
        live = live * (1 - still) * hopeful * (age < MOST_ITERATIONS) * (moved < DIVERGED_PU**2)
        # Once any lane is slow, all get Anderson acceleration.
        slow = live * (age > 2) * (moved > SLOW**2 * last) * (moved > (LAST_TOLERANCES * tolerance_pu) ** 2)
        mixing = may_mix and total(live) > 0 and (mixing or total(slow) > 0)
        if mixing:
            known = known * live * (age > 0.0) * (stalled < PATIENCE)
            mix(e.history, e.work, e.matrix.passive, units.restored[: units.tally[0].restored], known, turn)
            known = known + 1
    return settled


@inner
def restart(e: "Nodal", lanes: Lanes) -> None:
    """Put these lanes back to the voltages without load, with all that answers the voltage giving nothing."""
    volts, factors, powers = by_bus(e.work.volts), by_bus(e.work.factors), by_bus(e.units.powers)
    for row in range(len(e.no_load)):
        update(volts, row, lanes, e.no_load[row].real, e.no_load[row].imag)
    for row in range(e.columns + len(e.controls), len(e.weights)):
        factors[row] = where(lanes, 0.0, factors[row])
    for slot in range(e.units.tally[0].slots):
        for row in (SLOT * slot + GIVEN_KW, SLOT * slot + GIVEN_KVAR):
            powers[row] = where(lanes, 0.0, powers[row])


@inline
def _set_sources(e: "Nodal") -> None:
    """Give each fixed node its source's voltage in the period of each lane."""
    for k in range(len(e.supply_columns)):
        node, factor = e.matrix.free + k, by_bus(e.work.factors)[e.supply_columns[k]]
        put(by_bus(e.work.volts), node, e.no_load[node].real * factor, e.no_load[node].imag * factor)


@inline
def supplied_kw(e: "Nodal", first: int, end: int) -> Lanes:
    """Return the active power that the fixed nodes from `first` to `end` - 1 supply, as measured at their buses."""
    volts, kw = by_bus(e.work.volts), filled(e.work, 0.0)
    for k in range(first, end):
        (v_re, v_im), (i_re, i_im) = get(volts, e.terminals[k]), get(volts, supply_row(e.matrix, e.matrix.free + k))
        kw = kw + v_re * i_re + v_im * i_im
    return kw


@inner
def solve(e: "Nodal", tolerance_pu: float, acting: bool) -> Lanes:
    """Solve all lanes and return their losses in kW, which is the power supplied less the power drawn.

    A lane that does not converge is tried once more from no load, by a slower iteration that does not depend on the
    other lanes' load. If it fails again, its loss is infinite.
    """
    restore_nodes(e.units, e.matrix)
    reset_notes(e.rules)
    lost, outcome = filled(e.work, 1.0), by_bus(e.outcome)
    for attempt in range(2):
        _set_sources(e)
        lost = lost - _converge(e, lost, tolerance_pu, acting and len(e.controls) > 0, attempt == 0)
        if not total(lost):
            break
        restart(e, lost)
    recover(e.matrix, e.work, e.units.is_restored)
    return where(lost, math.inf, max(supplied_kw(e, 0, len(e.terminals)) - outcome[DRAWN], 0.0))
