"""Bounding one node: Newton steps on its relaxation, until its bound prunes it or clearly will not.

Each step's linearisation and multipliers give a valid bound, and the highest is kept. So is any better plan on the way.
"""

import math
from typing import NamedTuple

from feederplan.solver.arrays import RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.aggregation import (
    PLAN_TOLERANCE_PU,
    ROUGH_TOLERANCE_PU,
    Aggregated,
    linearise,
)
from feederplan.solver.optimize.exact.bound.constraints import UNUSED, Constraint, is_concave
from feederplan.solver.optimize.exact.bound.lagrangian import lower_bound
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation, Summary, objective_at
from feederplan.solver.optimize.exact.bound.model import TINY, Model, is_extended
from feederplan.solver.optimize.exact.bound.node import Node, is_leaf, solve_knapsack
from feederplan.solver.optimize.exact.branching.state import SearchState, Status, cutoff
from feederplan.solver.optimize.exact.relaxation.inequalities import QP
from feederplan.solver.optimize.exact.relaxation.point import move_point, setting_at_point, size_at_point
from feederplan.solver.optimize.exact.relaxation.qp import newton_step, start_node
from feederplan.solver.planning.plan import ROUNDING

MOST_STEPS = 24
"""Newton steps converge fast or not at all, so a node that has not settled after so many is split instead."""
CONFLICT_FAILURES, MOST_FAILURES = 3, 5
"""A step whose limits conflict counts as 3 failures, and a point without a flow as 1, since it still finds constraints
that help. A node is left after more than 5."""
PRECISION = 0.1
"""Newton steps need not settle the objective to less than this share of the gap, or of the bound's correction."""
CUTOFF_DISTANCES = 3
"""A node that will stay open needs its bound only to within this many times its distance below the cutoff."""
ROUGHNESS_PER_NODE, MOST_ROUGHNESS = 0.002, 0.1
"""Nor need its bound be nearer than this share of its objective, which grows with the nodes solved. The first nodes
are bounded closely, as they set the gap of a search that is stopped early."""
MOSTLY_HIDDEN = 1.3
"""Aggregation is what keeps a node open if the bound is short by less than this many times the loss that it hides."""
INFEASIBILITY_MARGIN = 1e-10
"""A proof of infeasibility needs a bound above this, for each unit of the multipliers, so that it is not rounding."""


class NodeResult(NamedTuple):
    """What solving a node gives, in scores."""

    bound: float
    """A lower bound on the objective of its feasible plans. It is infinite if there is none that matters."""
    expected: float
    """The relaxation's least objective, as far as the steps got. It is infinite where the limits conflict."""
    correction: float
    """What negative mu and capacitors took off the last bound."""


class _Step(NamedTuple):
    """What one linearisation, with the Newton step and the bound that follow it, says of a node."""

    objective: float
    """At the point of linearisation."""
    expected: float
    """At the end of the step."""
    hidden: float
    """The loss that aggregation is estimated to hide. The first two include it."""
    main: float
    """The bound is this less the correction."""
    correction: float
    improves: bool
    """Whether the point is a plan within the limits that is better than the incumbent."""


@inner
def solve_node(
    model: Model, lin: Linearisation, aggregated: Aggregated, qp: QP, state: SearchState, node: Node
) -> NodeResult:
    """Bound a node, and make any better plan in it the incumbent. The relaxation's solution is left in `qp`.

    The steps start from the linearisation of the node before, and from the coarsest level of aggregation.
    """
    status, summary, finest = state.status[0], lin.summary[0], len(aggregated.refinement_gain) - 1
    if _sizes_conflict(model, qp, node):
        return NodeResult(math.inf, math.inf, 0.0)
    expected = _first_step(model, lin, qp, node, status.gap)
    bound, correction, failures, level = -math.inf, 0.0, 0, 0
    is_plan = judge = refining = False
    for _ in range(MOST_STEPS):
        _forget_conflict(lin, qp, expected)
        if refining:
            level += 1
        else:
            is_plan = move_point(model, lin, qp, node) and is_leaf(node)
            judge = is_plan and not status.best <= expected < math.inf
        _linearise_at_level(model, lin, aggregated, node, level, refining, judge)
        if summary.backtracked:  # The point has then left the node.
            is_plan = judge = False
        step = _step_and_bound(model, lin, aggregated, qp, state, node, level, judge)
        expected, correction, bound = step.expected, step.correction, _higher(bound, step.main - step.correction)
        if bound < cutoff(status) and expected == math.inf and _is_infeasible(model, lin, qp, node):
            bound = math.inf
        failures += CONFLICT_FAILURES * (expected == math.inf) + summary.backtracked
        if bound >= cutoff(status) or failures > MOST_FAILURES:
            break
        refining = level < finest and _needs_finer_periods(status, summary, step)
        if not refining and _has_settled(status, step, is_plan):
            break
    _forget_conflict(lin, qp, expected)
    if bound < cutoff(status) and expected == math.inf:  # A conflict that is only rounding leaves poor multipliers.
        main, less = lower_bound(model, lin, node, 1.0, qp.scratch[0], qp.scratch[1], False)
        bound = _higher(bound, main - less)
    return NodeResult(bound, expected, correction)


@inline
def _higher(bound: float, other: float) -> float:
    """Return the higher of two bounds, or the first if the other is a NaN."""
    return other if other > bound else bound


@inline
def _sizes_conflict(model: Model, qp: QP, node: Node) -> bool:
    """Return whether the zones' ranges and the groups' totals allow no plan, whatever the network does."""
    slopes = qp.scratch[1]
    slopes[: len(node)] = 0.0
    return solve_knapsack(node, model.candidates.groups, slopes) == math.inf


@inline
def _first_step(model: Model, lin: Linearisation, qp: QP, node: Node, gap: float) -> float:
    """Take a Newton step in a new node, on the linearisation that another node left. Returns what it expects."""
    start_node(model, lin, qp, node)
    expected = newton_step(model, lin, qp, node, gap)
    if is_extended(model.extension) and expected == math.inf:
        _forget_conflict(lin, qp, expected)
        if _drop_concave(lin.constraints):
            expected = newton_step(model, lin, qp, node, gap)
    return expected


@inline
def _linearise_at_level(
    model: Model, lin: Linearisation, aggregated: Aggregated, node: Node, level: int, refining: bool, judge: bool
) -> None:
    """Linearise, closely if the point is to be judged as a plan. When `refining`, note the loss that the level adds."""
    summary = lin.summary[0]
    coarser = summary.loss + summary.underpriced
    linearise(model, lin, aggregated, node, level, PLAN_TOLERANCE_PU if judge else ROUGH_TOLERANCE_PU)
    if refining and not summary.backtracked:
        aggregated.refinement_gain[level - 1] = max(summary.loss + summary.underpriced - coarser, 0.0)


@inline
def _step_and_bound(
    model: Model,
    lin: Linearisation,
    aggregated: Aggregated,
    qp: QP,
    state: SearchState,
    node: Node,
    level: int,
    judge: bool,
) -> _Step:
    """Keep the point if it is a better plan, take a Newton step from it, and bound the node by its multipliers."""
    status, summary, hidden = state.status[0], lin.summary[0], 0.0
    for finer in range(level, len(aggregated.refinement_gain)):
        hidden += aggregated.refinement_gain[finer]
    objective = objective_at(model, summary) + hidden
    improves = judge and summary.violation <= ROUNDING and objective < status.best
    if improves and level == len(aggregated.refinement_gain) - 1:
        _keep_plan(model, lin, state, node, objective)
    expected = newton_step(model, lin, qp, node, status.gap) + hidden
    main, correction = lower_bound(model, lin, node, 1.0, qp.scratch[0], qp.scratch[1], False)
    return _Step(objective, expected, hidden, main, correction, improves)


@inline
def _needs_finer_periods(status: Status, summary: Summary, step: _Step) -> bool:
    """Return whether to linearise the same point at the next level of aggregation.

    That is so if a negative mu leaves the clusters without a bound, if a better plan has settled and must be valued in
    all periods, or if the loss that the clusters hide is all that keeps the node open.
    """
    limit, precision = cutoff(status), PRECISION * status.gap * abs(step.expected)
    nearly_pruned = limit <= step.expected - step.correction < limit + step.hidden
    return (
        summary.remainder == math.inf
        or (step.improves and step.objective - step.expected <= precision)
        or (nearly_pruned and step.expected - step.main < MOSTLY_HIDDEN * step.hidden)
    )


@inline
def _has_settled(status: Status, step: _Step, is_plan: bool) -> bool:
    """Return whether the bound is near enough to the relaxation's objective. A better plan must be found exactly."""
    expected, roughness = step.expected, min(MOST_ROUGHNESS, ROUGHNESS_PER_NODE * status.nodes)
    precision = PRECISION * status.gap * abs(expected)
    rough = min(CUTOFF_DISTANCES * (cutoff(status) - expected), roughness * abs(expected))
    enough = max(rough, precision, PRECISION * step.correction)
    promising = is_plan and expected < status.best - precision
    return not promising and expected < math.inf and expected - step.hidden - step.main <= enough


@inline
def _is_infeasible(model: Model, lin: Linearisation, qp: QP, node: Node) -> bool:
    """Return whether the bound on the sum of y c, without the objective, is above 0, so no plan keeps every c <= 0."""
    y, weight = qp.scratch[0], 0.0
    main, correction = lower_bound(model, lin, node, 0.0, y, qp.scratch[1], False)
    for i in range(len(lin.constraints)):
        weight += y[i]
    return main - correction > INFEASIBILITY_MARGIN * weight + TINY


@inner
def _forget_conflict(lin: Linearisation, qp: QP, expected: float) -> None:
    """Clear the multipliers after a step whose limits conflict. They are huge, and would distort the next Hessian."""
    if not expected < math.inf:
        for i in range(len(qp.inequalities)):
            qp.inequalities[i].y = 0.0
        for i in range(len(lin.constraints)):
            if lin.constraints[i].y:
                lin.constraints[i].y, lin.constraints[i].idle = 0.0, 0


@inner
def _drop_concave(constraints: RecordArray[Constraint]) -> bool:
    """Drop the concave constraints from the working set, and return whether there were any.

    Far from the point, the linearisation of such a constraint can exclude plans that keep its limit.
    """
    dropped = False
    for i in range(len(constraints)):
        if is_concave(constraints[i]):
            constraints[i].kind, dropped = UNUSED, True
    return dropped


@inline
def _keep_plan(model: Model, lin: Linearisation, state: SearchState, node: Node, objective: float) -> None:
    """Make the point the incumbent, and have each of its units tried at another site."""
    status = state.status[0]
    status.best = lin.summary[0].upper_bound = objective
    status.units = status.moves_left = len(node)
    for z in range(len(node)):
        state.best_sites[z], state.best_kw[z] = node[z].first, size_at_point(model, lin.point, node[z])
        state.best_settings[z] = setting_at_point(model, lin.point, node[z])
