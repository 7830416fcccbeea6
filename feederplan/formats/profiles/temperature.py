"""The temperature of the air beside an irradiance. It only refines the yield of PV, so its faults refuse no file."""

import re

import numpy as np

from feederplan.formats.cells.columns import Cells
from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.parts import Part
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.faults import InputError

_UNITS = {
    "°F": r"(?:°|deg\w*|[(\[_]) ?f\b|fahrenheit",
    "K": r"(?:°|deg\w*|[(\[_]) ?k\b|kelvin",
    "°C": r"(?:°|deg\w*|[(\[_]|^) ?c\b|celsius",
}
_COLDEST_C, _HOTTEST_C = -90, 60
"""The air on Earth has stayed between these. Values beyond them are markers, such as 99.9 and -999."""
_ZERO_C_IN_K = 273.15
_MOST_MEAN_C = 42
"""No month anywhere is warmer than this, so a higher mean is in another unit."""
_MOST_MISSING_SHARE = 0.1


def read_temperature(column: Column, part: Part, rows: Ints) -> tuple[Floats, str] | None:
    """Return the temperature in °C in each period, and its unit in the file, or None if it is left out.

    `rows` gives the index of each period's row, or -1 for a period that has none. Short gaps are interpolated.
    """
    reading = part.cells.reading
    cells = Cells([part.table], reading, part.cells.decimal)
    try:
        numbers = cells.settle(part.table, column.at, [parse(cell) for cell in part.table.column(column.at)])
    except InputError:
        reading.left_out.append(f"{column.place}: its decimal mark is not clear. To keep it, set decimal.")
        return None
    values = np.array([*numbers, None], float)[rows]
    usual = np.nanmedian(values) if not np.isnan(values).all() else 0
    texts = [plain(text).replace("º", "°").strip() for text in (*column.unit_texts, column.stated.about(column.header))]
    stated = next((unit for unit, words in _UNITS.items() if any(re.search(words, text) for text in texts)), None)
    unit = stated or ("K" if usual > _ZERO_C_IN_K + _COLDEST_C else "°C")
    values = {"°F": (values - 32) / 1.8, "K": values - _ZERO_C_IN_K}.get(unit, values)
    known = np.flatnonzero((values >= _COLDEST_C) & (values <= _HOTTEST_C))
    if len(known) < (1 - _MOST_MISSING_SHARE) * len(values) or (not stated and values[known].mean() > _MOST_MEAN_C):
        reading.left_out.append(
            f"{column.place}: too many of its values are missing, or are no temperatures of the air in {unit}. "
            "To keep it, fill it in, or add (°C), (°F) or (K) to its header."
        )
        return None
    if not stated:
        reading.assumptions.append(f"{column.place} was read as the air in {unit}. If not, add its unit to the header.")
    if missing := [int(rows[at]) for at in np.setdiff1d(np.arange(len(values)), known) if rows[at] >= 0]:
        reading.assumptions.append(f"{part.table.cite_rows(missing)}: the air temperature was interpolated.")
    return np.interp(np.arange(len(values)), known, values[known]).round(2), unit
