"""The twelve-bus sample feeder, and ways to write it and other tables to files."""

import io
import json
from pathlib import Path

import openpyxl
import pytest

from feederplan.formats.importer import import_feeder
from feederplan.formats.reading import File, ImportOptions
from feederplan.solver.documents.faults import InputError

SAMPLES = Path(__file__).parent / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
PITFALLS = json.loads((SAMPLES.with_name("pitfalls") / "expected.json").read_text())
LOSS_KW = pytest.approx(EXPECTED["two-tables"]["loss_kw"], abs=1e-3)


def _numbers(path):
    return [tuple(map(json.loads, line.split(","))) for line in path.read_text().splitlines()[1:]]


LINES = _numbers(SAMPLES / "two-tables" / "lines.csv")
LOADS = _numbers(SAMPLES / "two-tables" / "loads.csv")
TIES = [(6, 9, 2, 1.1), (11, 12, 1.8, 0.9)]
BOTH = [(*line, *load[1:]) for line, load in zip(LINES, LOADS, strict=True)]
OHM_PER_PU = 11**2 / 10


def sample(name, folder=SAMPLES):
    return {path.name: path.read_bytes() for path in sorted((folder / name).iterdir())}


def pitfall(name):
    return sample(name, SAMPLES.with_name("pitfalls"))


def text(head, rows, separator=",", tail=""):
    return "\n".join(filter(None, [head, *(separator.join(map(str, row)) for row in rows), tail])) + "\n"


LINES_CSV = text("From bus,To bus,R (ohm),X (ohm)", LINES)
LOADS_CSV = text("Bus,P (kW),Q (kvar)", LOADS)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_files(files):
    return [File(name, data.encode() if isinstance(data, str) else data) for name, data in files.items()]


def pair(lines=LINES_CSV, loads=LOADS_CSV):
    return {"a.csv": lines, "b.csv": loads}


def read(files, limits=None, **options):
    return import_feeder(as_files(files), ImportOptions(**{"base_kv": 11} | options), limits)


def refused(reader, *arguments, **options):
    """The message, and the options that the faults offer."""
    with pytest.raises(InputError) as caught:
        reader(*arguments, **options)
    return str(caught.value), {option for fault in caught.value.faults for option in fault.options}
