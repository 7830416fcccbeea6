"""The loop of the branch and bound. It can stop between any two nodes and go on from there, with the same outcome."""

from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.optimize.exact.bound.aggregation import ROUGH_TOLERANCE_PU, Aggregated, linearise
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation
from feederplan.solver.optimize.exact.bound.model import Extension, Model
from feederplan.solver.optimize.exact.bound.node import Node
from feederplan.solver.optimize.exact.branching.bounding import NodeResult, solve_node
from feederplan.solver.optimize.exact.branching.heuristics import move_unit, round_sites, round_sizes
from feederplan.solver.optimize.exact.branching.node_queue import NodeQueue, pop, push
from feederplan.solver.optimize.exact.branching.rules import (
    BY_SIZE,
    INDIVISIBLE,
    UNSOLVED,
    Split,
    count_children,
    make_child,
    split_fractional,
    split_spread,
    split_widest,
)
from feederplan.solver.optimize.exact.branching.state import SearchState, Status, cutoff
from feederplan.solver.optimize.exact.branching.tightening import bound_at_zero, tighten_sizes
from feederplan.solver.optimize.exact.relaxation.inequalities import QP

LOOSE_SHARE = 0.5
"""A bound is loose if its correction is more than this share of its distance below the cutoff."""
RESOLVE_SHARE = 0.5
"""A loose node is solved again, rather than split, once tightening has left less than this share of a range."""
USELESS_BOUND = -10.0
"""Scores are about 1 in size, so a bound below this says nothing."""
ROUNDING_INTERVAL, ROUNDING_DIVISOR = 16, 8
"""A relaxation is rounded to a plan after every 16 nodes plus 1/8 of those so far, as late ones seldom do better."""


@kernel
def explore(
    model: Model, lin: Linearisation, aggregated: Aggregated, qp: QP, queue: NodeQueue, state: SearchState, work: int
) -> None:
    """Search until `Summary.work` reaches `work`, the queue is full, or no open node is below the cutoff."""
    refer = by_reference
    _explore(refer(model), refer(lin), refer(aggregated), refer(qp), refer(queue), refer(state), work)


@inner
def _explore(
    model: Model, lin: Linearisation, aggregated: Aggregated, qp: QP, queue: NodeQueue, state: SearchState, work: int
) -> None:
    status, heap = state.status[0], queue.heap
    if not lin.summary[0].evaluations:
        linearise(model, lin, aggregated, state.trial[:0], 0, ROUGH_TOLERANCE_PU)
    while lin.summary[0].work < work and queue.size[0] + model.candidates.units < len(heap):
        if status.has_trial or status.moves_left:
            _try_for_plan(model, lin, aggregated, qp, state)
            continue
        if not queue.size[0] or heap[0].bound >= cutoff(status):
            return
        bound, row, zones = pop(heap, queue.size)
        node, split = queue.nodes[row, :zones], queue.splits[row]
        if split.kind != UNSOLVED:
            _open_children(model, queue, state, node, split, bound)
            continue
        status.nodes += 1
        result = solve_node(model, lin, aggregated, qp, state, node)
        bound = max(bound, result.bound)
        if bound < cutoff(status):
            _choose_split(model, lin, qp, state, node, result, split)
            bound = _tighten(model.extension, model, lin, aggregated, qp, status, node, result, split, bound)
        if bound >= cutoff(status) or split.kind == INDIVISIBLE:
            status.closed_bound = min(status.closed_bound, bound)
        else:
            push(heap, queue.size, bound, zones)


@inner
def _open_children(model: Model, queue: NodeQueue, state: SearchState, node: Node, split: Split, bound: float) -> None:
    """Put a node's children into the queue, unsolved and with its `bound`."""
    state.split[0] = split  # The first child takes over the row of the node and its split.
    for z in range(len(node)):
        state.parent[z] = node[z]
    parent = state.parent[: len(node)]
    for child in range(count_children(parent, state.split[0])):
        row = queue.heap[queue.size[0]].row
        zones = make_child(parent, model.candidates, state.split[0], child, queue.nodes[row])
        if zones:
            queue.splits[row].kind = UNSOLVED
            push(queue.heap, queue.size, bound, zones)


@inline
def _is_loose(status: Status, result: NodeResult) -> bool:
    """Return whether the relaxation itself reaches the cutoff, and mostly the correction keeps the node open."""
    distance = min(cutoff(status), result.expected) - result.bound
    return result.expected >= cutoff(status) and result.correction > LOOSE_SHARE * distance


@inline
def _tighten(
    extension: Extension | None,
    model: Model,
    lin: Linearisation,
    aggregated: Aggregated,
    qp: QP,
    status: Status,
    node: Node,
    result: NodeResult,
    split: Split,
    bound: float,
) -> float:
    """Tighten the node's sizes, and have it solved again in place of its split if that pays. Returns its best bound."""
    if extension is None:
        return bound
    if not result.correction > 0:
        return bound
    other, left = tighten_sizes(extension, model, lin, qp, node, cutoff(status))
    if left < 1:
        status.closed_bound = min(status.closed_bound, cutoff(status))
        if (left < RESOLVE_SHARE and _is_loose(status, result)) or _is_outside(node, split):
            split.kind = UNSOLVED
    if max(bound, other) < USELESS_BOUND:
        other = bound_at_zero(extension, model, lin, aggregated, qp, node)
    return other if other > bound else bound


@inline
def _is_outside(node: Node, split: Split) -> bool:
    """Return whether a split by size now lies outside its zone's range."""
    return split.kind == BY_SIZE and (split.below < node[split.zone].low or split.above > node[split.zone].high)


@inline
def _choose_split(
    model: Model, lin: Linearisation, qp: QP, state: SearchState, node: Node, result: NodeResult, split: Split
) -> None:
    """Set `split` by the first rule that applies, and now and then round the relaxation to a trial plan."""
    status = state.status[0]
    loose = _is_loose(status, result)
    spread = split_spread(model, qp, node, lin.path_curvature, split)
    if loose or not (spread or split_fractional(model, qp, node, split)):
        split_widest(model, qp, node, lin.path_curvature, split, loose)
    if result.expected < cutoff(status) and (status.nodes >= status.next_rounding or not spread):
        status.trial_units = round_sites(model, qp, node, state.trial)
        status.has_trial = True
        status.next_rounding = status.nodes + ROUNDING_INTERVAL + status.nodes // ROUNDING_DIVISOR


@inline
def _try_for_plan(model: Model, lin: Linearisation, aggregated: Aggregated, qp: QP, state: SearchState) -> None:
    """Size the trial's units, or else the incumbent's with one moved. Sizes off their steps are rounded and retried."""
    status = state.status[0]
    if not status.has_trial:
        status.moves_left, status.last_moved = status.moves_left - 1, (status.last_moved + 1) % status.units
        if not move_unit(model, lin, state, status.last_moved, qp.c):
            return
        status.trial_units = status.units
    trial = state.trial[: status.trial_units]
    result = solve_node(model, lin, aggregated, qp, state, trial)
    status.has_trial = result.expected < cutoff(status) and round_sizes(model, qp, trial)
