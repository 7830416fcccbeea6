"""Every line and transformer as one kind of thing: an ideal ratio and a symmetric pi section."""

import math
from typing import NamedTuple

from feederplan.solver.documents.feeder.document import Feeder, Line, Transformer
from feederplan.solver.documents.feeder.wiring import ROOT3

_AT_RESONANCE = 1e-12
"""It stands in for a divisor that is exactly 0, where a series and a shunt element cancel."""


class Section(NamedTuple):
    """A balanced branch as an ideal ratio and a pi section, in ohm and siemens on the `to` side of the ratio.

    Of a branch with a code or windings, only `id` and `branch` are of use.
    """

    id: str
    branch: Line | Transformer
    ratio: float
    """The kV at the from end for each kV at the to end, without load."""
    series: complex
    shunt: complex
    """The shunt admittance at each of the two ends."""
    from_rating_a: float | None
    to_rating_a: float | None

    def step(self, bus: str) -> float:
        """Return the kV at the to end for each kV at `bus`, which is one of the ends."""
        return 1 / self.ratio if bus == self.branch.from_bus else 1.0

    def rating_a(self, bus: str) -> float | None:
        """Return the rated current at the end at `bus`, A, or None if the branch has no rating."""
        return self.from_rating_a if bus == self.branch.from_bus else self.to_rating_a

    @property
    def live_bus(self) -> str | None:
        """The bus that stays connected if the branch is open at one end only, and else None."""
        ends = {"from": self.branch.to_bus, "to": self.branch.from_bus}
        return None if self.branch.closed else ends.get(self.branch.open_end)

    @property
    def open_shunt(self) -> complex:
        """The admittance of the whole section when its far end is open."""
        return self.shunt + self.shunt / (1 + self.series * self.shunt or _AT_RESONANCE)


def sections_of(feeder: Feeder) -> list[Section]:
    """Return a section for each of `feeder.branches`. Each transformer must have a rating or a base."""
    kv = feeder.bus_kv()
    return [
        _line(name, branch) if isinstance(branch, Line) else _transformer(name, branch, kv)
        for name, branch in zip(feeder.branch_ids(), feeder.branches, strict=True)
    ]


def _line(name: str, line: Line) -> Section:
    shunt = complex(line.g_us, line.b_us) * 0.5e-6
    return Section(name, line, 1.0, complex(line.r_ohm, line.x_ohm), shunt, line.rating_a, line.rating_a)


def _transformer(name: str, unit: Transformer, kv: dict[str, float]) -> Section:
    rated_kv = {"from": unit.from_kv or kv[unit.from_bus], "to": unit.to_kv or kv[unit.to_bus]}
    tapped_kv = rated_kv | {unit.tap_side: rated_kv[unit.tap_side] * (1 + unit.tap_pct / 100)}
    base_kva = unit.base_kva or unit.rating_kva or math.nan
    base_ohm = 1000 * tapped_kv["to"] ** 2 / base_kva
    iron = unit.no_load_loss_kw / base_kva
    magnetising = complex(iron, -math.sqrt(max((unit.no_load_current_pct / 100) ** 2 - iron**2, 0))) / base_ohm
    series = complex(unit.r_pct, unit.x_pct) / 100 * base_ohm
    tee_to_pi = 1 + series * magnetising / 4 or _AT_RESONANCE
    from_a, to_a = (unit.rating_kva and unit.rating_kva / (ROOT3 * rated_kv[end]) for end in ("from", "to"))
    ratio = tapped_kv["from"] / tapped_kv["to"]
    return Section(name, unit, ratio, series * tee_to_pi, magnetising / 2 / tee_to_pi, from_a, to_a)
