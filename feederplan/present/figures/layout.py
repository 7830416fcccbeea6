"""Where the one-line diagram puts each bus: at its coordinates, or on a grid where no two lines cross."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.topology import Topology

_LEAST_PLACED, _LEAST_APART = 0.8, 0.3
"""A map is legible only if these shares of the buses have coordinates, and have coordinates that differ."""


class Layout(NamedTuple):
    """Where each bus is drawn."""

    xy: Floats
    """The x and y of each bus, shape (buses, 2), by bus number."""
    is_map: bool
    """Lines run straight. On the grid, a lateral leaves its parent at a right angle and then runs to the right."""


def lay_out(network: Topology) -> Layout:
    """Place the buses at their coordinates if enough of them have one, and otherwise on the grid."""
    xy = _from_coordinates(network)
    return Layout(on_grid(network.parents.tolist()), False) if xy is None else Layout(xy, True)


def _from_coordinates(network: Topology) -> Floats | None:
    """Return the buses' places, or None unless most have their own. One that has none joins a neighbour."""
    size, parents = network.size, network.parents.tolist()
    xy = np.full((size + 1, 2), np.nan)
    for bus in network.feeder.buses:
        if bus.id in network.index and bus.x is not None and bus.y is not None:
            xy[network.index[bus.id]] = bus.x, bus.y
    placed = xy[~np.isnan(xy[:, 0])]
    if len(placed) < _LEAST_PLACED * size or len(np.unique(placed, axis=0)) < max(_LEAST_APART * size, 2):
        return None
    for k in np.flatnonzero(np.isnan(xy[:size, 0])).tolist():
        xy[k] = xy[parents[k]]
    for k in reversed(range(size)):
        if parents[k] < size and np.isnan(xy[parents[k], 0]):
            xy[parents[k]] = xy[k]
    for k in np.flatnonzero(np.isnan(xy[:size, 0])).tolist():
        xy[k] = xy[parents[k]]
    return None if np.isnan(xy[:size]).any() else xy[:size]


def on_grid(parents: list[int]) -> Floats:
    """Return each bus's column and row, shape (buses, 2). Its column is its depth.

    `parents` is in depth-first order, and a source's parent is the length of the list.
    """
    size = len(parents)
    children: list[list[int]] = [[] for _ in range(size + 1)]
    depth, reach, ends = [0] * size + [-1], [0] * (size + 1), [0] * (size + 1)
    for k, parent in enumerate(parents):
        children[parent].append(k)
        depth[k] = depth[parent] + 1
    for k in reversed(range(size)):
        reach[parents[k]] = max(reach[parents[k]], reach[k] + 1)
        ends[parents[k]] += ends[k] or 1

    rows, floor = np.zeros(size), 0.0
    for source in children[size]:
        # The longest path makes the most familiar trunk, and the one with most laterals often a far lower drawing.
        longest = _rows(source, children, depth, reach, lambda k: reach[k])
        busiest = _rows(source, children, depth, reach, lambda k: ends[k] * size + reach[k])
        tree = busiest if np.ptp([*busiest.values()]) + 1 < 0.9 * np.ptp([*longest.values()]) else longest
        rows[list(tree)] = np.array([*tree.values()]) + floor - max(tree.values())
        floor = rows[list(tree)].min() - 1.5
    return np.column_stack([depth[:size], rows])


def _rows(
    source: int, children: list[list[int]], depth: list[int], reach: list[int], weight: Callable[[int], int]
) -> dict[int, int]:
    """The row of each bus of a tree. The heaviest child stays on its parent's row, and the others start laterals.

    Laterals are placed from the far end back, each on the nearest row that is free along its whole length. All that
    was placed before then lies to the right of the line that drops to it, so nothing crosses.
    """
    used = {side: np.zeros(reach[source] + 1, int) for side in (-1, 1)}
    rows: dict[int, int] = {}
    waiting = [(source, 0)]
    while waiting:
        first, side = waiting.pop()
        run, laterals = [first], []
        while children[run[-1]]:
            heaviest, *others = sorted(children[run[-1]], key=weight, reverse=True)
            run.append(heaviest)
            laterals += others
        row = 0
        if first != source:
            left = depth[first] - 1
            side = side or min(used, key=lambda each: used[each][left : depth[first] + reach[first] + 1].max())
            span = used[side][left : depth[run[-1]] + 1]
            span[:] = row = span.max() + 1
        rows |= dict.fromkeys(run, side * row)
        waiting += [(lateral, side) for lateral in laterals]
    return rows
