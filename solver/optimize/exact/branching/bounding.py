"""Newton steps on one region, until it is ruled out or clearly cannot be. Any better plan on the way is kept."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.aggregation import Bulk, linearise
from feederplan.solver.optimize.exact.bound.constraints import UNUSED, is_concave
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING
from feederplan.solver.optimize.exact.bound.lagrangian import lower_bound
from feederplan.solver.optimize.exact.bound.linearisation import Tangent, objective_at
from feederplan.solver.optimize.exact.bound.model import Model, count_rays, is_mixed
from feederplan.solver.optimize.exact.bound.node import end_of_kind, is_leaf, is_single, least_cost
from feederplan.solver.optimize.exact.branching.state import Ledger, cutoff
from feederplan.solver.optimize.exact.relaxation.inequalities import Relaxation
from feederplan.solver.optimize.exact.relaxation.qp import enter, slot_of, step
from feederplan.solver.planning.plan import ROUNDING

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
    if least_cost(region, model.places.kinds, scratch) == math.inf:
        return Verdict(math.inf, math.inf, 0.0)
    enter(model, tangent, x, region)
    bound, short, failures, level, finest = -math.inf, 0.0, 0, 0, len(bulk.rise) - 1
    is_plan = check = refining = False
    rough = min(0.1, 0.002 * progress.regions)  # The first regions set the gap of a search that is cut short.
    expected = step(model, tangent, x, region, progress.gap)
    for attempt in range(MOST_STEPS):
        _forget_conflict(tangent, x, expected)
        if is_mixed(model.mixture) and expected == math.inf and not attempt and _drop_concave(tangent.rows):
            expected = step(model, tangent, x, region, progress.gap)
            _forget_conflict(tangent, x, expected)
        if not refining:
            is_plan = _move_point(model, tangent, x, region) and is_leaf(region)
            check = is_plan and not progress.best <= expected < math.inf
        coarser, level = summary.loss + summary.underpriced, level + refining
        linearise(model, tangent, bulk, region, level, 1e-9 if check else 1e-3)
        if summary.drawn_back:  # And so out of the region.
            is_plan = check = False
        elif refining:
            bulk.rise[level - 1] = max(summary.loss + summary.underpriced - coarser, 0.0)
        hidden = _hidden_loss(bulk, level)
        objective = objective_at(model, summary) + hidden
        better = check and summary.violation <= ROUNDING and objective < progress.best
        if better and level == finest:
            _keep_plan(model, tangent, ledger, region, objective)

        expected = step(model, tangent, x, region, progress.gap) + hidden
        main, short = lower_bound(model, tangent, region, 1.0, y, scratch, False)
        if main - short > bound:  # Never true of a NaN.
            bound = main - short
        if bound < cutoff(progress) and expected == math.inf and _has_no_plan(model, tangent, region, y, scratch):
            bound = math.inf
        failures += 3 * (expected == math.inf) + summary.drawn_back  # Such a point still finds rows that help.
        if bound >= cutoff(progress) or failures > 5:
            break

        precise = 0.1 * progress.gap * abs(expected)
        refining = level < finest and (
            summary.shortfall == math.inf
            or (better and objective - expected <= precise)
            or (cutoff(progress) <= expected - short < cutoff(progress) + hidden and expected - main < 1.3 * hidden)
        )
        # Where the relaxation stays below the cutoff, a rough bound will do. A better plan must be found exactly.
        enough = max(min(3 * (cutoff(progress) - expected), rough * abs(expected)), precise, 0.1 * short)
        promising = is_plan and expected < progress.best - precise
        if not (refining or promising) and expected < math.inf and expected - hidden - main <= enough:
            break
    _forget_conflict(tangent, x, expected)
    if bound < cutoff(progress) and expected == math.inf:  # A conflict that is only rounding leaves poor multipliers.
        main, lost = lower_bound(model, tangent, region, 1.0, y, scratch, False)
        if main - lost > bound:
            bound = main - lost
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
    main, short = lower_bound(model, tangent, region, 0.0, y, scratch, False)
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
def _drop_concave(rows: Records) -> bool:
    """Far from the point, such a row's tangent can shut out plans that keep its limit. Returns whether any was held."""
    held = False
    for i in range(len(rows)):
        if is_concave(rows[i]):
            rows[i].kind, held = UNUSED, True
    return held


@inner
def _move_point(model: Model, tangent: Tangent, x: Relaxation, region: Records) -> bool:
    """Go to the step's end, pulled within the size bounds. Returns whether every size is on a step."""
    places, point, size, is_plan, stop = model.places, tangent.point, len(model.buses), True, 0
    point[:] = 0.0
    for i in range(x.skeleton.size[0] * count_rays(model.mixture)):
        g = x.skeleton.inlets[i].group
        if g >= 0 and x.kw[i] > 1e-9 * places.kinds[region[g].kind].max_total_kw:
            point[slot_of(model, x, i)] = min(x.kw[i], region[g].high)
    for number in range(len(places.kinds)):
        kind, start, stop = places.kinds[number], stop, end_of_kind(region, stop, number)
        for g in range(start, stop):
            if is_single(region[g]):
                kw = min(max(_size_of(model, point, region[g]), region[g].low), region[g].high)
                if kind.step_kw:
                    steps = np.rint(kw / kind.step_kw)
                    kw = steps * kind.step_kw if abs(kw / kind.step_kw - steps) <= 1e-6 else kw
                    is_plan &= kw == steps * kind.step_kw
                _resize(model, point, region[g], kw)
        total = 0.0
        for slot in range(kind.ray * size, (kind.ray + kind.rays) * size):
            total += point[slot]
        excess = total - min(max(total, kind.min_total_kw), kind.max_total_kw)
        if kind.step_kw:
            is_plan &= abs(excess) < 0.5 * kind.step_kw
        for g in range(start, stop):
            if excess and is_single(region[g]) and not kind.step_kw:
                was = _size_of(model, point, region[g])
                kw = min(max(was - excess, region[g].low), region[g].high)
                _resize(model, point, region[g], kw)
                excess += kw - was
    return bool(is_plan)


@inline
def _first_slot(model: Model, unit: Records) -> int:
    return int(model.places.kinds[unit.kind].ray * len(model.buses) + model.places.sites[unit.first])


@inline
def _is_free(model: Model, unit: Records) -> bool:
    return bool(is_mixed(model.mixture) and model.places.kinds[unit.kind].rays > 1)


@inner
def _size_of(model: Model, point: Floats, unit: Records) -> float:
    """Of a group whose site is decided."""
    slot, size = _first_slot(model, unit), len(model.buses)
    tilted = point[slot + INJECTING * size] + point[slot + ABSORBING * size] if _is_free(model, unit) else 0.0
    return float(point[slot] + tilted)


@inner
def _tilt_of(model: Model, point: Floats, unit: Records) -> float:
    slot, size, kw = _first_slot(model, unit), len(model.buses), _size_of(model, point, unit)
    if not (kw and _is_free(model, unit)):
        return 0.0
    return float(point[slot + INJECTING * size] - point[slot + ABSORBING * size]) / kw


@inner
def _resize(model: Model, point: Floats, unit: Records, kw: float) -> None:
    """Keep its tilt."""
    slot, size, tilt = _first_slot(model, unit), len(model.buses), _tilt_of(model, point, unit)
    point[slot] = kw * (1 - abs(tilt))
    if _is_free(model, unit):
        point[slot + INJECTING * size], point[slot + ABSORBING * size] = kw * max(tilt, 0.0), kw * max(-tilt, 0.0)


@inline
def _keep_plan(model: Model, tangent: Tangent, ledger: Ledger, region: Records, objective: float) -> None:
    progress = ledger.progress[0]
    progress.best = tangent.summary[0].ceiling = objective
    progress.units = progress.moves_left = len(region)
    for g in range(len(region)):
        ledger.best_sites[g], ledger.best_kw[g] = region[g].first, _size_of(model, tangent.point, region[g])
        ledger.best_tilts[g] = _tilt_of(model, tangent.point, region[g])
