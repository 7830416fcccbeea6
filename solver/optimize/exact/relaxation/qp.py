"""One Newton step on a region's relaxation, in which power may spread over all sites of each group.

The step is a quadratic programme. Signs are settled by guessing which inlets take power and correcting the guess.
For each guess, the few side constraints are settled in their multipliers.
"""

import math

from feederplan.solver.arrays import Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.constraints import PEAK, UNUSED, is_deviation
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING
from feederplan.solver.optimize.exact.bound.linearisation import Tangent, objective_at
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, count_rays, is_mixed, peak_weight
from feederplan.solver.optimize.exact.relaxation.active_set import factorise, most_violated, move_multipliers, softness
from feederplan.solver.optimize.exact.relaxation.inequalities import (
    DEVIATION,
    NO_TERM,
    PEAK_SUPPLY,
    Relaxation,
    add_cut,
    add_side,
    apply_sides,
    clear_cuts,
    count_sides,
    first_cut,
    is_signed,
    join_term,
    set_lines,
    settle_prices,
    term_expected,
)
from feederplan.solver.optimize.exact.relaxation.reduced_tree import eliminate, grow_skeleton, minimise

MARGIN = 2e-9
"""Steps aim this far inside each network limit, so that they end within it, or as far as costs a tenth of the gap."""
MOST_GUESSES = 300
MOST_OPENINGS = 10
"""Guesses that only shut sites must end. Those that open some may go round in circles."""
MOST_CUTS = 30


@inner
def enter(model: Model, tangent: Tangent, x: Relaxation, region: Records) -> None:
    grow_skeleton(model, region, x.skeleton)
    set_lines(model, tangent, x, region)
    for i in range(x.skeleton.size[0] * count_rays(model.mixture)):
        inlet = x.skeleton.inlets[i]
        inlet.free = inlet.free and not (x.shut[slot_of(model, x, i)] and is_signed(model, region[inlet.group]))


@inline
def slot_of(model: Model, x: Relaxation, inlet: int) -> int:
    rays = count_rays(model.mixture)
    return int(inlet % rays * len(model.buses) + x.skeleton.joints[inlet // rays].bus)


@inner
def step(model: Model, tangent: Tangent, x: Relaxation, region: Records, gap: float) -> float:
    """Set `x.kw` and the rows' multipliers. Returns the objective expected there: infinite if the limits conflict."""
    rows, joints, summary, tiny_kw = tangent.rows, x.skeleton.joints, tangent.summary[0], 1e-9 / model.per_kw
    sides, first = x.sides[: count_sides(model, tangent, len(region))], first_cut(model, tangent)
    for i in range(x.skeleton.size[0]):
        joints[i].a = max(tangent.depth[joints[i].bus] - tangent.depth[joints[joints[i].parent].bus], 1e-200)
    for i in range(len(rows)):
        side, row = sides[i], rows[i]
        side.y, side.offset, side.term = row.y, -math.inf if row.kind == UNUSED else row.offset, NO_TERM
        if is_deviation(row):
            join_term(side, DEVIATION, model.deviation_weight, summary.deviation)
        elif row.kind == PEAK:
            join_term(side, PEAK_SUPPLY, peak_weight(model.mixture), summary.peak)
        else:
            side.offset += min(MARGIN, 0.1 * max(gap, 1e-5) * abs(objective_at(model, summary)) / max(row.y, 1e-300))
    clear_cuts(model.mixture, x, first)

    openings = cuts = 0
    for guess in range(MOST_GUESSES):
        _settle(model, tangent, x, sides)
        shut = _shut_sites(model, x, region, tiny_kw)
        opened = openings < (MOST_OPENINGS // 2 if shut else MOST_OPENINGS) and _open_sites(model, x, tiny_kw)
        may_cut = not shut and cuts < MOST_CUTS and guess < MOST_GUESSES // 2
        if may_cut and add_cut(model.mixture, model, x, first, 0.01 * gap * abs(summary.loss) + 1e-13):
            openings, cuts = 0, cuts + 1
        elif not (shut or opened):
            break
        openings += opened

    expected, conflict = summary.offset + settle_prices(model.mixture, model, x, first), False
    for i in range(x.skeleton.size[0] * count_rays(model.mixture)):
        inlet, slot = x.skeleton.inlets[i], slot_of(model, x, i)
        if inlet.group >= 0:
            x.shut[slot] = not inlet.free
        expected += x.kw[i] * (tangent.slope[slot] + 0.5 * inlet.phi)
    for k in range(len(tangent.point)):
        expected += 0.5 * tangent.point[k] * (tangent.gradient[k] - tangent.slope[k])
    for i in range(len(sides)):
        if sides[i].y > 0 and not sides[i].term:
            conflict |= softness(x.matrix[i, i]) * (sides[i].y - sides[i].held) > 10 * MARGIN
        if i < len(rows):
            rows[i].y = sides[i].y
    expected += term_expected(sides, DEVIATION, model.deviation_weight, summary.deviation)
    expected += term_expected(sides, PEAK_SUPPLY, peak_weight(model.mixture), summary.peak)
    return math.inf if conflict else expected


@inner
def _shut_sites(model: Model, x: Relaxation, region: Records, tiny_kw: float) -> bool:
    """Shut the inlets with negative power. Returns whether there were any."""
    changed = False
    for i in range(x.skeleton.size[0] * count_rays(model.mixture)):
        inlet = x.skeleton.inlets[i]
        if inlet.free and x.kw[i] < -tiny_kw and is_signed(model, region[inlet.group]):
            inlet.free, inlet.phi, changed = False, math.inf, True
    return changed


@inner
def _open_sites(model: Model, x: Relaxation, tiny_kw: float) -> bool:
    """Open the inlets where power would help. Returns whether there were any."""
    changed, rays = False, count_rays(model.mixture)
    for i in range(x.skeleton.size[0] * rays):
        inlet, slight = x.skeleton.inlets[i], 1e-9 * abs(x.c[i]) + x.skeleton.joints[i // rays].a * tiny_kw
        if not inlet.free and inlet.group >= 0 and inlet.phi + x.c[i] < -slight:
            inlet.free = not _is_outdone(model.mixture, model, x, i)
            changed |= inlet.free
    return changed


@inline
def _is_outdone(mixture: Mixture | None, model: Model, x: Relaxation, i: int) -> bool:
    """Whether the inlet waits for another of its unit. The best goes first, and none injects and absorbs at once."""
    if mixture is None:
        return False
    inlets, ray = x.skeleton.inlets, i % len(model.rays)
    kind = model.places.kinds[model.rays[ray].kind]
    first = i - ray + kind.ray
    if i > first and inlets[2 * first + INJECTING + ABSORBING - i].free:
        return True
    for other in range(first, first + kind.rays):
        opposed = other > first and inlets[2 * first + INJECTING + ABSORBING - other].free
        if not (opposed or inlets[other].free) and inlets[other].phi + x.c[other] < inlets[i].phi + x.c[i]:
            return True
    return False


@inner
def _settle(model: Model, tangent: Tangent, x: Relaxation, sides: Records) -> None:
    """The minimum for the present guess.

    Costs can be steep beside the loss, and multipliers so large that the constraints give way visibly. So a mixture
    has a second round, in which they give way only to what is added to the first round's.
    """
    active, rays, joints = x.active, count_rays(model.mixture), x.skeleton.joints
    eliminate(model.mixture, x.skeleton)
    for i in range(x.skeleton.size[0]):
        for r in range(rays):
            x.c[i * rays + r] = tangent.slope[r * len(model.buses) + joints[i].bus]
    minimise(model.mixture, x.skeleton, x.c, x.kw)
    apply_sides(model, tangent, x, sides, x.kw, x.scratch[0])
    count = 0
    for i in range(len(sides)):
        sides[i].excess, sides[i].ready, sides[i].held = x.scratch[0, i] + sides[i].offset, False, 0.0
        if sides[i].y > 0:
            active[count] = i
            count += 1
    touched, factored, again = False, 0, is_mixed(model.mixture)
    for _ in range(4 * len(sides)):
        for a in range(count):
            if not sides[active[a]].ready:
                _fill_matrix_row(model, tangent, x, sides, active[a])
                touched = True
        factorise(active, factored, count, x.matrix, x.cholesky)
        factored = move_multipliers(sides, active, count, x.cholesky)
        worst = most_violated(sides, active, count, x.matrix) if factored == count else -1
        if factored < count:
            count -= 1
        elif worst >= 0 and count < len(sides):
            active[count] = worst
            count += 1
        elif again:
            again = False
            for i in active[:count]:
                sides[i].held, sides[i].excess = sides[i].y, sides[i].excess + softness(x.matrix[i, i]) * sides[i].y
        else:
            break
    if touched:
        for i in range(len(sides)):
            if sides[i].y > 0:
                add_side(model, tangent, x, i, sides[i].y, x.c)
        minimise(model.mixture, x.skeleton, x.c, x.kw)


@inner
def _fill_matrix_row(model: Model, tangent: Tangent, x: Relaxation, sides: Records, i: int) -> None:
    c, response, row, inlets = x.scratch[0], x.scratch[1], x.matrix[i], x.skeleton.size[0] * count_rays(model.mixture)
    if is_mixed(model.mixture) and i == first_cut(model, tangent):  # It is level.
        row[: len(sides)] = 0.0
    else:
        c[:inlets] = 0.0
        add_side(model, tangent, x, i, -1.0, c)
        minimise(model.mixture, x.skeleton, c, response)
        apply_sides(model, tangent, x, sides, response, row)
    for other in range(len(sides) if sides[i].term else 0):
        row[other] += sides[i].share ** 2 * (sides[other].term == sides[i].term)
    row[i] = abs(row[i]) + softness(abs(row[i]))
    sides[i].ready = True
    tangent.summary[0].work += (inlets * count_rays(model.mixture) + len(sides)) // 2
