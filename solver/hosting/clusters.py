"""Periods in groups of like ones, each halved again where it is too wide to be cleared as a whole."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.hosting.headroom import ROOM, narrow
from feederplan.solver.hosting.flow_batch import Probe
from feederplan.solver.planning.study import Study

REACH = 0.65
"""How far from its centre a group's flows without units should lie, as a share of the feeder's peak power."""
LEAST_SHARE, MOST_SHARE = 0.5, 0.99
OUTPUT_WEIGHT = 2.0
"""A group is halved by the units' output or by load, whichever spreads more at this rate of exchange."""
KEPT_BYTES = 100e6
"""Of rooms, for the next places."""


@dataclass(eq=False)
class Grouping:
    """What all the groups of a study share."""

    study: Study
    kept_bytes: int = 0

    @cached_property
    def kva(self) -> Floats:
        """What follows each column, as a share of the peak power."""
        draws = self.study.periods.demand.draws
        return self._by_column(np.hypot(draws["p"], draws["q"]))

    @cached_property
    def net_kw(self) -> Floats:
        return self._by_column(self.study.periods.demand.draws["p"])

    def _by_column(self, by_draw: Floats) -> Floats:
        demand = self.study.periods.demand
        return np.asarray(
            np.bincount(demand.draws["column"], by_draw * self.study.limits.per_kw, demand.factors.shape[1]), float
        )


@dataclass(eq=False)
class Group:
    """See `solver.searches.capacity.rooms`. How groups are cut, and which share they take, only saves time."""

    grouping: Grouping
    periods: Ints
    kept_room: Records = None

    @property
    def factors(self) -> Floats:
        return self.grouping.study.periods.demand.factors[self.periods]

    @cached_property
    def centre(self) -> Floats:
        """With the highest output: what is safe at every size up to one is so at any lower output."""
        own = self.factors
        centre: Floats = (own.min(0) + own.max(0)) / 2
        centre[OUTPUT] = own[:, OUTPUT].max()
        return centre

    @cached_property
    def share(self) -> float:
        radius = (np.abs(self.factors - self.centre) @ self.grouping.kva).max()
        return float(np.clip(1 - radius / REACH, LEAST_SHARE, MOST_SHARE))

    @cached_property
    def halves(self) -> list["Group"]:
        """The one in which a unit exports more comes first."""
        own, grouping = self.factors, self.grouping
        output = OUTPUT_WEIGHT * own[:, OUTPUT] / grouping.study.periods.output.max()
        scales = np.column_stack([output, -own @ grouping.net_kw, -own * grouping.kva])
        scale = scales[:, np.ptp(scales, axis=0).argmax()]
        upper = scale > (scale.min() + scale.max()) / 2
        if not 0 < upper.sum() < len(upper):
            upper = np.arange(len(upper)) < len(upper) // 2
        return [Group(grouping, self.periods[half]) for half in (upper, ~upper)]

    def room(self, probe: Probe) -> Generator[int, None, Records]:
        """Returns the ROOM of each element, or none at all if a flow has no solution. Yields 0 at every short while."""
        if self.kept_room is not None:
            return self.kept_room
        room, own = np.full(len(probe.ranges), np.array((-math.inf, math.inf), ROOM)), self.factors
        away = (own - self.centre) / (1 - self.share)
        lines = np.array([own, self.centre + away, self.centre - self.share * away]).transpose(0, 2, 1)
        for first in range(0, len(own), WIDTH):
            if not narrow(probe, lines.take(range(first, first + WIDTH), axis=2, mode="clip"), self.share, room):
                room = np.zeros(0, ROOM)
                break
            yield 0
        if self.grouping.kept_bytes + room.nbytes <= KEPT_BYTES:
            self.kept_room = room
            self.grouping.kept_bytes += room.nbytes
        return room
