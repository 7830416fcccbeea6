"""Plans that the programme has tried, with the value of every row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.jit import inner, kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.sweep.kernel import state_of
from feederplan.solver.optimize.exact.bound.aggregation import Bulk, linearise
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW, LOADING, LOW, REVERSE, UNUSED, read_row
from feederplan.solver.optimize.exact.bound.linearisation import MOST_ROWS, Tangent
from feederplan.solver.optimize.exact.bound.model import Model
from feederplan.solver.optimize.exact.bound.node import GROUP

Row = tuple[int, int, int]
"""Its kind, period and element."""
Prices = dict[Row, float]
"""Multipliers."""

SLACK = -1.0
"""The value of a row that does not exist."""


class Sample(NamedTuple):
    sites: Ints
    """By place in the sizing."""
    kw: Floats
    loss: float
    """The loss term of the objective."""
    rows: NDArray[np.float32]
    """By kind, watched period and element."""
    broken: list[Row]
    """The worst of each kind of limit that it breaks, and that of its deviation."""
    merit: float
    """The objective, with a penalty outside the limits."""
    prices: Prices | None
    """Those that Newton steps on its sites ended with, if it came from there."""


class Sampler:
    """It overwrites `tangent`."""

    def __init__(self, model: Model, tangent: Tangent, bulk: Bulk) -> None:
        self.model, self._tangent, self._bulk = model, tangent, bulk
        self._slopes: dict[Row, Floats] = {}

    def take(self, sites: Ints, kw: Floats, prices: Prices | None = None) -> Sample | None:
        """None if the plan has no flow."""
        rows, summary = self._rows(sites, kw, {}), self._tangent.summary[0]
        merit = summary["loss"] + self.model.deviation_weight * summary["deviation"] + 10 * summary["violation"]
        return None if summary["drawn_back"] else Sample(sites, kw, summary["loss"], rows, _broken(rows), merit, prices)

    def slopes_by_branch(self, at: Sample, rows: list[Row]) -> Floats:
        """By row and bus, the slope in the kW beyond the bus. They change little, so each is worked out once."""
        new = [row for row in rows if row not in self._slopes]
        for first in range(0, len(new), MOST_ROWS - ABOVE):
            some = new[first : first + MOST_ROWS - ABOVE]
            self._rows(at.sites, at.kw, dict.fromkeys(some, 1e-9))
            slopes = by_branch(self.model, self._tangent.row_gradients[: len(some)])
            self._slopes.update(zip(some, slopes, strict=True))
        return np.array([self._slopes[row] for row in rows])

    def _rows(self, sites: Ints, kw: Floats, prices: Prices) -> NDArray[np.float32]:
        model, tangent = self.model, self._tangent
        set_point(model, tangent, sites, kw, prices)
        rows = np.full((ABOVE + 1, len(tangent.flows), max(len(model.buses), len(model.gauges))), SLACK, np.float32)
        _read(model, tangent, self._bulk, np.zeros(0, GROUP), rows)
        return np.fmax(rows, SLACK)


def by_branch(model: Model, by_bus: Floats) -> Floats:
    """What each bus adds to its parent's value, along the last axis. The sources' parent has 0."""
    return np.asarray(by_bus - np.insert(by_bus, len(model.buses), 0, -1)[..., model.buses["parent"]])


def _broken(rows: NDArray[np.float32]) -> list[Row]:
    by_kind = rows.reshape(len(rows), -1)
    worst = by_kind.max(axis=1)
    kinds = [*np.flatnonzero(worst[:BELOW] > 1e-7).tolist(), BELOW + int(worst[ABOVE] > worst[BELOW])]
    periods, elements = np.divmod(by_kind.argmax(axis=1), rows.shape[2])
    return [(kind, int(periods[kind]), int(elements[kind])) for kind in kinds if worst[kind] > 0]


@kernel
def _read(model: Model, tangent: Tangent, bulk: Bulk, nowhere: Records, rows: NDArray[np.float32]) -> None:
    model_, tangent_ = by_reference(model), by_reference(tangent)
    linearise(model_, tangent_, by_reference(bulk), nowhere, 0, 1e-7)
    _read_rows(model_, tangent.flows, rows)


@inner
def _read_rows(model: Model, flows: Floats, rows: NDArray[np.float32]) -> None:
    for t in range(len(flows)):
        s = state_of(flows[t])
        for kind in range(LOW if model.factors[t, OUTPUT] else BELOW, ABOVE + 1 if model.deviation_weight else BELOW):
            k = 0
            while k < (len(model.gauges) if kind == LOADING else len(model.buses)):
                rows[kind, t, k] = read_row(model, t, s, kind, k)[0]
                k = model.buses[k].sibling if kind == REVERSE else k + 1


def set_point(model: Model, tangent: Tangent, sites: Ints, kw: Floats, prices: Prices) -> None:
    tangent.point[:], tangent.rows[:] = 0, 0
    np.add.at(tangent.point, model.sizing.sites[sites], kw)
    rows = tangent.rows[: len(prices)]
    if prices:
        rows["kind"], rows["period"], rows["element"] = zip(*prices, strict=True)
        rows["y"] = list(prices.values())


def prices_of(tangent: Tangent) -> Prices:
    rows = tangent.rows[(tangent.rows["y"] > 0) & (tangent.rows["kind"] != UNUSED)]
    return dict(zip(rows[["kind", "period", "element"]].tolist(), rows["y"].tolist(), strict=True))
