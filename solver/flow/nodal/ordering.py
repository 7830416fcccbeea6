"""The order in which nodes are eliminated, and the entries that this fills in."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from feederplan.solver.arrays import Ints
from feederplan.solver.documents.feeder.elimination import eliminate, least_degree_turns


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
                eliminate(near, node)
                order.append(node)
    return order


def _by_least_degree(near: list[set[int]], left: set[int]) -> list[int]:
    """Eliminate the nodes that are `left` by minimum degree, and return them in a postorder of the elimination tree.

    That order has the same fill-in, and keeps nodes that are used together close in memory.
    """
    turn = least_degree_turns(near, left)
    children = defaultdict(list)
    for node in turn:
        children[min(near[node] & left, key=turn.__getitem__, default=0)].append(node)
    order, stack = [], children[0]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    return order[::-1]
