"""A circuit as the engine read and solved it: plain data, which passes from the child process as JSON."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from feederplan.formats.opendss.notes import Part
from feederplan.formats.opendss.tokens import Line


class Terminal(BaseModel):
    """One end of an element: its bus, and the nodes to which its conductors connect."""

    bus: str
    nodes: list[int]
    """There is one node for each conductor."""
    open: list[int] = []
    """The conductors at these positions, from 0, are open."""


class Element(BaseModel):
    """One OpenDSS element, with its properties, its terminals and the line that defines it."""

    kind: str
    name: str
    line: Line
    values: dict[str, Any]
    """The properties are keyed by OpenDSS's names in lower case. They are as written, before any control has acted."""
    stated: list[str] = []
    terminals: list[Terminal] = []
    yprim: list[float] = []

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def admittance(self) -> NDArray[np.complex128]:
        """Return the primitive admittance matrix in siemens, with all conductors closed: (conductors, conductors)."""
        entries = np.array(self.yprim).view(np.complex128)
        return entries.reshape(2 * [round(len(entries) ** 0.5)]).T


class Shape(BaseModel):
    """An OpenDSS Loadshape, with its points of active and reactive power."""

    interval_h: float
    """This is zero if `hours` gives the times."""
    hours: list[float]
    p: list[float]
    q: list[float]
    is_actual: bool
    """If true, the shape holds kW and kvar rather than multipliers."""
    missing_file: str


class Solution(BaseModel):
    """OpenDSS's own snapshot solution of the circuit."""

    loss_kw: float
    volts: dict[str, dict[int, tuple[float, float]]]
    """These are the voltages to ground, by bus and node, each as its real and its imaginary part."""


class Circuit(BaseModel):
    """Holds all that is taken from the engine: the elements by class, the shapes, the options and the solution."""

    name: str
    elements: dict[str, list[Element]]
    shapes: dict[str, Shape]
    load_mult: float
    generator_mult: float
    holds_controls: bool
    is_positive_sequence: bool
    """If true, OpenDSS takes each element to be one phase of three, and triples its loss."""
    bus_kv: dict[str, float]
    """These are the line-to-line base voltages that the scripts set."""
    positions: dict[str, tuple[float, float]]
    solution: Solution | None
    """This is None if OpenDSS found no solution."""
    scripts: list[tuple[str, int]] = []
    """This gives the path of each script that was read, with its number of commands."""
    notes: list[tuple[Part, str]] = []
