"""One step: the best sizes and schedules near a plan, by its slopes. It is one quadratic programme.

A battery takes c or gives d, and holds e, in each period of h hours. With one_way the root of its round trip:

    e = e of the period before + h (one_way c - d / one_way)        c + d <= its kW        0 <= e <= its kWh

A limit may be broken at a high cost, so that there is always an answer.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.refining.arbitrage import Batteries, PeriodCosts, good_schedules
from feederplan.solver.optimize.refining.qp import Programme
from feederplan.solver.optimize.refining.sensitivities import DEVIATION, LEVER, LIMIT, STABILITY, Slopes
from feederplan.solver.optimize.refining.timeline import Horizon
from feederplan.solver.planning.plan import ABSORBED, BUILT, GIVEN, KW, KWH, Plan
from feederplan.solver.planning.storage import made_possible
from feederplan.solver.planning.totals import TotalLimit

BREACH = 100.0
"""What breaking a limit adds to the score, for the feeder's peak power that it would take to mend it."""
THRIFT = 1e-5
"""What a size adds, or a battery's work, so that of equal plans the most sparing is chosen."""
SNAP = 1e-6
"""A size this close to a bound is at it. A sum keeps a little further from its limits."""


class Step(NamedTuple):
    plan: Plan
    score: float
    """As the slopes have it, with what it breaks."""
    length: float
    row_prices: Floats
    """What the score gains as each row's reading rises."""
    supply_prices: Floats
    """Likewise for the supply, by period."""
    rounded: bool
    """The schedules rest on a guess at when to charge and when to export."""
    breaks: bool
    """Even the slopes foretell that a limit of the network is broken."""


class Shape:
    """The levers of a plan's units, and the ranges of their sizes, in kW or kvar. Without ranges, sizes are given."""

    def __init__(self, horizon: Horizon, plan: Plan, ranges: Floats | None) -> None:
        self.horizon, study = horizon, horizon.study
        groups, self.sized = [study.groups[number] for number in plan.groups], ranges is not None
        self.is_kw = np.array([group.unit == "kW" for group in groups], float)
        ranges = np.tile(self.sizes(plan), (2, 1)) if ranges is None else ranges
        self.low, self.high = ranges[0], ranges[1]
        self.kvar = np.array([group.kvar_per_size for group in groups])
        self.swing = np.array([group.free_kvar_per_kw for group in groups]) * self.sized
        self.batteries, self.free = study.batteries(plan), np.flatnonzero(self.swing)
        self.steady = np.setdiff1d(np.arange(len(groups) * self.sized), self.batteries)
        self.round_trips = [groups[row].round_trip or 1 for row in self.batteries]
        self.hours = np.array([group.hours or 0 for group in groups], float)
        if not self.sized:
            self.hours = plan.kwh / np.maximum(plan.kw, 1e-300)
        levers = [(row, self.is_kw[row], self.kvar[row]) for row in self.steady]
        self.levers = np.array(
            levers + [(row, 0, 1) for row in self.free] + [(row, 1, 0) for row in self.batteries], LEVER
        )

    def sizes(self, plan: Plan) -> Floats:
        return np.where(self.is_kw, plan.kw, plan.kvar)

    def resized(self, plan: Plan, sizes: Floats, free_kvar: Floats, schedules: Floats) -> Plan:
        if self.sized:
            kvar, most = sizes * self.kvar, (sizes * self.swing)[self.free]
            kvar[self.free] = np.clip(free_kvar, -most, most)
            plan = plan._replace(kw=sizes * self.is_kw, kvar=kvar, kwh=sizes * self.hours)
        return self.scheduled(plan, schedules)

    def scheduled(self, plan: Plan, schedules: Floats) -> Plan:
        """The plan with those schedules, cut back to what its batteries can keep."""
        cycles, hours, schedules = self.horizon.cycles, self.horizon.hours, schedules.copy()
        for schedule, row, round_trip in zip(schedules, self.batteries, self.round_trips, strict=True):
            schedule[:] = made_possible(schedule, plan.kw[row], plan.kwh[row], round_trip, hours, cycles)
        return plan._replace(schedules=schedules)

    def reach(self, plan: Plan, radius: float) -> Floats:
        """By lever, the farthest that it can move."""
        sizes = self.sizes(plan)
        widths = np.maximum(self.high - sizes, sizes - self.low)[self.steady], (2 * self.high * self.swing)[self.free]
        whole = np.concatenate([*widths, 2 * self.high[self.batteries]]) * self.horizon.study.limits.per_kw
        return np.asarray(np.minimum(whole, radius))


class Stepper:
    """A lever is `plus` less `minus`, which are variables by lever and period. It now stands at `now`."""

    def __init__(self, shape: Shape, plan: Plan, slopes: Slopes, radius: float) -> None:
        self.shape, self.plan, self.slopes, self.radius = shape, plan, slopes, radius
        self.study, self.programme = shape.horizon.study, Programme()
        self.count, self.per_kw = len(shape.horizon.hours), self.study.limits.per_kw
        self.weight = self.count / self.study.objective.scale
        """Of the objective: with it, each period's part is about 1."""
        self.plus, self.minus = np.zeros((2, len(shape.levers), self.count), np.int64)
        self.now = np.zeros(self.plus.shape)
        self.constant = 0.0
        self.trade = np.zeros((2, 0), np.int64)
        """The variables for what is bought and what is sold, by period, if the supply counts."""
        self.sells_dearer = False

    def step(
        self, totals: list[TotalLimit], curvature: Floats, thorough: bool, afresh: bool, stop: Callable[[], bool]
    ) -> Step | None:
        """Where it takes a guess when to charge and when to export, that is made `afresh`, or else is the plan's."""
        shape, rows = self.shape, self.slopes.rows
        self._add_units(totals)
        for number in range(len(shape.batteries)):
            self._add_battery(number)
        supply = self._add_supply() if self.study.objective.counts_supply else None
        self._add_loss(curvature)
        numbers = self._add_rows()
        if (answer := self.programme.solve(thorough, partial(self._guesses, afresh, stop), stop)) is None:
            return None
        x, sizes = answer.x, answer.x[self.sizes] / self.per_kw
        for bound in (shape.high, shape.low):
            sizes = np.where(np.abs(sizes - bound) * self.per_kw < SNAP, bound, sizes)
        levers, first = x[self.plus] - x[self.minus], len(shape.steady) + len(shape.free)
        schedules = np.where(np.abs(levers[first:]) < 0.1 * SNAP, 0, levers[first:]) / self.per_kw
        free_kvar = levers[len(shape.steady) : first, 0] / self.per_kw
        plan = shape.resized(self.plan, sizes.clip(shape.low, shape.high), free_kvar, schedules)
        objective = self.study.objective
        for_sites = objective.units[plan.groups, BUILT] @ (sizes > 0) / objective.scale
        return Step(
            plan=plan,
            score=(answer.value + self.constant) / self.count + for_sites - THRIFT * x[self.sizes].sum(),
            length=float(np.abs(levers - self.now).max(initial=0)),
            row_prices=answer.prices[numbers] * rows["sign"] / self.norms / self.count,
            supply_prices=np.zeros(self.count) if supply is None else answer.prices[supply] / self.count,
            rounded=answer.rounded,
            breaks=bool((x[self.ease] > SNAP)[rows["kind"] == LIMIT].any()),
        )

    def _guesses(self, afresh: bool, stop: Callable[[], bool], x: Floats) -> Iterator[Floats]:
        """The answer `x`, with schedules that neither charge and give, nor buy and sell, in one period.

        An answer that buys and sells at once earns without a battery, and may size it too small to export. So the
        largest sizes within reach are tried too.
        """
        shape, levers = self.shape, x[self.plus] - x[self.minus]
        stores, sizes = np.arange(len(levers) - len(shape.batteries), len(levers)), x[self.sizes[shape.batteries]]
        model, tried = self._period_costs(x), [np.maximum(sizes, 0)]
        if afresh and self.sells_dearer and (self.largest[shape.batteries] > 1.1 * sizes + SNAP).any():
            tried.append(self.largest[shape.batteries])
        for each in tried:
            guess, own = x.copy(), levers.copy()
            own[stores] = self.now[stores]
            if afresh and len(stores):
                batteries = Batteries(stores, each, each * shape.hours[shape.batteries], np.array(shape.round_trips))
                own = good_schedules(model, batteries, levers, shape.horizon, stop)
            guess[self.plus[stores]], guess[self.minus[stores]] = np.maximum([own[stores], -own[stores]], 0)
            if self.trade.size:
                guess[self.trade] = np.maximum(np.outer([1, -1], model.supply(own - self.now)), 0)
            yield guess

    def _period_costs(self, x: Floats) -> PeriodCosts:
        """The programme's objective, with the peak and the worst values over the periods held as they are in `x`."""
        objective, rows, weight = self.study.objective, self.slopes.rows, self.weight / self.per_kw
        prices = np.array([BREACH * self.count, self.weight * objective.deviation, self.weight * objective.stability])
        return PeriodCosts(
            now=self.now,
            radius=self.radius,
            slopes=self.slopes,
            loss_slopes=self.loss_slopes,
            loss_curvature=self.bent,
            bought=weight * objective.bought,
            sold=weight * objective.sold,
            peak=np.subtract(*x[self.trade]).max(initial=0),
            peak_price=weight * objective.peak,
            rooms=rows["room"] + x[self.ease] * (rows["kind"] != LIMIT),
            row_prices=prices[rows["kind"]] / self.norms,
            overrun_price=10 * BREACH * self.count / self.shape.horizon.hours.min(),
        )

    def _add_units(self, totals: list[TotalLimit]) -> None:
        shape, plan, programme, free = self.shape, self.plan, self.programme, self.shape.free
        now, steady = shape.sizes(plan) * self.per_kw, len(shape.steady)
        low, high = np.clip([now - self.radius, now + self.radius], shape.low * self.per_kw, shape.high * self.per_kw)
        self.sizes, self.largest = programme.variables(len(now), low, high, THRIFT * self.count), high
        given, absorbed = self._either_way(
            plan.kvar[free] * self.per_kw, (high * shape.swing)[free], THRIFT * self.count
        )
        programme.rows(np.zeros(len(free)), (given, 1), (absorbed, 1), (self.sizes[free], -shape.swing[free]))
        (zero,) = programme.variables(1, 0, 0)
        self.plus[: steady + len(free)] = np.r_[self.sizes[shape.steady], given][:, None]
        self.minus[:steady], self.minus[steady : steady + len(free)] = zero, absorbed[:, None]
        self.now[: steady + len(free)] = np.r_[now[shape.steady], plan.kvar[free] * self.per_kw][:, None]

        def counted(weights: Floats) -> Floats:
            own = weights[plan.groups].T / self.per_kw
            by_kvar = np.where(shape.kvar > 0, own[GIVEN], -own[ABSORBED]) * shape.kvar
            by_size = own[KW] * shape.is_kw + own[KWH] * shape.hours + by_kvar
            return np.concatenate([by_size, own[GIVEN, free], own[ABSORBED, free]])

        variables = np.r_[self.sizes, given, absorbed]
        programme.cost(variables, self.weight * counted(self.study.objective.units))
        for each in totals:
            coefficients, sign = counted(each.weights), -1 if each.is_floor else 1
            if norm := coefficients.max(initial=0):
                room = sign * (each.allowed - each.weights[plan.groups, BUILT].sum()) / norm - 3 * SNAP
                breach = programme.variables(1, cost=BREACH * self.count)
                programme.rows([room], (variables[:, None], sign * coefficients[:, None] / norm), (breach, -1))

    def _either_way(self, now: Floats, most: Floats | float, cost: Floats | float) -> tuple[Ints, Ints]:
        """Two variables whose difference stays within the radius of `now`."""
        low, high = np.clip([[now - self.radius, -now - self.radius], [now + self.radius, self.radius - now]], 0, most)
        ahead, back = (self.programme.variables(len(now), low[way], high[way], cost) for way in range(2))
        return ahead, back

    def _add_battery(self, number: int) -> None:
        shape, programme, horizon = self.shape, self.programme, self.shape.horizon
        row, lever = shape.batteries[number], len(shape.steady) + len(shape.free) + number
        size, one_way, self.now[lever] = (
            self.sizes[row],
            math.sqrt(shape.round_trips[number]),
            self.plan.schedules[number] * self.per_kw,
        )
        shares = self.study.periods.hours / self.study.periods.hours.mean()
        gives, takes = self.plus[lever], self.minus[lever] = self._either_way(
            self.now[lever], shape.high[row] * self.per_kw, THRIFT * shares
        )
        holds, zeros = programme.variables(self.count), np.zeros(self.count)
        flows = (takes, -horizon.hours * one_way), (gives, horizon.hours / one_way)
        programme.rows(zeros, (holds, 1), (holds[horizon.previous], -1), *flows, equal=True)
        programme.rows(zeros, (gives, 1), (takes, 1), (size, -1))
        programme.rows(zeros, (holds, 1), (size, -shape.hours[row]))
        if one_way < 1:
            programme.either(gives, takes)

    def _moved(self, slopes: Floats, periods: Ints | slice) -> tuple[Floats, tuple[Ints, Floats], tuple[Ints, Floats]]:
        """What the levers count for as they stand, and as two terms of a row."""
        return (
            (slopes * self.now[:, periods]).sum(0),
            (self.plus[:, periods], slopes),
            (self.minus[:, periods], -slopes),
        )

    def _add_supply(self) -> Ints:
        """Supply is what is bought less what is sold. Where selling pays more, only one of the two may happen."""
        programme, objective, (supply, *slopes) = self.programme, self.study.objective, self.slopes.supply
        weight, by_lever = self.weight / self.per_kw, np.array(slopes).reshape(-1, self.count)
        swing = self.shape.reach(self.plan, self.radius) @ np.abs(by_lever) + SNAP
        most_in, most_out = np.maximum(swing + supply, 0), np.maximum(swing - supply, 0)
        paradox = np.flatnonzero((objective.sold > objective.bought) & (most_in * most_out > 0))
        loose = np.where(objective.sold < objective.bought, np.inf, 0)  # Without need, a bound only slows the solver.
        bought = programme.variables(self.count, 0, np.where(most_in, most_in + loose, 0), weight * objective.bought)
        sold = programme.variables(self.count, 0, np.where(most_out, most_out + loose, 0), -weight * objective.sold)
        hull = (bought[paradox], 1 / most_in[paradox]), (sold[paradox], 1 / most_out[paradox])
        programme.rows(np.ones(len(paradox)), *hull)
        programme.either(bought[paradox], sold[paradox], at_once=True)
        self.trade, self.sells_dearer = np.array([bought, sold]), bool(len(paradox))
        if objective.peak:
            peak = programme.variables(1, cost=weight * objective.peak)
            near = np.flatnonzero(supply + swing >= (supply - swing).max())
            programme.rows(np.zeros(len(near)), (bought[near], 1), (sold[near], -1), (peak, -1))
        standing, *terms = self._moved(by_lever, slice(None))
        return programme.rows(standing - supply, *terms, (bought, -1), (sold, 1), equal=True)

    def _add_loss(self, curvature: Floats) -> None:
        """The loss bends the supply too, so its curvature counts at the price of that as well."""
        study, objective, (loss, *slopes) = self.study, self.study.objective, self.slopes.loss
        weights = self.weight / self.per_kw * objective.loss * study.per_lost_kwh * study.periods.hours
        price = self.weight / self.per_kw * np.where(self.slopes.supply[0] > 0, objective.bought, objective.sold)
        shares = study.periods.demand.factors[
            :, np.take(study.periods.columns, self.plan.groups)[self.shape.levers["unit"]]
        ].T
        bent = curvature[:, :, None] * (shares * shares[:, None]) * (weights + np.maximum(price, 0))
        pull, by_lever = (bent * self.now).sum(1), weights * np.array(slopes).reshape(-1, self.count)
        self.loss_slopes, self.bent = by_lever, bent
        self.constant += weights @ loss + (self.now * (0.5 * pull - by_lever)).sum()
        variables, signs = np.vstack([self.plus, self.minus]), np.repeat([1, -1], len(self.now))[:, None]
        self.programme.cost(variables, signs * np.tile(by_lever - pull, (2, 1)))
        self.programme.curve(variables, variables[:, None], np.tile(bent, (2, 2, 1)) * (signs * signs[:, None]))

    def _add_rows(self) -> Ints:
        """Returns their numbers. Each is divided by its entry in `norms`, and gives way by its variable in `ease`."""
        programme, objective, rows, slopes = (
            self.programme,
            self.study.objective,
            self.slopes.rows,
            self.slopes.row_slopes,
        )
        limits = rows["kind"] == LIMIT
        norms = self.norms = np.where(limits, np.maximum(np.abs(slopes).max(0, initial=0), 1e-3), 1)
        periods, place = np.unique(rows["period"][limits], return_inverse=True)
        ease = self.ease = np.zeros(len(rows), np.int64)
        ease[limits] = programme.variables(len(periods), cost=BREACH * self.count)[place]
        for kind, weight in ((DEVIATION, objective.deviation), (STABILITY, objective.stability)):
            if weight:
                worst = self.slopes.worst[kind]
                ease[rows["kind"] == kind] = programme.variables(1, worst, cost=self.weight * weight)
        standing, *terms = self._moved(slopes / norms, rows["period"])
        return programme.rows(rows["room"] / norms + standing, *terms, (ease, -1))
