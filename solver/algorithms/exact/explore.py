"""The branch and bound itself. It stops between any two regions and goes on from there, with the same outcome."""

import math
from typing import NamedTuple

import numpy as np

from solver.algorithms.exact.bound import lower_bound
from solver.algorithms.exact.branching import (
    STUCK,
    UNSOLVED,
    count_parts,
    cut_fraction,
    cut_spread,
    cut_widest,
    make_part,
)
from solver.algorithms.exact.frontier import Frontier, pop, push
from solver.algorithms.exact.guesses import move_unit, round_sites, round_sizes
from solver.algorithms.exact.region import is_leaf, least_cost
from solver.algorithms.exact.relaxation import Relaxation, enter, step
from solver.algorithms.exact.tangent import Bulk, Tangent, linearise
from solver.jit import Floats, Ints, Records, inline, inner, kernel, record
from solver.model import ROUNDING, Model
from solver.reference import by_reference

PROGRESS = record(
    gap=float,
    best=float,  # the objective of the plan in hand
    closed=float,  # the lowest bound of the regions that are done with
    regions=np.int64,
    next_guess=np.int64,  # round the relaxation to a plan once `regions` gets here
    trial=bool,  # whether `Search.trial` waits to be solved
    moves_left=np.int64,
    mover=np.int64,
)
MOST_STEPS = 20


class Search(NamedTuple):
    progress: Records
    best_sites: Ints
    best_kw: Floats
    trial: Records
    """A region with every site decided, tried for its plan alone."""
    parent: Records
    cut: Records


class Verdict(NamedTuple):
    bound: float
    expected: float
    """The relaxation's least objective, as far as the steps got."""
    shortfall: float


@kernel
def explore(
    model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, frontier: Frontier, search: Search, evaluations: int
) -> None:
    """Go on until `evaluations` have been made in all, the frontier is full, or no open region can beat the gap."""
    refer = by_reference
    _explore(refer(model), refer(tangent), refer(bulk), refer(x), refer(frontier), refer(search), evaluations)


@inner
def _explore(
    model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, frontier: Frontier, search: Search, evaluations: int
) -> None:
    progress, heap, sizing = search.progress[0], frontier.heap, model.sizing
    if not tangent.summary[0].evaluations:
        linearise(model, tangent, bulk, search.trial[:0], 1e-3)
    while tangent.summary[0].evaluations < evaluations and frontier.size[0] + sizing.units < len(heap):
        if progress.trial or progress.moves_left:
            _try_for_plan(model, tangent, bulk, x, search)
            continue
        if not frontier.size[0] or heap[0].bound >= cutoff(progress):
            return
        bound, slot, groups = pop(heap, frontier.size)
        region, cut = frontier.regions[slot, :groups], frontier.cuts[slot]
        if cut.kind != UNSOLVED:
            _open_parts(model, frontier, search, region, cut, bound)
            continue
        progress.regions += 1
        verdict = _solve(model, tangent, bulk, x, search, region)
        bound = max(bound, verdict.bound)
        if bound < cutoff(progress):
            _choose_cut(model, tangent, x, search, region, verdict, cut)
        if bound >= cutoff(progress) or cut.kind == STUCK:
            progress.closed = min(progress.closed, bound)
        else:
            push(heap, frontier.size, bound, groups)


@inline
def cutoff(progress: Records) -> float:
    """A region whose bound reaches this needs no more work. Below 1e-14, an objective is all rounding."""
    return float(progress.best * (1 - progress.gap) - 1e-14)


@inner
def _open_parts(model: Model, frontier: Frontier, search: Search, region: Records, cut: Records, bound: float) -> None:
    search.cut[0] = cut  # The first part takes over their slot.
    for g in range(len(region)):
        search.parent[g] = region[g]
    parent = search.parent[: len(region)]
    for part in range(count_parts(parent, search.cut[0])):
        slot = frontier.heap[frontier.size[0]].slot
        groups = make_part(parent, model.sizing, search.cut[0], part, frontier.regions[slot])
        if groups:
            frontier.cuts[slot].kind = UNSOLVED
            push(frontier.heap, frontier.size, bound, groups)


@inline
def _choose_cut(
    model: Model, tangent: Tangent, x: Relaxation, search: Search, region: Records, verdict: Verdict, cut: Records
) -> None:
    progress, sizing = search.progress[0], model.sizing
    wanted = min(cutoff(progress), verdict.expected) - verdict.bound
    loose = verdict.expected >= cutoff(progress) and verdict.shortfall > 0.5 * wanted
    spread = cut_spread(x, region, tangent.depth, cut)
    if loose or not (spread or cut_fraction(x, region, sizing.step_kw, cut)):
        cut_widest(x, region, sizing, tangent.depth, cut, loose or is_leaf(region))
    if verdict.expected < cutoff(progress) and (progress.regions >= progress.next_guess or not spread):
        round_sites(x, region, sizing, search.trial)
        progress.trial, progress.next_guess = True, progress.regions + 16 + progress.regions // 8


@inline
def _try_for_plan(model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, search: Search) -> None:
    progress, trial = search.progress[0], search.trial
    if not progress.trial:
        progress.moves_left, progress.mover = progress.moves_left - 1, (progress.mover + 1) % len(trial)
        if not move_unit(model, tangent, search.best_sites, search.best_kw, progress.mover, x.c, trial):
            return
    progress.trial, open_sizes = False, False
    for g in range(len(trial)):
        open_sizes |= trial[g].low < trial[g].high
    verdict = _solve(model, tangent, bulk, x, search, trial)
    if model.sizing.step_kw and open_sizes and verdict.expected < cutoff(progress):
        round_sizes(x, model.sizing.step_kw, trial)
        progress.trial = True


@inner
def _solve(model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, search: Search, region: Records) -> Verdict:
    """Take Newton steps until the region is ruled out, or clearly cannot be. Keeps any better plan on the way."""
    progress, summary, y, scratch = search.progress[0], tangent.summary[0], x.scratch[0], x.scratch[1]
    scratch[: len(region)] = 0.0
    if least_cost(region, model.sizing, scratch) == math.inf:
        return Verdict(math.inf, math.inf, 0.0)
    enter(model, x, region)
    leaf, bound, short, failures = is_leaf(region), -math.inf, 0.0, 0
    expected = step(model, tangent, x, region)
    for _ in range(MOST_STEPS):
        _forget_conflict(tangent, x, expected)
        is_plan = _move_point(model, tangent, x, region) and leaf
        checking = is_plan and (expected < progress.best or expected == math.inf)
        solved = linearise(model, tangent, bulk, region, 1e-9 if checking else 1e-3)
        objective = summary.loss + model.deviation_weight * summary.deviation
        if checking and solved and summary.violation <= ROUNDING and objective < progress.best:
            _keep_plan(model, tangent, search, region, objective)

        expected = step(model, tangent, x, region)
        main, short = lower_bound(model, tangent, region, 1.0, y, scratch)
        if main - short > bound:
            bound = main - short
        if bound < cutoff(progress) and expected == math.inf and _has_no_plan(model, tangent, region, y, scratch):
            bound = math.inf
        failures += expected == math.inf or not solved
        if bound >= cutoff(progress) or failures > 1:
            break
        # Where the relaxation stays below the cutoff, a rough bound will do. A better plan must be found exactly.
        room = min(cutoff(progress) - expected, 0.1 * expected)
        precise = 0.1 * progress.gap * expected
        promising = is_plan and expected < progress.best - precise
        if expected < math.inf and not promising and expected - main <= max(room, precise, 0.1 * short):
            break
    _forget_conflict(tangent, x, expected)
    return Verdict(bound, expected, short)


@inline
def _has_no_plan(model: Model, tangent: Tangent, region: Records, y: Floats, scratch: Floats) -> bool:
    main, short = lower_bound(model, tangent, region, 0.0, y, scratch)
    weight = 0.0
    for i in range(len(tangent.rows)):
        weight += y[i]
    return main - short > 1e-10 * weight + 1e-300


@inner
def _forget_conflict(tangent: Tangent, x: Relaxation, expected: float) -> None:
    """The multipliers of limits in conflict are huge, and would bend the next model out of shape."""
    if not expected < math.inf:
        for i in range(len(x.sides)):
            x.sides[i].y = 0.0
        for i in range(len(tangent.rows)):
            if tangent.rows[i].y:
                tangent.rows[i].y, tangent.rows[i].idle = 0.0, 0


@inner
def _move_point(model: Model, tangent: Tangent, x: Relaxation, region: Records) -> bool:
    """Go to the step's end, pulled within the size bounds. Returns whether every size is on a step."""
    sizing, point, on_steps, total = model.sizing, tangent.point, True, 0.0
    point[:] = 0.0
    for i in range(x.size[0]):
        g = x.joints[i].group
        if g >= 0:
            kw = min(x.kw[i], region[g].high) if x.kw[i] > 1e-9 * sizing.max_total_kw else 0.0
            if region[g].stop - region[g].first == 1:
                kw = max(kw, region[g].low)
                if sizing.step_kw:
                    steps = np.rint(kw / sizing.step_kw)
                    kw = steps * sizing.step_kw if abs(kw / sizing.step_kw - steps) <= 1e-6 else kw
                    on_steps &= kw == steps * sizing.step_kw
            point[x.joints[i].bus] = kw
            total += kw
    excess = total - min(max(total, sizing.min_total_kw), sizing.max_total_kw)
    if sizing.step_kw:
        return on_steps and abs(excess) < 0.5 * sizing.step_kw
    for g in range(len(region)):
        k = sizing.sites[region[g].first]
        if region[g].stop - region[g].first == 1:
            kw = min(max(point[k] - excess, region[g].low), region[g].high)
            point[k], excess = kw, excess + kw - point[k]
    return True


@inline
def _keep_plan(model: Model, tangent: Tangent, search: Search, region: Records, objective: float) -> None:
    progress = search.progress[0]
    progress.best, progress.moves_left = objective, len(region)
    for g in range(len(region)):
        search.best_sites[g], search.best_kw[g] = region[g].first, tangent.point[model.sizing.sites[region[g].first]]
