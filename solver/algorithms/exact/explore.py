"""The branch and bound itself. It stops between any two regions and goes on from there, with the same outcome."""

from solver.algorithms.exact.branching import (
    STUCK,
    UNSOLVED,
    count_parts,
    cut_fraction,
    cut_spread,
    cut_widest,
    make_part,
)
from solver.algorithms.exact.bulk import Bulk, linearise
from solver.algorithms.exact.frontier import Frontier, pop, push
from solver.algorithms.exact.guesses import move_unit, round_sites, round_sizes
from solver.algorithms.exact.ledger import Ledger, cutoff
from solver.algorithms.exact.newton import Verdict, solve_region
from solver.algorithms.exact.region import is_leaf
from solver.algorithms.exact.relaxation import Relaxation
from solver.algorithms.exact.tangent import Tangent
from solver.jit import Records, inline, inner, kernel
from solver.model import Model
from solver.reference import by_reference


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
    progress, heap, sizing = ledger.progress[0], frontier.heap, model.sizing
    if not tangent.summary[0].evaluations:
        linearise(model, tangent, bulk, ledger.trial[:0], 0, 1e-3)
    while tangent.summary[0].work < work and frontier.size[0] + sizing.units < len(heap):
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
        groups = make_part(parent, model.sizing, ledger.cut[0], part, frontier.regions[slot])
        if groups:
            frontier.cuts[slot].kind = UNSOLVED
            push(frontier.heap, frontier.size, bound, groups)


@inline
def _choose_cut(
    model: Model, tangent: Tangent, x: Relaxation, ledger: Ledger, region: Records, verdict: Verdict, cut: Records
) -> None:
    progress, sizing = ledger.progress[0], model.sizing
    wanted = min(cutoff(progress), verdict.expected) - verdict.bound
    loose = verdict.expected >= cutoff(progress) and verdict.shortfall > 0.5 * wanted
    spread = cut_spread(x, region, tangent.depth, cut)
    if loose or not (spread or cut_fraction(x, region, sizing.step_kw, cut)):
        cut_widest(x, region, sizing, tangent.depth, cut, loose or is_leaf(region))
    if verdict.expected < cutoff(progress) and (progress.regions >= progress.next_guess or not spread):
        round_sites(x, region, sizing, ledger.trial)
        progress.trial, progress.next_guess = True, progress.regions + 16 + progress.regions // 8


@inline
def _try_for_plan(model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, ledger: Ledger) -> None:
    progress, trial = ledger.progress[0], ledger.trial
    if not progress.trial:
        progress.moves_left, progress.mover = progress.moves_left - 1, (progress.mover + 1) % len(trial)
        if not move_unit(model, tangent, ledger.best_sites, ledger.best_kw, progress.mover, x.c, trial):
            return
    progress.trial, open_sizes = False, False
    for g in range(len(trial)):
        open_sizes |= trial[g].low < trial[g].high
    verdict = solve_region(model, tangent, bulk, x, ledger, trial)
    if model.sizing.step_kw and open_sizes and verdict.expected < cutoff(progress):
        round_sizes(x, model.sizing.step_kw, trial)
        progress.trial = True
