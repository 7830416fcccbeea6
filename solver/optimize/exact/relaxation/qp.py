"""One Newton step on a node's relaxation, which is a quadratic program.

The many conditions "rating >= 0" are met by guessing which injections are 0 and correcting the guess, as a primal-dual
active-set method does. For each guess, the few other inequalities are solved in their multipliers.
"""

import math

from feederplan.solver.arrays import RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.constraints import PEAK, UNUSED, is_deviation
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation, objective_at
from feederplan.solver.optimize.exact.bound.model import (
    TINY,
    Extension,
    Model,
    count_directions,
    is_extended,
    peak_weight,
)
from feederplan.solver.optimize.exact.bound.node import Node
from feederplan.solver.optimize.exact.relaxation.active_set import (
    Inequality,
    factorise,
    most_violated,
    move_multipliers,
    regularisation,
)
from feederplan.solver.optimize.exact.relaxation.inequalities import (
    DEVIATION,
    NO_TERM,
    PEAK_SUPPLY,
    QP,
    add_cut,
    add_gradient,
    choose_energy_prices,
    clear_cuts,
    count_inequalities,
    count_injections,
    expected_term,
    first_cut,
    has_many_injections,
    join_term,
    set_size_limits,
    times_gradients,
    variable_of,
)
from feederplan.solver.optimize.exact.relaxation.reduced_tree import eliminate, minimise, reduce_tree

MARGIN_PU = 2e-9
"""Steps aim this far inside each network limit, so that they end within it: twice the tolerance of a plan's flow."""
MARGIN_GAP_SHARE, LEAST_MARGIN_GAP = 0.1, 1e-5
"""The margin is smaller where it would cost more than this share of the gap, taken as at least the second number."""
CONFLICT_PU = 10 * MARGIN_PU
"""If the regularisation has to relax an inequality by more than this, the inequalities are in conflict."""
NEGLIGIBLE_PU = 1e-9
"""A rating this small, in per unit, or a slope this small beside its own terms, is rounding and changes no guess."""
LEAST_CURVATURE = 1e-200
"""The elimination divides by the curvature between two retained buses, which rounding can make 0."""
MOST_GUESSES, MOST_RELEASES, MOST_NEW_CUTS = 300, 10, 30
"""Guesses that only fix injections at 0 must end. Those that release some may cycle, and so have a lower limit."""
CUT_GAP_SHARE, LEAST_CUT = 0.01, 1e-13
"""A cutting plane is added if it lifts the cost by this share of the gap, and by more than rounding."""
PIVOTS_PER_INEQUALITY = 4
"""The dual active-set method ends after so many changes for each inequality. Only a cycle needs more."""


@inner
def start_node(model: Model, lin: Linearisation, qp: QP, node: Node) -> None:
    """Set the QP up for a node. Injections that were 0 in an earlier node start at 0."""
    reduce_tree(model, node, qp.tree)
    set_size_limits(model, lin, qp, node)
    for i in range(count_injections(model, qp)):
        injection = qp.tree.injections[i]
        if injection.free and qp.was_zero[variable_of(model, qp, i)]:
            injection.free = not has_many_injections(model, node[injection.zone])


@inner
def newton_step(model: Model, lin: Linearisation, qp: QP, node: Node, gap: float) -> float:
    """Solve the QP of the last linearisation into `qp.kw` and the constraints' multipliers.

    Returns the objective that the quadratic model expects there, which is infinite if the inequalities conflict.
    `gap` is the relative gap that the search aims for.
    """
    inequalities = qp.inequalities[: count_inequalities(model, lin, len(node))]
    _load_linearisation(model, lin, qp, gap)
    _find_free_injections(model, lin, qp, node, inequalities, gap)
    for i in range(count_injections(model, qp)):
        if qp.tree.injections[i].zone >= 0:
            qp.was_zero[variable_of(model, qp, i)] = not qp.tree.injections[i].free
    for i in range(len(lin.constraints)):
        lin.constraints[i].y = inequalities[i].y
    expected = _expected_objective(model, lin, qp, inequalities)
    return math.inf if _is_in_conflict(qp, inequalities) else expected


@inline
def _load_linearisation(model: Model, lin: Linearisation, qp: QP, gap: float) -> None:
    """Copy the curvature and the working set into the QP, and start its cutting planes afresh."""
    retained, curvature, summary = qp.tree.retained, lin.path_curvature, lin.summary[0]
    for i in range(qp.tree.size[0]):
        retained[i].a = max(curvature[retained[i].bus] - curvature[retained[retained[i].parent].bus], LEAST_CURVATURE)
    for i in range(len(lin.constraints)):
        inequality, constraint = qp.inequalities[i], lin.constraints[i]
        inequality.y, inequality.term = constraint.y, NO_TERM
        inequality.offset = -math.inf if constraint.kind == UNUSED else constraint.offset
        if is_deviation(constraint):
            join_term(inequality, DEVIATION, model.deviation_weight, summary.deviation)
        elif constraint.kind == PEAK:
            join_term(inequality, PEAK_SUPPLY, peak_weight(model.extension), summary.peak)
        else:
            affordable = MARGIN_GAP_SHARE * max(gap, LEAST_MARGIN_GAP) * abs(objective_at(model, summary))
            inequality.offset += min(MARGIN_PU, affordable / max(constraint.y, TINY))
    clear_cuts(model.extension, qp, first_cut(model, lin))


@inline
def _find_free_injections(
    model: Model, lin: Linearisation, qp: QP, node: Node, inequalities: RecordArray[Inequality], gap: float
) -> None:
    """Solve for a guess, correct it and add cutting planes, until no rating is negative and none at 0 would help."""
    negligible_kw, releases, cuts = NEGLIGIBLE_PU / model.pu_per_kw, 0, 0
    tolerance = CUT_GAP_SHARE * gap * abs(lin.summary[0].loss) + LEAST_CUT
    for guess in range(MOST_GUESSES):
        _solve_guess(model, lin, qp, inequalities)
        fixed = _fix_negative(model, qp, node, negligible_kw)
        may_release = releases < (MOST_RELEASES // 2 if fixed else MOST_RELEASES)
        released = may_release and _release_helpful(model, qp, negligible_kw)
        may_cut = not fixed and cuts < MOST_NEW_CUTS and guess < MOST_GUESSES // 2
        if may_cut and add_cut(model.extension, model, qp, first_cut(model, lin), tolerance):
            releases, cuts = 0, cuts + 1
        elif not (fixed or released):
            break
        releases += released


@inline
def _expected_objective(model: Model, lin: Linearisation, qp: QP, inequalities: RecordArray[Inequality]) -> float:
    """Return the quadratic model's value at the end of the step. This also chooses the next energy prices."""
    summary = lin.summary[0]
    expected = summary.offset + choose_energy_prices(model.extension, model, qp, first_cut(model, lin))
    for i in range(count_injections(model, qp)):
        expected += qp.kw[i] * (lin.qp_gradient[variable_of(model, qp, i)] + 0.5 * qp.tree.injections[i].phi)
    for k in range(len(lin.point)):
        expected += 0.5 * lin.point[k] * (lin.gradient[k] - lin.qp_gradient[k])
    expected += expected_term(inequalities, DEVIATION, model.deviation_weight, summary.deviation)
    expected += expected_term(inequalities, PEAK_SUPPLY, peak_weight(model.extension), summary.peak)
    return expected


@inline
def _is_in_conflict(qp: QP, inequalities: RecordArray[Inequality]) -> bool:
    """Return whether the step exists only because the regularisation relaxes some limit."""
    conflict = False
    for i in range(len(inequalities)):
        each = inequalities[i]
        if each.y > 0 and not each.term:
            conflict |= regularisation(qp.dual_hessian[i, i]) * (each.y - each.centre) > CONFLICT_PU
    return conflict


@inner
def _fix_negative(model: Model, qp: QP, node: Node, negligible_kw: float) -> bool:
    """Hold at 0 the injections whose rating came out negative. Returns whether there were any."""
    changed = False
    for i in range(count_injections(model, qp)):
        injection = qp.tree.injections[i]
        if injection.free and qp.kw[i] < -negligible_kw and has_many_injections(model, node[injection.zone]):
            injection.free, injection.phi, changed = False, math.inf, True
    return changed


@inner
def _release_helpful(model: Model, qp: QP, negligible_kw: float) -> bool:
    """Free the injections at 0 whose gradient, phi + c, is negative. Returns whether there were any."""
    changed, count = False, count_directions(model.extension)
    for i in range(count_injections(model, qp)):
        injection = qp.tree.injections[i]
        slight = NEGLIGIBLE_PU * abs(qp.c[i]) + qp.tree.retained[i // count].a * negligible_kw
        if not injection.free and injection.zone >= 0 and injection.phi + qp.c[i] < -slight:
            injection.free = not _must_wait(model.extension, model, qp, i)
            changed |= injection.free
    return changed


@inline
def _must_wait(extension: Extension | None, model: Model, qp: QP, i: int) -> bool:
    """Return whether another direction of the same unit keeps injection `i` from being released.

    The steepest goes first, and no unit injects and absorbs at once.
    """
    if extension is None:
        return False
    injections, d = qp.tree.injections, i % len(model.directions)
    group = model.candidates.groups[model.directions[d].group]
    first = i - d + group.first_direction
    mirror = 2 * first + INJECTING + ABSORBING  # Less the index of either, this gives that of the other.
    if i > first and injections[mirror - i].free:
        return True
    for other in range(first, first + group.directions):
        blocked = (other > first and injections[mirror - other].free) or injections[other].free
        if not blocked and injections[other].phi + qp.c[other] < injections[i].phi + qp.c[i]:
            return True
    return False


@inner
def _solve_guess(model: Model, lin: Linearisation, qp: QP, inequalities: RecordArray[Inequality]) -> None:
    """Minimise over the present free injections: without the inequalities, and again with their multipliers."""
    count, retained = count_directions(model.extension), qp.tree.retained
    eliminate(model.extension, qp.tree)
    for i in range(qp.tree.size[0]):
        for d in range(count):
            qp.c[i * count + d] = lin.qp_gradient[d * len(model.buses) + retained[i].bus]
    minimise(model.extension, qp.tree, qp.c, qp.kw)
    times_gradients(model, lin, qp, inequalities, qp.kw, qp.scratch[0])
    for i in range(len(inequalities)):
        each = inequalities[i]
        each.excess, each.has_row, each.centre = qp.scratch[0, i] + each.offset, False, 0.0
    if _solve_dual(model, lin, qp, inequalities):
        for i in range(len(inequalities)):
            if inequalities[i].y > 0:
                add_gradient(model, lin, qp, i, inequalities[i].y, qp.c)
        minimise(model.extension, qp.tree, qp.c, qp.kw)


@inline
def _solve_dual(model: Model, lin: Linearisation, qp: QP, inequalities: RecordArray[Inequality]) -> bool:
    """Find the multipliers by the active-set method, from the last ones. Returns whether any inequality was active.

    Costs can be steep beside the loss, and multipliers so large that the regularisation shows. So an extended model
    has a second round, in which it acts only on what is added to the first round's multipliers.
    """
    active, count = qp.active, 0
    for i in range(len(inequalities)):
        if inequalities[i].y > 0:
            active[count] = i
            count += 1
    any_active, factored, again = False, 0, is_extended(model.extension)
    for _ in range(PIVOTS_PER_INEQUALITY * len(inequalities)):
        for a in range(count):
            if not inequalities[active[a]].has_row:
                _fill_dual_row(model, lin, qp, inequalities, active[a])
                any_active = True
        factorise(active, factored, count, qp.dual_hessian, qp.cholesky)
        factored = move_multipliers(inequalities, active, count, qp.cholesky)
        worst = most_violated(inequalities, active, count, qp.dual_hessian) if factored == count else -1
        if factored < count:
            count -= 1
        elif worst >= 0 and count < len(inequalities):
            active[count] = worst
            count += 1
        elif again:
            again = False
            for i in active[:count]:
                each = inequalities[i]
                each.centre, each.excess = each.y, each.excess + regularisation(qp.dual_hessian[i, i]) * each.y
        else:
            break
    return any_active


@inner
def _fill_dual_row(model: Model, lin: Linearisation, qp: QP, inequalities: RecordArray[Inequality], i: int) -> None:
    """Compute row `i` of the dual's Hessian: every inequality's gradient . the inverse Hessian . that of `i`."""
    c, response, row, injections = qp.scratch[0], qp.scratch[1], qp.dual_hessian[i], count_injections(model, qp)
    if is_extended(model.extension) and i == first_cut(model, lin):  # That plane has no gradient.
        row[: len(inequalities)] = 0.0
    else:
        c[:injections] = 0.0
        add_gradient(model, lin, qp, i, -1.0, c)
        minimise(model.extension, qp.tree, c, response)
        times_gradients(model, lin, qp, inequalities, response, row)
    for other in range(len(inequalities) if inequalities[i].term else 0):
        row[other] += inequalities[i].term_coefficient ** 2 * (inequalities[other].term == inequalities[i].term)
    row[i] = abs(row[i]) + regularisation(abs(row[i]))
    inequalities[i].has_row = True
    lin.summary[0].work += (injections * count_directions(model.extension) + len(inequalities)) // 2
