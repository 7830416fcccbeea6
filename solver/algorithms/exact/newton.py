"""Newton steps on one region, until it is ruled out or clearly cannot be. Any better plan on the way is kept."""

import math
from typing import NamedTuple

import numpy as np

from solver.algorithms.exact.bound import lower_bound
from solver.algorithms.exact.bulk import Bulk, linearise
from solver.algorithms.exact.ledger import Ledger, cutoff
from solver.algorithms.exact.region import is_leaf, is_single, least_cost
from solver.algorithms.exact.relaxation import Relaxation, enter, step
from solver.algorithms.exact.tangent import Tangent
from solver.jit import Floats, Records, inline, inner
from solver.model import ROUNDING, Model

MOST_STEPS = 24


class Verdict(NamedTuple):
    bound: float
    expected: float
    """The relaxation's least objective, as far as the steps got. Infinite where its limits conflict."""
    shortfall: float


@inner
def solve_region(model: Model, tangent: Tangent, bulk: Bulk, x: Relaxation, ledger: Ledger, region: Records) -> Verdict:
    progress, summary, y, scratch = ledger.progress[0], tangent.summary[0], x.scratch[0], x.scratch[1]
    scratch[: len(region)] = 0.0
    if least_cost(region, model.sizing, scratch) == math.inf:
        return Verdict(math.inf, math.inf, 0.0)
    enter(model, x, region)
    bound, short, failures, level, finest = -math.inf, 0.0, 0, 0, len(bulk.rise) - 1
    is_plan = check = refining = False
    rough = min(0.1, 0.002 * progress.regions)  # The first regions set the gap of a search that is cut short.
    expected = step(model, tangent, x, region)
    for _ in range(MOST_STEPS):
        _forget_conflict(tangent, x, expected)
        if not refining:
            is_plan = _move_point(model, tangent, x, region) and is_leaf(region)
            check = is_plan and not progress.best <= expected < math.inf
        coarser, level = summary.loss, level + refining
        linearise(model, tangent, bulk, region, level, 1e-9 if check else 1e-3)
        if summary.drawn_back:  # And so out of the region.
            is_plan = check = False
        elif refining:
            bulk.rise[level - 1] = max(summary.loss - coarser, 0.0)
        hidden = _hidden_loss(bulk, level)
        objective = summary.loss + hidden + model.deviation_weight * summary.deviation
        better = check and summary.violation <= ROUNDING and objective < progress.best
        if better and level == finest:
            _keep_plan(model, tangent, ledger, region, objective)

        expected = step(model, tangent, x, region) + hidden
        main, short = lower_bound(model, tangent, region, 1.0, y, scratch)
        if main - short > bound:  # Never true of a NaN.
            bound = main - short
        if bound < cutoff(progress) and expected == math.inf and _has_no_plan(model, tangent, region, y, scratch):
            bound = math.inf
        failures += 3 * (expected == math.inf) + summary.drawn_back  # Such a point still finds rows that help.
        if bound >= cutoff(progress) or failures > 5:
            break

        precise = 0.1 * progress.gap * expected
        refining = level < finest and (
            summary.shortfall == math.inf
            or (better and objective - expected <= precise)
            or (cutoff(progress) <= expected - short < cutoff(progress) + hidden and expected - main < 1.3 * hidden)
        )
        # Where the relaxation stays below the cutoff, a rough bound will do. A better plan must be found exactly.
        enough = max(min(3 * (cutoff(progress) - expected), rough * expected), precise, 0.1 * short)
        promising = is_plan and expected < progress.best - precise
        if not (refining or promising) and expected < math.inf and expected - hidden - main <= enough:
            break
    _forget_conflict(tangent, x, expected)
    return Verdict(bound, expected, short)


@inline
def _hidden_loss(bulk: Bulk, level: int) -> float:
    """About how much of the loss term the merging of periods hides at `level`."""
    hidden = 0.0
    for finer in range(level, len(bulk.rise)):
        hidden += bulk.rise[finer]
    return hidden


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
            if is_single(region[g]):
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
        if is_single(region[g]):
            kw = min(max(point[k] - excess, region[g].low), region[g].high)
            point[k], excess = kw, excess + kw - point[k]
    return True


@inline
def _keep_plan(model: Model, tangent: Tangent, ledger: Ledger, region: Records, objective: float) -> None:
    progress = ledger.progress[0]
    progress.best, progress.moves_left = objective, len(region)
    for g in range(len(region)):
        ledger.best_sites[g], ledger.best_kw[g] = region[g].first, tangent.point[model.sizing.sites[region[g].first]]
