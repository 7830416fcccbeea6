"""The DistFlow sweep for WIDTH flows, in so little memory that it stays in the processor's cache.

The equations are those of `distflow`. A pass touches one row of lanes for each bus: the backward pass turns v into the
drop from the parent, and the forward pass turns that back into v. As buses are numbered depth first, a bus's first
child comes just before it on the way back, and hands on its flow in registers. Only the flows of later children wait in
memory. Demand is read as a number times a column's factor. Only a sweep that is likely to be the last stores the flows,
and sums the loss and the changes of voltage.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, least, where
from feederplan.solver.flow.demand import BusDemand
from feederplan.solver.flow.sweep.distflow import MOST_SWEEPS, Bus

FIRST_CONTRACTION = 0.01
"""The share of the error that a sweep is assumed to leave, until two sweeps have measured it."""
NEARLY_DONE = 3
"""A sweep stores its flows if it is expected to move the voltages by less than this many tolerances."""


class Step(Record):
    """All that the backward pass reads of one bus, packed together."""

    fork: Int32
    """The first row of `Batch.waiting` that holds the sum over its later children, or -1 if it has none."""
    into: Int32
    """The first such row of its parent, if the bus is a later child or a source, or else -1."""
    p_column: Int32
    """The column of factors that multiplies `p`."""
    q_column: Int32
    """The column of factors that multiplies `q`."""
    shunt: bool
    """True if the bus has a shunt admittance."""
    p: float
    """The first part of the bus's active demand, kW."""
    q: float
    """The first part of its reactive demand, kvar."""
    r: float
    """As in `Bus`, like `x` and `z2`."""
    x: float
    z2: float


class Batch(NamedTuple):
    """The feeder and the work arrays of WIDTH flows. The arrays of floats have the shape (rows, WIDTH)."""

    buses: RecordArray[Bus]
    steps: RecordArray[Step]
    """For each bus, what the backward pass reads most."""
    parents: Ints
    """A compact copy of `buses["parent"]`."""
    far: int
    """The bus behind the most impedance. The change of its voltage predicts when the sweep will converge."""
    factors: Floats
    """The periods' factors, with a row for each column."""
    own: Floats
    """Three rows, p (kW), q (kvar) and b, for each bus with more demand than its step holds: further parts, and new
    units.
    """
    own_rows: Ints
    """For each bus, the first of its rows in `own`, or 0 if it has none."""
    owners: Ints
    """The number of buses that have rows in `own`, and then those buses."""
    waiting: Floats
    """Three rows for each fork that the backward pass is within: P, Q and the largest change of v below it."""
    v: Floats
    """The squared voltage of each bus, and a last row of ones above the sources."""
    P: Floats
    """The kW that arrive at each bus."""
    Q: Floats
    """The kvar that arrive at each bus."""


def tree_steps(buses: RecordArray[Bus]) -> RecordArray[Step]:
    """Return each bus's `Step`, as yet without demand.

    A fork is a bus with several children. It takes the rows of `Batch.waiting` after those of the forks above it, and
    the first three rows are the sources'.
    """
    n, parents = len(buses), buses["parent"]
    later = parents != np.arange(-1, n - 1)
    forks = np.bincount(parents[later], minlength=n + 1) > 0
    rows = [*(3 * forks[:n]).tolist(), 0]
    for k, parent in enumerate(parents.tolist()):
        rows[k] += rows[parent]
    steps = Step.zeros(n)
    steps["fork"], steps["into"] = np.where(forks, rows, -1)[:n], np.where(later, np.take(rows, parents), -1)
    steps["shunt"] = (buses["g"] != 0) | (buses["b"] != 0) | (buses["g_loss"] != 0)
    steps["r"], steps["x"], steps["z2"] = buses["r"], buses["x"], buses["z2"]
    return steps


class Layout(NamedTuple):
    """What all batches with the same demand share."""

    demand: RecordArray[BusDemand]
    steps: RecordArray[Step]
    further: RecordArray[BusDemand]
    """The parts of the demand that found no place in a step."""
    rows: list[int]
    """The row at which each of a batch's arrays of lanes starts in their common block, and then the block's end."""


def compile_layout(buses: RecordArray[Bus], tree: RecordArray[Step], demand: RecordArray[BusDemand]) -> Layout:
    """Copy the steps of `tree`, put the first p and the first q of each bus's demand in them, and size the arrays."""
    n, steps, further = len(buses), tree.copy(), demand.copy()
    for part in "pq":
        rows = np.flatnonzero(demand[part])
        at, first = np.unique(demand["bus"][rows], return_index=True)
        rows = rows[first]
        steps[part][at], steps[f"{part}_column"][at], further[part][rows] = (
            demand[part][rows],
            demand["column"][rows],
            0,
        )
    sizes = demand["column"].max(initial=0) + 1, max(steps["fork"].max(), 0) + 3, n + 1, n, n, 3 * n + 3
    return Layout(demand, steps, further[(further["p"] != 0) | (further["q"] != 0)], np.cumsum([0, *sizes]).tolist())


def new_batch(buses: RecordArray[Bus], parents: Ints, far: int, layout: Layout) -> Batch:
    """Return a batch whose flows are at a flat start."""
    work, (own_rows, owners) = aligned(layout.rows[-1], WIDTH), np.zeros((2, len(buses) + 1), np.int64)
    factors, waiting, v, P, Q, own = (work[start:end] for start, end in pairwise(layout.rows))
    v[:] = 1
    return Batch(buses, layout.steps, parents, far, factors, own, own_rows, owners, waiting, v, P, Q)


@inline
def own_rows(batch: Batch, k: int) -> int:
    """Return the first of bus k's three rows in `batch.own`. If it has none yet, it is given three rows of zeros."""
    if not batch.own_rows[k]:
        count, own = batch.owners[0] + 1, by_bus(batch.own)
        batch.owners[0], batch.owners[count], batch.own_rows[k] = count, k, 3 * count
        own[3 * count] = own[3 * count + 1] = own[3 * count + 2] = 0.0
    return int(batch.own_rows[k])


@inner
def set_demand(batch: Batch, further: RecordArray[BusDemand], factors: Lanes) -> None:
    """Remove all new units, and set the demand from `factors`, by column. `further` is the layout's."""
    own = by_bus(batch.own)
    for i in range(batch.owners[0]):
        batch.own_rows[batch.owners[i + 1]] = 0
    batch.owners[0] = 0
    for column in range(len(batch.factors)):
        by_bus(batch.factors)[column] = factors[column]
    for i in range(len(further)):
        part = further[i]
        row = own_rows(batch, part.bus)
        own[row] += part.p * factors[part.column]
        own[row + 1] += part.q * factors[part.column]


@inline
def _backward(batch: Batch, keep: bool) -> tuple[Lanes, Lanes]:
    """Sum the flows towards the sources, and leave in v each bus's drop from its parent.

    With `keep`, it also stores P and Q, and returns the loss in kW and a bound on how far the drops will move any v.
    """
    buses, steps, parents, factors, own = (
        batch.buses,
        batch.steps,
        batch.parents,
        by_bus(batch.factors),
        by_bus(batch.own),
    )
    waiting, vs, Ps, Qs = by_bus(batch.waiting), by_bus(batch.v), by_bus(batch.P), by_bus(batch.Q)
    P = Q = moved = loss = zero = where(vs[0] > 0.0, 0.0, 0.0)
    rows, waiting[2] = batch.own_rows, zero
    for k in range(len(steps) - 1, -1, -1):
        step, row, v = steps[k], rows[k], vs[k]
        r, x, z2, fork, into = step.r, step.x, step.z2, step.fork, step.into
        P, Q = P + step.p * factors[step.p_column], Q + step.q * factors[step.q_column]
        if step.shunt:
            P, Q, loss = P + buses[k].g * v, Q - buses[k].b * v, loss + buses[k].g_loss * v
        if row:
            P, Q = P + own[row], Q + (own[row + 1] - own[row + 2] * v)
        if fork >= 0:
            P, Q, waiting[fork], waiting[fork + 1] = P + waiting[fork], Q + waiting[fork + 1], zero, zero
            if keep:
                moved, waiting[fork + 2] = max(moved, waiting[fork + 2]), zero
        l = (P * P + Q * Q) * (1 / v)
        drop = 2 * r * P + 2 * x * Q + z2 * l
        if keep:
            Ps[k], Qs[k], loss, moved = P, Q, loss + r * l, moved + abs(vs[parents[k]] - drop - v)
        vs[k], P, Q = drop, P + r * l, Q + x * l
        if into >= 0:
            waiting[into], waiting[into + 1] = waiting[into] + P, waiting[into + 1] + Q
            if keep:
                waiting[into + 2] = max(waiting[into + 2], moved)
            P = Q = moved = zero
    return loss, waiting[2]


@inline
def _forward(batch: Batch) -> Lanes:
    """Turn the drops into squared voltages, from the sources outwards, and return the lowest."""
    parents, vs = batch.parents, by_bus(batch.v)
    v = lowest = vs[len(parents)]
    for k in range(len(parents)):
        if parents[k] != k - 1:
            v = vs[parents[k]]
        v = v - vs[k]
        vs[k], lowest = v, min(lowest, v)
    return lowest


@inline
def _iterate(batch: Batch, tolerance_pu: float) -> Lanes:
    """Sweep until every lane has converged or collapsed. Return the loss in kW, or infinity for a collapse."""
    alive = unsettled = loss = where(by_bus(batch.v)[0] > 0.0, 1.0, 1.0)
    keep, last, vs = False, math.inf, by_bus(batch.v)
    for sweep in range(MOST_SWEEPS):
        keep, was = keep or sweep == MOST_SWEEPS - 1, vs[batch.far]
        loss, moved = _backward(batch, True) if keep else _backward(batch, False)  # A loop is compiled for each.
        lowest = _forward(batch)
        moved = moved if keep else abs(vs[batch.far] - was)
        alive = where(lowest > 0.0, where(loss < math.inf, alive, 0.0), 0.0)
        unsettled = where(alive, moved / (2 * tolerance_pu * math.sqrt(abs(lowest))), 0.0)  # dV = dv / 2V
        most = -least(-unsettled)
        if keep and most < 1:
            break
        keep, last = (
            keep or not (most >= 1 and most * (most / last if sweep else FIRST_CONTRACTION) >= NEARLY_DONE),
            most,
        )
    return where(alive * (unsettled < 1.0), loss, math.inf)


@inner
def solve(batch: Batch, tolerance_pu: float) -> Lanes:
    """Sweep until no voltage moves by `tolerance_pu`, and return the loss in kW.

    A lane that does not converge is tried once more from a flat start. If it fails again, its loss is infinite.
    """
    vs = by_bus(batch.v)
    loss = vs[0]
    for _ in range(2):
        loss = _iterate(batch, tolerance_pu)
        if least(loss < math.inf):
            break
        for k in range(len(batch.steps)):
            vs[k] = where(loss < math.inf, vs[k], 1.0)
    return loss
