"""A problem bound to a feeder and its periods: what any plan is judged against."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.demand import OUTPUT
from solver.errors import Fault, InputError, cited, refuse
from solver.flow import Solution, overload, solve_period
from solver.jit import Floats, Ints
from solver.network import Network
from solver.periods import Periods, compile_periods
from solver.problem import Problem
from solver.profile import Profile
from solver.rules import Rules, compile_rules
from solver.survey import Survey, survey
from solver.sweep import DRAW


class Plan(NamedTuple):
    buses: Ints
    """By number in the network."""
    kw: Floats
    """Ratings."""


NO_UNITS = Plan(np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Study:
    network: Network
    problem: Problem
    periods: Periods

    @cached_property
    def peak_period(self) -> int:
        return int(self.periods.demand.load()[0].argmax())

    @cached_property
    def peak(self) -> Solution:
        """The flow at the peak load, without new units."""
        return self._solved_before(self.peak_period)

    @cached_property
    def rules(self) -> Rules:
        return compile_rules(self.problem, np.abs(self.peak.arriving).max())

    @cached_property
    def before(self) -> Survey:
        """Every period without new units. Raises InputError if one has no solution."""
        before = self.survey(NO_UNITS)
        for period in np.flatnonzero(before.loss_kw == math.inf):
            before.loss_kw[period] = self._solved_before(int(period)).loss_kw
        return before

    def survey(self, plan: Plan) -> Survey:
        units = np.zeros(len(plan.buses), DRAW)
        units["bus"], units["column"] = plan.buses, OUTPUT
        units["p"], units["q"] = -plan.kw, -plan.kw * self.problem.kvar_per_kw
        demand = self.periods.demand
        return survey(self.network, self.rules, demand.draws, units, demand.factors)

    def solve(self, plan: Plan, period: int) -> Solution | None:
        added = np.zeros(self.network.size, complex)
        added[plan.buses] = plan.kw * self.periods.output[period] * complex(1, self.problem.kvar_per_kw)
        return solve_period(self.network, self.periods.demand.at([period]), added)

    def energy_kwh(self, kw: Floats) -> float:
        return float(self.periods.hours @ kw)

    def terms(self, after: Survey) -> tuple[float, float, float]:
        """The objective F, the loss ratio f1 and the deviation f2."""
        ratio = self.energy_kwh(after.loss_kw) / self.energy_kwh(self.before.loss_kw)
        deviation, weight = float(after.worst.deviation_pu.max()), self.problem.loss_weight
        return weight * ratio + (1 - weight) * deviation, ratio, deviation

    def when(self, period: int) -> str:
        """The period as the end of a sentence. Empty for a snapshot."""
        label = self.periods.labels and self.periods.labels[period]
        return "" if self.periods.snapshot else f" in period {period}" + (f" ({label})" if label else "")

    def _solved_before(self, period: int) -> Solution:
        if solution := self.solve(NO_UNITS, period):
            return solution
        demand = self.periods.demand.at([period])
        fault = overload(self.network, demand, self.problem.load_scale or 1, when=self.when(period))
        raise InputError([replace(fault, place=("problem", "load_scale"))])


def compile_study(network: Network, problem: Problem, profile: Profile | None = None) -> Study:
    """Check the problem against itself and the feeder. The faults' places are those in a job request."""
    faults = list(_problem_faults(network, problem))
    try:
        periods = compile_periods(network, problem, profile)
    except InputError as error:
        faults += error.faults
    refuse(InputError(faults).under("problem").faults)
    return Study(network, problem, periods)


def _problem_faults(network: Network, problem: Problem) -> Iterator[Fault]:
    limits = problem.limits
    if problem.periods and problem.profile_id:
        yield Fault(("profile_id",), "Give either periods or a profile_id, not both.")
    if limits.min_voltage_pu >= limits.max_voltage_pu:
        yield Fault(("limits", "min_voltage_pu"), "min_voltage_pu must be below max_voltage_pu. Lower it.")
    for quantity in ("kw", "total_kw", "total_kvar"):
        most = getattr(limits, f"max_{quantity}")
        if most is not None and getattr(limits, f"min_{quantity}") > most:
            yield Fault(("limits", f"min_{quantity}"), f"min_{quantity} is above max_{quantity}. Lower it.")
    if limits.min_total_kvar and not problem.kvar_per_kw:
        yield Fault(("limits", "min_total_kvar"), "Units at unity power factor give no kvar. Set power_factor below 1.")
    for row, bus in enumerate(limits.excluded_buses):
        yield from network.unknown_bus(bus, "limits", "excluded_buses", row)
    for bus in limits.max_kw_by_bus:
        yield from network.unknown_bus(bus, "limits", "max_kw_by_bus", bus)
    sources = {source.bus for source in network.feeder.sources}
    for row, bus in enumerate(problem.sites if isinstance(problem.sites, list) else []):
        yield from network.unknown_bus(bus, "sites", row)
        if bus in sources:
            yield Fault(("sites", row), f"Bus {cited(bus)} is a source, where a unit changes nothing. Leave it out.")
