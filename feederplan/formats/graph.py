"""The little graph theory that readers need before there is a feeder: what is joined, and what forms loops."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

Ends = tuple[str, str]
_BUSES_PER_PART, _BUSES_PER_LOOP, _LINES_PER_BUS = 5, 3, 1.5
"""A feeder is nearly a tree. These loose bounds tell its lines from two columns of unrelated numbers."""


class Groups:
    """Keeps track of which buses are joined so far, by union-find."""

    def __init__(self) -> None:
        self._leader: dict[str, str] = {}

    def find(self, bus: str) -> str:
        """Return the bus that stands for this bus's group. A bus not seen before is a group of its own."""
        while (above := self._leader.setdefault(bus, bus)) != bus:
            self._leader[bus] = self._leader[above]
            bus = self._leader[above]
        return bus

    def join(self, one: str, other: str) -> bool:
        """Merge the groups of two buses. Return False if they were joined already."""
        one, other = self.find(one), self.find(other)
        self._leader[other] = one
        return one != other


def components(edges: Iterable[Ends]) -> list[list[str]]:
    """Return the buses of each connected part, the largest part first."""
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    seen, parts = set(), []
    for start in neighbours:
        if start not in seen:
            seen.add(start)
            part = [start]
            for bus in part:
                fresh = [other for other in dict.fromkeys(neighbours[bus]) if other not in seen]
                seen.update(fresh)
                part += fresh
            parts.append(part)
    return sorted(parts, key=len, reverse=True)


def count_loops(edges: Sequence[Ends]) -> int:
    """Return the number of independent loops. Lines in parallel do not count as a loop."""
    return len(set(map(frozenset, edges))) - sum(len(part) - 1 for part in components(edges))


def is_feeder_like(edges: Sequence[Ends]) -> bool:
    """Return whether these could be a feeder's lines, allowing for ties, a missing line and a few sources."""
    if not all(one and other and one != other for one, other in edges):
        return False
    parts = components(edges)
    buses = sum(map(len, parts))
    return (
        len(parts) <= 1 + buses // _BUSES_PER_PART
        and count_loops(edges) <= 1 + buses // _BUSES_PER_LOOP
        and len(edges) < _LINES_PER_BUS * buses
    )
