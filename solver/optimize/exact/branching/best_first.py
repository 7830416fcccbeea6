"""The branch and bound itself. It stops between any two regions and goes on from there, with the same outcome."""

from feederplan.solver.arrays import Records
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.optimize.exact.bound.aggregation import Bulk, linearise
from feederplan.solver.optimize.exact.bound.linearisation import Tangent
from feederplan.solver.optimize.exact.bound.model import Mixture, Model
from feederplan.solver.optimize.exact.branching.bounding import Verdict, solve_region
from feederplan.solver.optimize.exact.branching.heuristics import move_unit, round_sites, round_sizes
from feederplan.solver.optimize.exact.branching.node_queue import Frontier, pop, push
from feederplan.solver.optimize.exact.branching.rules import (
    BY_SIZE,
    STUCK,
    UNSOLVED,
    count_parts,
    cut_fraction,
    cut_spread,
    cut_widest,
    make_part,
)
from feederplan.solver.optimize.exact.branching.state import Ledger, cutoff
from feederplan.solver.optimize.exact.branching.tightening import HOPELESS, bound_without_units, narrow_sizes
from feederplan.solver.optimize.exact.relaxation.inequalities import Relaxation


@kernel
def explore(
    model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, frontier: Frontier, ledger: Ledger, work: int
) -> None:
    """Go on until `work` is done in all, the frontier is full, or no open region can beat the gap."""
    refer = by_reference
    _explore(refer(model), refer(tangent), refer(bulk), refer(x), refer(frontier), refer(ledger), work)


@inner
def _explore(
    model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, frontier: Frontier, ledger: Ledger, work: int
) -> None:
    progress, heap = ledger.progress[0], frontier.heap
    if not tangent.summary[0].evaluations:
        linearise(model, tangent, bulk, ledger.trial[:0], 0, 1e-3)
    while tangent.summary[0].work < work and frontier.size[0] + model.places.units < len(heap):
        if progress.trial or progress.moves_left:
            _try_for_plan(model, tangent, bulk, x, ledger)
            continue
        if not frontier.size[0] or heap[0].bound >= cutoff(progress):
            return
        bound, slot, groups = pop(heap, frontier.size)
        region, cut = frontier.regions[slot, :groups], frontier.cuts[slot]
        if cut.kind != UNSOLVED:
            _open_parts(model, frontier, ledger, region, cut, bound)
            continue
        progress.regions += 1
        verdict = solve_region(model, tangent, bulk, x, ledger, region)
        bound = max(bound, verdict.bound)
        if bound < cutoff(progress):
            _choose_cut(model, tangent, x, ledger, region, verdict, cut)
            bound = _narrow(model.mixture, model, tangent, bulk, x, progress, region, verdict, cut, bound)
        if bound >= cutoff(progress) or cut.kind == STUCK:
            progress.closed = min(progress.closed, bound)
        else:
            push(heap, frontier.size, bound, groups)


@inner
def _open_parts(model: Model, frontier: Frontier, ledger: Ledger, region: Records, cut: Records, bound: float) -> None:
    ledger.cut[0] = cut  # The first part takes over their slot.
    for g in range(len(region)):
        ledger.parent[g] = region[g]
    parent = ledger.parent[: len(region)]
    for part in range(count_parts(parent, ledger.cut[0])):
        slot = frontier.heap[frontier.size[0]].slot
        groups = make_part(parent, model.places, ledger.cut[0], part, frontier.regions[slot])
        if groups:
            frontier.cuts[slot].kind = UNSOLVED
            push(frontier.heap, frontier.size, bound, groups)


@inline
def _is_loose(progress: Records, verdict: Verdict) -> bool:
    """Whether the shortfall is what keeps the region open."""
    wanted = min(cutoff(progress), verdict.expected) - verdict.bound
    return verdict.expected >= cutoff(progress) and verdict.shortfall > 0.5 * wanted


@inline
def _narrow(
    mixture: Mixture | None,
    model: Model,
    tangent: Tangent,
    bulk: Bulk,
    x: Relaxation,
    progress: Records,
    region: Records,
    verdict: Verdict,
    cut: Records,
    bound: float,
) -> float:
    """Narrow the region's sizes, and solve it again in place of the cut if that pays. Returns the better bound."""
    if mixture is None:
        return bound
    if not verdict.shortfall > 0:
        return bound
    other, left = narrow_sizes(mixture, model, tangent, x, region, cutoff(progress))
    if left < 1:
        progress.closed = min(progress.closed, cutoff(progress))
        if (left < 0.5 and _is_loose(progress, verdict)) or (cut.kind == BY_SIZE and _misses(region[cut.group], cut)):
            cut.kind = UNSOLVED
    if max(bound, other) < HOPELESS:
        other = bound_without_units(mixture, model, tangent, bulk, x, region)
    return other if other > bound else bound


@inline
def _misses(group: Records, cut: Records) -> bool:
    return bool(cut.below < group.low or cut.above > group.high)


@inline
def _choose_cut(
    model: Model, tangent: Tangent, x: Relaxation, ledger: Ledger, region: Records, verdict: Verdict, cut: Records
) -> None:
    progress = ledger.progress[0]
    loose = _is_loose(progress, verdict)
    spread = cut_spread(model, x, region, tangent.depth, cut)
    if loose or not (spread or cut_fraction(model, x, region, cut)):
        cut_widest(model, x, region, tangent.depth, cut, loose)
    if verdict.expected < cutoff(progress) and (progress.regions >= progress.next_guess or not spread):
        progress.trial_units = round_sites(model, x, region, ledger.trial)
        progress.trial, progress.next_guess = True, progress.regions + 16 + progress.regions // 8


@inline
def _try_for_plan(model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, ledger: Ledger) -> None:
    progress = ledger.progress[0]
    if not progress.trial:
        progress.moves_left, progress.mover = progress.moves_left - 1, (progress.mover + 1) % progress.units
        if not move_unit(model, tangent, ledger, progress.mover, x.c):
            return
        progress.trial_units = progress.units
    trial = ledger.trial[: progress.trial_units]
    verdict = solve_region(model, tangent, bulk, x, ledger, trial)
    progress.trial = verdict.expected < cutoff(progress) and round_sizes(model, x, trial)
