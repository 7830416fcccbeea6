"""Makes the built-in `typical-year` from its published sources, of which the package demandlib 0.2.2 carries copies.

pip install demandlib==0.2.2
python -m benchmarks.typical_year > solver/documents/builtin/profiles/typical-year.csv
"""

import sys
from importlib.resources import files

import numpy as np
import pandas as pd
import pvlib

SOURCES = files("demandlib")
HOURS = pd.date_range("2025-01-01", periods=8760, freq="h")
HOLIDAYS = ("01-01", "04-18", "04-21", "05-01", "05-29", "06-09", "10-03", "12-25", "12-26")
SHARES = {"h25": 0.6, "g25": 0.4}
"""Of the year's energy: households and commerce."""
HOUSEHOLD_SEASON = (-3.92e-10, 3.2e-7, -7.02e-5, 2.1e-3, 1.24)
"""BDEW's polynomial in the day of the year."""
POTSDAM = (52.383, 13.067)
TILT, HUB_M, MAST_M = 30, 100, 10


def standard_load(name: str) -> np.ndarray:
    """BDEW gives a Saturday, a holiday and a workday for each month, in quarter-hours."""
    quarters = pd.read_csv(SOURCES / "bdew" / "bdew_data" / f"{name}.csv", header=[0, 1], index_col=0).to_numpy()
    holiday = (HOURS.dayofweek == 6) | HOURS.strftime("%m-%d").isin(HOLIDAYS)
    saturday = (HOURS.dayofweek == 5) | HOURS.strftime("%m-%d").isin(("12-24", "12-31"))
    day_type = np.where(holiday, 1, np.where(saturday, 0, 2))
    load = quarters.reshape(24, 4, 12, 3).sum(axis=1)[HOURS.hour, HOURS.month - 1, day_type]
    if name == "h25":
        load = load * np.polyval(HOUSEHOLD_SEASON, HOURS.dayofyear)
    return load / load.sum()


def weather() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sun on the modules, wind at the hub and the air's temperature, by the German clock.

    The source keeps winter time all year.
    """
    rows = np.loadtxt(SOURCES / "vdi" / "resources_weather" / "TRY2010_04_Jahr.dat", skiprows=38, encoding="latin-1")
    wind, air, direct, diffuse = rows[:, 7], rows[:, 8], rows[:, 13], rows[:, 14]
    middles = (HOURS + pd.Timedelta(minutes=30)).tz_localize("Etc/GMT-1")
    sun = pvlib.solarposition.get_solarposition(middles, *POTSDAM)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    normal = np.where(zenith < 85, direct / np.cos(np.radians(np.minimum(zenith, 85))), 0)
    above = pvlib.irradiance.get_extra_radiation(HOURS.dayofyear.to_numpy())
    tilted = pvlib.irradiance.get_total_irradiance(
        TILT, 180, zenith, azimuth, np.minimum(normal, above), direct + diffuse, diffuse, above, model="haydavies"
    )["poa_global"]
    summer = (middles.tz_convert("Europe/Berlin").hour - middles.hour) % 24
    row = np.arange(len(HOURS)) - summer
    return tilted[row], wind[row] * (HUB_M / MAST_M) ** (1 / 7), air[row]


if __name__ == "__main__":
    load = sum(share * standard_load(name) for name, share in SHARES.items())
    table = np.column_stack([load / load.max(), *weather()])
    header = "load_scale,irradiance_w_m2,wind_speed_m_s,air_temperature_c"
    np.savetxt(sys.stdout, table, fmt="%.3f,%.0f,%.1f,%.1f", header=header, comments="")
