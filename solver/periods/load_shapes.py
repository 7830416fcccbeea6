"""What a new load follows: a column of the periods, or a built-in shape.

The built-in shapes are invented, and not measured. Each is a share of the load's kW, and reaches 1.
"""

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.calendar import NO_DATES, NO_TIMES, Calendar, calendar_of
from feederplan.solver.documents.faults import Fault, InputError, Place, listing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.profile import AIR_TEMPERATURE
from feederplan.solver.documents.results.labels import at_row
from feederplan.solver.documents.technologies import LOAD_SHAPES
from feederplan.solver.periods.table import PeriodTable

_PERCENT_BY_HOUR = {
    "depot_charging": (100, 100, 100, 90, 60, 30, 9, 5, 5, 5, 9, 20, 25, 25, 15, 9, 15, 30, 50, 70, 90, 100, 100, 100),
    "home_charging": (55, 40, 28, 18, 12, 8, 8, 10, 12, 14, 16, 18, 20, 22, 26, 35, 55, 80, 97, 100, 95, 88, 80, 68),
    "heat_pump": (70, 70, 70, 72, 78, 90, 100, 100, 95, 88, 82, 78, 75, 74, 76, 82, 92, 100, 100, 96, 90, 84, 78, 72),
}  # fmt: skip
"""Each shape through the day, from midnight."""
_STORIES = {
    "depot_charging": "a fleet that charges in full from 21:00 to 03:00, and a little at noon, on every day",
    "home_charging": "many cars that charge as they come home, most at 19:00, on every day",
    "heat_pump": "many heat pumps, which draw most on cold mornings and evenings",
}
HEATING_LIMIT_C, DESIGN_C, HOT_WATER_SHARE = 15, -10, 0.1
"""A heat pump heats only water above the first temperature, and runs in full at the second."""
_HEAT_BY_MONTH = (1, 0.95, 0.7, 0.45, 0.2, 0.1, 0.1, 0.1, 0.2, 0.45, 0.7, 0.95)
"""What stands in for the temperature where the periods have none. It is a northern year."""


def load_shape(
    name: str, table: PeriodTable, columns: dict[str, Floats], snapshot: bool, place: Place
) -> tuple[Floats, list[Message]]:
    """Return the multiplier of a load that follows `name` in each period, with any notes on it.

    One of the periods' `columns` comes before a built-in shape of the same name. Raises InputError at `place`.
    """
    if snapshot:
        message = f"A load can follow {name} only through periods. Choose a profile, or leave the load flat."
    elif name in columns:
        if not len(rows := np.flatnonzero(~(columns[name] >= 0))):
            return columns[name], []
        message = f"The column {name} is missing or negative{at_row(rows[0], table.labels)}. Give 0 or more throughout."
    elif name in LOAD_SHAPES:
        calendar, air_c = calendar_of(table.hours, table.labels), table.standard[AIR_TEMPERATURE]
        season = _heat_demand(air_c, calendar) if name == "heat_pump" else np.ones(1)
        if calendar.hour is not None and season is not None:
            return np.array(_PERCENT_BY_HOUR[name])[calendar.hour] / 100 * season, [_note(name, air_c, calendar)]
        lack = NO_TIMES if calendar.hour is None else f"{NO_DATES}, or else their {AIR_TEMPERATURE}"
        message = f'The shape {name} {lack}. Use such a profile, as "typical-year" is, or leave the load flat.'
    else:
        message = f"There is no column or built-in shape {name}. Use one of: {listing([*LOAD_SHAPES, *table.named])}."
    raise InputError([Fault(place, message)])


def _heat_demand(air_c: Floats, calendar: Calendar) -> Floats | None:
    """Return the share of its rating that a heat pump needs, by the temperature or else by the month."""
    if np.isnan(air_c).any():
        return None if calendar.month is None else np.array(_HEAT_BY_MONTH)[calendar.month]
    return np.asarray(np.interp(air_c, (DESIGN_C, HEATING_LIMIT_C), (1, HOT_WATER_SHARE)))


def _note(name: str, air_c: Floats, calendar: Calendar) -> Message:
    story = _STORIES[name]
    if name == "heat_pump":
        story += ", by the months of a northern year" if np.isnan(air_c).any() else f", and in full at {DESIGN_C} °C"
    text = f"The shape “{LOAD_SHAPES[name]}” is invented, and not measured: {story}. Use the applicant's own to sign."
    return Code.LOAD_SHAPE.says(f"{text} {calendar.assumption}".strip())
