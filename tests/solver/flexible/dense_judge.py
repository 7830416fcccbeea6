"""The limits of a request on the dense flow, for all periods at once, and seeded requests to judge with it.

It reads the request as a user writes it, and shares no code with the solver.
"""

import math
import os
import random
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from feederplan.solver import jobs
from tests.random_feeders import random_feeder
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import job

SEEDS = int(os.environ.get("FEEDERPLAN_TEST_SEEDS", "12"))
ROUNDING_PU = 2e-7
"""The rule counts a change under 1e-7 pu as none, and the solver's flow has an error of its own."""
PER_KW = 1e-4
"""Reverse power is weighed so, which makes that rounding 2 W."""
NETWORK_LIMITS = ("min_voltage_pu", "max_voltage_pu", "max_loading_pct", "max_reverse_kw", "max_voltage_step_pu")
EXISTING = ("tolerate", "no_worse", "mend")
TOLERANCE_PU, TOLERANCE_PCT = 0.002, 1
START = datetime(2025, 1, 30)
"""Three days from here lie in two months, so the two fixed schedules differ."""


class Case(NamedTuple):
    feeder: object
    problem: dict
    buses: list[str]
    """Those that are no source, shuffled."""

    def run(self, kind, problem=None, **request):
        return jobs.run(job(self.feeder, kind=kind, problem=self.problem | (problem or {}), **request))

    def evaluate(self, plan, max_share=1, **terms):
        return self.run("evaluate", {"flexible": {"max_share": max_share, **terms}}, plan=plan)

    def slots(self, schedule):
        """The row and the hour of each period in a fixed schedule."""
        times = [datetime.fromisoformat(period["label"]) for period in self.problem["periods"]]
        return np.array([((time.month - 1) * (schedule == "month_hour"), time.hour) for time in times])

    def least_in_slot(self, kw, schedule):
        if schedule == "period":
            return kw
        slots = self.slots(schedule)
        return np.array([kw[(slots == slot).all(1)].min() for slot in slots])


def seeded_case(seed):
    """Three days on a random feeder. The seeds go through the rules for existing violations, and half have a queue."""
    rng, feeder = random.Random(seed), random_feeder(seed, buses=15 + seed % 7)
    sources = {source.bus for source in feeder.sources}
    buses = [bus for bus in feeder.bus_kv() if bus not in sources]
    rng.shuffle(buses)
    periods = [
        {
            "label": (START + timedelta(hours=hour)).isoformat(" ", "minutes"),
            "load_scale": rng.uniform(0.2, 1.1),
            "pv_output_pu": max(math.sin((hour % 24 - 5.5) * math.pi / 13), 0) * rng.uniform(0.3, 1),
            "wind_output_pu": min(max(rng.uniform(-0.2, 1.2), 0), 1),
            "columns": {"shift": max(rng.uniform(-0.2, 1), 0)},
        }
        for hour in range(72)
    ]
    limits = {
        "existing_violations": EXISTING[seed % 3],
        "min_voltage_pu": rng.choice((0.9, 0.93, 0.95)),
        "max_voltage_pu": rng.choice((1.04, 1.06, 1.08)),
        "max_loading_pct": rng.choice((None, 90, 130)),
        "max_reverse_kw": rng.choice((None, 300, 1200)),
        "max_voltage_step_pu": rng.choice((None, 0.015, 0.04)),
    }
    if seed % 9 == 0:  # The other limits seldom leave a voltage to bind.
        limits |= {"min_voltage_pu": 0.98, "max_loading_pct": None, "max_reverse_kw": None, "max_voltage_step_pu": None}
    problem = {"periods": periods, "limits": limits}
    if seed % 2:
        problem["committed"] = {
            "generators": [generator(rng, rng.choice(buses), 400)],
            "loads": [new_load(rng, rng.choice(buses), 150)],
        }
    return Case(feeder, problem, buses)


def generator(rng, bus, typical_kw):
    kw = typical_kw * rng.uniform(0.4, 1.6)
    unit = {"bus": bus, "p_kw": kw, "q_kvar": kw * rng.choice((0, 0, -0.3, 0.2))}
    cap = {"max_export_kw": kw * rng.uniform(0.6, 0.9)} if rng.random() < 0.3 else {}
    return unit | cap | {"technology": rng.choice(("pv", "wind"))}


def new_load(rng, bus, typical_kw):
    kw = typical_kw * rng.uniform(0.4, 1.6)
    return {"bus": bus, "p_kw": kw, "q_kvar": kw * rng.choice((0, 0.33)), "profile": rng.choice((None, "shift"))}


class Units(NamedTuple):
    """A plan's generators and then its loads."""

    buses: list[str]
    kva_per_kw: np.ndarray
    """What each injects for a kW that it gives or takes."""
    available_kw: np.ndarray
    """By unit and period, as is the next."""
    offered_kw: np.ndarray
    """The same within any fixed cap."""

    @property
    def kinds(self):
        """The rows of the generators and those of the loads, as far as there are any."""
        return [rows for sign in (1, -1) if len(rows := np.flatnonzero(self.kva_per_kw.real == sign))]


class DenseJudge:
    """Under `mend` it judges as under `no_worse`, as the solver does for sizes and dispatches."""

    def __init__(self, case):
        self.flow, self.periods = DenseFlow(case.feeder), case.problem["periods"]
        self.limits = limits = case.problem["limits"]
        self._kva = np.array([self.flow.injected(load_scale=period["load_scale"]) for period in self.periods])
        today, queue = self._values(self._kva), self.units(case.problem.get("committed", {}))
        self._kva = self._with(queue, queue.offered_kw)
        self._before = before = self._values(self._kva)
        stated = {
            "min_voltage_pu": (-limits["min_voltage_pu"], TOLERANCE_PU),
            "max_voltage_pu": (limits["max_voltage_pu"], TOLERANCE_PU),
            "max_loading_pct": ((limits["max_loading_pct"] or math.inf) / 100, TOLERANCE_PCT / 100),
            "max_reverse_kw": ((limits["max_reverse_kw"] or math.inf) * PER_KW, 0),
        }
        self._allowed = {"max_voltage_step_pu": limits["max_voltage_step_pu"] or math.inf}
        for name, (limit, tolerance) in stated.items():
            tolerated = today[name] + tolerance if tolerance and limits["existing_violations"] == "tolerate" else limit
            self._allowed[name] = np.maximum(np.maximum(limit, before[name]), tolerated)
        self.checked = [name for name in NETWORK_LIMITS if limits[name]]
        buses, sources = list(self.flow.at), list(self.flow.supplies)
        self.elements = dict(zip(NETWORK_LIMITS, (buses, buses, list(self.flow.rated), sources, buses), strict=True))

    def units(self, plan):
        rows = []
        for sign, table in ((1, "generators"), (-1, "loads")):
            for unit in plan.get(table, []):
                if sign > 0:
                    shape = [period[f"{unit.get('technology', 'pv')}_output_pu"] for period in self.periods]
                else:
                    shape = [period["columns"].get(unit.get("profile"), 1) for period in self.periods]
                kw, kva = unit["p_kw"] * np.array(shape), sign * complex(1, unit["q_kvar"] / unit["p_kw"])
                rows.append((unit["bus"], kva, kw, np.minimum(kw, unit.get("max_export_kw", math.inf))))
        return Units(*(np.array([row[k] for row in rows]) for k in range(4)))

    def excesses(self, units, kw, periods=slice(None)):
        """By limit, how far each element is past what it may reach, of shape (periods, elements). NaN: no solution."""
        after = self._values(self._with(units, kw, periods))
        after["max_voltage_step_pu"] = np.abs(after["max_voltage_pu"] - self._before["max_voltage_pu"][periods])
        allowed = {name: each[periods] if np.ndim(each) else each for name, each in self._allowed.items()}
        return {name: after[name] - allowed[name] for name in self.checked}

    def excess(self, units, kw, only=None):
        """The greatest of those in each period. It is infinite without a solution."""
        found = self.excesses(units, kw)
        return np.nan_to_num(np.hstack([found[only]] if only else list(found.values())).max(1), nan=math.inf)

    def reach(self, units, start_kw, step_kw):
        """The share of the step that each period can take before a limit is broken: a scan, and then bisection."""
        low, high = np.zeros(len(self.periods)), np.ones(len(self.periods))
        is_open = np.ones(len(low), bool)
        for share in np.geomspace(1e-4, 1, 16):
            passes = self.excess(units, start_kw + is_open * share * step_kw) <= 1e-9
            low, high = np.where(is_open & passes, share, low), np.where(is_open & ~passes, share, high)
            is_open &= passes
        for _ in range(24):
            middle = (low + high) / 2
            passes = self.excess(units, start_kw + middle * step_kw) <= 1e-9
            low, high = np.where(passes, middle, low), np.where(passes, high, middle)
        return low

    def _with(self, units, kw, periods=slice(None)):
        kva = self._kva[periods].copy()
        for bus, per_kw, row in zip(units.buses, units.kva_per_kw, kw, strict=True):
            kva[:, self.flow.at[bus]] += per_kw * row
        return kva

    def _values(self, kva):
        """The iteration of `DenseFlow.solve_all`, with arrays for an answer. More is worse in each of them."""
        flow, count = self.flow, len(self.flow.at)
        amps_at_1_pu = 1000 / 3 * kva / flow.volts
        idle, response = flow.idle[:count] / flow.volts, flow.response[:count].T / flow.volts
        pu, rows = np.tile(idle, (len(kva), 1)), np.arange(len(kva))
        for _ in range(400):
            last = pu[rows]
            pu[rows] = idle + np.conj(amps_at_1_pu[rows] / last) @ response
            if not len(rows := rows[np.abs(pu[rows] - last).max(1) > 1e-12]):
                break
        unknowns = flow.idle + np.conj(amps_at_1_pu / pu) @ flow.response.T
        unknowns[rows] = math.nan
        ends, ratings = (np.array(each) for each in zip(*flow.rated.values(), strict=True))
        supplied = unknowns[:, [flow.at[bus] for bus in flow.supplies]] * unknowns[:, [*flow.supplies.values()]].conj()
        voltage_pu = np.abs(unknowns[:, :count]) / flow.volts
        return {
            "min_voltage_pu": -voltage_pu,
            "max_voltage_pu": voltage_pu,
            "max_loading_pct": (np.abs(unknowns[:, ends[:, None] + [0, 1]]) / ratings).max(2),
            "max_reverse_kw": -0.003 * supplied.real * PER_KW,
        }
