"""The power flow linearised in a plan's decisions, by finite differences on the real flow of either engine.

Of all the elements in all the periods, only those whose limits a step could meet first become constraints of the QP.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask, Record, RecordArray
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.optimize.refining.decisions import Decision
from feederplan.solver.optimize.refining.flows import (
    LOSS,
    SUPPLY,
    FlowBatch,
    Injections,
    as_readings,
    as_values,
    injections_of,
    without_curves,
)
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import in_periods

LIMIT, DEVIATION, STABILITY = range(3)
"""A constraint keeps a reading within its limit, within the largest deviation, or above the lowest index."""
MARGIN_PU = 1e-6
"""A limit is approached to within this at first, so that what the linearisation misses does not break it."""
PERTURBATION, PERTURBATION_PU = 0.01, 0.002
"""A slope is measured over this share of the peak power, or less if that would move a voltage by more than this."""
LEAST_IMPEDANCE = 1e-99
"""This stands in for an impedance of 0 as a divisor."""
FEW_CONSTRAINTS = 60
"""If no more than so many of one kind and sign are within reach, all are kept."""
LEAST_SLOPE = 1e-7
"""A reading with no larger slope than this is not moved by the plan: that is the error of the finite differences."""
LEAST_HEADROOM = 1e-4
"""This is added to each headroom when slope over headroom ranks them, so that the tightest does not always win."""


class Constraint(Record):
    """One linear constraint: `sign` times a reading in one period may rise by `headroom`."""

    kind: int
    """LIMIT, DEVIATION or STABILITY."""
    reading: int
    """Its index among the readings of `FlowBatch.solve`."""
    period: int
    sign: float
    """1 for an upper bound, and -1 for a lower one."""
    headroom: float
    """In pu. The largest deviation and the lowest index, which are variables of the QP, count as 0 here."""


class Linearisation(NamedTuple):
    """The loss, the supply and the constraints near one plan."""

    loss: Floats
    """Each column is a period. The first row is the value, and then comes the slope for each decision."""
    supply: Floats
    """The power that the sources give, laid out like `loss`."""
    constraints: RecordArray[Constraint]
    constraint_slopes: Floats
    """By decision and constraint, the slope of the sign times the reading."""
    worst: dict[int, float]
    """By kind, a lower bound within the trust region on the largest deviation, or on minus the lowest index."""


def _perturbed(
    study: Study, plan: Plan, decisions: RecordArray[Decision], times: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the perturbation of each decision, and the kW and kvar to add, by variant and unit.

    `times` is by variant and decision: how many perturbations that variant has of each.
    """
    per_kw = study.limits.per_kw
    deltas = np.minimum(
        PERTURBATION,
        PERTURBATION_PU * per_kw / np.maximum(study.network.impedance[plan.sites[decisions["unit"]]], LEAST_IMPEDANCE),
    )
    onto = decisions["unit"][:, None] == np.arange(len(plan.sites))
    kw, kvar = ((times * (deltas * decisions[part] / per_kw) @ onto)[:, None] for part in ("kw", "kvar"))
    return deltas, kw, kvar


def loss_curvature(flows: FlowBatch, plan: Plan, decisions: RecordArray[Decision]) -> Floats:
    """Return the Hessian of the loss in the decisions, at full output, with any negative eigenvalues set to 0.

    It changes little with the load and the plan, so the period of the median loss gives it, without the plan.
    """
    study, count = flows.study, len(decisions)
    first, second = np.triu_indices(count)
    once = np.eye(count)
    deltas, kw, kvar = _perturbed(
        study, plan, decisions, np.vstack([np.zeros(count), once, once[first] + once[second]])
    )
    period = np.argsort(study.before.loss_kw)[[len(study.periods.hours) // 2]]
    units = Injections(plan.sites, np.ones(1), kw, kvar)
    loss = flows.solve(period, study.before.controls, without_curves(study, plan), units)[LOSS, :, 0]
    curvature = np.zeros((count, count))
    if np.isfinite(loss).all():
        curvature[first, second] = curvature[second, first] = (
            loss[1 + count :] - loss[1 + first] - loss[1 + second] + loss[0]
        )
    eigenvalues, vectors = np.linalg.eigh(curvature / np.outer(deltas, deltas))
    return np.asarray(vectors * np.maximum(eigenvalues, 0) @ vectors.T)


def linearise(
    flows: FlowBatch,
    plan: Plan,
    controls: Floats,
    decisions: RecordArray[Decision],
    reach: Floats,
    kept: RecordArray[Constraint],
    margin_pu: float,
    stop: Callable[[], bool],
) -> Linearisation | None:
    """Return the linearisation at the plan, by central differences with the `controls` held in each period.

    Its constraints are those that the decisions could meet first within their `reach`, and those `kept`. Each limit is
    drawn in by `margin_pu`. The result is None if a flow has no solution, or once `stop` says so.
    """
    study, count, no_curve = flows.study, len(decisions), without_curves(flows.study, plan)
    deltas, kw, kvar = _perturbed(study, plan, decisions, np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]))
    own, nothing = injections_of(study, plan), Injections(*np.zeros((4, 0)))
    figures, found_sets, found_slopes, worst = [], [], [], {DEVIATION: 0.0, STABILITY: -STABLE}
    for periods in flows.chunks(len(kw)):
        units = Injections(own.sites, own.share[:, periods], own.kw[:, periods] + kw, own.kvar + kvar)
        values = flows.solve(periods, controls, no_curve, units)
        if not np.isfinite(values[LOSS]).all() or stop():
            return None
        now = values[:, 0]
        slopes = (values[:, 1 : 1 + count] - values[:, 1 + count :]) / (2 * deltas[:, None])
        figures.append(np.concatenate([now[LOSS:, None], slopes[LOSS:]], 1))
        without = tripped = flows.solve(periods, study.before.controls, no_curve[:0], nothing)[:, 0]
        if controls.size and study.bounds.step_pu < np.inf:
            tripped = flows.solve(periods, controls, no_curve[:0], nothing)[:, 0]
        for kind, first, sign, headroom in _constraint_sets(study, periods, now, without, tripped, margin_pu):
            part = sign * slopes[first : first + len(headroom)]
            if kind == LIMIT:
                chosen = _first_met(headroom, part, reach)
            else:  # The bound is the worst reading of all, which moves too.
                chosen = _first_met(headroom - headroom.min(), part, 2 * reach)
            again = kept[(kept["kind"] == kind) & (kept["sign"] == sign) & np.isin(kept["period"], periods)]
            again = again[(again["reading"] >= first) & (again["reading"] < first + len(headroom))]
            chosen[again["reading"] - first, again["period"] - periods[0]] = True
            if kind != LIMIT:
                worst[kind] = max(worst[kind], (-headroom - np.einsum("rlp,l->rp", np.abs(part), reach)).max())
            readings, at = np.nonzero(chosen)
            found = Constraint.zeros(len(at))
            found["kind"], found["sign"], found["headroom"] = kind, sign, headroom[readings, at]
            found["reading"], found["period"] = first + readings, periods[at]
            found_sets.append(found)
            found_slopes.append(part[readings, :, at].T)
    joined = np.concatenate(figures, 2)
    constraints = cast("RecordArray[Constraint]", np.concatenate(found_sets, dtype=Constraint.dtype))
    return Linearisation(joined[LOSS], joined[SUPPLY], constraints, np.hstack(found_slopes), worst)


def _constraint_sets(
    study: Study, periods: Ints, now: Floats, without: Floats, tripped: Floats, margin_pu: float
) -> Iterator[tuple[int, int, float, Floats]]:
    """Yield each set of constraints: its kind, first reading and sign, and the headroom by reading and period.

    The readings are those `now`, those `without` the plan, and those just after its units have `tripped`.
    An element that is within its range without the plan keeps at least half of that headroom, whatever the margin.
    """
    bounds, (nodes, _, _, count) = study.bounds, study.bounds.ends
    without = without[:count]
    reference = in_periods(study.references(), periods) if study.shares_tolerance else as_values(bounds, without).T
    low, high = (as_readings(bounds, limit.T) for limit in bounds.allowed(reference))
    step_pu = bounds.elements["step_pu"][:nodes, None]
    low = np.maximum(low[:nodes], tripped[:nodes] - step_pu)
    high[:nodes] = np.minimum(high[:nodes], tripped[:nodes] + step_pu)
    for sign, limit in ((-1.0, low), (1.0, high)):
        spare = sign * (limit - without[: len(limit)])
        margin = np.where(spare < 0, margin_pu, np.minimum(margin_pu, 0.5 * spare))
        yield LIMIT, 0, sign, sign * (limit - now[: len(limit)]) - margin
    for sign in (-1.0, 1.0) if study.objective.deviation else ():
        yield DEVIATION, 0, sign, sign * (bounds.elements["set_pu"][:nodes, None] - now[:nodes])
    if study.objective.stability:
        yield STABILITY, count, -1.0, np.minimum(now[count:LOSS], STABLE)


def _first_met(headroom: Floats, slopes: Floats, reach: Floats) -> Mask:
    """Return which constraints to keep, by reading and period. `slopes` is by reading, decision and period.

    In each period these are the tightest, and for each decision, up and down, the one that it would meet first.
    """
    within = (headroom < np.einsum("rlp,l->rp", np.abs(slopes), reach)) & (
        np.abs(slopes).max(1, initial=0) > LEAST_SLOPE
    )
    if within.sum() <= FEW_CONSTRAINTS:
        return np.asarray(within)
    readings = np.flatnonzero(within.any(1))
    headroom, slopes = np.where(within, headroom, np.inf)[readings], slopes[readings]
    least, periods, chosen = np.minimum(headroom.min(0), 0), np.arange(headroom.shape[1]), np.zeros(within.shape, bool)
    speed = slopes / (headroom - least + LEAST_HEADROOM)[:, None]
    for picks in (headroom.argmin(0), speed.argmax(0), speed.argmin(0)):
        chosen[readings[picks], periods] = True
    return np.asarray(chosen & within)
