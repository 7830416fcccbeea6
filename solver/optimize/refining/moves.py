"""The plans one move away: a unit added, left out, exchanged or moved, or two that trade sites."""

import itertools
from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.refining.flows import LOSS, SUPPLY, Units
from feederplan.solver.optimize.refining.sensitivities import as_units, banks_of
from feederplan.solver.optimize.refining.sizer import Sized, Sizer, kept_units
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import Plan

MOST_READINGS = 4_000_000
"""That the ranking of one unit's sites may take. Past it, only some sites are ranked: those nearby, and a spread."""
ADDED_AT = 3
"""A new unit is tried at so many sites, and where there is one of another group."""


def moves(sizer: Sizer, mix: Mix, found: Sized, depth: int) -> Iterator[Plan]:
    """Each unit is tried at the `depth` sites ranked best and at those next to its own, as are units that share one."""
    study, plan, sizings = sizer.study, found.plan, mix.sizings
    units, optional = np.arange(len(plan.sites)), bool(study.problem.mix)
    added = []
    for group, sizing in enumerate(sizings):
        if (
            optional
            and sizing.max_total_kw >= max(mix.groups["least"][group], 1e-9)
            and sum(plan.groups == group) < sizing.units
        ):
            wider = _with_one_more(sizer, mix, plan, group)
            sites = _ranked(
                sizer, found, wider, np.array([len(units)]), _free_sites(mix, wider, np.array([len(units)]))
            )
            shared = sites[np.isin(sites, plan.sites)][:ADDED_AT]
            tried = [
                _moved(wider, np.array([len(units)]), site) for site in dict.fromkeys([*sites[:ADDED_AT], *shared])
            ]
            added += tried[:1]
            yield from tried
    for unit in units if optional else ():
        yield kept_units(study, plan, np.delete(units, unit))
    movers = [np.array([unit]) for unit in units]
    movers += [together for site in np.unique(plan.sites) if len(together := np.flatnonzero(plan.sites == site)) > 1]
    queues = []
    for rows in movers:
        sites = _free_sites(mix, plan, rows)
        ranked = _ranked(sizer, found, plan, rows, sites)
        order = dict.fromkeys([*ranked[:2], *_next_to(sizer, plan.sites[rows[0]], sites), *ranked[2:depth]])
        queues.append([_moved(plan, rows, site) for site in order])
    yield from (each for turn in itertools.zip_longest(*queues) for each in turn if each)
    for one, other in itertools.combinations(movers[: len(units)], 2):
        traded = _moved(_moved(plan, one, plan.sites[other[0]]), other, plan.sites[one[0]])
        if all(traded.sites[rows[0]] in _free_sites(mix, plan, rows) for rows in (one, other)):
            yield traded
    for wider, unit in itertools.product(added if len(mix.totals) else [], units):
        yield kept_units(study, wider, np.delete(np.arange(len(wider.sites)), unit))


def _moved(plan: Plan, rows: Ints, site: int) -> Plan:
    sites = plan.sites.copy()
    sites[rows] = site
    return plan._replace(sites=sites)


def _free_sites(mix: Mix, plan: Plan, rows: Ints) -> Ints:
    sizings, taken = mix.sizings, plan.sites[np.isin(plan.groups, plan.groups[rows])]
    sites = np.setdiff1d(sizings[plan.groups[rows[0]]].sites, taken)
    for group in plan.groups[rows]:
        sites = np.intersect1d(sites, sizings[group].sites)
    return sites


def _next_to(sizer: Sizer, site: int, sites: Ints) -> Ints:
    buses, parents = sizer.study.network.sites["bus"], sizer.study.network.parents
    own, others = buses[site], buses[sites]
    return np.asarray(sites[(others == own) | (others == parents[own]) | (parents[others] == own)][:4])


def _with_one_more(sizer: Sizer, mix: Mix, plan: Plan, group: int) -> Plan:
    """It has a modest size and no site yet. A battery gives when the supply is high, and takes when it is low."""
    study, row, sizing = sizer.study, mix.groups[group], mix.sizings[group]
    size = max(min(sizing.max_kw.max(), 0.3 / study.limits.per_kw / sizing.units), row["least"])
    own = -1, size * row["kw"], size * (row["kvar_per_kw"] + 0.5 * row["free_kvar"]), group, size * row["hours"]
    schedules = plan.schedules
    if row["hours"]:
        supply_kw = study.series(plan).supply_kw
        swing = supply_kw - np.average(supply_kw, weights=study.periods.hours)
        schedules = np.vstack([schedules, size * swing / (np.abs(swing).max() or 1)])
    return Plan._make([*(np.append(part, new) for part, new in zip(plan[:-1], own, strict=True)), schedules])


def _ranked(sizer: Sizer, found: Sized, plan: Plan, rows: Ints, sites: Ints) -> Ints:
    """The sites, best first for those units as they are, with every limit that binds counted at its price."""
    study, cases, objective = sizer.study, sizer.cases, sizer.study.objective
    most = max(MOST_READINGS // (cases.readings * len(study.periods.hours)), 12)
    if len(sites) > most:
        near = sites[np.argsort(np.abs(sites - plan.sites[rows[0]]), kind="stable")[: most // 3]]
        sites = np.union1d(near, sites[np.linspace(0, len(sites) - 1, most - len(near)).astype(int)])
    if len(sites) < 2:
        return sites
    own, placed = as_units(study, plan), np.tile(plan.sites, (len(sites), 1, 1))
    placed[:, 0, rows] = sites[:, None]
    per_score = 1 / (objective.scale * study.limits.per_kw)
    loss_prices = per_score * objective.loss * study.per_lost_kwh * study.periods.hours + 1e-9
    supply_prices = found.step.supply_prices if found.step else per_score * objective.bought
    controls, scores = study.series(found.plan).controls, np.zeros(len(sites))
    for periods in cases.chunks(len(sites)):
        units = Units(placed, own.share[:, periods], own.kw[:, periods], own.kvar)
        values = cases.solve(periods, controls, banks_of(study, plan), units)
        solved = np.isfinite(values[LOSS]).all(1)
        values[:, ~solved], scores[~solved] = 0, np.inf
        scores += (
            values[LOSS] @ loss_prices[periods]
            + values[SUPPLY] @ supply_prices[periods]
            + _held(found, values, periods)
        )
    return np.asarray(sites[scores.argsort(kind="stable")])


def _held(found: Sized, values: Floats, periods: Ints) -> Floats | float:
    """By variant, what the rows in these periods add."""
    if found.step is None:
        return 0.0
    among = np.isin(found.rows["period"], periods)
    rows = found.rows[among]
    return np.asarray(found.step.row_prices[among] @ values[rows["reading"], :, rows["period"] - periods[0]])
