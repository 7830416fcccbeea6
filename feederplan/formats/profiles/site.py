"""From the weather that a station measures to the weather that the modules and the hub get."""

import re

import numpy as np

from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.headers import height_m, is_in_plane
from feederplan.formats.profiles.meanings import having
from feederplan.formats.profiles.moments import DAY_S, as_datetime
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.tracks import Track
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.arrays import Floats

_SHEAR = 1 / 7
"""This is the exponent of the wind's power law over open, flat land."""
_LEAST_LAG_S, _HOUR_LAG_S, _MOST_LAG_S = 12 * 60, 35 * 60, 90 * 60
"""These limits class the lag of the light behind the sun.

Below the first, it may be due to the climate. Up to the second, the time stamps mark another moment of the period. Up
to the third, they are an hour off. Beyond that, the clock or the place is wrong.
"""
_LEAST_DAYS = 28
_HORIZONTAL = re.compile(r"ghi|g\(h\)|horizontal|allsky|swgdn|shortwave|surface|global")
_SECONDS_A_DEGREE = 240
"""The sun takes this long to pass one degree of longitude."""
_NIGHT_ZENITH_DEG, _MOST_NIGHT_SHARE = 95, 0.02
"""If more than this share of the light comes with the sun beyond this angle, the clock or the place is wrong."""
_MOST_W_M2, _MOST_M_S = 2000, 120
"""A profile holds no higher irradiance or wind speed."""


def set_by_the_sun(track: Track, options: ProfileOptions, reading: Reading) -> None:
    """Move a track by an hour, in place and with a warning, if its light comes about that long before or after the sun.

    PVGIS writes UTC under an EPW file's local zone, and some services stamp an hour's light with its end.
    """
    for column in having(list(track.values), "irradiance"):
        longitude = column.stated.longitude if options.longitude is None else options.longitude
        if longitude is None or (is_in_plane(column.header) and column.stated.slope_deg != 0):
            continue
        if _HOUR_LAG_S < abs(lag_s := _lag_s(track, track.values[column], longitude)) < _MOST_LAG_S:
            track.ahead = track.ahead + np.sign(lag_s) * 3600
            reading.warnings.append(
                f"{column.place}: {_lateness(lag_s)}, so the weather was moved by an hour. "
                "To keep its times, set weather_time_zone."
            )


def _lag_s(track: Track, horizontal: Floats, longitude: float) -> float:
    """Return the seconds from solar noon to the middle of a clear day's light, or 0 where that cannot be told.

    A clear day has the highest value of each time of day in a fortnight, so afternoon clouds do not count.
    """
    if not track.dated or track.step_s > 3600 or track.hours.sum() < _LEAST_DAYS * 24:
        return 0

    import pandas as pd
    from pvlib.solarposition import equation_of_time_spencer71

    middles = track.utc + track.hours * 1800
    days = pd.to_datetime(middles, unit="s", origin=as_datetime(0)).dayofyear.to_numpy()
    solar_s = middles + _SECONDS_A_DEGREE * longitude + 60 * equation_of_time_spencer71(days)
    rows = pd.DataFrame({"light": horizontal, "angle": np.exp(2j * np.pi * (solar_s / DAY_S - 0.5))})
    groups = rows.groupby([np.minimum((days - days.min()) // 14, np.ptp(days) // 14 - 1), middles % DAY_S])
    return float(np.angle((groups["light"].max() * groups["angle"].mean()).sum()) / (2 * np.pi) * DAY_S)


def _lateness(lag_s: float) -> str:
    return f"by its times, the light comes {abs(lag_s) / 60:.0f} min {'after' if lag_s > 0 else 'before'} the sun"


def on_the_modules(track: Track, column: Column, options: ProfileOptions, reading: Reading) -> Floats:
    """Return the irradiance on the modules in W/m2, one value a period. Without `tilt_deg`, it is the column as it is.

    The Erbs model splits horizontal irradiance into direct and diffuse light, and the Hay-Davies model transposes both
    to the plane of the modules.
    """
    horizontal, place = track.values[column], column.place
    is_tilted = is_in_plane(column.header) and column.stated.slope_deg != 0
    if options.tilt_deg is None:
        if not is_tilted and (is_in_plane(column.header) or _HORIZONTAL.search(column.header.lower())):
            reading.assumptions.append(
                f"{place} is horizontal, and the modules were taken to lie flat. If not, set tilt_deg."
            )
        return horizontal
    latitude = column.stated.latitude if options.latitude is None else options.latitude
    longitude = column.stated.longitude if options.longitude is None else options.longitude
    if is_tilted:
        raise refusal(("tilt_deg",), f"{place} is already that on tilted modules. Leave tilt_deg out.", "tilt_deg")
    if any(each.meaning == "pv_output" and each.rating_kw for each in track.values):
        message = f"{track.name} has the output of a PV plant, which tilt_deg cannot change. Leave it out."
        raise refusal(("tilt_deg",), message, "tilt_deg")
    if not track.dated or track.step_s > 3600:
        message = f"tilt_deg needs dates and steps of an hour or less, which {track.name} lacks. Leave it out."
        raise refusal(("tilt_deg",), message, "tilt_deg")
    if latitude is None or longitude is None:
        message = f"tilt_deg needs the place, which {track.name} does not state. Set latitude and longitude."
        raise refusal((track.name,), message, "latitude", "longitude", code="missing")

    import pandas as pd
    from pvlib import irradiance, solarposition

    azimuth = (180 if latitude >= 0 else 0) if options.azimuth_deg is None else options.azimuth_deg
    lag_s = _lag_s(track, horizontal, longitude)
    if _LEAST_LAG_S < abs(lag_s) < _MOST_LAG_S:
        reading.assumptions.append(f"{place}: {_lateness(lag_s)}, which the tilt allows for.")
    else:
        lag_s = 0
    middles = pd.to_datetime(track.utc + track.hours * 1800 - lag_s, unit="s", origin=as_datetime(0), utc=True)
    sun, days = solarposition.get_solarposition(middles, latitude, longitude), middles.dayofyear.to_numpy()
    zenith = sun["zenith"].to_numpy()
    if horizontal[zenith > _NIGHT_ZENITH_DEG].sum() > _MOST_NIGHT_SHARE * horizontal.sum():
        message = (
            f"{place} has light when the sun is down at latitude {latitude:g}, longitude {longitude:g}. "
            "Check those, and the clock: time_zone or weather_time_zone."
        )
        raise refusal(column.where, message, "latitude", "longitude", "time_zone", "weather_time_zone")
    parts, above = irradiance.erbs(horizontal, zenith, days), irradiance.get_extra_radiation(days)
    light = {"dni": np.minimum(parts["dni"], above), "ghi": horizontal, "dhi": parts["dhi"], "dni_extra": above}
    angles = options.tilt_deg, azimuth, zenith, sun["azimuth"].to_numpy()
    total = irradiance.get_total_irradiance(*angles, **light, model="haydavies")["poa_global"]
    tilted: Floats = np.clip(np.nan_to_num(total), 0, _MOST_W_M2).round(1)
    gain = (tilted @ track.hours) / (horizontal @ track.hours or 1)
    reading.assumptions.append(
        f"{place} was converted from the horizontal to a tilt of {options.tilt_deg:g}° and an azimuth of {azimuth:g}°, "
        f"at latitude {latitude:g}, longitude {longitude:g}: {gain:.2f} times the energy."
    )
    return tilted


def at_the_hub(track: Track, column: Column, options: ProfileOptions, reading: Reading) -> Floats:
    """Return the wind speed at `hub_height_m` in m/s, one value a period, by the 1/7 power law.

    Without that option, it is the column as it is.
    """
    speeds, place = track.values[column], column.place
    height = options.wind_height_m or height_m(column.header) or column.stated.wind_height_m
    if not options.hub_height_m:
        if height and height <= 10:
            reading.warnings.append(
                f"{place} was measured near the ground, at {height:g} m, and is used as it is. "
                "For wind units, set hub_height_m."
            )
        return speeds
    if any(each.meaning == "wind_output" and each.rating_kw for each in track.values):
        message = f"{track.name} has the output of a turbine, which hub_height_m cannot change. Leave it out."
        raise refusal(("hub_height_m",), message, "hub_height_m")
    if not height or height < 1:
        message = f"{place} does not say at which height it was measured. Set wind_height_m; stations measure at 10 m."
        raise refusal(column.where, message, "wind_height_m", code="missing")
    factor = (options.hub_height_m / height) ** _SHEAR
    reading.assumptions.append(
        f"{place} was converted from {height:g} m to {options.hub_height_m:g} m by the 1/7 power law, "
        f"as over open land: {factor:.2f} times the speed."
    )
    return np.asarray(np.minimum(speeds * factor, _MOST_M_S))
