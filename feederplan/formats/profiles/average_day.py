"""A profile's average day, in which a wrong clock shows at a glance."""

import re

import numpy as np

from feederplan.formats.profiles.headers import FIELDS, SERIES
from feederplan.solver.documents.profile import Profile

_CLOCK = re.compile(r"(?:^|[ T])(\d\d?):(\d\d)")


def average_day(profile: Profile) -> dict[str, list[float | None]]:
    """Return the mean of each series in each of the 24 hours of the labels' clock, or None in an hour with no period.

    The result is empty if the usual period is longer than an hour.
    """
    hours = np.array(profile.hours)
    clocks = [_CLOCK.search(label) for label in profile.labels or []]
    if np.median(hours) > 1:
        return {}
    counted = (np.cumsum(hours) - hours + 1e-6).astype(int)
    hour = (np.array([int(clock[1]) for clock in clocks if clock]) if clocks and all(clocks) else counted) % 24
    weights = np.bincount(hour, hours, 24)
    series = {field: values for field in map(FIELDS.__getitem__, SERIES) if (values := getattr(profile, field))}
    if series.get("output_pu") in (profile.pv_output_pu, profile.wind_output_pu):
        series.pop("output_pu", None)
    sums = {field: np.bincount(hour, hours * values, 24) for field, values in series.items()}
    return {
        field: [
            round(float(total / weight), 4) if weight else None for total, weight in zip(each, weights, strict=True)
        ]
        for field, each in sums.items()
    }


def solar_noon(profile: Profile) -> float | None:
    """Return the hour of the day on which the sun's energy is centred, or None without whole days and nights of it."""
    day = average_day(profile)
    sun = day.get("irradiance_w_m2") or day.get("pv_output_pu")
    if not sun or None in sun or 0 not in sun or not any(sun):
        return None
    around = np.array(sun, float) @ np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
    return float(np.angle(around) / (2 * np.pi) * 24 % 24)
