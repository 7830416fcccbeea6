"""One step of the sequence: the QP for the best sizes and schedules within a trust region round a plan.

A battery takes c or gives d, and holds e, in each period of h hours. With one_way the root of its round trip:

    e = e of the period before + h (one_way c - d / one_way)        c + d <= its kW        0 <= e <= its kWh

The limits are elastic: each may be broken at a high cost, so that the QP always has an answer.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.refining.arbitrage import Batteries, PeriodCosts, good_schedules
from feederplan.solver.optimize.refining.decisions import DecisionSpace
from feederplan.solver.optimize.refining.qp import QuadraticProgram
from feederplan.solver.optimize.refining.sensitivities import DEVIATION, LIMIT, STABILITY, Linearisation
from feederplan.solver.planning.plan import ABSORBED, BUILT, GIVEN, KW, KWH, Plan
from feederplan.solver.planning.totals import TotalLimit

VIOLATION_COST = 100.0
"""What breaking a limit adds to the score, for the feeder's peak power that it would take to mend it."""
REGULARISATION = 1e-5
"""What a size or a battery's output adds to the score, so that of equal plans the most sparing is chosen."""
SNAP = 1e-6
"""A size this close to a bound is at it. A sum keeps TOTAL_MARGIN from its limits, so that this cannot break them."""
TOTAL_MARGIN = 3 * SNAP
IDLE = 0.1 * SNAP
"""A battery's output below this is the solver's rendering of 0."""
MUCH_LARGER = 1.1
"""A guess is also made at the batteries' largest sizes, if one of those is so many times the size in the answer."""
OVERRUN_FACTOR = 10
"""In a guess, energy that a battery does not have costs so many times a violation, so that it is never worth it."""
LEAST_NORM = 1e-3
"""A limit's constraint is divided by its largest slope, but by no less than this, or noise would be magnified."""


class Step(NamedTuple):
    """The answer of one QP."""

    plan: Plan
    score: float
    """The plan's score as the QP foretells it, with the cost of any limits that it breaks."""
    length: float
    """The largest change of any decision."""
    multipliers: Floats
    """By constraint, its Lagrange multiplier with its sign: what a rise of 1 in its reading adds to the score."""
    supply_prices: Floats
    """By period, what a rise of 1 in the supply adds to the score."""
    guessed: bool
    """True if the schedules rest on a guess at when to charge and when to export."""
    breaks: bool
    """True if even the QP foretells that a limit of the network is broken."""


class StepProblem:
    """The QP of one step.

    A decision is the difference of two variables of the QP. `plus` and `minus` hold their numbers, and `now` the
    present values, all by decision and period.
    """

    def __init__(self, space: DecisionSpace, plan: Plan, linear: Linearisation, radius: float) -> None:
        self.space, self.plan, self.linear, self.radius = space, plan, linear, radius
        self.study, self.qp = space.timeline.study, QuadraticProgram()
        self.count, self.per_kw = len(space.timeline.hours), self.study.limits.per_kw
        self.weight = self.count / self.study.objective.scale
        """The objective is multiplied by this, so that each period's part is about 1."""
        self.plus, self.minus = np.zeros((2, len(space.decisions), self.count), np.int64)
        self.now = np.zeros(self.plus.shape)
        self.constant = 0.0
        self.trade = np.zeros((2, 0), np.int64)
        """The variables for what is bought and what is sold, by period, if the supply counts."""
        self.sells_dearer = False

    def solve(
        self, totals: list[TotalLimit], curvature: Floats, thorough: bool, afresh: bool, stop: Callable[[], bool]
    ) -> Step | None:
        """Build and solve the QP, with the limits on `totals` and the loss's Hessian `curvature`. None if that fails.

        Where it takes a guess when to charge and when to export, that is made `afresh`, or else is the plan's own.
        """
        space, rows = self.space, self.linear.constraints
        self._add_units(totals)
        for number in range(len(space.batteries)):
            self._add_battery(number)
        supply = self._add_supply() if self.study.objective.counts_supply else None
        self._add_loss(curvature)
        numbers = self._add_constraints()
        if (answer := self.qp.solve(thorough, partial(self._guesses, afresh, stop), stop)) is None:
            return None
        x, sizes = answer.x, answer.x[self.sizes] / self.per_kw
        for bound in (space.high, space.low):
            sizes = np.where(np.abs(sizes - bound) * self.per_kw < SNAP, bound, sizes)
        decisions, first = x[self.plus] - x[self.minus], len(space.unscheduled) + len(space.free)
        schedules = np.where(np.abs(decisions[first:]) < IDLE, 0, decisions[first:]) / self.per_kw
        free_kvar = decisions[len(space.unscheduled) : first, 0] / self.per_kw
        plan = space.resized(self.plan, sizes.clip(space.low, space.high), free_kvar, schedules)
        objective = self.study.objective
        for_sites = objective.units[plan.groups, BUILT] @ (sizes > 0) / objective.scale
        return Step(
            plan=plan,
            score=(answer.value + self.constant) / self.count + for_sites - REGULARISATION * x[self.sizes].sum(),
            length=float(np.abs(decisions - self.now).max(initial=0)),
            multipliers=answer.multipliers[numbers] * rows["sign"] / self.norms / self.count,
            supply_prices=np.zeros(self.count) if supply is None else answer.multipliers[supply] / self.count,
            guessed=answer.guessed,
            breaks=bool((x[self.slack] > SNAP)[rows["kind"] == LIMIT].any()),
        )

    def _guesses(self, afresh: bool, stop: Callable[[], bool], x: Floats) -> Iterator[Floats]:
        """Yield the answer `x` with schedules that neither charge and give, nor buy and sell, in one period.

        An answer that buys and sells at once earns without a battery, and may size it too small to export. So the
        largest sizes within reach are tried too.
        """
        space, decisions = self.space, x[self.plus] - x[self.minus]
        stores, sizes = np.arange(len(decisions) - len(space.batteries), len(decisions)), x[self.sizes[space.batteries]]
        model, tried = self._period_costs(x), [np.maximum(sizes, 0)]
        if afresh and self.sells_dearer and (self.largest[space.batteries] > MUCH_LARGER * sizes + SNAP).any():
            tried.append(self.largest[space.batteries])
        for each in tried:
            guess, own = x.copy(), decisions.copy()
            own[stores] = self.now[stores]
            if afresh and len(stores):
                batteries = Batteries(stores, each, each * space.hours[space.batteries], np.array(space.round_trips))
                own = good_schedules(model, batteries, decisions, space.timeline, stop)
            guess[self.plus[stores]], guess[self.minus[stores]] = np.maximum([own[stores], -own[stores]], 0)
            if self.trade.size:
                guess[self.trade] = np.maximum(np.outer([1, -1], model.supply(own - self.now)), 0)
            yield guess

    def _period_costs(self, x: Floats) -> PeriodCosts:
        """Return the QP's objective by period, with the peak and the worst values held as they are in `x`."""
        objective, rows, weight = self.study.objective, self.linear.constraints, self.weight / self.per_kw
        prices = np.array(
            [VIOLATION_COST * self.count, self.weight * objective.deviation, self.weight * objective.stability]
        )
        return PeriodCosts(
            now=self.now,
            radius=self.radius,
            linear=self.linear,
            loss_slopes=self.loss_slopes,
            loss_curvature=self.loss_hessians,
            bought=weight * objective.bought,
            sold=weight * objective.sold,
            peak=np.subtract(*x[self.trade]).max(initial=0),
            peak_price=weight * objective.peak,
            headrooms=rows["headroom"] + x[self.slack] * (rows["kind"] != LIMIT),
            violation_prices=prices[rows["kind"]] / self.norms,
            overrun_price=OVERRUN_FACTOR * VIOLATION_COST * self.count / self.space.timeline.hours.min(),
        )

    def _add_units(self, totals: list[TotalLimit]) -> None:
        """Add the sizes and the free kvar, with what they cost and the limits on their sums."""
        space, plan, qp, free = self.space, self.plan, self.qp, self.space.free
        now, unscheduled = space.sizes(plan) * self.per_kw, len(space.unscheduled)
        low, high = np.clip([now - self.radius, now + self.radius], space.low * self.per_kw, space.high * self.per_kw)
        self.sizes, self.largest = qp.variables(len(now), low, high, REGULARISATION * self.count), high
        given, absorbed = self._either_way(
            plan.kvar[free] * self.per_kw, (high * space.free_kvar)[free], REGULARISATION * self.count
        )
        qp.rows(np.zeros(len(free)), (given, 1), (absorbed, 1), (self.sizes[free], -space.free_kvar[free]))
        (zero,) = qp.variables(1, 0, 0)
        self.plus[: unscheduled + len(free)] = np.r_[self.sizes[space.unscheduled], given][:, None]
        self.minus[:unscheduled], self.minus[unscheduled : unscheduled + len(free)] = zero, absorbed[:, None]
        self.now[: unscheduled + len(free)] = np.r_[now[space.unscheduled], plan.kvar[free] * self.per_kw][:, None]

        def counted(weights: Floats) -> Floats:
            own = weights[plan.groups].T / self.per_kw
            by_kvar = np.where(space.kvar > 0, own[GIVEN], -own[ABSORBED]) * space.kvar
            by_size = own[KW] * space.is_kw + own[KWH] * space.hours + by_kvar
            return np.concatenate([by_size, own[GIVEN, free], own[ABSORBED, free]])

        variables = np.r_[self.sizes, given, absorbed]
        qp.cost(variables, self.weight * counted(self.study.objective.units))
        for each in totals:
            coefficients, sign = counted(each.weights), -1 if each.is_floor else 1
            if norm := coefficients.max(initial=0):
                headroom = sign * (each.allowed - each.weights[plan.groups, BUILT].sum()) / norm - TOTAL_MARGIN
                violation = qp.variables(1, cost=VIOLATION_COST * self.count)
                qp.rows([headroom], (variables[:, None], sign * coefficients[:, None] / norm), (violation, -1))

    def _either_way(self, now: Floats, most: Floats | float, cost: Floats | float) -> tuple[Ints, Ints]:
        """Return two runs of variables from 0 to `most`, whose differences stay within the radius of `now`."""
        low, high = np.clip([[now - self.radius, -now - self.radius], [now + self.radius, self.radius - now]], 0, most)
        ahead, back = (self.qp.variables(len(now), low[way], high[way], cost) for way in range(2))
        return ahead, back

    def _add_battery(self, number: int) -> None:
        """Add that battery's output and stored energy in each period, under the equations at the top of this file."""
        space, qp, timeline = self.space, self.qp, self.space.timeline
        row, decision = space.batteries[number], len(space.unscheduled) + len(space.free) + number
        size, one_way, self.now[decision] = (
            self.sizes[row],
            math.sqrt(space.round_trips[number]),
            self.plan.schedules[number] * self.per_kw,
        )
        shares = self.study.periods.hours / self.study.periods.hours.mean()
        gives, takes = self.plus[decision], self.minus[decision] = self._either_way(
            self.now[decision], space.high[row] * self.per_kw, REGULARISATION * shares
        )
        holds, zeros = qp.variables(self.count), np.zeros(self.count)
        flows = (takes, -timeline.hours * one_way), (gives, timeline.hours / one_way)
        qp.rows(zeros, (holds, 1), (holds[timeline.previous], -1), *flows, equal=True)
        qp.rows(zeros, (gives, 1), (takes, 1), (size, -1))
        qp.rows(zeros, (holds, 1), (size, -space.hours[row]))
        if one_way < 1:
            qp.exclusive(gives, takes)

    def _moved(self, slopes: Floats, periods: Ints | slice) -> tuple[Floats, tuple[Ints, Floats], tuple[Ints, Floats]]:
        """Return slopes times decisions in those periods: its present value, and its two terms in a row."""
        return (
            (slopes * self.now[:, periods]).sum(0),
            (self.plus[:, periods], slopes),
            (self.minus[:, periods], -slopes),
        )

    def _add_supply(self) -> Ints:
        """Add the rows that make the supply what is bought less what is sold, and return their numbers.

        Where selling pays more than buying costs, only one of the two may happen.
        """
        qp, objective, (supply, *slopes) = self.qp, self.study.objective, self.linear.supply
        weight, by_decision = self.weight / self.per_kw, np.array(slopes).reshape(-1, self.count)
        swing = self.space.reach(self.plan, self.radius) @ np.abs(by_decision) + SNAP
        most_in, most_out = np.maximum(swing + supply, 0), np.maximum(swing - supply, 0)
        dearer = np.flatnonzero((objective.sold > objective.bought) & (most_in * most_out > 0))
        loose = np.where(objective.sold < objective.bought, np.inf, 0)  # Without need, a bound only slows the solver.
        bought = qp.variables(self.count, 0, np.where(most_in, most_in + loose, 0), weight * objective.bought)
        sold = qp.variables(self.count, 0, np.where(most_out, most_out + loose, 0), -weight * objective.sold)
        hull = (bought[dearer], 1 / most_in[dearer]), (sold[dearer], 1 / most_out[dearer])
        qp.rows(np.ones(len(dearer)), *hull)
        qp.exclusive(bought[dearer], sold[dearer], at_once=True)
        self.trade, self.sells_dearer = np.array([bought, sold]), bool(len(dearer))
        if objective.peak:
            peak = qp.variables(1, cost=weight * objective.peak)
            near = np.flatnonzero(supply + swing >= (supply - swing).max())
            qp.rows(np.zeros(len(near)), (bought[near], 1), (sold[near], -1), (peak, -1))
        standing, *terms = self._moved(by_decision, slice(None))
        return qp.rows(standing - supply, *terms, (bought, -1), (sold, 1), equal=True)

    def _add_loss(self, curvature: Floats) -> None:
        """Add the quadratic loss. The sources supply it, so its curvature also counts at the price of the supply."""
        study, objective, (loss, *slopes) = self.study, self.study.objective, self.linear.loss
        weights = self.weight / self.per_kw * objective.loss * study.per_lost_kwh * study.periods.hours
        price = self.weight / self.per_kw * np.where(self.linear.supply[0] > 0, objective.bought, objective.sold)
        shares = study.periods.demand.factors[
            :, np.take(study.periods.columns, self.plan.groups)[self.space.decisions["unit"]]
        ].T
        hessians = curvature[:, :, None] * (shares * shares[:, None]) * (weights + np.maximum(price, 0))
        gradients, by_decision = (hessians * self.now).sum(1), weights * np.array(slopes).reshape(-1, self.count)
        self.loss_slopes, self.loss_hessians = by_decision, hessians
        self.constant += weights @ loss + (self.now * (0.5 * gradients - by_decision)).sum()
        variables, signs = np.vstack([self.plus, self.minus]), np.repeat([1, -1], len(self.now))[:, None]
        self.qp.cost(variables, signs * np.tile(by_decision - gradients, (2, 1)))
        self.qp.curvature(variables, variables[:, None], np.tile(hessians, (2, 2, 1)) * (signs * signs[:, None]))

    def _add_constraints(self) -> Ints:
        """Add a row for each constraint, and return their numbers.

        Each is divided by its entry in `norms`, and gives way by its variable in `slack`. The limits of one period
        share theirs, and that of a deviation or a stability index is the worst value itself.
        """
        qp, objective, rows, slopes = (
            self.qp,
            self.study.objective,
            self.linear.constraints,
            self.linear.constraint_slopes,
        )
        limits = rows["kind"] == LIMIT
        norms = self.norms = np.where(limits, np.maximum(np.abs(slopes).max(0, initial=0), LEAST_NORM), 1)
        periods, own_period = np.unique(rows["period"][limits], return_inverse=True)
        slack = self.slack = np.zeros(len(rows), np.int64)
        slack[limits] = qp.variables(len(periods), cost=VIOLATION_COST * self.count)[own_period]
        for kind, weight in ((DEVIATION, objective.deviation), (STABILITY, objective.stability)):
            if weight:
                worst = self.linear.worst[kind]
                slack[rows["kind"] == kind] = qp.variables(1, worst, cost=self.weight * weight)
        standing, *terms = self._moved(slopes / norms, rows["period"])
        return qp.rows(rows["headroom"] / norms + standing, *terms, (slack, -1))
