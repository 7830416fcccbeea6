"""Formats of time series that are not read: each is told by its content, and refused with the way to convert it."""

import re

from feederplan.formats.reading import File, refusal

_COLUMNS = "a column of times and one for each series"
_HEAD_BYTES = 4000

_BINARY = (
    (rb"PAR1", "a Parquet file", "pandas.read_parquet(FILE).to_csv('profile.csv')"),
    (rb"ARROW1|FEA1", "a Feather or Arrow file", "pandas.read_feather(FILE).to_csv('profile.csv')"),
    (
        rb"CDF[\x01\x02\x05]|\x89HDF\r\n",
        "a netCDF or HDF5 file",
        "xarray.open_dataset(FILE).sel(latitude=..., longitude=..., method='nearest').to_dataframe().to_csv("
        "'profile.csv'), or pandas.read_hdf for a file that pandas wrote",
    ),
    (
        rb"(?s)GRIB...[\x01\x02]",
        "a GRIB file",
        "xarray.open_dataset(FILE, engine='cfgrib').sel(latitude=..., longitude=..., method='nearest')"
        ".to_dataframe().to_csv('profile.csv')",
    ),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB data file", "writetable or writematrix in MATLAB"),
    (rb"\x93NUMPY", "a NumPy array", "numpy.savetxt('profile.csv', numpy.load(FILE), delimiter=',')"),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", "to_csv in the program that wrote it"),
    (rb"SQLite format 3\x00", "a SQLite database", "sqlite3 -header -csv FILE 'SELECT * FROM ...' > profile.csv"),
)
"""Each has the pattern that its bytes start with, its name, and what turns it into CSV."""

_TEXT = (
    (
        rb"(?m)^\W*100\W+NEM13\b|\A\W*250,\w{10},",
        "a NEM13 file, which has a meter's totals between readings and no intervals",
        "Ask the retailer or the network for the interval data, as NEM12.",
    ),
    (
        rb"(?s)\A\W*UN[AB].*UNH\+[^+]*\+(?:MSCONS|UTILTS)",
        "an EDIFACT message of meter data (MSCONS or UTILTS)",
        f"Export the load curve from the energy data system or the metering portal as CSV, with {_COLUMNS}.",
    ),
    (
        rb"\A\W*MEPMD01\W",
        "a CMEP file of meter data",
        f"Export the intervals as Green Button XML, or as CSV with {_COLUMNS}.",
    ),
    (
        rb"\A\W*ISA\W00\W",
        "an X12 EDI message, such as the 867 of meter data",
        f"Ask the utility for the intervals as Green Button XML, or as CSV with {_COLUMNS}.",
    ),
    (
        rb"<(?:\w+:)?\w+_MarketDocument\b",
        "a market document in the XML of ENTSO-E or IEC 62325",
        "Export the same data from the Transparency Platform as CSV, or fetch it with the package entsoe-py and save "
        "it with to_csv.",
    ),
    (
        rb"<(?:\w+:)?ValidatedMeteredData",
        "meter data in the XML of ebIX or SDAT",
        f"Export the load curve from the metering portal as CSV, with {_COLUMNS}.",
    ),
    (
        rb"(?i)\A[\s\x80-\xff]*<(?:!doctype html|html|table)\b",
        "a web page",
        "If it shows the data, open it in a spreadsheet and save it as CSV. If it is a login page, download again.",
    ),
    (
        rb"\A[\s\x80-\xff]*<(?:\?xml|[\w:]+ xmlns)",
        "XML other than Green Button",
        f"Open it in a spreadsheet, or with pandas.read_xml, and save it as CSV with {_COLUMNS}.",
    ),
    (
        rb'\A[\s\x80-\xff]*(?:\[\s*)?\{\s*"',
        "JSON other than the weather of PVGIS or Open-Meteo",
        f"Save it as CSV with {_COLUMNS}, as pandas.read_json(FILE).to_csv('profile.csv') does for a list of records. "
        "Send a profile's own document alone, and not in a zip.",
    ),
)
"""Each has a pattern that the start of its text holds, its name, and the cure."""


def refuse_foreign_profile(file: File) -> None:
    """Refuse a file of time series in a format that is not read, and say how to convert it."""
    head = file.data[:_HEAD_BYTES]
    found = [(name, f"Save it as CSV, with {how}.") for start, name, how in _BINARY if re.match(start, head)]
    found += [(name, cure) for sign, name, cure in _TEXT if re.search(sign, head.replace(b"\0", b""))]
    if found:
        name, cure = found[0]
        raise refusal((file.name,), f"{file.name} is {name}. It is not read. {cure}", code="format")
