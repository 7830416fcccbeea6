"""An x axis of buses, on which a line joins only buses that a branch joins."""

import math
import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from api.figures.canvas import envelope
from api.figures.words import columns, short
from solver.jit import Floats, Ints
from solver.network import Network

MOST_DOTS = 150
MOST_POINTS = 1500
_STRETCHES = 400
_AXIS_COLUMNS = 95


class BusAxis:
    """Every series is given by bus number in the network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._order = self._best_order()
        self.position = np.argsort(self._order)
        self.crowded = network.size > MOST_POINTS
        """Neighbours share a stretch of the axis, which shows their range."""
        self._starts = np.linspace(0, network.size, _STRETCHES, endpoint=False).astype(int)

    def line(self, axes: Axes, values: Floats, color: str, label: str, **style: Any) -> None:
        y = values[self._order]
        if self.crowded:
            low, high = envelope(y, self._starts)
            axes.fill_between(self._starts, low, high, step="post", color=color, alpha=0.6, linewidth=0.6, label=label)
            return
        breaks = self._breaks(self._order)
        x = np.insert(np.arange(len(y), dtype=float), breaks, np.nan)
        y = np.insert(y, breaks, np.nan)
        gap = np.pad(np.isnan(x), 1, constant_values=True)
        alone = {"markevery": (gap[:-2] & gap[2:]).tolist(), "markersize": 1.2, "linewidth": 1.1}
        dots = {"markersize": 3 if len(values) <= 70 else 2.2} if len(values) <= MOST_DOTS else alone
        axes.plot(x, y, color=color, label=label, marker="o", **dots | style)

    def bars(self, axes: Axes, values: Floats, color: str, label: str) -> None:
        """NaN has no bar."""
        if np.isnan(y := values[self._order]).all():
            return
        if self.crowded:
            low, high = envelope(y, self._starts)
            edges, top, bottom = np.append(self._starts, len(y)), np.fmax(high, 0), np.fmin(low, 0)
        else:
            half = 0.4 if len(y) <= MOST_DOTS else 0.5
            edges = (np.arange(len(y))[:, None] + [-half, half]).ravel()
            top = np.column_stack([np.nan_to_num(y), np.zeros(len(y))]).ravel()[:-1]
            bottom = np.zeros(len(top))
        axes.stairs(top, edges, baseline=bottom, fill=True, color=color, linewidth=0, label=label)

    def label(self, axes: Axes) -> None:
        size = self._network.size
        sample = self._order[:: max(size // 50, 1)]
        widest = max(columns(short(self._network.bus_ids[k])) for k in sample)
        upright = widest > 6
        step = math.ceil(size / (40 if upright else _AXIS_COLUMNS // (widest + 0.8)))
        step = next(nice for power in range(9) for each in (1, 2, 5) if (nice := each * 10**power) >= step)
        first = self._network.bus_ids[self._order[0]]
        ticks = range(step - 1 if first == "1" else 0, size, step)
        names = [short(self._network.bus_ids[self._order[tick]]) for tick in ticks]
        axes.set_xticks(ticks, names, rotation=90 if upright else 0)
        axes.set_xlim(-0.7 - size / 150, size - 0.3 + size / 150)
        axes.set_xlabel("Bus")

    def _best_order(self) -> Ints:
        """By name, or as the feeder lists them, unless that scatters the laterals. Then depth first."""
        network = self._network
        by_name = sorted(range(network.size), key=lambda k: _natural(network.bus_ids[k]))
        depth_first = np.arange(network.size)
        most = 1.5 * len(self._breaks(depth_first)) + 1
        orders = np.array(by_name), np.array(list(network.index.values())), depth_first
        return next(order for order in orders if len(self._breaks(order)) <= most)

    def _breaks(self, order: Ints) -> Ints:
        return np.flatnonzero(self._network.buses["parent"][order[1:]] != order[:-1]) + 1


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]
