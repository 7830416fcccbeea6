"""Invented values in the layouts of weather services, grid operators and meters; tilt and hub height."""

import json
import math

import pytest

from tests.formats.profiles.test_samples import read, sample
from tests.formats.profiles.test_several import BERLIN, moments, table
from tests.formats.uploads import refused, text

DAY = moments((2023, 6, 21), 24)
LOCAL_LOAD = {"l.csv": table("time,load", moments((2023, 6, 21, 6), 12), lambda _: 1, "%Y-%m-%d %H:%M+02:00")}


def one(data, **options):
    return read({"p.csv": data}, **options)


@pytest.mark.parametrize(
    ("head", "spelling", "ahead"),
    [
        (
            "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
            "52.5,13.4,38.0,7200,Europe/Berlin,GMT+2\n\ntime,shortwave_radiation (W/m²)",
            "%Y-%m-%dT%H:%M",
            3,  # Two hours for its zone, and one as it stamps an hour's end.
        ),
        (
            "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
            "NSRDB,1,52.5,13.4,0,38,1,w/m2\nYear,Month,Day,Hour,Minute,GHI",
            "%Y,%m,%d,%H,30",
            0,
        ),
        (
            "-BEGIN HEADER-\nDates (month/day/year): 06/21/2023 through 06/21/2023 in LST\n"
            "Location: Latitude  52.5   Longitude 13.4 \nParameter(s): \n"
            "ALLSKY_SFC_SW_DWN     All Sky Irradiance (Wh/m^2) \n-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN",
            "%Y,%m,%d,%H",
            1,
        ),
        ("# Units: time in UTC, radiation_surface in W/m²\ntime,radiation_surface", "%Y-%m-%d %H:%M", 0),
        ('100001,"A TOWN",XX,1.0,52.500,13.400,38\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)', "%m/%d/%Y,%H:%M", 1),
    ],
    ids=["Open-Meteo", "NSRDB", "NASA POWER", "renewables.ninja", "TMY3"],
)
def test_a_weather_file_names_its_clock(head, spelling, ahead):
    weather = table(head, DAY, lambda time: 10 * (time.hour - ahead + 2), spelling)
    profile, reading = read(LOCAL_LOAD | {"w.csv": weather})
    assert (profile.irradiance_w_m2, reading.warnings) == ([10 * hour for hour in range(6, 18)], [])


def test_pvgis_power_is_divided_by_the_nominal_power_in_csv_and_json():
    rows = [
        {"time": f"20200601:{hour}10", "P": power, "G(i)": 500.0, "Int": 0} for hour, power in ((10, 0.0), (11, 4000.0))
    ]
    head = "Slope: 30 deg. \nNominal power of the PV system (c-Si) (kWp):\t10.0\ntime,P,G(i),Int"
    place = {"location": {"latitude": 45, "longitude": 8}, "pv_module": {"peak_power": 10}}
    as_json = {
        "inputs": place,
        "outputs": {"hourly": rows},
        "meta": {"inputs": {}, "outputs": {"hourly": {"variables": {}}}},
    }
    for data in (text(head, map(dict.values, rows), tail="\nP: PV system power (W)\nPVGIS"), json.dumps(as_json)):
        assert one(data)[0].pv_output_pu == [0, 0.4]
        assert one(data, time_zone="Europe/Rome")[0].labels[0] == "2020-06-01 12:00+02:00"
        assert "already" in refused(one, data, tilt_deg=20)[0]


def test_a_capacity_is_used_or_named():
    assert one("hour,PV (kW) 40 kWp\n0,0\n1,10\n")[0].output_pu == [0, 0.25]
    assert one("hour,PV (kW)\n0,0\n1,10\n", output_base=50)[0].output_pu == [0, 0.2]
    assert "capacity of 2000 kW" in one("Installed capacity: 2 MW\nhour,load\n0,1\n1,1\n")[1].warnings[0]


def test_a_damaged_epw_file_is_named():
    (whole,) = sample("epw-weather").values()
    assert "EPW" in refused(one, whole.replace("2003,6,1,9,", "2003,6,x,9,"))[0]
    assert "row 10, column GHI" in refused(one, whole.replace(",310,185,", ",310,9999,"))[0]


def test_entsoe_takes_the_actual_load_and_drops_the_future():
    times = moments((2022, 10, 30), 6, zone=BERLIN)
    head = '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX","Actual Total Load [MW] - BZN|XX"'
    loads = [10, 20, 30, 40, "-", "-"]
    rows = [(f'"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59"', '""', f'"{x}"') for t, x in zip(times, loads, strict=True)]
    profile, _ = one(text(head, rows))
    assert (profile.load_scale, profile.columns) == ([0.25, 0.5, 0.75, 1], {})


def test_entsoe_generation_in_a_row_for_each_kind():
    kinds = {"Nuclear": ["n/e"] * 3, "Solar": [0, 5, 10], "Wind Offshore": [1, 1, 1], "Wind Onshore": [8, 4, 2]}
    rows = [(f"21/06/2023 0{k}:00:00", "XX", kind, each[k]) for kind, each in kinds.items() for k in range(3)]
    profile, _ = one(text("MTU (CET/CEST),Area,Production Type,Generation (MW)", rows))
    assert (profile.pv_output_pu, profile.wind_output_pu) == ([0, 0.5, 1], [1, 0.5, 0.25])


@pytest.mark.parametrize(
    "names",
    [
        ("Gesamt (Netzlast)", "Residuallast", "Pumpspeicher"),
        ("Netzlast", "Netzlast inkl. Pumpspeicher", "Residuallast"),
        ("Total (grid load)", "Residual load", "Hydro pumped storage"),
    ],
)
def test_smard_consumption_and_generation(names):
    def export(headers, *rows):
        head = ";".join(["Datum von;Datum bis", *(f"{name} [MWh] Originalauflösungen" for name in headers)])
        times = [f"21.06.2023 00:{15 * k:02};21.06.2023 00:{15 * k + 15}" for k in range(2)]
        return text(head, [(time, *row) for time, row in zip(times, rows, strict=True)], ";")

    load = export(names, ("10.000,5", "9.000", "12"), ("20.001", "8.000,25", "0"))
    made = export(
        ("Biomasse", "Wind Offshore", "Wind Onshore", "Photovoltaik"), (1, 2, "1.500,5", 0), (1, 2, "3.001", 7)
    )
    profile, _ = read({"a.csv": made, "b.csv": load})
    assert (profile.load_scale, profile.wind_output_pu, profile.pv_output_pu) == ([0.5, 1], [0.5, 1], [0, 1])


USED = [1 + hour % 4 for hour in range(23)] + [3]


@pytest.mark.parametrize(
    "data",
    [
        table("Name,A Customer\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST", DAY,
              lambda t: f"{USED[t.hour] / 2},kWh,$1", "Electric usage,%Y-%m-%d,%H:00,%H:59"),
        table("Zeit,Zählerstand", DAY, lambda t: 5000 + sum(USED[: t.hour])),
        table("Meter,DateTime,KWH/hh (per half hour),Voltage", DAY, lambda t: f"{USED[t.hour]},230",
              "900017,%Y-%m-%d %H:%M"),
        table("Date,Feeder 7 (A)", DAY, lambda t: 50 * USED[t.hour]),
        text("MPAN,Date," + ",".join(f"HH{k}" for k in range(1, 25)) + ",Sum", [(900017, "21/06/2023", *USED, 59)]),
    ],
    ids=["Green Button", "a register", "a meter number", "a current", "a day in a row"],
)  # fmt: skip
def test_meter_exports(data):
    profile, _ = one(data)
    assert profile.load_scale == [used / 4 for used in USED]


def test_simbench_columns_keep_their_names_and_values():
    times = moments((2016, 10, 30), 5, 15, BERLIN)
    loads = table(
        "time;G3-A_qload;G3-A_pload;lv_rural1_pload;lv_rural1_qload",
        times,
        lambda _: "-4.5;0.3;0.2;0.1",
        "%d.%m.%Y %H:%M",
    )
    made = table("time;PV2;PV3;WP4;Hydro1", times, lambda time: f"0;0.5;{time.fold};1", "%d.%m.%Y %H:%M")
    bare = {"StorageProfile.csv": "time\n", "PowerPlantProfile.csv": "time\n30.10.2016 00:00\n30.10.2016 00:15\n"}
    bare["numbered.csv"] = ";time\n0;30.10.2016 00:00\n1;30.10.2016 00:15\n"
    profile, _ = read({"LoadProfile.csv": loads.replace(",", ";"), "RESProfile.csv": made.replace(",", ";")} | bare)
    first = {"G3-A_qload": -4.5, "G3-A_pload": 0.3, "lv_rural1_pload": 0.2, "lv_rural1_qload": 0.1}
    assert {name: values[0] for name, values in profile.columns.items()} == first | {
        "PV2": 0,
        "PV3": 0.5,
        "WP4": 0,
        "Hydro1": 1,
    }
    assert profile.columns["WP4"] == [time.fold for time in times]
    assert (profile.load_scale, profile.output_pu, profile.pv_output_pu) == (None, None, None)


def test_a_reactive_column_scales_the_kvar(http):
    """1062.17 kWh is pandapower's."""
    lines = [{"from_bus": f"{k}", "to_bus": f"{k + 1}", "r_ohm": 2.5, "x_ohm": 2} for k in (0, 1)]
    loads = [{"bus": "1", "p_kw": 1200, "q_kvar": 480}, {"bus": "2", "p_kw": 1500, "q_kvar": 600}]
    feeder = http.post("/v1/feeders", json={"base_kv": 20, "sources": [{"bus": "0"}], "lines": lines, "loads": loads})
    data = "hours,p_mw,q_mvar,irradiance_w_m2\n12,2.7,0.2,0\n12,1.35,1.08,700\n"
    problem = {"units": 1, "profile_id": http.post("/v1/profiles", files={"files": ("p.csv", data)}).json()["id"]}
    request = {"feeder_id": feeder.json()["id"], "problem": problem, "algorithm": {"name": "malo", "iterations": 2}}
    job = http.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).json()
    result = http.get(f"/v1/jobs/{job['id']}/result").json()
    assert result["before"]["energy_loss_kwh"] == pytest.approx(1062.17, abs=0.01)


def test_unknown_units_and_columns_are_questions():
    assert refused(one, "hour,wind speed (ft/s)\n0,5\n1,6\n")[1] == {"wind_speed_unit"}
    assert "no known unit" in one("hour,load (pcs)\n0,1\n1,2\n")[1].warnings[0]
    message, _ = refused(one, unknown := "hour,alpha,beta\n0,-50,400\n1,60,300\n")
    assert "columns=named=2,named=3" in message
    assert list(one(unknown, columns="named=2,named=3")[0].columns) == ["alpha", "beta"]


@pytest.mark.parametrize(
    "option",
    [
        {"reactive_base": 5}, {"output_base": 5}, {"hub_height_m": 80},
        {"azimuth_deg": 90}, {"latitude": 50}, {"wind_height_m": 10}, {"year": 2020}, {"weather_year": 2020},
        {"weather_time_zone": "UTC"}, {"tilt_deg": 30},
    ],
    ids=lambda option: next(iter(option)),
)  # fmt: skip
def test_an_option_that_cannot_be_obeyed_is_refused(option):
    assert set(option) <= refused(one, "hour,irradiance\n0,50\n1,60\n", **option)[1]


@pytest.mark.parametrize(
    ("option", "value"),
    [("load_base", 5), ("irradiance_unit", "kW/m2"), ("wind_speed_unit", "mph"), ("date_order", "month_first")],
)
def test_an_idle_option_of_the_first_release_is_a_warning(option, value):
    profile, reading = one("time,output\n12.01.2025 23:00,0.5\n13.01.2025 00:00,0.25\n", **{option: value})
    assert (profile.output_pu, profile.labels[1]) == ([0.5, 0.25], "2025-01-13 00:00")
    assert sum(option in warning for warning in reading.warnings) == 1


def test_date_order_is_obeyed_for_dates_with_points():
    assert one("date,load\n01.02.2025,1\n01.02.2026,1\n", date_order="month_first")[0].labels[0][:10] == "2025-01-02"


def test_tilt_follows_the_geometry():
    """At the equinox at 50° N, modules at 50° face the noon sun: their beam is 1 / cos 50° of the horizontal one."""

    def clear(time):
        return round(max(0, 1150 * math.cos(math.radians(50)) * math.cos(math.radians(15 * (time.hour + 0.5 - 12.12)))))

    data, place = table("time (UTC),GHI", moments((2023, 3, 21), 24), clear), {"latitude": 50, "longitude": 0}
    flat, south, east = (
        one(data, tilt_deg=tilt, azimuth_deg=azimuth, **place)[0].irradiance_w_m2
        for tilt, azimuth in ((0, None), (50, None), (50, 90))
    )
    assert flat == pytest.approx(one(data)[0].irradiance_w_m2, abs=1)
    assert south[12] / flat[12] == pytest.approx(1 / math.cos(math.radians(50)), rel=0.03)
    assert east[8] > 3 * east[15]
    assert refused(one, data, tilt_deg=30)[1] == {"latitude", "longitude"}
    assert "sun is down" in refused(one, data, tilt_deg=30, latitude=50, longitude=100)[0]


def test_hub_height_takes_the_nearest_measurement():
    assert one("hour,WS10M,WS50M\n0,3,5\n1,4,6\n", hub_height_m=100)[0].wind_speed_m_s[0] == pytest.approx(
        5.52, abs=0.01
    )
    assert refused(one, bare := "hour,wind speed\n0,3\n1,4\n", hub_height_m=128)[1] == {"wind_height_m"}
    assert one(bare, hub_height_m=128, wind_height_m=1)[0].wind_speed_m_s == pytest.approx([6, 8])


def test_a_scada_export_gives_active_and_reactive_load():
    data = "hour,Voltage,Power Factor,Energy (kWh),P (kW),Q,Feeder 11 kV (MW)\n0,11,0.9,4,4,1,2\n1,11,0.8,8,8,0.5,1\n"
    profile, _ = one(data, load_base=16)
    assert (profile.load_scale, profile.load_q_scale) == ([0.25, 0.5], [0.5, 0.25])
    assert set(profile.columns) == {"Energy", "P", "Feeder 11 kV"}


def test_pvgis_at_a_slope_of_0_is_horizontal():
    head = "Latitude (decimal degrees):\t45\nLongitude (decimal degrees):\t8\nSlope: 0 deg.\ntime(UTC),G(i)"
    data = table(head, moments((2020, 12, 21), 24), lambda time: 350 * (9 < time.hour < 13), "%Y%m%d:%H10")
    assert min(one(data, tilt_deg=45)[0].irradiance_w_m2[10:13]) > 600


def test_a_title_does_not_make_the_load_an_output():
    assert one("Wind study\nhour,P (kW),wind speed\n0,4,5\n1,8,5\n")[0].load_scale == [0.5, 1]
