"""The feeders and profiles that ship with the product. Each one's description credits its sources."""

import csv
from datetime import datetime, timedelta
from functools import cache
from importlib.resources import files

from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile

BUILTIN_IDS = ("ieee33", "ieee69", "ieee85", "ieee118", "ieee13", "ieee123")

BUILTIN_PROFILES = {
    "peak-and-light": (
        "Two assumed cases of one hour each, with the new units at their rating in both: the feeder's own load, and "
        "30 % of it. They test the limits. They have no night and no calm, so they overstate the saving."
    ),
    "typical-day": (
        "A synthetic spring day, invented and not measured: a clear sky, a fresh wind, and the feeder's own load at "
        "18:00. It is sunnier and windier than a year's average."
    ),
    "typical-year": (
        "A German year in hours, not measured on your feeder. Load: the standard profiles H25 (households, 60 % of the "
        "energy) and G25 (commerce, 40 %) of BDEW, with the feeder's own load as the peak. Weather: the test reference "
        "year 2010 for Potsdam (data basis: Deutscher Wetterdienst, values processed), computed for modules that face "
        "south at 30 degrees, and for a hub at 100 m."
    ),
}
"""The description of each built-in profile, by its id."""

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@cache
def builtin_feeder(feeder_id: str) -> Feeder:
    """Return the feeder with one of the BUILTIN_IDS."""
    return Feeder.model_validate_json((files(__package__) / "feeders" / f"{feeder_id}.json").read_bytes())


@cache
def builtin_profile(profile_id: str) -> Profile:
    """Return one of the BUILTIN_PROFILES. Each row of its file is an hour, of a year if the rows have no labels."""
    header, *rows = csv.reader((files(__package__) / "profiles" / f"{profile_id}.csv").read_text().splitlines())
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    labels = columns.pop("label", None) or [_hour_of_year(hour) for hour in range(len(rows))]
    about = {"name": profile_id, "description": BUILTIN_PROFILES[profile_id]}
    series = {name: [*map(float, cells)] for name, cells in columns.items()}
    return Profile.model_validate({**about, **series, "hours": [1] * len(rows), "labels": [*labels]})


def _hour_of_year(hour: int) -> str:
    moment = datetime(2025, 1, 1) + timedelta(hours=hour)
    return f"{moment.day} {MONTHS[moment.month - 1]} {moment:%H:%M}"
