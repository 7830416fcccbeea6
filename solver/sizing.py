"""Where the new units may go, and how large they may be."""

import math
from typing import NamedTuple

import numpy as np

from solver.apls import rank
from solver.errors import Fault, InputError, citing
from solver.jit import Floats, Ints
from solver.study import Study


class Sizing(NamedTuple):
    """A plan puts `units` units on different `sites`. With a step, all the bounds are multiples of it."""

    units: int
    sites: Ints
    """Bus numbers, rising, so neighbours here are mostly neighbours on the feeder. At least `units` of them."""
    max_kw: Floats
    """For each site. Finite, and at least `min_kw`."""
    min_kw: float
    step_kw: float
    """0: any size."""
    min_total_kw: float
    max_total_kw: float
    """The tightest of the caps on the sum. It may lie below what `min_kw` or `min_total_kw` ask for."""
    kvar_per_kw: float


class TotalLimit(NamedTuple):
    """A limit on the sum of the units."""

    limit: str
    unit: str
    allowed: float
    per_kw: float
    """How much of `unit` each kW of rating counts for."""


def total_limits(study: Study) -> list[TotalLimit]:
    limits, kvar_per_kw = study.problem.limits, study.problem.kvar_per_kw
    peak = study.peak
    (load_kw,), (load_kvar,) = peak.demand.load()
    found = [
        TotalLimit("max_penetration", "kW", max(limits.max_penetration * load_kw + peak.loss_kw, 0), 1),
        TotalLimit("min_total_kw", "kW", limits.min_total_kw, 1),
    ]
    if limits.max_total_kw is not None:
        found.append(TotalLimit("max_total_kw", "kW", limits.max_total_kw, 1))
    if kvar_per_kw > 0:
        cap = max(limits.max_penetration * load_kvar + peak.loss_kvar, 0)
        found.append(TotalLimit("max_penetration", "kvar", cap, kvar_per_kw))
    if kvar_per_kw:
        found.append(TotalLimit("min_total_kvar", "kvar", limits.min_total_kvar, abs(kvar_per_kw)))
        if limits.max_total_kvar is not None:
            found.append(TotalLimit("max_total_kvar", "kvar", limits.max_total_kvar, abs(kvar_per_kw)))
    return found


def in_steps(kw: float, step_kw: float, *, up: bool = False) -> float:
    if not step_kw or kw == math.inf:
        return float(kw)
    return float(step_kw * (math.ceil(kw / step_kw - 1e-9) if up else math.floor(kw / step_kw + 1e-9)))


def bus_caps(study: Study) -> Floats:
    """By bus, the largest unit that the size limits allow: infinite without one, -1 where no unit may go."""
    network, limits = study.network, study.problem.limits
    step_kw = limits.step_kw or 0
    largest = math.inf if limits.max_kw is None else limits.max_kw
    caps = np.full(network.size, in_steps(largest, step_kw))
    for bus, kw in limits.max_kw_by_bus.items():
        caps[network.index[bus]] = in_steps(min(kw, largest), step_kw)
    caps[[network.index[bus] for bus in limits.excluded_buses]] = -1
    caps[network.is_source] = -1
    return caps


def choose_sites(study: Study, allowed: Ints) -> tuple[Ints, list[str]]:
    """Those of the `allowed` buses that the problem's `sites` selects, and what a planner should be told of it."""
    problem, network = study.problem, study.network
    if problem.sites == "all":
        return allowed, []
    if isinstance(problem.sites, list):
        return np.intersect1d(allowed, np.array([network.index[bus] for bus in problem.sites], np.int64)), []
    candidates, others = (buses[np.isin(buses, allowed)] for buses in rank(study.peak))
    filling = others[: max(problem.units - len(candidates), 0)]
    note = (
        f"The feeder has {len(candidates)} APLS candidates for {problem.units} units, so the next buses by APLS "
        f"were added: {citing([network.bus_ids[k] for k in filling])}."
    )
    chosen = candidates[: problem.units] if problem.sites == "apls_top" else candidates
    return np.sort(np.concatenate([chosen, filling])), [note] if len(filling) else []


def compile_sizing(study: Study) -> tuple[Sizing, list[str]]:
    """The sizing, and notes for the planner. Raises InputError if there are fewer sites than units."""
    problem = study.problem
    step_kw = float(problem.limits.step_kw or 0)
    min_kw = in_steps(problem.limits.min_kw, step_kw, up=True)
    caps = bus_caps(study)
    sites, notes = choose_sites(study, np.flatnonzero(caps >= min_kw))
    if len(sites) < problem.units:
        message = (
            f"There are {problem.units} units, one a bus, and {len(sites)} buses can take one. "
            "Lower units, or allow more through sites, excluded_buses, step_kw and the size limits."
        )
        raise InputError([Fault(("problem", "units"), message)])
    totals = [(each.limit[:3], each.allowed / each.per_kw) for each in total_limits(study)]
    min_total = in_steps(max(kw for side, kw in totals if side == "min"), step_kw, up=True)
    max_total = in_steps(min(kw for side, kw in totals if side == "max"), step_kw)
    max_kw = np.minimum(caps[sites], max(max_total, min_kw))
    return Sizing(problem.units, sites, max_kw, min_kw, step_kw, min_total, max_total, problem.kvar_per_kw), notes
