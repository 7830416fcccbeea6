"""The capacity of each place: the least, over the periods, of the first size that meets a bound."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.documents.feeder.wiring import ROOT3
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.hosting.clusters import Group, Grouping
from feederplan.solver.hosting.secant import BRACKET, CAPACITY, CEILING_KW, COLLAPSE, NOTHING, lower
from feederplan.solver.hosting.headroom import fit, load_centre
from feederplan.solver.hosting.flow_batch import load_periods, new_probe
from feederplan.solver.planning.extremes import STEP, limit_number
from feederplan.solver.planning.limits import LIMITS
from feederplan.solver.planning.study import Study
from feederplan.solver.results.findings import name_element

RESOLUTION_KW = 0.01
NEGLIGIBLE_KW = 0.5
"""Below this, the room that an existing violation seems to leave is the tolerance of the power flow."""
WORK_PER_CALL = 50_000
"""Elements times batches of trials: about 0.05 s."""
MOST_AMPERES = 2000
"""About what the heaviest breaker of a feeder is rated for."""
FEWEST_PLACES = 8
"""For fewer, it costs more to find the room that groups of periods leave than to try each period."""


class Capacity(NamedTuple):
    kw: float
    limit: str | None = None
    """What a larger size would break. None: the cap that the search was given."""
    element: str | None = None
    period: int | None = None
    already_violated: bool = False
    culprit: int = NOTHING
    """See `Probe.trial`."""


class Search:
    """A place is a site for each of `units`, whose kW add up to 1. Controls are held where they settle without the
    units."""

    def __init__(self, study: Study, units: Records) -> None:
        self.study, self.probe = study, new_probe(study, units)
        self._output = study.periods.demand.factors[:, units["column"]] @ units["kw"]
        critical, others = _order_periods(study, self._output)
        self.critical, self._others, self._loaded = critical, others, b""
        self._all = Group(Grouping(study), np.concatenate([critical, others]))
        self._grouped = study.network.concave and bool((units["column"] == OUTPUT).all()) and len(others) > 2

    @property
    def places_at_once(self) -> int:
        """How many to give `lower`. With groups, the few places that a group does not clear should still fill lanes."""
        return 16 * WIDTH if self._grouped else WIDTH

    def start(self, sites: Ints, most_kw: Floats) -> Records:
        units, found = self.probe.units, np.zeros(len(sites), CAPACITY)
        impedance = self.study.network.impedance[sites] @ np.hypot(units["kw"], units["kvar"])
        found["kw"], found["stiff_kw"], found["culprit"] = most_kw, 1 / np.maximum(impedance, 1e-100), NOTHING
        return found

    def lower(self, sites: Ints, found: Records) -> Iterator[float]:
        """Lower what `start` gave to what the places can take. Yields the share done at every short while."""
        places, done = np.arange(len(sites)), 0
        steps = chain(
            self._try(self.critical[:1], sites, found, places, likely_clear=False),
            self._try(self.critical[1:], sites, found, places, likely_clear=True),
            self._descend(self._all, sites, found, places)
            if self._grouped and len(sites) >= FEWEST_PLACES
            else self._try(self._others, sites, found, places, likely_clear=True),
        )
        for pairs in steps:
            yield done / (len(sites) * len(self._all.periods))
            done += pairs

    def _descend(self, group: Group, sites: Ints, found: Records, places: Ints) -> Iterator[int]:
        """Clear the group as a whole, or else its halves. Yields how many pairs of a place and a period it settles."""
        untried = group.periods[~np.isin(group.periods, self.critical)]
        if len(untried) <= 2 or len(untried) * len(places) <= 2 * WIDTH:
            yield from self._try(untried, sites, found, places, likely_clear=True)
            return
        entries = found[places]
        left, bound_here = (
            entries["kw"] > 0,
            np.isin(entries["period"], group.periods) & (entries["culprit"] != NOTHING),
        )
        if len(hopeful := np.flatnonzero(left & ~bound_here)):
            self._loaded = b""
            room = yield from group.room(self.probe)
            for part in self._parts(hopeful, WIDTH) if len(room) and load_centre(self.probe, group.centre) else []:
                slack = np.empty(len(part))
                fit(self.probe, sites[places[part]], entries["kw"][part], group.share, room, slack)
                left[part] = ~(slack > 0)
                yield 0
        yield len(untried) * int((~left).sum())
        for half in group.halves if left.any() else []:
            yield from self._descend(half, sites, found, places[left])

    def _try(self, periods: Ints, sites: Ints, found: Records, places: Ints, likely_clear: bool) -> Iterator[int]:
        """The same, one period at a time."""
        study, probe, brackets = self.study, self.probe, np.zeros(WIDTH, BRACKET)
        grid_kw = min(study.problem.limits.step_kw or math.inf, RESOLUTION_KW)
        for block in _blocks(periods):
            if block.tobytes() != self._loaded:
                lanes, self._loaded = np.resize(block, WIDTH), block.tobytes()
                probe.factors[:] = study.periods.demand.factors[lanes].T
                probe.controls[:] = study.before.controls[lanes].T
                load_periods(probe)
            for part in self._parts(places, WIDTH // len(block)):
                entries = found[part]
                lower(probe, block, sites[part], entries, brackets, grid_kw, likely_clear)
                found[part] = entries
                yield len(block) * len(entries)

    def _parts(self, places: Ints, per_batch: int) -> Iterator[Ints]:
        count = per_batch * math.ceil(WORK_PER_CALL / len(self.probe.ranges))
        return (places[first : first + count] for first in range(0, len(places), count))

    def capacity(self, found: Records) -> Capacity:
        """One entry, in the planner's terms."""
        kw, _, culprit, period, before = found.item()
        if culprit in (NOTHING, COLLAPSE):
            return Capacity(kw) if culprit == NOTHING else Capacity(kw, "voltage_collapse", None, period)
        (e, upper), probe = divmod(culprit, 2), self.probe
        low, high, step, tolerance = probe.ranges[e].item()
        room = high - before if upper else before - low
        limit = LIMITS[limit_number(self.study.limits, STEP if step < max(room, tolerance) else upper, e)]
        if max(room, tolerance) < probe.noise and kw * self._output[period] < NEGLIGIBLE_KW:
            kw = 0.0
        already_violated = room < -probe.noise and tolerance <= step
        return Capacity(kw, limit, name_element(self.study.network, e)[0], period, already_violated, culprit)


def unit_caps(study: Study) -> list[tuple[float, str | None]]:
    """By bus, the largest unit that the limits on one unit allow, and the name of the tightest."""
    limits, network = study.problem.limits, study.network
    caps: list[tuple[float, str | None]] = [(CEILING_KW, None) if limits.max_kw is None else (limits.max_kw, "max_kw")]
    caps *= network.size
    for bus, kw in limits.max_kw_by_bus.items():
        if kw <= caps[network.index[bus]][0]:
            caps[network.index[bus]] = (kw, "max_kw_by_bus")
    for bus in limits.excluded_buses:
        caps[network.index[bus]] = (0, "excluded_buses")
    return caps


def unrated_above_kw(study: Study, sites: Ints, *sizes_kw: float | None) -> float | None:
    """What MOST_AMPERES carry at these sites, if one of the sizes is more and no rating on the way has a say."""
    network, limits = study.network, study.limits
    kv = [network.bus_kv[network.bus_ids[k]] for k in network.sites["bus"][sites]]
    most_kw = float(MOST_AMPERES * ROOT3 * (kv / np.where(network.sites["phase"][sites], 3, 1)).sum())
    if max(size or 0 for size in sizes_kw) <= most_kw:
        return None
    rated = set(network.elements.gauges[limits.elements["high"][slice(*limits.ends[:2])] < math.inf].tolist())
    way = {k for bus in network.sites["bus"][sites] for k in network.way_to_source(bus)}
    return None if all(rated.issuperset(network.links[network.bus_ids[k]].sections) for k in way) else round(most_kw)


def _blocks(periods: Ints) -> list[Ints]:
    """Runs whose lengths divide WIDTH."""
    blocks = []
    while len(periods):
        count = min(WIDTH, 2 ** int(math.log2(len(periods))))
        blocks.append(np.array(periods[:count]))
        periods = periods[count:]
    return blocks


def _order_periods(study: Study, output: Floats) -> tuple[Ints, Ints]:
    """Of the distinct periods in which the unit gives power: the critical ones, and the others with like next to like.

    A period is critical if a unit of some size exports most in it, or meets the heaviest load. The order only
    saves time.
    """
    demand = study.periods.demand
    periods = np.sort(np.unique(np.hstack([demand.factors, study.before.controls]), axis=0, return_index=True)[1])
    periods = periods[output[periods] > 0]
    if not len(periods):
        return periods, periods
    factors, output = demand.factors[periods], output[periods]
    net = factors @ np.bincount(demand.draws["column"], demand.draws["p"], factors.shape[1]) * study.limits.per_kw
    extremes = [(size * output - net).argmax() for size in [*2.0 ** np.arange(6, -5, -1), 0]]
    extremes += [(size * output + net).argmax() for size in (8, 1)]
    critical = np.array(list(dict.fromkeys(extremes)))
    order = np.lexsort((net, np.rint(40 * output)))
    return periods[critical], periods[order[~np.isin(order, critical)]]
