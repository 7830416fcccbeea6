"""An x axis of buses, on which a line joins only buses that a branch joins."""

import re
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from feederplan.present.figures.canvas import LIMIT_LINE, Look, envelope
from feederplan.present.figures.figure import MOST_POINTS
from feederplan.present.wording.words import columns, short
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.feeder.topology import Topology

MOST_DOTS = 150
"""On an axis with more buses, dots and separate bars would run together."""
_STRETCHES = 300
_WIDEST_LEVEL = 6
_AXIS_COLUMNS = 95
_MOST_TICKS = 40


class BusAxis:
    """Places the buses along an x axis. Every series has the shape (buses,), by bus number in the network."""

    def __init__(self, network: Topology) -> None:
        self._network = network
        self.crowded = network.size > MOST_POINTS
        """Neighbours share a stretch of the axis, which shows their range."""
        self._order = np.arange(network.size) if self.crowded else self._best_order()
        self.position = np.argsort(self._order)
        self._ticks, self._names, widest = self._choose_ticks()
        self.ticks_in = 0.07 * widest if widest > _WIDEST_LEVEL else 0
        """The height that upright names take."""
        self._starts = np.linspace(0, network.size, _STRETCHES, endpoint=False).astype(int)

    def line(self, axes: Axes, values: Floats, color: str, label: str, weight: float = 1, **style: Any) -> None:
        """Draw the values as a line that breaks between laterals, or as a band on a crowded axis."""
        y = values[self._order]
        if self.crowded:
            low, high = envelope(y, self._starts)
            axes.fill_between(self._starts, low, high, step="post", color=color, alpha=0.6, linewidth=0.6, label=label)
            return
        breaks = self._breaks(self._order)
        x = np.insert(np.arange(len(y), dtype=float), breaks, np.nan)
        y = np.insert(y, breaks, np.nan)
        gap = np.pad(np.isnan(x), 1, constant_values=True)
        alone = {"markevery": (gap[:-2] & gap[2:]).tolist(), "markersize": 1.2}
        width = 1.4 if len(values) <= MOST_DOTS else 1.1
        dots: Look = {"markersize": 3 if len(values) <= 70 else 2.2} if len(values) <= MOST_DOTS else alone
        dots["markersize"] *= weight
        axes.plot(x, y, color=color, label=label, marker="o", linewidth=width * weight, **dots | style)

    def limits(self, axes: Axes, low: Floats, high: Floats, label: str) -> None:
        """Draw each bus's lower and upper limit. A crowded axis shows the tightest of each stretch."""
        starts = self._starts if self.crowded else np.arange(len(low))
        for tightest in (envelope(low[self._order], starts)[1], envelope(high[self._order], starts)[0]):
            axes.stairs(tightest, np.append(starts, len(low)) - 0.5, baseline=None, label=label, **LIMIT_LINE)

    def bars(self, axes: Axes, values: Floats, color: str, label: str) -> None:
        """Draw a bar for each value that is not NaN."""
        if np.isnan(y := values[self._order]).all():
            return
        if self.crowded:
            low, high = envelope(y, self._starts)
            edges, y = np.append(self._starts, len(y)), np.where(high > -low, high, low)
        elif len(y) > MOST_DOTS:
            edges = np.arange(len(y) + 1) - 0.5
        else:
            edges = (np.arange(len(y))[:, None] + [-0.4, 0.4]).ravel()
            y = np.insert(y, range(1, len(y)), np.nan)
        axes.stairs(y, edges, fill=True, color=color, linewidth=0, label=label)

    def label(self, axes: Axes) -> None:
        """Name as many buses along the axis as fit."""
        size = self._network.size
        axes.set_xticks(self._ticks, self._names, rotation=90 if self.ticks_in else 0)
        axes.set_xlim(-0.7 - size / 150, size - 0.3 + size / 150)
        axes.set_xlabel("Bus, in order along the feeder" if self.crowded else "Bus")

    def _choose_ticks(self) -> tuple[range, list[str], float]:
        """Return as many ticks as fit at a round step, their names, and the width of the widest."""
        ids = self._network.bus_ids
        for step in (each * 10**power for power in count() for each in (1, 2, 5)):
            ticks = range(step - 1 if ids[self._order[0]] == "1" else 0, len(ids), step)
            if len(ticks) <= _MOST_TICKS:
                names = [short(ids[self._order[tick]]) for tick in ticks]
                widest = max(map(columns, names))
                if widest > _WIDEST_LEVEL or len(ticks) * (widest + 0.8) <= _AXIS_COLUMNS:
                    break
        return ticks, names, widest

    def _best_order(self) -> Ints:
        """Order the buses by name, or as the feeder lists them, or depth first if those scatter the laterals."""
        network = self._network
        by_name = sorted(range(network.size), key=lambda k: _natural(network.bus_ids[k]))
        depth_first = np.arange(network.size)
        most = 1.5 * len(self._breaks(depth_first)) + 1
        orders = np.array(by_name), np.array(list(network.index.values())), depth_first
        return next(order for order in orders if len(self._breaks(order)) <= most)

    def _breaks(self, order: Ints) -> Ints:
        return np.flatnonzero(self._network.parents[order[1:]] != order[:-1]) + 1


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]
