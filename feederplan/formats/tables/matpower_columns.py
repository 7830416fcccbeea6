"""MATPOWER's matrices saved as tables: their columns keep MATPOWER's meanings and, where plausible, its units."""

import re
from collections.abc import Sequence

from feederplan.formats.cells.numbers import parse
from feederplan.formats.reading import ImportOptions, Reading
from feederplan.formats.tables.headers import Label
from feederplan.formats.tables.layout import Layout

_BRANCH = (
    *("fbus", "tbus", "r brr", "x brx", "b brb", "ratea", "rateb", "ratec"),
    *("ratio tap", "angle shift", "status brstatus", "angmin", "angmax"),
)
_BUS = ("busi", "type bustype", "pd", "qd", "gs", "bs", "area busarea", "vm", "va", "basekv", "zone", "vmax", "vmin")
_GEN = ("bus genbus", "pg", "qg", "vg", "status genstatus")
_GEN_HEADER = ["bus", "Pg", "Qg", "Qmax", "Qmin", "Vg", "mBase", "status", "Pmax", "Pmin"]

BRANCH = ["from", "to", "r", "x", "b", "rating", "", "", "tap", "", "closed", "", ""]
BUS = ["bus", "type", "p", "q", "p_shunt", "capacitor", "", "", "", "kv", "", "max_voltage", "min_voltage"]
_MATRICES = (
    ("lines", _BRANCH, BRANCH, ({"ratea", "rateb"}, {"fbus", "tbus", "ratea"}, {"brr", "brx"})),
    ("loads", _BUS, [*BUS[:7], "kv", *BUS[8:]], ({"pd", "qd", "gs", "bs"},)),
    ("generators", _GEN, ["bus", "p_gen", "q_gen", "kv", "closed"], ({"pg", "qg", "vg"},)),
)
"""Each entry has what a matrix holds, the spellings and meanings of its columns, and the headers that reveal it."""
_UNITS = {"ratea": "MVA", "vm": "pu", "vg": "pu", "basekv": "kV"}


def recognised(layout: Layout) -> Layout:
    """Give a layout MATPOWER's meanings if its headers are those of a MATPOWER matrix, and return it."""
    names = [re.sub(r"[\W_]", "", re.split(r"[(\[]", header)[0].lower()) for header in layout.table.header]
    for holds, spellings, meanings, marks in _MATRICES:
        if any(mark <= set(names) for mark in marks) and (holds != "generators" or "pd" not in names):
            known = {name: meaning for each, meaning in zip(spellings, meanings, strict=True) for name in each.split()}
            for column, name in ((column, name) for column, name in enumerate(names) if name in known):
                has_unit = re.search(r"[(\[]", layout.table.header[column]) or name not in _UNITS
                layout.labels[column] = Label(known[name], layout.labels[column].unit if has_unit else _UNITS[name])
            if layout.meanings >= ({"from", "to", "r", "x"} if holds == "lines" else {"bus"}):
                layout.holds, layout.is_matpower = holds, True
            break
    return layout


def adopt_generators(layouts: Sequence[Layout], reading: Reading) -> None:
    """Read a table without a header as MATPOWER's generators, if it has their width and stands beside its buses."""
    if not any(layout.is_matpower and layout.holds == "loads" for layout in layouts):
        return
    for layout in (layout for layout in layouts if not layout.holds and not layout.table.header):
        table = layout.table
        statuses = {number and number.value for number in map(parse, table.column(7))}
        if table.width in (10, 21, 25) and statuses <= {0, 1}:
            table.header = _GEN_HEADER
            layout.labels = [Label()] * table.width
            recognised(layout)
            reading.assumptions.append(f"{table.name} has no header, and was read as MATPOWER's generators.")


def imply_units(
    layouts: Sequence[Layout], highest_kv: float, has_base_mva: bool, options: ImportOptions, reading: Reading
) -> None:
    """Set the default units of tables with MATPOWER's columns: MW and pu, unless the loads are too large for that.

    MATPOWER's own distribution cases are typed in kW and ohm, which shows in a load that no feeder could carry.
    """
    own = [layout for layout in layouts if layout.is_matpower]
    own += [
        each for each in layouts if own and each not in own and {"pd", "qd"} <= {*map(str.lower, each.table.header)}
    ]
    loads = [layout.table.column(at) for layout in own if layout.holds == "loads" for at in layout.candidates("p")]
    total = sum(abs(number.value) for column in loads for number in map(parse, column) if number)
    in_mw = options.load_unit in ("MW", "pu") if options.load_unit else total <= highest_kv * max(highest_kv, 5)
    in_pu = in_mw if loads else has_base_mva
    for layout in (layout for layout in own if layout.holds == "lines" and not in_pu and not options.impedance_unit):
        if not any(layout.labels[column].unit for column in layout.candidates("r")):
            reading.warnings.append(
                f"{layout.table.name} has MATPOWER's columns, but the loads are not in its MW, so R and X were not "
                "taken to be in its pu either. If they are, set impedance_unit=pu."
            )
    for layout in own:
        if layout.holds == "generators" or in_mw:
            layout.defaults["load"] = "MW"
        if in_pu:
            layout.defaults["impedance"] = "pu"
