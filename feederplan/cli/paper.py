"""The cases that the paper studies, and what it reports for them (Rajakumar et al., doi 10.1038/s41598-025-87774-2)."""

from typing import NamedTuple

from feederplan.python.connection import Json

GROWTH_FEEDER, GROWTH = "ieee69", 1.5
"""The paper's study of load growth. We sweep the weights on the same feeder."""


class Case(NamedTuple):
    """One of the paper's studies: a feeder, a number of units of one technology, and the loss that it reports."""

    feeder: str
    technology: str
    units: int
    claimed_loss_kw: float
    plan_kw: dict[str, float] | None = None
    """By bus, where we have the paper's plan. It gives wind in kVA, at a power factor of 0.866."""

    @property
    def title(self) -> str:
        """The case's name in tables, such as "69 PV"."""
        return f"{self.feeder.removeprefix('ieee')} {'PV' if self.technology == 'pv' else 'wind'}"

    def request(self, kind: str, purpose: str, problem: Json | None = None, **fields: object) -> Json:
        """Return the request of a job on this case. `problem` adds to its problem, and `purpose` to its name."""
        problem = {"technology": self.technology, "units": self.units, **(problem or {})}
        name = f"The paper, {self.title}: {purpose}"
        return {"kind": kind, "name": name, "feeder_id": self.feeder, "problem": problem, **fields}


CASES = (
    Case("ieee69", "pv", 3, 70.51, {"61": 1324.9, "17": 451.6, "65": 270.3}),
    Case("ieee69", "wind", 3, 4.78, {"61": 1200.45, "17": 505.66, "65": 156.4}),
    Case("ieee85", "pv", 3, 162.80),
    Case("ieee85", "wind", 3, 53.87),
    Case("ieee118", "pv", 5, 432.3, {"71": 2562.2, "69": 1922.5, "70": 1689.2, "109": 1966.7, "111": 2131.3}),
    Case("ieee118", "wind", 5, 112.2, {"71": 2313.26, "69": 1935.08, "70": 1644.79, "109": 1539.23, "111": 2137.11}),
)
