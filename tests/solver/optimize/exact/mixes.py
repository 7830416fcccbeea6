"""Random small mixes whose limits bind, and their answers by enumeration, with the manual's formulas for money."""

import itertools
import math
import random
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from feederplan.solver.documents.requests.problem import Problem
from tests.random_feeders import small_feeder
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.optimize.exact.enumeration import PER_UNIT, set_points, without_some_resistance

WIDE = {"min_voltage_pu": 0.7, "max_voltage_pu": 1.4, "max_loading_pct": 1000, "max_penetration": 100}


class Unit(NamedTuple):
    group: int
    bus: str
    size: float
    setting: float = 0.0


class Reading(NamedTuple):
    plain: float
    """The part of the objective that is smooth in the sizes."""
    terms: list
    """The others, each as a weight and the values whose largest it weighs."""
    over: np.ndarray
    """Each limit's excess."""

    @property
    def objective(self):
        return self.plain + sum(weight * max(values) for weight, values in self.terms)


class MixJudge:
    """The objective and the limits of a mix, as docs/guide/worth.md states them."""

    def __init__(self, feeder, problem):
        self.nodal, self.problem, self.set_point = DenseFlow(feeder), problem, set_points(feeder)
        self.before = self.flows([])
        self.hours = np.array([period.hours for period in problem.periods], float)
        peak, flow = max(zip(problem.periods, self.before, strict=True), key=lambda pair: pair[0].load_scale)
        load_kvar = peak.load_scale * sum(load.q_kvar for load in feeder.loads)
        self.most_injected_kvar = max(problem.limits.max_penetration * load_kvar + flow.loss_kvar, 0)

    def kva(self, unit):
        group = self.problem.mix[unit.group]
        if group.technology == "capacitor":
            return 1j * unit.size
        share = unit.setting if group.min_power_factor else -1 if group.absorb_kvar else 1
        return unit.size * complex(1, share * math.tan(math.acos(group.min_power_factor or group.power_factor)))

    def flows(self, units):
        injections = []
        for period in self.problem.periods:
            output = {"pv": period.irradiance_w_m2 / 1000, "wind": (period.wind_speed_m_s - 3) / 9}
            given, capacitors = dict.fromkeys(self.nodal.at, 0j), dict.fromkeys(self.nodal.at, 0.0)
            for unit in units:
                if (technology := self.problem.mix[unit.group].technology) == "capacitor":
                    capacitors[unit.bus] += unit.size
                else:
                    given[unit.bus] += output[technology] * self.kva(unit)
            injections.append(self.nodal.injected(given, period.load_scale))
        return self.nodal.solve_all(injections, capacitors)

    def sums(self, units):
        """The kW, the kvar, the capital and the yearly cost of the units."""
        sums, rate = np.zeros(4), self.problem.economics.discount_rate
        for unit in units:
            cost, kw, kvar = self.problem.mix[unit.group].cost, self.kva(unit).real, abs(self.kva(unit).imag)
            capital = cost.per_site * (unit.size > 0) + cost.per_kw * kw + cost.per_kvar * kvar
            sums += kw, kvar, capital, capital * rate / (1 - (1 + rate) ** -cost.life_years) + cost.per_kw_year * kw
        return sums

    def read(self, units):
        """None without a flow."""
        problem, limits, prices = self.problem, self.problem.limits, self.problem.economics
        flows, (kw, kvar, capital, yearly) = self.flows(units), self.sums(units)
        if None in flows:
            return None
        caps = (kw, limits.max_total_kw), (kvar, limits.max_total_kvar), (capital, prices.budget)
        injected = sum(max(self.kva(unit).imag, 0) for unit in units if self.kva(unit).real)
        caps += ((injected, self.most_injected_kvar),)
        over = [(value - cap) / (cap + 1) for value, cap in caps if cap is not None]
        over += [(limits.min_total_kw - kw) / 3000] * bool(limits.min_total_kw)
        for flow, before in zip(flows, self.before, strict=True):
            found = excesses(limits, flow, before, self.nodal.feeder)
            over += [excess / PER_UNIT.get(limit, 1) for (limit, _), excess in found.items()]
        supply, hours = (
            np.array([-sum(flow.reverse_kw.values()) for flow in flows]),
            8760 * self.hours / self.hours.sum(),
        )
        if problem.objective == "cost":
            bought = [period.import_price + prices.carbon_price * prices.grid_kg_per_kwh for period in problem.periods]
            terms = [
                (h, [price * s, prices.export_price * s]) for h, price, s in zip(hours, bought, supply, strict=True)
            ]
            return Reading(yearly, [*terms, (prices.peak_price, [0, *supply])], np.array(over))
        if problem.objective == "emissions":
            terms = [(h * prices.grid_kg_per_kwh / 1000, [0, s]) for h, s in zip(hours, supply, strict=True)]
            return Reading(0, terms, np.array(over))
        if problem.objective == "capacity":
            return Reading(-kw, [], np.array(over))
        lost, before = (self.hours @ [flow.loss_kw for flow in each] for each in (flows, self.before))
        off = [sign * (f.voltage_pu[bus] - pu) for f in flows for bus, pu in self.set_point.items() for sign in (1, -1)]
        return Reading(problem.loss_weight * lost / before, [(1 - problem.loss_weight, off)], np.array(over))

    def objective(self, units, tolerance=0.0):
        """Infinite for a plan outside the limits."""
        reading = self.read(units)
        return math.inf if reading is None or reading.over.max() > tolerance else reading.objective

    def best(self):
        """The lowest objective that enumeration reaches: every set of sites, with every step or SLSQP for the sizes."""
        choices = (self._choices(number, group) for number, group in enumerate(self.problem.mix))
        return min(self.objective(self._sized([*itertools.chain(*choice)])) for choice in itertools.product(*choices))

    def _choices(self, number, group):
        """Lists of units, each with the range of its size."""
        low, high, step = (getattr(group, f"{name}_{group.unit.lower()}") for name in ("min", "max", "step"))
        ranges = [(n * step,) * 2 for n in range(1, round(high / step) + 1)] if step else [(low or 1e-9, high)]
        for count in range(group.units + 1):
            for buses in itertools.combinations(group.sites, count):
                for chosen in itertools.product(ranges, repeat=count):
                    yield [(Unit(number, bus, sum(each) / 2), each) for bus, each in zip(buses, chosen, strict=True)]

    def _sized(self, choice):
        units, known = [unit for unit, _ in choice], {}
        sized = [i for i, (_, (low, high)) in enumerate(choice) if low < high]
        free = [i for i, unit in enumerate(units) if self.problem.mix[unit.group].min_power_factor]
        bounds = [(choice[i][1][0] / 1000, choice[i][1][1] / 1000) for i in sized] + [(-1, 1)] * len(free)
        if not bounds or (first := self.read(units)) is None:
            return units
        scale, terms = abs(first.objective) + 1, [i for i, (weight, _) in enumerate(first.terms) if weight]

        def units_at(x):
            sizes, settings = dict(zip(sized, 1000 * x, strict=False)), dict(zip(free, x[len(sized) :], strict=False))
            return [
                unit._replace(size=sizes.get(i, unit.size), setting=settings.get(i, 0)) for i, unit in enumerate(units)
            ]

        def read(x):
            if (key := tuple(x[: len(bounds)])) not in known:
                known[key] = self.read(units_at(x))
            if known[key] is None:
                raise ArithmeticError
            return known[key]

        def slack(x):
            weighed = [read(x).terms[i][0] * np.array(read(x).terms[i][1]) / scale for i in terms]
            return np.concatenate(
                [-read(x).over - 1e-9, *(t - v for t, v in zip(x[len(bounds) :], weighed, strict=True))]
            )

        try:
            found = minimize(
                lambda x: read(x).plain / scale + x[len(bounds) :].sum(),
                [*np.mean(bounds, axis=1) + 1e-3 * np.ptp(bounds, axis=1), *[1] * len(terms)],
                method="SLSQP",
                bounds=bounds + [(None, None)] * len(terms),
                constraints={"type": "ineq", "fun": slack},
                options={"ftol": 1e-10, "maxiter": 20},
            )
        except ArithmeticError:
            return units
        return units_at(np.clip(found.x[: len(bounds)], *np.transpose(bounds)))


def _random_group(rng, technology, sites, kw):
    unit, largest = "kvar" if technology == "capacitor" else "kw", rng.choice((0.3, 0.6, 2)) * kw
    group = {"technology": technology, "sites": rng.sample(sites, min(len(sites), 3)), f"max_{unit}": largest}
    group |= rng.choice(({}, {}, {}, {f"min_{unit}": 0.4 * largest}, {f"step_{unit}": largest / 2}))
    cost = {"per_kw": 0, "per_kvar": rng.choice((0, 15)), "per_kw_year": 0, "life_years": 20}
    if unit == "kw":
        cost |= {"per_kw": rng.uniform(300, 3500), "per_kw_year": 20}
        free, absorbing = {"min_power_factor": 0.85}, {"power_factor": 0.95, "absorb_kvar": True}
        group |= rng.choice(({"power_factor": 1}, {"power_factor": 0.9}, absorbing, free, free))
    return group | {"cost": cost | {"per_site": rng.choice((0, 0, 0.2)) * largest * (cost["per_kw"] or 15)}}


def random_mix(seed, periods=None):
    """A feeder and the fields of a problem whose limits are wide."""
    rng = random.Random(f"mix {seed}")
    feeder = without_some_resistance(rng, small_feeder(seed))
    sites = [bus for bus in set_points(feeder) if bus not in {source.bus for source in feeder.sources}]
    kw = round(sum(abs(load.p_kw) for load in feeder.loads))
    technologies = [
        rng.choice(("pv", "wind")),
        *rng.sample(("pv", "wind", "capacitor", "capacitor"), rng.randint(0, 1)),
    ]
    mix = [_random_group(rng, technology, sites, kw) for technology in technologies]
    mix[-1]["units"] = 2 if len(mix) == 1 else 1
    day = [
        {
            "hours": rng.choice((1, 3, 10)),
            "load_scale": rng.uniform(0.3, 1.1),
            "irradiance_w_m2": rng.choice((0, 1, 1, 1)) * rng.uniform(100, 1000),
            "wind_speed_m_s": rng.uniform(3, 12),
            "import_price": rng.uniform(0.05, 0.25),
        }
        for _ in range(periods or rng.choice((1, 2, 3)))
    ]
    prices = {"export_price": rng.choice((0, 0.03, 0.05)), "peak_price": rng.choice((0, 80)), "carbon_price": 0.02}
    return feeder, {
        "mix": mix,
        "periods": day,
        "objective": ("cost", "loss_and_voltage", "cost", "emissions", "cost", "loss_and_voltage", "capacity")[
            seed % 7
        ],
        "loss_weight": rng.choice((1, 0.6, 0.1)),
        "economics": prices | {"grid_kg_per_kwh": 0.4, "discount_rate": 0.07},
        "limits": WIDE,
    }


def just_kept(judge, plans):
    """The limits that the plans only just keep, with the budget. None if one has no flow."""
    flows = [pair for units in plans for pair in zip(judge.flows(units), judge.before, strict=True)]
    if any(flow is None for flow, _ in flows):
        return None
    voltages = [(pu, was.voltage_pu[bus]) for flow, was in flows for bus, pu in flow.voltage_pu.items()]
    sums = np.array([judge.sums(units) for units in plans])
    return {
        "min_voltage_pu": max(min(voltages)[0] - 1e-9, 0.5),
        "max_voltage_pu": min(max(voltages)[0] + 1e-9, 1.5),
        "max_loading_pct": min(max([1, *(pct + 1e-7 for flow, _ in flows for pct in flow.loading_pct.values())]), 1000),
        "max_reverse_kw": max(0, *(kw + 1e-6 for flow, _ in flows for kw in flow.reverse_kw.values())),
        "max_voltage_step_pu": max(1e-3, *(abs(pu - was) + 1e-9 for pu, was in voltages)),
        "min_total_kw": sums[:, 0].min() * (1 - 1e-9),
        "max_total_kw": sums[:, 0].max() + 1e-6,
        "max_total_kvar": sums[:, 1].max() + 1e-6,
        "budget": sums[:, 2].max() + 1e-3,
    }


def with_limits(fields, limits):
    budget = {"budget": limits.pop("budget", None)}
    return Problem.model_validate(fields | {"limits": WIDE | limits, "economics": fields["economics"] | budget})


def limited_mix(seed, periods=None):
    """Some of the limits are those that a random plan only just keeps."""
    rng, (feeder, fields) = random.Random(seed), random_mix(seed, periods)
    problem = Problem.model_validate(fields)
    units = [
        Unit(number, group.sites[0], rng.uniform(0.2, 0.9) * (group.max_kw or group.max_kvar), rng.uniform(-1, 1))
        for number, group in enumerate(problem.mix)
    ]
    limits = just_kept(MixJudge(feeder, problem), [units]) or {}
    limits = {name: value for name, value in limits.items() if rng.random() < 0.25}
    return feeder, with_limits(fields, limits | {"existing_violations": "no_worse"} if rng.random() < 0.3 else limits)
