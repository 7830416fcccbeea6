"""Seeded properties of the readers: damage ends in a result or a clear error, and spelling changes no value."""

import random
import re
from pathlib import Path

import pytest

from feederplan.formats.cells.numbers import parse
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.solver.documents.faults import InputError
from tests.formats.uploads import EXPECTED, as_files, read, sample, text

ROUNDS = 30
SCRAPS = [
    *("", " ", "\n", "\n\n", ",", ";", "\t", '"', "%", "#", "[", "]", "(", "=", "-", ".", "\x00", "|"),
    *("0", "1", "-1", "1e308", "1e-320", "1e9", "9" * 400, "NaN", "inf", "1,234", "1.234", "\u00b2", "\u0663", "5 kW"),
    *("from", "to", "bus", "R", "X", "P", "Q", "kVA", "pf", "status", "open", "length", "type", "conductor", "source"),
    *("(pu)", "(ohm/km)", "TOTAL", "Base kV", "Tie lines", "B", "rating", "V", "name", "id", "Pg", "capacitor", "y"),
    *("time", "hours", "day", "month", "load", "wind", "pv", "24:00", "2025-02-30", "31/12/1999 23:59", "+99:99"),
]
FEEDER_OPTIONS = [
    {}, {}, {}, {"base_kv": None}, {"impedance_unit": "pu", "base_mva": 1e-6}, {"impedance_unit": "ohm/km"},
    {"power_factor": 0.9}, {"line_columns": "from,to,r,x"}, {"line_columns": "skip=1,conductor=3,length=4"},
    {"load_columns": "bus,s,pf"}, {"load_columns": "p_gen=2"}, {"source_bus": "2,3"}, {"duplicates": "drop"},
    {"line_table": "block 2"}, {"load_table": "loads"}, {"status_one": "open"}, {"encoding": "utf-16"},
]  # fmt: skip
PROFILES = [
    (Path(__file__).parents[3] / "examples" / "typical-day.csv").read_text(),
    text("date;time;load (kW);pv", [("30/03/2025", f"{hour}:00", "1,5", "0,25") for hour in (0, 1, 3, 4)], ";"),
    text("year,month,day,hour,GHI (Wh/m2)", [(2024, 2, 28, hour, 100) for hour in range(5)]),
    text("timestamp,hours,output", [(f"2025-01-01T0{hour}:00+01:00", 1, 0.5) for hour in range(4)]),
    text("timestamp,wind", [(f"2025-01-01T0{hour}:00+01:00", 7) for hour in range(4)]),
]
PROFILE_OPTIONS = [
    {}, {"gaps": "interpolate"}, {"gaps": "hold"}, {"gaps": "skip"}, {"step_minutes": 7}, {"columns": "time,load"},
    {"columns": "hour=1,named=2"}, {"date_order": "month_first"}, {"load_base": 1e-9}, {"columns": "hours=2"},
]  # fmt: skip


def damaged(data, chance):
    if data.startswith(b"PK") or chance.random() < 0.05:
        at = chance.randrange(len(data))
        return data[:at] + chance.randbytes(chance.randrange(3)) + data[at + chance.choice([1, 9, len(data)]) :]
    pieces = re.split(r"([,;\t\n])", data.decode("latin-1"))
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(min(len(pieces), chance.choice([12, len(pieces)])))
        pieces[at] = chance.choice(["", pieces[at], pieces[at] + " "]) + chance.choice([*SCRAPS, *pieces[:20]])
    return "".join(pieces).encode()


def outcome(reader, *arguments, **options):
    """Whether it was read. Anything but a result or a refusal in whole sentences fails the test."""
    try:
        reader(*arguments, **options)
    except InputError as error:
        assert error.faults
        assert all(fault.message.endswith(".") and len(fault.message) < 2500 for fault in error.faults), str(error)
        return False
    return True


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith("refuse")])
def test_damaged_feeders_end_in_a_feeder_or_a_clear_error(name):
    chance, files, outcomes = random.Random(name), sample(name), []
    for _ in range(ROUNDS):
        victim = chance.choice(list(files))
        options = EXPECTED[name]["options"] | chance.choice(FEEDER_OPTIONS)
        outcomes.append(outcome(read, files | {victim: damaged(files[victim], chance)}, **options))
    assert False in outcomes


@pytest.mark.parametrize("seed", range(len(PROFILES)))
def test_damaged_profiles_end_in_a_profile_or_a_clear_error(seed):
    chance = random.Random(seed)
    uploads = (as_files({"p.csv": damaged(PROFILES[seed].encode(), chance)}) for _ in range(2 * ROUNDS))
    outcomes = {outcome(import_profile, files, ProfileOptions(**chance.choice(PROFILE_OPTIONS))) for files in uploads}
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(40))
def test_a_random_feeder_comes_back_from_any_spelling(seed):
    chance = random.Random(seed)
    names = [chance.choice(["{}", "N{}", "Bus {}"]).format(number) for number in chance.sample(range(999), 15)]
    lines = [
        (chance.choice(names[:k]), names[k], chance.randint(5, 99) / 100, chance.randint(5, 99) / 100)
        for k in range(1, 15)
    ]
    loads = [(name, chance.randint(10, 2000) / 10, chance.randint(0, 900) / 10) for name in names[1:]]
    separator, mark = chance.choice([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")])
    case = chance.choice([str.upper, str.lower, str.title])

    def table(header, rows):
        order = chance.sample(range(len(header)), len(header))
        rows = [[case(word) for word in header], *chance.sample(rows, len(rows))]
        body = text("", [[row[at] for at in order] for row in rows], separator).replace(".", mark)
        return chance.choice(["", "Feeder data\n\n"]) + body

    tables = [table(["from bus", "to bus", "R (ohm)", "X (ohm)"], lines), table(["bus", "P (kW)", "Q (kvar)"], loads)]
    tables = ["\n".join(tables)] if chance.random() < 0.5 else tables
    encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16"])
    feeder = read({f"{at}.txt": data.encode(encoding) for at, data in enumerate(tables)}).feeder
    assert sorted((line.from_bus, line.to_bus, line.r_ohm, line.x_ohm) for line in feeder.lines) == sorted(lines)
    assert sorted((load.bus, load.p_kw, load.q_kvar) for load in feeder.loads) == sorted(loads)
    assert feeder.sources[0].bus == names[0]


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *((typed, 1234.5) for typed in ("1,234.5", "1.234,5", "1 234,5", "1\u00a0234,5", "1'234.5", "1.2345E+03")),
        *(("\u22120,5", -0.5), (".5", 0.5), ("1,23,456", 123456), ("\uff11\uff12", 12), ("12 kW", 12)),
        *((typed, None) for typed in ("1,2,3", "1_000", "nan", "1e999", "12 cats", "0x10", "1-2", "")),
    ],
)
def test_numbers(typed, value):
    number = parse(typed)
    assert (number and number.value) == value
