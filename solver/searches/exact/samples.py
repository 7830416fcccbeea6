"""Plans that the programme has tried, and the multipliers under which none of them looks better than it is.

They only guide the bound, which holds for any multipliers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints, Records
from solver.compiler.jit import inner, kernel
from solver.compiler.pointers import by_reference
from solver.flow.demand import OUTPUT
from solver.flow.sweep.kernel import state_of
from solver.searches.exact.bulk import Bulk, linearise
from solver.searches.exact.model import Model
from solver.searches.exact.region import GROUP
from solver.searches.exact.rows import ABOVE, BELOW, LOADING, LOW, REVERSE, UNUSED, read_row
from solver.searches.exact.tangent import MOST_ROWS, Tangent

Prices = dict[tuple[int, int, int], float]
"""Multipliers, by a row's kind, period and element."""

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
    merit: float
    """The objective, with a penalty outside the limits."""
    prices: Prices | None
    """Those that Newton steps on its sites ended with, if it came from there."""


def take_sample(
    model: Model, tangent: Tangent, bulk: Bulk, sites: Ints, kw: Floats, prices: Prices | None = None
) -> Sample | None:
    """None if the plan has no flow."""
    set_point(model, tangent, sites, kw, {})
    rows = np.full((ABOVE + 1, len(tangent.flows), max(len(model.buses), len(model.gauges))), SLACK, np.float32)
    _read(model, tangent, bulk, np.zeros(0, GROUP), rows)
    summary = tangent.summary[0]
    merit = summary["loss"] + model.deviation_weight * summary["deviation"] + 10 * summary["violation"]
    return None if summary["drawn_back"] else Sample(sites, kw, summary["loss"], np.fmax(rows, SLACK), merit, prices)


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
    tangent.point[model.sizing.sites[sites]] = kw
    rows = tangent.rows[: len(prices)]
    if prices:
        rows["kind"], rows["period"], rows["element"] = zip(*prices, strict=True)
        rows["y"] = list(prices.values())


def prices_of(tangent: Tangent) -> Prices:
    rows = tangent.rows[(tangent.rows["y"] > 0) & (tangent.rows["kind"] != UNUSED)]
    return dict(zip(rows[["kind", "period", "element"]].tolist(), rows["y"].tolist(), strict=True))


def better_prices(samples: list[Sample], prices: Prices, deviation_weight: float) -> tuple[Prices, float]:
    """Half way from `prices` to those that make the least Lagrangian of the samples highest, and that value."""
    rows = set(prices)
    for sample in samples:
        by_kind = sample.rows.reshape(len(sample.rows), -1)
        worst = by_kind.max(axis=1)
        kinds = [*np.flatnonzero(worst[:BELOW] > 1e-7).tolist(), BELOW + int(worst[ABOVE] > worst[BELOW])]
        for kind in kinds:
            period, element = divmod(int(by_kind[kind].argmax()), sample.rows.shape[2])
            if worst[kind] > 0:
                rows.add((kind, period, element))
    if not rows or not samples:
        return prices, -math.inf
    from scipy.optimize import linprog

    ordered = sorted(rows)
    index = tuple(np.array(ordered).T)
    values, losses = np.array([s.rows[index] for s in samples], float), np.array([s.loss for s in samples])
    most = min(0.5 + 3 * sum(y for row, y in prices.items() if row[0] < BELOW), 1e3)
    found = linprog(
        np.r_[-1, 1e-3 * (index[0] < BELOW) * np.abs(values).min(axis=0)],
        np.vstack([np.c_[np.ones(len(samples)), -1e3 * values], np.r_[0, index[0] >= BELOW]]),
        np.r_[1e3 * (losses - losses.min()), deviation_weight],
        bounds=[(None, None), *[(0, max(most, deviation_weight))] * len(ordered)],
    )
    if not found.success:
        return prices, -math.inf
    mixed = 0.5 * (found.x[1:] + [prices.get(row, 0.0) for row in ordered])
    kept = np.argsort(-mixed, kind="stable")[: MOST_ROWS - ABOVE]
    kept_prices = {ordered[i]: float(mixed[i]) for i in kept if mixed[i] > 1e-4 * mixed.max()}
    return kept_prices, losses.min() + 1e-3 * found.x[0]
