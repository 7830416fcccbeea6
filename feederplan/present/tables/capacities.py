"""Capacities as columns and tables: under each limit alone, and against what is withheld."""

import math
from collections.abc import Sequence

from feederplan.present.presentation import Cell, Column, Table
from feederplan.present.wording.words import LIMIT_NAMES, UNLIMITED, capitalised, with_phase
from feederplan.solver.documents.results.findings import is_voltage
from feederplan.solver.documents.results.hosting import BusCapacity

_MOST_POINTS = 12
"""About so many sizes of a curve are printed."""


def capacity_column(field: str, label: str) -> Column:
    """Return a column of kW that are rounded down, in which null is not limited by what was checked."""
    return Column(
        field=field, label=label, unit="kW", decimals=1, format="rounded_down", missing=capitalised(UNLIMITED)
    )


def by_limit_table(rows: Sequence[BusCapacity]) -> Table:
    """Return each bus's capacity under each limit alone. The one that binds is marked."""
    limits = list(dict.fromkeys(limit for row in rows for limit in row.by_limit or ()))
    columns = [Column(field="bus", label="Bus"), capacity_column("capacity_kw", "All limits")]
    columns += [
        capacity_column(f"by_limit.{limit}", LIMIT_NAMES[limit]).model_copy(update={"missing": "Not reached"})
        for limit in limits
    ]
    cells = (
        [with_phase(row.bus, row.phase), row.credible_kw(), *(_alone(row, each) for each in limits)] for row in rows
    )
    about = (
        "The safe size if only that limit were checked, with the one that binds in bold. Not reached: the voltage "
        "collapses first, or the size is more than any feeder carries."
    )
    return Table.of("by-limit", "Capacity under each limit", columns, cells, about=about, worst_by="capacity_kw")


def _alone(row: BusCapacity, limit: str) -> Cell | float | None:
    kw = (row.by_limit or {}).get(limit)
    if kw is None or (is_voltage(limit) and kw > (row.unrated_above_kw or math.inf)):
        return None
    return Cell(value=kw, emphasis="strong") if limit == row.limit else kw


def curve_table(row: BusCapacity) -> Table:
    """Return what units of some sizes on a bus's curve would lose. That of the flexible capacity is highlighted."""
    points = row.curtailment_curve
    is_whole = all(each.hours == round(each.hours) for each in points)
    columns = [
        capacity_column("size_kw", "Size"),
        Column(field="share_pct", label="Energy withheld", unit="%", decimals=2),
        Column(field="hours", label="Turned down for", unit="h", decimals=0 if is_whole else 2),
    ]
    chosen = next((k for k, each in enumerate(points) if each.size_kw == row.flexible_capacity_kw), 0)
    kept = sorted({0, *range(chosen % (step := math.ceil(len(points) / _MOST_POINTS)), len(points), step)})
    rows = ([points[k].size_kw, 100 * points[k].share, points[k].hours] for k in kept)
    about = f"The workbook has all {len(points)} sizes." if step > 1 else ""
    return Table.of(
        "curve", "Size against curtailment", columns, rows, about=about, highlighted=kept.index(chosen) or None
    )
