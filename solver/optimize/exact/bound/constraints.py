"""The constraints that the Lagrangian relaxes: the limits, and the terms of the objective that are a maximum.

A limit is c(flow) <= 0. A bus's deviation is c(flow) <= the largest deviation, and the peak supply is alike. There is a
constraint for each element and critical period, in per unit. Leaving one out can only lower the bound, so the search
holds a small *working set* of those that have lately been violated or had a multiplier (constraint generation).
"""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import by_bus
from feederplan.solver.flow.sweep.distflow import State, arriving, rated_flow, state_of
from feederplan.solver.optimize.exact.bound.adjoint import Partials
from feederplan.solver.optimize.exact.bound.model import Model, squared_output
from feederplan.solver.planning.plan import ROUNDING

UNUSED, LOW, HIGH, LOADING, REVERSE, BELOW, ABOVE, PEAK, SHARED = range(9)
"""The kinds of constraint. LOW and HIGH are the voltage limits, and REVERSE is that on the power into a source.

BELOW and ABOVE are the deviation from the set point, downwards and upwards. The largest PEAK is the peak supply. The
SHARED constraints limit sums over the units; they come first in the working set and never leave it. All but ABOVE are
convex in P, Q, l and v, and so lie above their linearisations in those. They need not be convex in the ratings."""
KINDS_OF_A_FLOW = len((LOW, HIGH, LOADING, REVERSE, BELOW, ABOVE))
"""One flow adds at most one constraint of each of these kinds to the working set."""
MOST_IDLE = 12
"""A constraint leaves the working set after so many flows without a multiplier. The next nodes may need it."""


class Constraint(Record):
    """An entry of the working set."""

    kind: Int32
    period: Int32
    """The number of its critical period."""
    element: Int32
    """A bus, or for LOADING a rated end."""
    idle: Int32
    """The number of flows since it last had a multiplier."""
    negative_mu: bool
    """Whether its adjoint has a mu below 0."""
    offset: float
    """Its linearisation is offset + gradient . ratings."""
    y: float
    """Its Lagrange multiplier."""


@inline
def is_deviation(constraint: Constraint) -> bool:
    """Return whether it bounds the objective's deviation term, rather than being a limit."""
    return bool(BELOW <= constraint.kind <= ABOVE)


@inline
def is_concave(constraint: Constraint) -> bool:
    """Return whether more loss eases it, which makes it concave in the ratings."""
    return bool(constraint.kind in (HIGH, REVERSE))


@inline
def evaluate_constraint(model: Model, period: int, s: State, kind: int, element: int) -> tuple[float, Partials]:
    """Return c at the flow `s` of a critical period, and its partial derivatives. With V the voltage in pu, c is

    LOW         (limit^2 - V^2) / 2
    HIGH        (V^2 - limit^2) / 2
    LOADING     ((loading / limit)^2 - 1) / 2
    REVERSE     (-P - limit) in per unit
    BELOW       the set point - V
    ABOVE       V - the set point
    """
    if kind == LOADING:
        end = model.rated_ends[element]
        P, Q, v = rated_flow(model.buses, end, s)
        k: int = np.int64(end.bus).item()
        bus, weight = model.buses[k], end.weight / model.loading2[period, element]
        half_squared, by_p, by_q = 0.5 * weight * (P * P + Q * Q) / v, weight * P / v, weight * Q / v
        by_v = by_p * end.g - by_q * end.b - half_squared / v
        if end.sending:
            return half_squared - 0.5, Partials(k, by_p, by_q, by_p * bus.r + by_q * bus.x, 0.0, by_v)
        return half_squared - 0.5, Partials(k, by_p, by_q, 0.0, by_v, 0.0)
    k = element
    bus, v = model.buses[k], s.v[k]
    if kind == REVERSE:
        excess_kw = -arriving(bus, k, s)[0] - model.reverse_kw[period, k]
        return excess_kw * model.pu_per_kw, Partials(k, -model.pu_per_kw, 0.0, 0.0, 0.0, 0.0)
    sign = -1.0 if kind in (LOW, BELOW) else 1.0
    if kind in (LOW, HIGH):
        value, slope = 0.5 * bus.pu2 * (v - model.v_limits[period, kind - LOW, k]), 0.5 * bus.pu2
    else:
        value, slope = math.sqrt(bus.pu2 * v) - bus.set_pu, 0.5 * math.sqrt(bus.pu2 / v)
    return sign * value, Partials(k, 0.0, 0.0, 0.0, sign * slope, 0.0)


@inner
def renew_constraints(model: Model, flows: Floats, constraints: RecordArray[Constraint]) -> tuple[float, float]:
    """Drop idle constraints, and add the most violated of each kind at the `flows` of the critical periods.

    Returns the largest violation and the largest deviation, in per unit.
    """
    for i in range(len(constraints)):
        constraints[i].idle = 0 if constraints[i].y > 0 else constraints[i].idle + 1
        if constraints[i].idle > MOST_IDLE:
            constraints[i].kind = UNUSED
    violation = deviation = 0.0
    worst = BELOW, -1, -1
    for kind in range(LOW, ABOVE + 1 if model.deviation_weight else BELOW):
        value, period, element = _worst(model, flows, kind)
        if kind < BELOW and value > ROUNDING:
            violation = max(violation, value)
            add_constraint(constraints, kind, period, element)
        elif kind >= BELOW and value > deviation:
            deviation, worst = value, (kind, period, element)
    if deviation:
        add_constraint(constraints, *worst)
    return violation, deviation


@inline
def _worst(model: Model, flows: Floats, kind: int) -> tuple[float, int, int]:
    """Return the largest value of a kind of constraint, with its period and element."""
    most, period, element = -math.inf, -1, -1
    for t in range(len(flows)):
        if kind < BELOW and not squared_output(model, by_bus(model.factors[t])):
            continue  # No plan changes this period, and the feeder keeps its bounds in it.
        s, k = state_of(flows[t]), 0
        while k < (len(model.rated_ends) if kind == LOADING else len(model.buses)):
            value = evaluate_constraint(model, t, s, kind, k)[0]
            if value > most:
                most, period, element = value, t, k
            k = model.buses[k].sibling if kind == REVERSE else k + 1  # The sources are each other's siblings.
    return most, period, element


@inner
def add_constraint(constraints: RecordArray[Constraint], kind: int, period: int, element: int) -> None:
    """Put a constraint into the working set unless it is there, in place of the one that has been idle longest."""
    stalest, staleness = 0, -1
    for i in range(len(constraints)):
        entry = constraints[i]
        if entry.kind == kind and entry.period == period and entry.element == element:
            entry.idle = 0
            return
        idle = MOST_IDLE + 1 if entry.kind == UNUSED else entry.idle
        if idle > staleness:
            stalest, staleness = i, idle
    entry = constraints[stalest]
    entry.kind, entry.period, entry.element, entry.idle, entry.y = kind, period, element, 0, 0.0
