"""Where the units of one group may go, and how large they may be."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.faults import Fault, InputError, citing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.planning.apls import rank
from feederplan.solver.planning.plan import BUILT
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import amounts_per_size, total_limits
from feederplan.solver.planning.waivers import outside_scope

STEP_ROUNDING = 1e-9
"""A size within this share of a step from a whole multiple is that multiple."""


class Sizing(NamedTuple):
    """The candidate sites of one group of units, and the bounds on its count and sizes.

    A plan puts up to `units` units on different `sites`. With a step, all the bounds are multiples of it. A capacitor's
    size is in kvar, whatever the names say.
    """

    units: int
    """The most units that a plan may build."""
    sites: Ints
    """The candidates, as rows of `Network.sites`. There are at least `units` of them. They rise, so neighbours here
    are mostly neighbours on the feeder."""
    max_kw: Floats
    """The largest unit at each candidate. It is finite, and at least `min_kw`."""
    min_kw: float
    """The lower bound on each size, which is 0 where a unit may be left out."""
    step_kw: float
    """The step of which each size is a multiple, or 0 for any size."""
    min_total_kw: float
    """The lower bound on the sum of the sizes."""
    max_total_kw: float
    """The tightest of the caps on the sum. It may lie below what `min_kw` or `min_total_kw` ask for."""
    kvar_per_kw: float
    """The kvar that a unit injects per unit of size, at a fixed power factor."""
    least_units: int = 0
    """A plan builds at least so many of the `units`. Any other may be left out, which a size of 0 stands for."""


def in_steps(kw: float, step_kw: float, *, up: bool = False) -> float:
    """Round a size down, or `up`, to a multiple of `step_kw`. A step of 0 leaves it as it is."""
    if not step_kw or kw == math.inf:
        return float(kw)
    return float(
        step_kw * (math.ceil(kw / step_kw - STEP_ROUNDING) if up else math.floor(kw / step_kw + STEP_ROUNDING))
    )


def size_limits(study: Study, group: Group) -> tuple[float, float, float]:
    """Return the least size of a unit that is built, the largest or infinity, and the step or 0, in kW or kvar."""
    limits = study.problem.limits
    if group.unit == "kvar":
        least, caps, step = group.min_kvar or 0, [group.max_kvar], group.step_kvar
    else:
        least, caps = max(group.min_kw or 0, limits.min_kw), [group.max_kw, limits.max_kw]
        step = group.step_kw or limits.step_kw
    return float(least), min((cap for cap in caps if cap is not None), default=math.inf), float(step or 0)


def default_cap(study: Study, group: Group) -> float:
    """Return the largest size, in kW or kvar, of a unit for which the request gives none; or else infinity.

    The power balance bounds a generator, and a load is given. Nothing need bound any other unit, so it stays
    within the feeder's peak power.
    """
    least, most, step = size_limits(study, group)
    if group.generates or group.traits.draws or most < math.inf:
        return math.inf
    return in_steps(max(1 / study.limits.per_kw, least), step, up=True)


def site_caps(study: Study, group: Group) -> Floats:
    """Return the largest unit that the size limits allow at each of `Network.sites`, in kW or kvar.

    It is infinite where there is no limit, and -1 where no unit may go.
    """
    network, limits, (_, largest, step) = study.network, study.problem.limits, size_limits(study, group)
    caps = np.full(network.size, in_steps(min(largest, default_cap(study, group)), step))
    for bus, kw in limits.max_kw_by_bus.items() if group.unit == "kW" else ():
        caps[network.index[bus]] = in_steps(min(kw, largest), step)
    caps[[network.index[bus] for bus in limits.excluded_buses]] = -1
    return np.asarray(caps[network.sites["bus"]])


def choose_sites(study: Study, group: Group, allowed: NDArray[np.bool_] | bool = True) -> tuple[Ints, list[Message]]:
    """Return the rows of `Network.sites` that the group's `sites` selects, and any notes for the planner.

    `allowed` has shape (sites,), and rules sites out beforehand.
    """
    network, sites = study.network, study.network.sites
    allowed = allowed & ((sites["phase"] > 0) == study.problem.single_phase)
    if isinstance(group.sites, list):
        return np.flatnonzero(allowed & np.isin(sites["bus"], [network.index[bus] for bus in group.sites])), []
    allowed = allowed & sites["offered"] & ~outside_scope(network, study.problem.limits)[sites["bus"]]
    if group.sites == "all":
        return np.flatnonzero(allowed), []
    candidates, others = (buses[np.isin(buses, sites["bus"][allowed])] for buses in rank(study.peak))
    filling = others[: max(group.units - len(candidates), 0)]
    note = (
        f"The feeder has {len(candidates)} APLS candidates for {group.units} units, so the next buses by APLS "
        f"were added: {citing([network.bus_ids[k] for k in filling])}."
    )
    chosen = np.concatenate([candidates[: group.units] if group.sites == "apls_top" else candidates, filling])
    notes = [Code.CANDIDATES_ADDED.says(note)] if len(filling) else []
    return np.flatnonzero(allowed & np.isin(sites["bus"], chosen)), notes


def compile_sizing(study: Study, number: int = 0) -> tuple[Sizing, list[Message]]:
    """Return the candidates and bounds of the group with this number, and any notes for the planner.

    Raises InputError if the group has too few sites.
    """
    group, least_units = study.groups[number], study.problem.least_units(number)
    least, _, step = size_limits(study, group)
    least, caps = in_steps(least, step, up=True), site_caps(study, group)
    sites, notes = choose_sites(study, group, caps >= least)
    cure = "allow more through sites, excluded_buses, step_kw and the size limits."
    if not least_units and not len(sites):
        message = f"No bus can take a unit of the {group.technology} group. Leave the group out, or {cure}"
        raise InputError([Fault(("problem", "mix", number), message)])
    if len(sites) < least_units:
        message = (
            f"There are {group.units} units, one a bus, and {len(sites)} buses can take one. Lower units, or {cure}"
        )
        raise InputError([Fault(("problem", "units"), message)])
    units, min_kw = min(group.units, len(sites)), least if least_units else 0.0
    floors, ceilings = [0.0], [math.inf if group.generates else units * caps[sites].max()]
    (amounts,) = amounts_per_size([group])
    for each in total_limits(study):
        if per_size := each.weights[number] @ amounts:
            if not each.is_floor:
                ceilings.append(max(each.allowed - each.weights[number, BUILT], 0) / per_size)
            elif each.weights.any(1).sum() == 1:
                floors.append(each.allowed / per_size)
    min_total, max_total = in_steps(max(floors), step, up=True), in_steps(min(ceilings), step)
    max_kw = np.minimum(caps[sites], max(max_total, min_kw))
    return Sizing(units, sites, max_kw, min_kw, step, min_total, max_total, group.kvar_per_size, least_units), notes
