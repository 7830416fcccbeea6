"""Capacities as the columns and cells of tables."""

from feederplan.present.presentation import Column
from feederplan.present.wording.words import UNLIMITED, capitalised


def capacity_column(field: str, label: str) -> Column:
    """Return a column of kW that are rounded down, in which null is not limited by what was checked."""
    return Column(
        field=field, label=label, unit="kW", decimals=1, format="rounded_down", missing=capitalised(UNLIMITED)
    )
