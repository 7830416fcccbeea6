"""How equipment is connected to the nodes of a bus, and what coupled wires are made of."""

import math
from typing import Annotated, Literal

from pydantic import Field

from feederplan.solver.documents.base import Input, optional

ROOT3 = math.sqrt(3)
GROUND, PHASES = 0, (1, 2, 3)
MOST_WIRES = 12
PRIMARY_KV = 1.0
"""Medium voltage starts here. A transformer that steps down from it to low voltage is a service transformer."""

Kv = Annotated[float, Field(ge=0.01, le=1500)]
Ohm = Annotated[float, Field(ge=-1e9, le=1e9)]
Resistance = Annotated[float, Field(ge=0, le=1e9)]
Node = Annotated[int, Field(ge=0, le=999)]
Nodes = Annotated[list[Node], Field(min_length=1, max_length=MOST_WIRES)]
Matrix = Annotated[list[list[Ohm]], Field(min_length=1, max_length=MOST_WIRES)]


class Wiring(Input):
    """One to three equal legs, which share the power equally."""

    nodes: Nodes | None = optional(None)
    """The nodes of the bus that it is connected to: 1, 2 and 3 are phases, 0 is ground, and higher numbers are
    neutrals. Default: 1, 2 and 3."""
    connection: Literal["wye", "delta", "open_delta"] = optional("wye")
    """Wye: a leg from each node to `neutral`. Delta: one leg between two nodes, or three between three.
    Open delta: two legs, from the first node to the second and from the second to the third."""
    neutral: Node = optional(GROUND)
    """The node at which the legs of a wye meet."""
    kv: Kv | None = optional(None)
    """Rated voltage, kV: line to line, but across the leg if there is only one. Default: the bus's nominal voltage,
    over root 3 for one leg of a wye."""

    @property
    def legs(self) -> list[tuple[int, int]]:
        """The two nodes of each leg."""
        nodes = self.nodes or list(PHASES)
        if self.connection == "wye":
            return [(node, self.neutral) for node in nodes]
        ring = list(zip(nodes, nodes[1:] + nodes[:1], strict=True))
        return ring if self.connection == "delta" and len(nodes) > 2 else ring[:-1]

    @property
    def is_phased(self) -> bool:
        """Whether it states any connection other than the default, a grounded wye on all three phases."""
        return self.nodes is not None or self.connection != "wye" or self.neutral != GROUND

    def leg_kv(self, bus_kv: float) -> float:
        """Return the rated voltage across each leg, kV, at a bus of this nominal line-to-line voltage."""
        if self.connection != "wye" or (self.kv and self.nodes and len(self.nodes) == 1):
            return self.kv or bus_kv
        return (self.kv or bus_kv) / ROOT3


class Winding(Wiring):
    """One winding of a transformer. Its legs are coupled in order with those of the other windings.

    A centre-tapped secondary is two windings: `nodes` [1], and `nodes` [0] with `neutral` 2.
    """

    tap_pct: float = optional(0, ge=-50, le=50)
    """Change of this winding's voltage, percent."""
    neutral_r_ohm: Resistance | None = optional(None)
    """Resistance from a wye's `neutral` to ground, ohm. Default: no such path."""
    neutral_x_ohm: Ohm = optional(0)
    """Reactance of that path, ohm."""


class LineCode(Input):
    """Coupled wires. Each matrix is symmetric, with a row for each wire: give it whole, or its lower triangle."""

    r_ohm_per_km: Matrix
    """Series resistance, ohm a km."""
    x_ohm_per_km: Matrix
    """Series reactance, ohm a km."""
    b_us_per_km: Matrix | None = optional(None)
    """Charging susceptance, microsiemens a km. Default: none."""

    @property
    def wires(self) -> int:
        """The number of wires, which is the number of rows in each matrix."""
        return len(self.r_ohm_per_km)


def square(rows: list[list[float]]) -> list[list[float]]:
    """Return the symmetric matrix that has this lower triangle."""
    return [[rows[max(i, k)][min(i, k)] for k in range(len(rows))] for i in range(len(rows))]
