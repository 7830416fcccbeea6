"""A circuit as the engine read and solved it: plain data, which passes from the child process as JSON."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from feederplan.formats.opendss.notes import Part
from feederplan.formats.opendss.tokens import Line, quoted
from feederplan.solver.arrays import Floats

Mode = Literal["yearly", "daily", "duty"]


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
    stated: dict[str, str] = {}
    """These are some of the properties that the scripts set, with their text, the latest last."""
    terminals: list[Terminal] = []
    yprim: list[float] = []

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"

    def latest(self, *names: str) -> str | None:
        """Return which of these properties the scripts set last, or None if they set none."""
        return next((name for name in reversed(self.stated) if name in names), None)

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

    @property
    def varies(self) -> bool:
        """Return whether it has several points, and the times for them."""
        return len(self.p) > 1 and (self.interval_h > 0 or (len(self.hours) == len(self.p) and self.hours[-1] > 0))


class Clock(BaseModel):
    """A run of OpenDSS through time. It solves the circuit at the end of each step, and those are its points."""

    mode: Mode
    step_h: float
    points: int

    @property
    def step_s(self) -> float:
        """Return the step in seconds, without the noise of a division."""
        return round(3600 * self.step_h, 6)

    @property
    def hours(self) -> Floats:
        """Return the hour of each point, of shape (points,)."""
        return self.step_h * np.arange(1, self.points + 1, dtype=np.float64)


class Solution(BaseModel):
    """OpenDSS's own solution of the circuit at one moment."""

    loss_kw: float
    source_kw: float
    source_kvar: float
    volts: dict[str, dict[int, tuple[float, float]]] = {}
    """These are the voltages to ground, by bus and node, each as its real and its imaginary part."""
    uncounted_kw: dict[str, float] = {}
    """This gives the loss of each reactor that OpenDSS takes for a shunt, and so leaves out of `loss_kw`."""
    taps_pu: dict[str, float] = {}
    """This gives the tap that each RegControl moves."""
    steps: dict[str, list[int]] = {}
    """This gives for each capacitor a 1 for each step that is on, and a 0 for each that is off."""
    given: dict[str, tuple[float, float]] = {}
    """In the snapshot, these are the kW and the kvar that storage and each dispatched generator inject."""
    ran_out_of_rounds: bool = False
    """If true, the voltages were at rest, but some control still asked to act."""
    switched: list[str] = []
    """These elements are opened or closed otherwise than in the circuit that was read."""

    @property
    def source_kva(self) -> complex:
        """Return what all sources supply together."""
        return complex(self.source_kw, self.source_kvar)


class Schedule(BaseModel):
    """What a unit injects at each point of the clock."""

    kw: list[float]
    kvar: list[float]


class Reference(BaseModel):
    """What OpenDSS finds by itself for the scripts as they are written."""

    snapshot: Solution | None = None
    points: dict[int, Solution] = {}
    """These are its solutions at some points of the circuit's clock, in their order."""
    schedules: dict[str, Schedule] = {}
    """These are of storage and dispatched generators, if they could be run through all the points."""
    unchecked: str = ""
    """If any solution is missing, this says why."""


class Circuit(BaseModel):
    """Holds all that is taken from the engine: the elements by class, the shapes, the options and the solution."""

    name: str
    elements: dict[str, list[Element]]
    shapes: dict[str, Shape]
    """A temperature shape's name begins with "tshape."."""
    clock: Clock | None = None
    """This is None if nothing varies with time."""
    load_mult: float
    generator_mult: float
    year: int
    growth_pct: float
    """Loads without a growth shape grow by this much in each year after the first."""
    is_all_admittance: bool
    """If true, OpenDSS takes every load and generator to be a constant impedance."""
    controllers: list[str]
    """These are the enabled storage controllers and generator dispatchers, each with its class."""
    holds_controls: bool
    is_positive_sequence: bool
    """If true, OpenDSS takes each element to be one phase of three, and triples its loss."""
    bus_kv: dict[str, float]
    """These are the line-to-line base voltages that the scripts set."""
    positions: dict[str, tuple[float, float]]
    solution: Solution | None
    """This is the snapshot of the circuit as it was read, or None if OpenDSS found none."""
    switched: dict[str, list[list[int]]] = {}
    """This gives the open conductors of each element that has a fuse, recloser, relay or switch control."""
    reference: Reference = Reference()
    scripts: list[tuple[str, int]] = []
    """This gives the path of each script that was read, with its number of commands."""
    notes: list[tuple[Part, str]] = []

    @property
    def empty_shapes(self) -> list[str]:
        """Return the shapes that are followed and cannot be looked up, each as a command names it."""
        empty = [name for name, shape in self.shapes.items() if len(shape.p) != 1 and not shape.varies]
        return [quoted(name if name.startswith("tshape.") else f"loadshape.{name}", Line("", 0)) for name in empty]

    @property
    def solutions(self) -> list[Solution]:
        """Return all of OpenDSS's solutions: that of the circuit as it was read, and those of the reference."""
        return list(filter(None, [self.solution, self.reference.snapshot, *self.reference.points.values()]))
