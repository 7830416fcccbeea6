"""The DistFlow equations (Baran and Wu, 1989), solved by a backward/forward sweep for one flow or for WIDTH at once.

For the branch into bus k, with P and Q arriving at k, squared current l, squared voltage v and net demand p and q:

    P = p + g v + sum over children of (P + r l)        backward
    Q = q - b v + sum over children of (Q + x l)
    l = (P^2 + Q^2) / v
    v = v_parent - 2 (r P + x Q) - (r^2 + x^2) l        forward

Powers are in kW and kvar, and v is 1 at a bus's voltage without load. `Bus` has the coefficients.

It has the same solution as summing the currents conj(S/V), without complex numbers and in about half the sweeps.
This form keeps every intermediate value, as the proof differentiates it. The engine runs the leaner one of `batch`.
"""

import math
from typing import NamedTuple

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, least, where
from feederplan.solver.flow.demand import BusDemand
from feederplan.solver.flow.interface import TOLERANCE_PU

MOST_SWEEPS = 400
"""Four or five are usual. Only a load within about 0.01 % of the point of collapse needs more than this."""


class Bus(Record):
    """A bus and the branch that supplies it. The number of buses, n, stands for "none" in the three links.

    The squared voltage v is measured in the bus's voltage without load, and powers are in kW and kvar.
    """

    parent: Int32
    """The bus at the sending end of the branch."""
    child: Int32
    """The first of the buses that this one supplies."""
    sibling: Int32
    """The parent's next child."""
    r: float
    """The branch's resistance, per kW. It is 0 at a source."""
    x: float
    """The branch's reactance, per kvar."""
    z2: float
    """r^2 + x^2."""
    g: float
    """The conductance of all shunts at the bus, which part g v kW."""
    b: float
    """Their susceptance: they inject b v kvar."""
    g_loss: float
    """The part of g that belongs to branches, and so counts as loss."""
    b_loss: float
    """The part of b that belongs to branches."""
    pu2: float
    """The squared voltage in pu of the nominal voltage is pu2 v."""
    set_pu: float
    """The voltage set point of the source that supplies the bus."""


class RatedEnd(Record):
    """One end of a branch that has a rating. With the series flow P, Q and the squared voltage v at that end,

    loading^2 = weight ((P + g v)^2 + (Q - b v)^2) / v
    """

    bus: Int32
    """The bus that the branch supplies."""
    section: Int32
    """The branch's number in `feeder.branches`."""
    sending: bool
    """True for the end at the parent, and False for the end at `bus`."""
    g: float
    """The conductance of the branch's own shunt at this end, signed so that it adds to the series flow."""
    b: float
    """The susceptance of that shunt."""
    weight: float
    """(The branch's share of the current, among branches in parallel, over its rating in kVA at v = 1)^2."""


class State(NamedTuple):
    """The variables of a flow. Each has a row for every bus, and a last one for the stand-in bus n."""

    p: Lanes
    """Net active demand, kW."""
    q: Lanes
    """Net reactive demand, kvar."""
    v: Lanes
    """Squared voltage."""
    sent_p: Lanes
    """The kW that the parent sends to this bus and to its later siblings. A first child thus has the whole sum."""
    sent_q: Lanes
    """The same in kvar."""
    drop: Lanes
    """v_parent - v, as the last backward pass has it."""


def work_array(size: int, *, lanes: bool) -> Floats:
    """Return the array behind a `State` for `size` buses, at a flat start. Each solve warm-starts from the last.

    Its shape is (fields, size + 1, WIDTH) with `lanes`, and otherwise (fields, size + 1).
    """
    work = aligned(len(State._fields), size + 1, *([WIDTH] if lanes else []))
    State(*work).v[:] = 1
    return work


@inline
def state_of(work: Floats) -> State:
    """View the array from `work_array` as a `State`."""
    return State(by_bus(work[0]), by_bus(work[1]), by_bus(work[2]), by_bus(work[3]), by_bus(work[4]), by_bus(work[5]))


@inline
def constant(s: State, value: float) -> Lanes:
    """Return `value` in as many lanes as `s` has."""
    return where(s.v[0] > 0.0, value, value)


@inner
def set_demand(size: int, demand: RecordArray[BusDemand], factors: Lanes, s: State) -> None:
    """Set `s.p` and `s.q` of the `size` buses to their `demand`, times the `factors` of its columns."""
    for k in range(size):
        s.p[k] = 0.0
        s.q[k] = 0.0
    for i in range(len(demand)):
        part = demand[i]
        s.p[part.bus] += part.p * factors[part.column]
        s.q[part.bus] += part.q * factors[part.column]


@inline
def arriving(bus: Bus, k: int, s: State) -> tuple[Lanes, Lanes]:
    """Return P and Q, in kW and kvar, that arrive at bus k through its branch. `bus` is that bus's record."""
    return s.p[k] + bus.g * s.v[k] + s.sent_p[bus.child], s.q[k] - bus.b * s.v[k] + s.sent_q[bus.child]


@inner
def backward(buses: RecordArray[Bus], s: State) -> Lanes:
    """Sum the flows from the leaves towards the sources at the present voltages, and return the loss in kW."""
    loss = constant(s, 0.0)
    for k in range(len(buses) - 1, -1, -1):
        bus, v = buses[k], s.v[k]
        r, x, z2, g_loss, sibling = bus.r, bus.x, bus.z2, bus.g_loss, bus.sibling
        P, Q = arriving(bus, k, s)
        l = (P * P + Q * Q) * (1 / v)  # So the division need not wait for the children.
        sent_p, sent_q = P + s.sent_p[sibling] + r * l, Q + s.sent_q[sibling] + x * l
        s.sent_p[k], s.sent_q[k] = sent_p, sent_q
        s.drop[k] = 2 * r * P + 2 * x * Q + z2 * l
        loss = loss + r * l + g_loss * v
    return loss


@inner
def forward(buses: RecordArray[Bus], s: State) -> tuple[Lanes, Lanes]:
    """Update the voltages from the sources outwards. Return the largest change of v, and the lowest v."""
    moved, lowest = constant(s, 0.0), constant(s, 1.0)
    for k in range(len(buses)):
        v = s.v[buses[k].parent] - s.drop[k]
        moved, lowest = max(moved, abs(v - s.v[k])), min(lowest, v)
        s.v[k] = v
    return moved, lowest


@inner
def _iterate(buses: RecordArray[Bus], s: State, tolerance_pu: float) -> Lanes:
    """Sweep until every lane has converged or collapsed. Return the loss in kW, or infinity for a collapse."""
    alive = settled = constant(s, 1.0)
    loss = constant(s, math.inf)
    for _ in range(MOST_SWEEPS):
        loss = backward(buses, s)
        moved, lowest = forward(buses, s)
        alive = where(lowest > 0.0, where(loss < math.inf, alive, 0.0), 0.0)
        settled = where(moved < 2 * tolerance_pu * math.sqrt(abs(lowest)), 1.0, 0.0)  # dV = dv / 2V
        if least(max(settled, 1.0 - alive)):
            break
    return where(alive * settled, loss, math.inf)


@inner
def solve(buses: RecordArray[Bus], s: State, tolerance_pu: float = TOLERANCE_PU) -> Lanes:
    """Sweep until no voltage moves by `tolerance_pu`, and return the loss in kW.

    A lane that does not converge is tried once more from a flat start. If it fails again, its loss is infinite and it
    is left flat. It spoils no other lane.
    """
    loss = constant(s, math.inf)
    for _ in range(2):
        loss = _iterate(buses, s, tolerance_pu)
        if least(loss < math.inf):
            break
        for k in range(len(buses)):
            s.v[k] = where(loss < math.inf, s.v[k], 1.0)
    return loss


@inline
def rated_flow(buses: RecordArray[Bus], end: RatedEnd, s: State) -> tuple[Lanes, Lanes, Lanes]:
    """Return P (kW), Q (kvar) and v at one end of a rated branch, with that end's charging included."""
    bus = buses[end.bus]
    P, Q = arriving(bus, end.bus, s)
    return flow_at_end(bus, end, P, Q, s.v)


@inline
def flow_at_end(bus: Bus, end: RatedEnd, P: Lanes, Q: Lanes, voltages: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return what `rated_flow` does, given the P and Q that arrive at `bus` and the squared `voltages` by bus."""
    v = voltages[end.bus]
    if end.sending:
        l = (P * P + Q * Q) / v
        P, Q, v = P + bus.r * l, Q + bus.x * l, voltages[bus.parent]
    return P + end.g * v, Q - end.b * v, v
