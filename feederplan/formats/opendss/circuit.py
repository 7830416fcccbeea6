"""A circuit as the engine read and solved it: plain data, which passes from the child process as JSON."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from feederplan.formats.opendss.notes import Part
from feederplan.formats.opendss.tokens import Line


class Terminal(BaseModel):
    bus: str
    nodes: list[int]
    """One for each conductor."""
    open: list[int] = []
    """The positions of the conductors that are open."""


class Element(BaseModel):
    kind: str
    name: str
    line: Line
    values: dict[str, Any]
    """By OpenDSS's names in lower case, as written: before any control has acted."""
    stated: list[str] = []
    terminals: list[Terminal] = []
    yprim: list[float] = []

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def admittance(self) -> NDArray[np.complex128]:
        """Between all its conductors, with all of them closed, siemens."""
        entries = np.array(self.yprim).view(np.complex128)
        return entries.reshape(2 * [round(len(entries) ** 0.5)]).T


class Shape(BaseModel):
    interval_h: float
    """Zero if `hours` gives the times."""
    hours: list[float]
    p: list[float]
    q: list[float]
    is_actual: bool
    """Whether it holds kW and kvar, not multipliers."""
    missing_file: str


class Solution(BaseModel):
    loss_kw: float
    volts: dict[str, dict[int, tuple[float, float]]]
    """To ground, by bus and node: the real and the imaginary part."""


class Circuit(BaseModel):
    name: str
    elements: dict[str, list[Element]]
    shapes: dict[str, Shape]
    load_mult: float
    generator_mult: float
    holds_controls: bool
    is_positive_sequence: bool
    """OpenDSS then takes each element to be one phase of three, and triples its loss."""
    bus_kv: dict[str, float]
    """The bases that the scripts set, line to line."""
    positions: dict[str, tuple[float, float]]
    solution: Solution | None
    """None if OpenDSS found none."""
    scripts: list[tuple[str, int]] = []
    """Each with its number of commands."""
    notes: list[tuple[Part, str]] = []
