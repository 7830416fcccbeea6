"""NEM12 and Green Button XML, and the formats that are named and not read."""

import io
import json
import re
import zipfile

import pytest

from benchmarks.meter_files import espi_block, espi_channel, green_button, nem12, nem12_channel
from feederplan.formats.accepted import accept_profile
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import ImportLimits
from tests.formats.profiles.test_samples import read, sample
from tests.formats.profiles.test_sources import one
from tests.formats.uploads import as_files, refused, workbook

KWH = [1 + at % 4 for at in range(48)]
"""A day of half-hours."""
SHARES = [each / 4 for each in KWH]


def half_hours(values=KWH, **fields):
    return nem12_channel(values, minutes=30, **fields)


def kw(profile):
    return pytest.approx([profile.load_peak_kw * each for each in profile.load_scale])


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def test_the_same_meter_in_both_formats():
    (records,) = sample("meter-nem12").values()
    wh = [round(1000 * float(cell)) for line in records.splitlines()[2:-1] for cell in line.split(",")[2:98]]
    for data in (records, green_button(espi_block(wh))):
        profile, _ = one(data)
        assert (profile.hours, sum(profile.load_scale)) == ([0.25] * 288, pytest.approx(187.5115, abs=1e-4))


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.partition("\n")[2],
        lambda text: text.replace(",A,,,20260101000000,", ",A"),
        lambda text: text.replace(",", ";").replace("20260101000000", "2,026E+13"),
        lambda text: text.replace("\n", ",,,,\r\n").encode("utf-16"),
        lambda text: workbook(A=[[int(x) if x.isdigit() else x for x in line.split(",")] for line in text.split()]),
        lambda text: re.sub(r"\b\d+\b", r"\g<0>.0", text),
        lambda text: zipped({"NEM12#1#MDP#RETAIL.csv": text}),
    ],
    ids=["no header", "short records", "spreadsheet", "padded", "workbook", "decimals", "zip"],
)
def test_nem12_as_people_save_it(saved):
    profile, _ = one(saved(nem12(half_hours())))
    assert (profile.load_scale, profile.labels[1]) == (SHARES, "2025-01-01 00:30+10:00")


def test_nem12_channels_add_up_by_their_units_and_directions():
    channels = [
        half_hours(),
        half_hours([500] * 48, suffix="E2", unit="Wh"),
        half_hours([0, 6] * 24, suffix="B1", unit="kW"),
        half_hours([3, 5] * 24, suffix="Q1", unit="KVARH"),
        half_hours([1] * 48, suffix="K1", unit="KVARH"),
        half_hours([240] * 48, suffix="V1", unit="V"),
        half_hours(suffix="F1"),
    ]
    profile, reading = one(nem12(*channels))
    assert kw(profile) == [3, -1, 7, 3] * 12
    assert (profile.load_q_scale, profile.net_load) == ([0.5, 1] * 24, True)
    assert [("V1" in line, "F1" in line) for line in reading.left_out] == [(True, False), (False, True)]
    assert kw(one(nem12(*channels), columns="skip=B1 (kWh)")[0]) == [3, 5, 7, 9] * 12


def test_several_meters_add_up_unless_one_is_chosen():
    data = nem12(half_hours(), half_hours([1] * 48, nmi="4100000002"))
    profile, reading = one(data)
    assert (kw(profile), list(profile.columns)) == ([4, 6, 8, 10] * 12, ["4100000001 E1", "4100000002 E1"])
    assert "table=4100000001" in reading.warnings[0]
    assert kw(one(data, table="4100000002")[0]) == [2] * 48
    assert "4100000001 and 4100000002" in refused(one, data, table="7")[0]


def test_files_continue_one_another_through_a_change_of_interval_and_a_new_channel():
    later = nem12(nem12_channel([1] * 96, day=1), nem12_channel([0.25] * 96, "B1", day=1))
    profile, reading = read({"b.csv": later, "a.csv": nem12(half_hours())})
    assert kw(profile) == [2, 2, 4, 4, 6, 6, 8, 8] * 12 + [3] * 96
    assert "B1 has readings only from 2025-01-02 00:00" in reading.warnings[0]


def test_the_later_revision_of_a_day_counts():
    newer = half_hours([2] * 48).replace("20260101", "20260201")
    profile, reading = one(nem12(newer) + nem12(half_hours()))
    assert (kw(profile), "row 7" in reading.warnings[0]) == ([4] * 48, True)


def test_null_readings_are_gaps_and_estimates_are_named():
    data = nem12(half_hours().replace(",A,", ",V,") + "400,1,10,A,,\n400,11,11,N,,\n400,12,48,S14,9,\n")
    assert "gap of 30 min between 2025-01-01 04:30" in refused(one, data)[0]
    profile, reading = one(data, gaps="skip")
    assert profile.load_scale == SHARES[:10] + SHARES[11:]
    assert "row 3: the utility estimated or substituted 37 of the 48" in reading.warnings[0]
    assert refused(one, nem12(half_hours([*KWH[:5], "", *KWH[6:]])))[1] == {"gaps"}


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("KWH,30", "KWH,15", "row 3"),
        ("KWH,30", "KWH,60", "row 3: it does not have the 24 readings"),
        ("KWH,30", "KWH,7", "row 2"),
        ("300,20250101", "300,20251301", "row 3: its date"),
        ("200,41", "#200,41", "row 3: no record 200"),
        ("KWH", "V", "no readings of electric energy"),
    ],
)
def test_damaged_nem12_is_refused_by_its_row(old, new, phrase):
    assert phrase in refused(one, nem12(half_hours()).replace(old, new))[0]


def test_green_button_channels_follow_their_links():
    feed = green_button(
        espi_channel([0, 3] * 24, 1, minutes=30, flowDirection=19, powerOfTenMultiplier=3),
        espi_channel([1e6 * each for each in KWH], 2, minutes=30, flowDirection=1, powerOfTenMultiplier=-3),
        espi_channel([120_000], 3, minutes=1440),
        espi_channel([9000] * 48, 4, minutes=30, uom=38),
        espi_channel([7] * 24, 5, point="2", minutes=60, uom=169),
        ahead_h=-5,
    )
    files = {"usage.xml": feed, "customer.xml": green_button(ahead_h=-5), "show.xslt": "<xsl:stylesheet/>"}
    profile, reading = one(zipped(files))
    assert (kw(profile), profile.net_load) == ([2, -2, 6, 2] * 12, True)
    assert (profile.labels[0], len(reading.left_out)) == ("2024-12-31 19:00-05:00", 3)
    assert one(feed, time_zone="America/Chicago")[0].labels[0] == "2024-12-31 18:00-06:00"


def test_a_net_channel_is_not_counted_twice_and_prefixes_do_not_matter():
    feed = green_button(
        espi_channel([2000, 0] * 12, 1, minutes=60), espi_channel([2000, -500] * 12, 2, "1", 60, flowDirection=4)
    )
    for tag in ("IntervalReading", "value", "uom"):
        feed = feed.replace(f"<{tag}>", f"<espi:{tag}>").replace(f"</{tag}>", f"</espi:{tag}>")
    assert kw(one(feed.encode("utf-16"))[0]) == [2, -0.5] * 12


@pytest.mark.parametrize(
    ("feed", "phrase"),
    [
        (green_button(espi_block(KWH)).replace("<feed", '<!DOCTYPE feed [<!ENTITY a "1">]><feed'), "document type"),
        (green_button(espi_block(KWH))[:900], "cut short"),
        (green_button(espi_block([1, "x"])), "row 4"),
        (green_button(espi_block(KWH, minutes=1440)), "interval data"),
        (green_button(espi_block(KWH), espi_block(KWH, day=9000)), "Send one year"),
        (green_button(espi_channel([], 1), espi_channel([], 2), espi_block(KWH)), "no link says"),
    ],
    ids=range(6),
)
def test_a_feed_that_cannot_be_read_says_why(feed, phrase):
    assert phrase in refused(one, feed)[0]


@pytest.mark.parametrize(
    ("data", "name", "cure"),
    [
        ("100,NEM13,202501010000,MDP,RETAIL\n250,4100000001,11,1,11,11,M1,E,000100\n", "NEM13", "NEM12"),
        ("UNA:+.? 'UNB+UNOC:3+1:500+2:500+250101:0000+1'UNH+1+MSCONS:D:04B:UN:2.4c'", "MSCONS", "CSV"),
        (b"PAR1\x15\x04\x15\x00", "Parquet", "read_parquet"),
        (b"CDF\x01\0\0\0\0", "netCDF", "xarray"),
        (b"\x89HDF\r\n\x1a\n", "netCDF", "xarray"),
        (b"GRIB\0\0\0\x02", "GRIB", "cfgrib"),
        ('<?xml version="1.0"?><GL_MarketDocument xmlns="urn:x">', "ENTSO-E", "CSV"),
        ('<?xml version="1.0"?><meter><v>1</v></meter>', "XML", "read_xml"),
        ('[{"time": "2025-01-01 00:00", "kw": 1}]', "JSON", "read_json"),
    ],
    ids=lambda each: each if isinstance(each, str) and each.isalnum() else "",
)
def test_a_format_that_is_not_read_is_named_with_its_cure(data, name, cure):
    message, _ = refused(one, data)
    assert (name in message, cure in message) == (True, True)


@pytest.mark.parametrize(
    "form", ["// Made by hand\n{}\n", "```json\n{}\n```\n", "\ufeff# A day\r\n\r\n{}\r\n# The end"]
)
def test_a_document_behind_a_comment_or_a_fence(form):
    document = json.dumps({"hours": [12, 12], "load_scale": [0.5, 1]}, indent=1)
    profile, _ = accept_profile(as_files({"p.json": form.format(document)}), ProfileOptions(), ImportLimits())
    assert profile.load_scale == [0.5, 1]
    assert "JSON" in refused(one, form.format('{"kw": [1, 2]}'))[0]
