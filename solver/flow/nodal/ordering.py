"""The order in which nodes are eliminated, and the entries that this fills in."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from feederplan.solver.arrays import Ints
from feederplan.solver.documents.faults import Fault, InputError

MOST_FILL, FILL_AN_ENTRY = 1_000_000, 2
"""The factors may fill in this many entries, and this many more for each that the matrix has. A ring fills in one."""
MOST_UPDATES, UPDATES_AN_ENTRY = 50_000_000, 30
"""A factorisation may take this many updates, and this many more for each entry. No radial feeder needs those."""
_TOO_MESHED = (
    f"The network is too densely meshed: the factors of its matrix pass the limit of {MOST_FILL:,} further entries or "
    f"{MOST_UPDATES:,} steps. Open the ties that are open in service, or send a part of the network."
)


class Ordering(NamedTuple):
    """An order of elimination: the passive nodes, then the core, then the sources' fixed nodes, and last ground."""

    position: Ints
    """For each node of the circuit, its place in the order."""
    passive: int
    """The number of passive nodes, which draw nothing and are eliminated only once."""
    free: int
    """The number of nodes that are passive or in the core."""
    starts: Ints
    """For each position, where its column begins in `rows`, and then the number of entries."""
    rows: Ints
    """The pattern of L: the later positions that each one is joined to when its turn comes, in rising order."""


def order_nodes(pattern: sparse.csr_array, buses: list[int], active: set[int], fixed: list[int]) -> Ordering:
    """Return an order of elimination with little fill-in, for a symmetric `pattern` of shape (nodes, nodes).

    `buses` has each node's bus. A node that is neither `active` nor `fixed` becomes passive, if that makes the rest no
    denser. Raises InputError if the factors would be too large.
    """
    bounds, joined = pattern.indptr.tolist(), pattern.indices.tolist()
    near = [set(joined[bounds[node] : bounds[node + 1]]) - {0, node} for node in range(len(buses))]
    order = _set_aside(near, buses, active | {0, *fixed})
    passive = len(order)
    order += _by_least_degree(near, set(range(1, len(buses))) - {*order, *fixed})
    free = len(order)
    for node in fixed:
        for other in near[node]:
            near[other].discard(node)
    position = np.argsort([*order, *fixed, 0])
    number = position.tolist()
    columns = [sorted(number[other] for other in near[node]) for node in order + fixed]
    starts = np.cumsum([0, *map(len, columns)])
    return Ordering(position, passive, free, starts, np.array([row for rows in columns for row in rows], np.int64))


def _eliminate(near: list[set[int]], node: int) -> int:
    """Make the node's neighbours each other's, and return how many entries that fills in.

    Its own set of neighbours stays, as its column.
    """
    others, fill = near[node], 0
    for other in others:
        new = others - near[other] - {other}
        near[other] |= new
        near[other].discard(node)
        fill += len(new)
    return fill


def _set_aside(near: list[set[int]], buses: list[int], kept: set[int]) -> list[int]:
    """Eliminate the passive nodes, and return them in order.

    A bus's nodes go together, since one phase alone adds entries that the next takes away again.
    """
    groups = defaultdict(set)
    for node, bus in enumerate(buses):
        if node not in kept:
            groups[bus].add(node)
    order = []
    for bus in sorted(groups, reverse=True):
        group = groups[bus]
        around = set().union(*(near[node] for node in group)) - group
        removed = sum(len(near[node]) + len(near[node] - group) for node in group)
        if sum(len(around) - len(around & near[other]) - 1 for other in around) <= removed:
            for node in sorted(group):
                _eliminate(near, node)
                order.append(node)
    return order


def _by_least_degree(near: list[set[int]], left: set[int]) -> list[int]:
    """Eliminate the nodes that are `left` by minimum degree, and return them in a postorder of the elimination tree.

    That order has the same fill-in, and keeps nodes that are used together close in memory.

    A node with d neighbours takes d^2 updates, and leaves a clique that takes d^3 / 3 more in any order. So a mesh
    that is too dense is refused long before it has filled in.
    """
    queue = [(len(near[node]), -node) for node in left]
    heapq.heapify(queue)
    turn: dict[int, int] = {}
    entries = sum(degree for degree, _ in queue)
    spare_fill, spare_updates = MOST_FILL + FILL_AN_ENTRY * entries, MOST_UPDATES + UPDATES_AN_ENTRY * entries
    while queue:
        degree, negative = heapq.heappop(queue)
        if (node := -negative) not in turn and degree == len(near[node]):
            spare_updates -= degree**2
            if spare_fill < 0 or degree**3 // 3 > spare_updates:
                raise InputError([Fault(("lines",), _TOO_MESHED, "limit")])
            turn[node] = len(turn)
            spare_fill -= _eliminate(near, node)
            for other in near[node] & left:
                heapq.heappush(queue, (len(near[other]), -other))
    children = defaultdict(list)
    for node in turn:
        children[min(near[node] & left, key=turn.__getitem__, default=0)].append(node)
    order, stack = [], children[0]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    return order[::-1]
