"""The regions that are still open, lowest bound first, within a fixed amount of memory."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Ints, Records, record
from feederplan.solver.compiler.jit import inner
from feederplan.solver.optimize.exact.bound.node import GROUP
from feederplan.solver.optimize.exact.branching.rules import CUT, UNSOLVED

ENTRY = record(bound=float, slot=np.int32, groups=np.int32)
FIRST_SLOTS = 1024
MOST_BYTES = 128 * 2**20


class Frontier(NamedTuple):
    size: Ints
    """One entry."""
    heap: Records
    """Past `size`, the entries hold the free slots."""
    regions: Records
    """By slot, like `cuts`."""
    cuts: Records


def new_frontier(units: int) -> Frontier:
    return _empty(FIRST_SLOTS + 2 * units, units)


def open_region(frontier: Frontier, region: Records, bound: float) -> None:
    """There must be a free slot. It does as `push`, which only kernels can call."""
    heap, at = frontier.heap, int(frontier.size[0])
    slot = heap["slot"][at]
    frontier.regions[slot, : len(region)], frontier.cuts["kind"][slot] = region, UNSOLVED
    frontier.size[0] += 1
    while at and heap["bound"][(at - 1) // 2] >= bound:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = bound, slot, len(region)


def _empty(slots: int, units: int) -> Frontier:
    heap = np.zeros(slots, ENTRY)
    heap["slot"] = np.arange(slots)
    return Frontier(np.zeros(1, np.int64), heap, np.zeros((slots, units), GROUP), np.zeros(slots, CUT))


def make_room(old: Frontier) -> tuple[Frontier, float]:
    """Grow, or else give up the worse half. Also returns the lowest bound given up."""
    size, (slots, units) = int(old.size[0]), old.regions.shape
    grow = 4 * (old.heap.nbytes + old.regions.nbytes + old.cuts.nbytes) <= MOST_BYTES
    entries = old.heap[np.argsort(old.heap["bound"][:size], kind="stable")]  # Sorted entries form a heap.
    kept = entries if grow else entries[: size // 2]
    new = _empty(4 * slots if grow else slots, units)
    new.size[0] = size = len(kept)
    new.heap["bound"][:size], new.heap["groups"][:size] = kept["bound"], kept["groups"]
    new.regions[:size], new.cuts[:size] = old.regions[kept["slot"]], old.cuts[kept["slot"]]
    return new, math.inf if grow else float(entries["bound"][size])


@inner
def push(heap: Records, size: Ints, bound: float, groups: int) -> None:
    """Open the region in the first free slot."""
    at = size[0]
    slot = heap[at].slot
    size[0] += 1
    while at and heap[(at - 1) // 2].bound >= bound:  # Among equals the newest comes first, which dives.
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at].bound, heap[at].slot, heap[at].groups = bound, slot, groups


@inner
def pop(heap: Records, size: Ints) -> tuple[float, int, int]:
    """The bound, slot and number of groups of the best region. Its slot becomes the first free one."""
    best = heap[0].bound, heap[0].slot, heap[0].groups
    size[0] -= 1
    last, at = size[0], 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += child + 1 < last and heap[child + 1].bound < heap[child].bound
        if heap[child].bound >= heap[last].bound:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = heap[last]
    heap[last].slot = best[1]
    return best
