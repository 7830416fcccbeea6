"""Random small problems whose limits bind, and their answers by enumeration on an independent power flow."""

import itertools
import math
import random

import numpy as np
from scipy.optimize import minimize

from feederplan.solver.documents.profile import Period
from feederplan.solver.documents.requests.problem import Problem
from tests.random_feeders import small_feeder
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.support import changed, plan

PER_UNIT = {"max_loading_pct": 100, "max_reverse_kw": 3000}
CHANCES = {"step_kw": 0.12, "min_total_kw": 0.12, "max_voltage_pu": 0.4, "max_reverse_kw": 0.4}


class Judge:
    """The objective and the limits of a problem, as docs/reference/problem.md states them."""

    def __init__(self, feeder, problem, least_units=None):
        self.nodal, self.problem = DenseFlow(feeder), problem
        self.counts = range(problem.units if least_units is None else least_units, problem.units + 1)
        self.periods, limits = problem.periods or [Period()], problem.limits
        self.before = [self.nodal.solve({}, period.load_scale * problem.load_scale) for period in self.periods]
        self.energy = sum(period.hours * flow.loss_kw for period, flow in zip(self.periods, self.before, strict=True))
        self.set_point = set_points(feeder)
        self.sites = [bus for bus in self.set_point if bus not in self.nodal.supplies]
        peak = max(range(len(self.periods)), key=lambda t: self.periods[t].load_scale)
        load_kw = sum(load.p_kw for load in feeder.loads) * self.periods[peak].load_scale * problem.load_scale
        cap_kw = limits.max_penetration * load_kw + self.before[peak].loss_kw
        self.total_kw = min(cap_kw, math.inf if limits.max_total_kw is None else limits.max_total_kw)

    def largest_kw(self, bus):
        limits = self.problem.limits
        return min(limits.max_kw_by_bus.get(bus, math.inf), limits.max_kw or math.inf, self.total_kw)

    def flows(self, sizes):
        injections = []
        for period in self.periods:
            kva = complex(1, self.problem.kvar_per_kw) * (1 if period.output_pu is None else period.output_pu)
            units = {bus: kw * kva for bus, kw in sizes.items()}
            injections.append(self.nodal.injected(units, period.load_scale * self.problem.load_scale))
        return self.nodal.solve_all(injections)

    def read(self, sizes):
        """The loss ratio, each bus's deviation in each period, and each limit's excess. None without a flow."""
        problem, energy, deviations, total_kw = self.problem, 0, [], sum(sizes.values())
        over = [(total_kw - self.total_kw) / 3000, (problem.limits.min_total_kw - total_kw) / 3000]
        for period, before, flow in zip(self.periods, self.before, self.flows(sizes), strict=True):
            if flow is None:
                return None
            energy += period.hours * flow.loss_kw
            deviations += [flow.voltage_pu[bus] - pu for bus, pu in self.set_point.items()]
            found = excesses(problem.limits, flow, before, self.nodal.feeder)
            over += [excess / PER_UNIT.get(limit, 1) for (limit, _), excess in found.items()]
        return energy / self.energy, np.array(deviations), np.array(over)

    def objective(self, sizes, tolerance=0.0):
        """Infinite for a plan outside the limits."""
        reading, weight = self.read(sizes), self.problem.loss_weight
        if reading is None or reading[2].max() > tolerance:
            return math.inf
        return weight * reading[0] + (1 - weight) * np.abs(reading[1]).max()

    def best(self):
        """The lowest objective that enumeration reaches: every set of sites, with every step or SLSQP for the sizes."""
        usable = [bus for bus in self.sites if self.largest_kw(bus) >= self.problem.limits.min_kw]
        sets = itertools.chain(*(itertools.combinations(usable, count) for count in self.counts))
        return min(self.objective(dict(zip(buses, kw, strict=True))) for buses in sets for kw in self._sizes(buses))

    def _sizes(self, buses):
        limits, weight = self.problem.limits, self.problem.loss_weight
        low, high = np.full(len(buses), float(limits.min_kw)), np.array([self.largest_kw(bus) for bus in buses])
        if not buses:
            return [()]
        if step := limits.step_kw:
            return itertools.product(*(step * np.arange(math.ceil(low[0] / step), kw // step + 1) for kw in high))
        known = {}

        def read(x):
            if (key := tuple(x[:-1])) not in known:
                known[key] = self.read(dict(zip(buses, 1000 * x[:-1], strict=True)))
            if known[key] is None:
                raise ArithmeticError
            return known[key]

        def slack(x):
            _, deviations, over = read(x)
            return np.concatenate([-over - 1e-9, x[-1] - deviations, x[-1] + deviations])

        try:
            found = minimize(
                lambda x: weight * read(x)[0] + (1 - weight) * x[-1],
                [*((low + 0.3 * (high - low) / len(buses)) / 1000), 0.1],
                method="SLSQP",
                bounds=[*zip(low / 1000, high / 1000, strict=True), (0, 1)],
                constraints={"type": "ineq", "fun": slack},
                options={"ftol": 1e-10, "maxiter": 25},
            )
        except ArithmeticError:
            return [low]
        return [np.clip(1000 * found.x[:-1], low, high)]


def set_points(feeder):
    found = {source.bus: source.voltage_pu for source in feeder.sources}
    ends = [(branch.from_bus, branch.to_bus) for branch in feeder.branches if branch.closed]
    for _ in ends:
        found |= {b: found[a] for pair in ends for a, b in (pair, pair[::-1]) if a in found}
    return found


def without_some_resistance(rng, feeder):
    """Now and then. Reactance without resistance is where mu turns negative most readily."""
    if rng.random() >= 0.25:
        return feeder
    lines = [line.model_dump() | ({"r_ohm": 0} if rng.random() < 0.3 else {}) for line in feeder.lines[1:]]
    return changed(feeder, lines=[feeder.lines[0].model_dump(), *lines] if lines else feeder.model_dump()["lines"])


def random_case(seed, periods=None):
    """A feeder and a problem. Each limit is drawn between its value without units and with the unlimited best plan."""
    rng = random.Random(seed)
    feeder = without_some_resistance(rng, small_feeder(seed))
    count = periods or rng.choice((0, 0, 0, 2, 3))
    fields = {
        "units": rng.choice((1, 2, 2, 3)) if len(feeder.bus_kv()) < 9 else rng.choice((1, 2)),
        "loss_weight": rng.choice((1, 1, 0.6, 0.6, 0.1, 0)),
        "power_factor": rng.choice((1, 1, 0.9)),
        "periods": [
            {"hours": rng.choice((1, 10, 300)), "load_scale": rng.uniform(0.2, 1.1), "output_pu": rng.uniform(0.1, 1)}
            for _ in range(count)
        ]
        or None,
    }
    fields["absorb_kvar"] = fields["power_factor"] < 1 and rng.random() < 0.3
    # With kvar injected, a total in kW keeps clear of the cap in kvar, which the judge does not know.
    load_kw = sum(load.p_kw for load in feeder.loads)
    limits = {"min_voltage_pu": 0.8, "max_voltage_pu": 1.2, "max_loading_pct": None}
    limits |= {"max_penetration": rng.choice((0.3, 0.75, 3)), "max_total_kw": 1.5 * abs(load_kw)}
    if fields["power_factor"] < 1 and not fields["absorb_kvar"]:
        limits["max_penetration"] = 100
    free = plan(feeder, **fields, limits=limits | {"max_reverse_kw": 1e9, "max_voltage_step_pu": 1})
    before, worst = free.before, {check.limit: check.value for check in free.worst}
    largest_kw, total_kw = max(unit.p_kw for unit in free.generators) + 50, sum(unit.p_kw for unit in free.generators)
    drawn = {
        "min_voltage_pu": worst["min_voltage_pu"] + rng.uniform(0, 0.003),
        "max_voltage_pu": max(worst["max_voltage_pu"] - rng.uniform(0, 0.01), before.max_voltage_pu + 1e-4),
        "max_loading_pct": (free.after.max_loading_pct or 100) * rng.uniform(0.95, 1.01),
        "max_reverse_kw": max(worst["max_reverse_kw"], 0) * rng.random(),
        "max_voltage_step_pu": max(worst["max_voltage_step_pu"] * rng.uniform(0.4, 1), 1e-3),
        "min_kw": largest_kw * rng.uniform(0.2, 0.6),
        "max_kw": largest_kw * rng.uniform(0.6, 1),
        "min_total_kw": min(total_kw * rng.uniform(1, 1.8), limits["max_total_kw"]),
        "max_kw_by_bus": {unit.bus: largest_kw * rng.uniform(0.6, 1) for unit in free.generators},
        "step_kw": max(largest_kw * rng.uniform(0.2, 0.3), 0.15 * abs(load_kw)),
    }
    chosen = {name: value for name, value in drawn.items() if rng.random() < CHANCES.get(name, 0.25)}
    if "step_kw" in chosen:
        fields["units"] = min(fields["units"], 2)
        chosen.pop("min_kw", None)
    if chosen.get("min_voltage_pu", 0) >= chosen.get("max_voltage_pu", 2):
        del chosen["min_voltage_pu"]
    return feeder, Problem.model_validate(fields | {"limits": limits | chosen})


def already_broken_case(seed, periods=None):
    """A case under `no_worse`, with limits that the feeder breaks: the request's, and those of some buses and lines."""
    rng, (feeder, problem) = random.Random(-seed), random_case(seed, periods)
    fields = problem.model_dump()
    if fields["periods"] and rng.random() < 0.6:
        fields["periods"][0] |= {"output_pu": 0, "load_scale": 1.1}
    flows = Judge(feeder, Problem.model_validate(fields)).before
    voltages = sorted(pu for flow in flows for pu in flow.voltage_pu.values())
    loadings = [pct for flow in flows for pct in flow.loading_pct.values()] or [100]
    drawn = {
        "min_voltage_pu": rng.choice(voltages[1 : len(voltages) // 2]) + 1e-4,
        "max_voltage_pu": rng.choice(voltages[len(voltages) // 2 :]) + 2e-4,
        "max_loading_pct": max(max(loadings) * rng.uniform(0.3, 0.95), 1),
        "max_reverse_kw": 0,
    }
    limits = fields["limits"] | {"min_voltage_pu": 0.8, "max_voltage_pu": 1.2, "existing_violations": "no_worse"}
    fields["limits"] = limits | {name: value for name, value in drawn.items() if rng.random() < 0.5}
    buses = {bus.id: bus.model_dump() for bus in feeder.buses}
    for bus, pu in rng.sample(sorted(flows[0].voltage_pu.items()), 2):
        limit = rng.choice(("min_voltage_pu", "max_voltage_pu"))
        buses[bus] = buses.get(bus, {"id": bus}) | {limit: pu + rng.uniform(-0.003, 0.006)}
    lines = [line.model_dump() | {"max_loading_pct": rng.choice((None, None, 30))} for line in feeder.lines]
    return changed(feeder, buses=list(buses.values()), lines=lines), Problem.model_validate(fields)


def tolerated_case(seed, periods=None):
    """The same with some of its buses and branches waived, mostly under `tolerate`."""
    rng, (feeder, problem) = random.Random(seed + 0.5), already_broken_case(seed, periods)
    names = [*feeder.bus_kv(), *feeder.branch_ids()]
    terms = {
        "existing_violations": rng.choice(("tolerate", "tolerate", "tolerate", "mend")),
        "tolerance_pu": rng.choice((0.002, 0.0003)),
        "waived": rng.sample(names, rng.choice((0, 2, len(names) // 2))),
    }
    return feeder, problem.model_copy(update={"limits": problem.limits.model_copy(update=terms)})
