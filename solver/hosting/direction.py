"""An injection direction: units whose power grows with one size, and the flows along it with the controls held."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.hosting.flow_batch import UNLIMITED, ElementLimits, new_batch, solve_baseline
from feederplan.solver.hosting.secant import NO_CONSTRAINT, SafeSize
from feederplan.solver.planning.limits import LIMITS, Bounds
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.results.findings import name_element

NEGLIGIBLE_KW = 0.5
"""Where an element may not worsen at all, an output below this passes only by the tolerance of the flow, and is 0."""
LEAST_IMPEDANCE = 1e-100
"""It stands in for an impedance of 0, as behind a switch at the source, so that nothing is divided by 0."""
_FROM_NOTHING = NewUnit.zeros(0)


class Direction(NamedTuple):
    """New units as a function of their total size."""

    units: RecordArray[NewUnit]
    """What each injects for 1 kW of total size, where its column is 1. A load's powers are negative."""
    demand: Demand
    """The feeder's demand, with every column that the units follow."""
    start: RecordArray[NewUnit] = _FROM_NOTHING
    """The same units as they run at size 0. Their ratings then stay as they are. Default: they grow from nothing."""

    @property
    def output(self) -> Floats:
        """The kW that the units give or take together for each kW of size, of shape (periods,)."""
        return np.asarray(self.demand.factors[:, self.units["column"]] @ np.abs(self.units["kw"]))

    @property
    def net_export(self) -> Floats:
        """The feeder's own generation less its load in kW, of shape (periods,), or the reverse if the units draw.

        The more it is, the less room they have.
        """
        net, factors = self.demand.net, self.demand.factors
        return (
            -math.copysign(1, self.units["kw"].sum()) * factors @ np.bincount(net["column"], net["p"], factors.shape[1])
        )


def scaling(study: Study, plan: Plan) -> Direction:
    """Return the direction in which a plan of generators and loads grows as a whole."""
    units = study.units(plan)
    for power in ("kw", "kvar"):
        units[power] /= plan.kw.sum()
    return Direction(units, study.demand(plan))


class Capacity(NamedTuple):
    """A total size, and what holds it back."""

    kw: float
    limit: str | None = None
    """The limit that a larger size would break, or "voltage_collapse". None if the size is the search's cap."""
    element: str | None = None
    """The id of the bus or branch at which it would."""
    period: int | None = None
    already_violated: bool = False
    """Whether that element is past the limit in that period without the units."""
    constraint: int = NO_CONSTRAINT
    """The number of that bound, as in `SafeSize`."""


class HeldFlows:
    """The flows along a direction, WIDTH periods at a time, with regulators and switched capacitors held.

    They stand at `controls`, of shape (periods, controls), or else where they settle without the units. The elements
    must keep within `bounds`, or else within the study's limits; and of those within the limit named `only`, if any.
    """

    def __init__(
        self,
        study: Study,
        direction: Direction,
        controls: Floats | None = None,
        bounds: Bounds | None = None,
        only: str | None = None,
    ) -> None:
        self.study, self.direction, self.output = study, direction, direction.output
        self._controls = study.before.controls if controls is None else controls
        has_reference = study.shares_tolerance or not np.array_equal(self._controls, study.before.controls)
        limits = _limits_in_pu(study, bounds or study.limits, only)
        self.batch = new_batch(study, direction.demand, limits, direction.units, direction.start, has_reference)
        self.batch.sites[:] = direction.units["site"]
        self._references = study.references() if has_reference else None
        self._loaded = b""
        """The periods whose baseline the batch holds, as bytes."""

    def load(self, periods: Ints) -> None:
        """Repeat up to WIDTH periods along the lanes and solve them at size 0, unless the batch holds them already."""
        if periods.tobytes() == self._loaded:
            return
        batch, self._loaded = self.batch, periods.tobytes()
        lanes = periods if len(periods) == WIDTH else np.resize(periods, WIDTH)
        batch.factors[:], batch.controls[:] = self.direction.demand.factors[lanes].T, self._controls[lanes].T
        if self._references:
            batch.reference[:] = _in_pu(self.study.limits, self._references(lanes[None])[0])
        solve_baseline(batch)

    def forget(self) -> None:
        """Note that the batch has been given other periods than by `load`."""
        self._loaded = b""

    def at_caps(self, candidates: Ints, caps_kw: Floats) -> RecordArray[SafeSize]:
        """Return a size for each row of `candidates`, of shape (candidates, units), that stands at its cap."""
        units, sizes = self.direction.units, SafeSize.zeros(len(candidates))
        impedance = self.study.network.impedance[candidates] @ np.hypot(units["kw"], units["kvar"])
        sizes["kw"], sizes["constraint"] = caps_kw, NO_CONSTRAINT
        sizes["kw_per_pu"] = 1 / np.maximum(impedance, LEAST_IMPEDANCE)
        return sizes

    def usable_kw(self, sizes: RecordArray[SafeSize]) -> Floats:
        """Return the kW of finished sizes, in their shape, with 0 for each that is NEGLIGIBLE_KW."""
        kw = sizes["kw"].copy()
        small = (kw * self.output[sizes["period"]] < NEGLIGIBLE_KW) & (sizes["constraint"] >= 0)
        limits, headroom = self._headroom(sizes[small])
        may_worsen = np.maximum(headroom, limits["tolerance"]) >= self.batch.noise_pu
        kw[small] = np.where(may_worsen, kw[small], 0)
        return np.asarray(kw)

    def causes(self, sizes: RecordArray[SafeSize]) -> tuple[list[str | None], list[str | None]]:
        """Return the name of the limit that sets each of the finished sizes, and the id of its bus or branch."""
        (limits, headroom), constraints = self._headroom(sizes), sizes["constraint"]
        by_step = limits["step"] < np.maximum(headroom, limits["tolerance"])
        numbers = np.where(by_step, len(LIMITS) - 1, _limit_numbers(self.study.limits).T.ravel()[constraints.clip(0)])
        distinct, rows = np.unique(constraints, return_inverse=True)
        elements = [name_element(self.study.network, each // 2)[0] if each >= 0 else None for each in distinct]
        names = np.array([*LIMITS, "voltage_collapse", None], object)  # COLLAPSE and NO_CONSTRAINT count from the end.
        numbers = np.where(constraints < 0, constraints, numbers)
        return names[numbers].tolist(), np.array(elements, object)[rows].tolist()

    def describe(self, sizes: RecordArray[SafeSize]) -> Iterator[Capacity]:
        """Yield each of the finished sizes with what holds it back."""
        limits, headroom = self._headroom(sizes)
        violated = (
            (headroom < -self.batch.noise_pu) & (limits["tolerance"] <= limits["step"]) & (sizes["constraint"] >= 0)
        )
        figures = (each.tolist() for each in (sizes["period"], violated, sizes["constraint"]))
        for capacity in map(Capacity, self.usable_kw(sizes).tolist(), *self.causes(sizes), *figures):
            yield capacity if capacity.limit else Capacity(capacity.kw)

    @cached_property
    def is_limited(self) -> bool:
        """Whether any element has a limit."""
        return bool(len(self.batch.limited))

    def _headroom(self, sizes: RecordArray[SafeSize]) -> tuple[RecordArray[ElementLimits], Floats]:
        """Return the limits of the element that sets each size, and how far it is inside them at size 0."""
        elements, is_upper = np.divmod(sizes["constraint"].clip(0), 2)
        limits = self.batch.limits[elements]
        return limits, np.where(is_upper, limits["high"] - sizes["before"], sizes["before"] - limits["low"])


def _limit_numbers(bounds: Bounds) -> Ints:
    """Return the position in LIMITS of each element's lower and upper limit, of shape (2, elements)."""
    return np.searchsorted(bounds.ends, np.arange(bounds.ends[-1]), "right") + np.arange(2)[:, None]


def _in_pu(bounds: Bounds, values: Floats) -> Floats:
    """Convert values of shape (elements, ...) from the engine's units."""
    sources, converted = slice(*bounds.ends[1:3]), np.sqrt(np.abs(values))
    converted[sources] = values[sources] * bounds.per_kw
    return np.asarray(converted)


def _limits_in_pu(study: Study, bounds: Bounds, only: str | None) -> RecordArray[ElementLimits]:
    """Convert the bounds from the engine's units. A voltage that a source holds gets none."""
    elements, nodes, limits = bounds.elements, bounds.ends[0], ElementLimits.zeros(bounds.ends[-1])
    limits[:] = UNLIMITED
    limits["low"][:nodes], limits["high"] = np.sqrt(elements["low"][:nodes]), _in_pu(bounds, elements["high"])
    limits["step"], limits["tolerance"] = elements["step_pu"], elements["tolerance"]
    limits[:nodes][study.network.elements.nodes["held"]] = UNLIMITED
    if only:
        low, high = _limit_numbers(bounds) != LIMITS.index(only)
        limits["low"][low], limits["high"][high] = UNLIMITED[:2]
        if only != "max_voltage_step_pu":
            limits["step"] = math.inf
    return limits
