"""The first size at which any element meets a bound in one period, by a safeguarded secant method from size 0.

Let g(u) be an element's value at the size u. A voltage or a reverse power is taken to be concave in u, and a loading or
an unbalance to be convex. g(0) is within the bounds of `allowed_range`, so there are two cases.

- A concave g against a lower bound, or a convex g against an upper one, stays outside once it has left. A size that
  passes thus vouches for all smaller ones, and a size that fails brackets the crossing.
- A concave g may pass an upper bound and fall back. But beyond two of its points it lies below their secant. So the
  secant reaches the bound no later than g does, and a step to that size cannot pass over the crossing.

Each step therefore goes no farther than the least size at which any element's secant reaches a bound. If that size
fails, it does so in the first way, and any size in the bracket may be tried. Three kinds of step have no secant to
vouch for them: the first, a step of one point of the grid, and a doubling after DOUBLE_AFTER steps. The first is kept
short for that reason.
"""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, Lanes, by_bus, least, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.hosting.flow_batch import (
    COARSE_PU,
    CONSTRAINT,
    MARGIN_PU,
    SAFE_MARGIN_PU,
    SECANT_STEP_KW,
    SIZE_KW,
    UNMOVED_PU,
    FlowBatch,
    allowed_range,
    set_case,
    solve_flows,
)
from feederplan.solver.hosting.predictor import predict, start_from_baseline
from feederplan.solver.hosting.size_caps import CEILING_KW
from feederplan.solver.planning.limits import NO_WORSE

NO_CONSTRAINT, COLLAPSE = -1, -2
"""In place of a constraint's number: no size has failed, or the flow of the size that failed has no solution."""

NEARBY_SHARE = 0.98
"""The two-flow test solves a size and this share of it. Points so close bound a rising value tightly."""
FIRST_STEP_PU = 1e-4
"""The first size moves a voltage by about this much, so that the first secant is nearly the tangent at size 0."""
FIRST_TOLERANCE_PU = 0.1 * COARSE_PU
"""The tolerance of the first flow, which must resolve the slope over so small a step."""
LONGEST_STEP_PU = 0.1
"""Until a size fails, a step at most doubles the size, or moves a voltage by about this much if that is more."""
DOUBTFUL_PU = 10 * COARSE_PU
"""A coarse flow that ends this close to a bound may be on the wrong side of it, and is solved again finely."""
NEAR_PU = 1e-3
"""Once any lane has come this close to a bound, all further flows are solved finely."""
ROUNDING_PU, UNMOVED_SHARE = NO_WORSE / 2, 5e-4
"""Beside a switch, rounding alone moves a flow by up to the first figure. An element that moves by less than that, and
by less than this share of what the units' own voltage does, is on another circuit and has not got worse."""
BISECT_AFTER, DOUBLE_AFTER = 12, 60
"""After so many steps the secant has stalled, and every other step bisects or, with no failure yet, doubles."""
ONE_GRID_STEP = 1.000_1
"""Two neighbours on the grid of sizes differ by less than this many steps, in spite of rounding."""
GRID_ROUNDING = 1e-4
"""A size this share of a step above a point of the grid counts as that point."""


class SafeSize(Record):
    """One candidate's capacity over the periods tried so far."""

    kw: float
    """No total size up to this one breaks a bound in those periods."""
    kw_per_pu: float
    """About the kW that would move the candidate's voltage by 1 pu. It sets the scale of the steps."""
    constraint: int
    """The bound that a slightly larger size breaks, numbered as in `FlowBatch.per_lane`; NO_CONSTRAINT; or COLLAPSE."""
    period: int
    """The period in which it does."""
    before: float
    """The value of that bound's element in that period without the units, in per unit."""


class Bracket(Record):
    """The sizes between which one lane's first crossing lies."""

    candidate: int
    safe_kw: float
    """The largest size that has passed."""
    unsafe_kw: float
    """The least size that has failed. It is infinite until one has."""
    constraint: int
    """The bound that `unsafe_kw` breaks most."""


@kernel
def lower_capacities(
    batch: FlowBatch,
    periods: Ints,
    candidates: Ints,
    capacities: RecordArray[SafeSize],
    brackets: RecordArray[Bracket],
    grid_kw: float,
    likely_safe: bool,
) -> None:
    """Lower each candidate's capacity to the first crossing in any of the `periods`, on a grid of `grid_kw`.

    `candidates` has the shape (candidates, units), and `capacities` a row for each. The batch must hold the baseline of
    the periods, repeated along the lanes; each repeat takes another candidate. `brackets` is work space of shape
    (WIDTH,). If the capacities are `likely_safe` in these periods, the two-flow test is tried before the secant method.
    """
    batch_, count = by_reference(batch), len(periods)
    for first in range(0, len(capacities), WIDTH // count):
        for lane in range(WIDTH):
            candidate = brackets[lane].candidate = min(first + lane // count, len(capacities) - 1)
            set_case(batch_, lane, candidates, candidate, capacities[candidate].kw)
        if likely_safe and _passes_two_flow_test(batch_):
            continue
        _bracket_first_crossings(batch_, capacities, brackets, grid_kw)
        for lane in range(WIDTH):
            bracket, capacity = brackets[lane], capacities[brackets[lane].candidate]
            if bracket.safe_kw < capacity.kw:
                capacity.kw, capacity.constraint = bracket.safe_kw, bracket.constraint
                capacity.period = periods[lane % count]
                capacity.before = batch.before[max(bracket.constraint, 0) // 2, lane]


@kernel
def first_crossings(
    batch: FlowBatch,
    candidates: RecordArray[NewUnit],
    caps: RecordArray[SafeSize],
    brackets: RecordArray[Bracket],
    grid_kw: float,
    out: RecordArray[SafeSize],
) -> None:
    """Write each candidate's first crossing in each lane's period, or else its cap, to `out`.

    `candidates` has the shape (candidates, units). Each gives the batch's units their sites and powers, so that all
    share one baseline. `out` has the shape (candidates, WIDTH). On entry it holds the crossings in similar periods:
    where a candidate had none, the two-flow test is tried first.
    """
    batch_ = by_reference(batch)
    for candidate in range(len(caps)):
        likely_safe = caps[candidate].kw < CEILING_KW
        for i in range(len(batch.units)):
            unit = candidates[candidate, i]
            batch.units[i].kw, batch.units[i].kvar = unit.kw, unit.kvar
            for lane in range(WIDTH):
                batch.sites[lane, i] = unit.site
        for lane in range(WIDTH):
            brackets[lane].candidate, batch.per_lane[SIZE_KW, lane] = candidate, caps[candidate].kw
            likely_safe &= out[candidate, lane].constraint == NO_CONSTRAINT
        if likely_safe and _passes_two_flow_test(batch_):
            continue
        _bracket_first_crossings(batch_, caps, brackets, grid_kw)
        for lane in range(WIDTH):
            bracket, found = brackets[lane], out[candidate, lane]
            found.kw, found.constraint = bracket.safe_kw, bracket.constraint
            found.before = batch.before[max(bracket.constraint, 0) // 2, lane]


@inner
def _passes_two_flow_test(batch: FlowBatch) -> bool:
    """Return whether two coarse flows show every size up to u = SIZE_KW to be safe, in all lanes.

    The flows are at u and at m = NEARBY_SHARE u. With r = m / (u - m), a concave g is at most g(m) or, if greater,

        g(m) + (g(m) - g(0)) / r   between m and u, by the secant through 0 and m, and
        g(m) + (g(m) - g(u)) r     between 0 and m, by the secant through m and u.

    The least of a concave g, and the most of a convex one, is at 0 or at u.
    """
    per_lane, at_zero = by_bus(batch.per_lane), by_bus(batch.before)
    nearby, at_size = by_bus(batch.other_values), by_bus(batch.values)
    size_kw, ratio = per_lane[SIZE_KW], NEARBY_SHARE / (1.0 - NEARBY_SHARE)
    per_lane[SIZE_KW] = NEARBY_SHARE * size_kw
    solved = solve_flows(batch, COARSE_PU, batch.other_values, True)
    per_lane[SIZE_KW] = size_kw
    margin = where(solved * solve_flows(batch, COARSE_PU, batch.values, True), math.inf, -math.inf)
    for e in batch.limited:
        low, high = allowed_range(batch, e)
        rise = max((nearby[e] - at_zero[e]) / ratio, (nearby[e] - at_size[e]) * ratio)
        highest = max(at_size[e], nearby[e] + rise)
        margin = min(min(at_size[e] - low, high - highest), margin)
    return bool(least(where(size_kw > 0.0, margin, math.inf)) > SAFE_MARGIN_PU)


@inner
def _bracket_first_crossings(
    batch: FlowBatch, capacities: RecordArray[SafeSize], brackets: RecordArray[Bracket], grid_kw: float
) -> None:
    """Step each lane from size 0 until its bracket is one step of the grid wide, or its capacity so far has passed."""
    per_lane = by_bus(batch.per_lane)
    for lane in range(WIDTH):
        brackets[lane].safe_kw, brackets[lane].unsafe_kw, brackets[lane].constraint = 0.0, math.inf, NO_CONSTRAINT
    per_lane[SIZE_KW] = per_lane[MARGIN_PU] = 0.0
    last_kw, values, steps, coarse = per_lane[SIZE_KW], batch.before, 0, True
    while True:
        solved = per_lane[MARGIN_PU] > -math.inf
        last_kw = where(solved, per_lane[SIZE_KW], last_kw)
        if not _choose_next_sizes(batch, capacities, brackets, grid_kw, steps):
            return
        if steps:
            predict(batch.predictor, per_lane[SIZE_KW], solved)
        else:
            start_from_baseline(batch.predictor, per_lane[SIZE_KW])
        last_values, values = values, batch.values if steps % 2 else batch.other_values
        if coarse:
            _solve_and_measure(batch, COARSE_PU if steps else FIRST_TOLERANCE_PU, last_kw, last_values, values)
        if not (coarse and _is_far_from_bounds(batch, DOUBTFUL_PU)):
            _solve_and_measure(batch, batch.fine_pu, last_kw, last_values, values)
        coarse = coarse and _is_far_from_bounds(batch, NEAR_PU)
        steps += 1


@inline
def _choose_next_sizes(
    batch: FlowBatch, capacities: RecordArray[SafeSize], brackets: RecordArray[Bracket], grid_kw: float, steps: int
) -> bool:
    """Narrow each lane's bracket by its last flow, and set its next size. Return False once every lane is done."""
    per_lane, any_open = batch.per_lane, False
    for lane in range(WIDTH):
        bracket, capacity = brackets[lane], capacities[brackets[lane].candidate]
        size_kw, margin = per_lane[SIZE_KW, lane], per_lane[MARGIN_PU, lane]
        if margin < 0 and size_kw > bracket.safe_kw:
            bracket.unsafe_kw = size_kw
            bracket.constraint = int(per_lane[CONSTRAINT, lane]) if margin > -math.inf else COLLAPSE
        else:
            bracket.safe_kw = size_kw
        if bracket.safe_kw == capacity.kw or bracket.unsafe_kw - bracket.safe_kw < ONE_GRID_STEP * grid_kw:
            per_lane[SIZE_KW, lane] = bracket.safe_kw
            continue
        kw_per_pu = capacity.kw_per_pu / _output(batch, lane)
        if steps:
            secant_kw = size_kw + per_lane[SECANT_STEP_KW, lane] if margin > -math.inf else math.nan
        else:
            secant_kw = FIRST_STEP_PU * kw_per_pu
        next_kw = _safeguarded(secant_kw, bracket, LONGEST_STEP_PU * kw_per_pu, steps, grid_kw)
        per_lane[SIZE_KW, lane], any_open = min(next_kw, capacity.kw), True
        per_lane[UNMOVED_PU, lane] = min(UNMOVED_SHARE * per_lane[SIZE_KW, lane] / kw_per_pu, ROUNDING_PU)
    return any_open


@inline
def _output(batch: FlowBatch, lane: int) -> float:
    """Return the kW that the units give or take together in the lane's period, for each kW of total size."""
    output = 0.0
    for unit in batch.units:
        output += abs(unit.kw) * batch.factors[unit.column, lane]
    return output


@inline
def _safeguarded(secant_kw: float, bracket: Bracket, long_step_kw: float, steps: int, grid_kw: float) -> float:
    """Return the next size: a point of the grid strictly inside the bracket.

    It is the secant's size rounded down, unless that lies outside the bracket or the secant has stalled. The bracket is
    then bisected or, while it has no upper end, the longest step is taken.
    """
    safe_kw, unsafe_kw = bracket.safe_kw, bracket.unsafe_kw
    stalled = steps % 2 == 1 and steps > BISECT_AFTER
    inside = safe_kw - grid_kw < secant_kw < unsafe_kw + grid_kw
    if unsafe_kw == math.inf:
        farthest_kw = min(safe_kw + max(safe_kw, long_step_kw), CEILING_KW)
        kw = min(secant_kw, farthest_kw) if inside and not (stalled and steps >= DOUBLE_AFTER) else farthest_kw
    else:
        kw = secant_kw if inside and not stalled else (safe_kw + unsafe_kw) / 2
    point = min(np.floor(kw / grid_kw), np.ceil(unsafe_kw / grid_kw - GRID_ROUNDING) - 1)
    return float(grid_kw * max(point, np.rint(safe_kw / grid_kw) + 1))


@inner
def _solve_and_measure(batch: FlowBatch, tolerance_pu: float, last_kw: Lanes, last_values: Floats, out: Floats) -> None:
    """Solve each lane at u = SIZE_KW into `out`, and write its MARGIN_PU, CONSTRAINT and SECANT_STEP_KW.

    `last_values` are those at the size v = `last_kw`. Both arrays are in per unit, with the shape (elements, WIDTH).
    The secant step is the least, over the elements, of headroom |u - v| / |g(u) - g(v)|, where the headroom is to the
    bound that a larger size approaches. It is negative past that bound. A lane without a flow keeps its last values.
    """
    per_lane, values, last = by_bus(batch.per_lane), by_bus(out), by_bus(last_values)
    solved, added_kw = solve_flows(batch, tolerance_pu, out, True), per_lane[SIZE_KW] - last_kw
    for e in batch.past_limits:
        before = by_bus(batch.before)[e]
        values[e] = where(abs(values[e] - before) < per_lane[UNMOVED_PU], before, values[e])
    margin, first_headroom = where(solved, math.inf, math.inf), where(solved, 1.0, 1.0)  # A constant in every lane.
    constraint = first_change = 0.0 * solved
    for e in batch.limited:
        low, high = allowed_range(batch, e)
        to_low, to_high, change = values[e] - low, high - values[e], values[e] - last[e]
        constraint = where(min(to_low, to_high) < margin, where(to_high < to_low, 2.0 * e + 1, 2.0 * e), constraint)
        margin = min(min(to_low, to_high), margin)
        headroom = where(change * added_kw > 0.0, to_high, to_low)
        is_first = headroom * first_change < first_headroom * abs(change)  # Compares the quotients without dividing.
        first_headroom = where(is_first, headroom, first_headroom)
        first_change = where(is_first, abs(change), first_change)
        values[e] = where(solved, values[e], last[e])
    per_lane[MARGIN_PU], per_lane[CONSTRAINT] = where(solved, margin, -math.inf), constraint
    per_lane[SECANT_STEP_KW] = first_headroom / first_change * abs(added_kw)


@inline
def _is_far_from_bounds(batch: FlowBatch, distance_pu: float) -> bool:
    """Return whether every lane has a flow, and is more than `distance_pu` inside its bounds or outside them."""
    margin = by_bus(batch.per_lane)[MARGIN_PU]
    return bool(least(where(margin > -math.inf, abs(margin), 0.0)) > distance_pu)
