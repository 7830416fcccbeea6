"""Flat tables whose columns are a result's own fields, for spreadsheets and DataFrames.

They are read from the document as the API gives it, so that a stored result keeps the columns that it was stored with.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from feederplan.present.presentation import Column, Row, Table, Value
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import NewCapacitor, Unit

Json = dict[str, Any]

UNIT_SHEETS = "generators", "new_capacitors", "batteries", "new_loads"
CONTROL_SHEETS = "bus_phases", "branch_phases", "regulators", "capacitors", "inverters"
LIMIT_SHEETS = "limits", "tolerated", "unsettled_hours"
PLAN_SHEETS = (*UNIT_SHEETS, "buses", "branches", *LIMIT_SHEETS, *CONTROL_SHEETS, "costs", "periods")
COMMON_SHEETS = "summary", "notes"

_CHECKS = ("violations", "existing_violations", "remaining_violations", "binding", "worst")
_UNITS = {"pu": "pu", "pct": "%", "kw": "kW", "kvar": "kvar", "kva": "kVA", "kwh": "kWh", "a": "A", "deg": "deg"}
_ROLES: dict[str, Literal["id", "period", "period_label"]] = {
    **dict.fromkeys(("id", "bus", "branch", "element"), "id"),
    "period": "period",
}
"""Both go by the last word of a field's name, as in `loss_kw` and `min_voltage_bus`."""


def sheet(name: str, fields: Iterable[str], rows: Iterable[Row]) -> Table:
    """Make a table whose columns take their labels, units and roles from the names of their fields."""
    return Table.of(name, name, map(_column, fields), rows)


def sheet_of(name: str, records: Iterable[Json], *first: str) -> Table:
    """Make a table of records, with dotted names for nested fields. The `first` columns are there even with no row."""
    rows = [dict(_fields(record)) for record in records]
    names = dict.fromkeys([*first, *(field for row in rows for field in row)])
    objects = {field.partition(".")[0] for field in names if "." in field}
    kept = [field for field in names if field not in objects]
    return sheet(name, kept, ([row.get(field) for field in kept] for row in rows))


def columns_sheet(name: str, columns: Json) -> Table:
    """Make a table of lists of one length, by their fields. One that is null or empty is left out."""
    kept = {field: cells for field, cells in columns.items() if cells}
    return sheet(name, kept, zip(*kept.values(), strict=True))


def common_sheets(result: Json) -> list[Table]:
    """Return the tables that every result has: its single values with its request, and its notes."""
    caveats = (result.get("optimum") or result).get("caveats", [])
    notes = [("caveat", caveat) for caveat in caveats]
    notes += [("note", note) for note in result["notes"] if note not in caveats]
    notes += [("not checked", note) for note in result.get("not_checked", ())]
    summary = dict([*_fields(result), *_fields({"request": result["request"]}, lists=True)])
    return [sheet("summary", ["field", "value"], summary.items()), sheet("notes", ["kind", "text"], notes)]


def _column(field: str) -> Column:
    own = field.rpartition(".")[2]
    last_word = own.rpartition("_")[2]
    role = "period_label" if own == "labels" or own.endswith("period_label") else _ROLES.get(last_word)
    unit = "kW" if field.startswith("by_limit.") else _UNITS.get(last_word, "")
    return Column(field=field, label=field, unit=unit, role=role)


def _fields(document: Json, lists: bool = False, prefix: str = "") -> Iterator[tuple[str, Value]]:
    """Yield every single value, with dotted names for the nested ones. `lists` adds lists, as text."""
    for name, value in document.items():
        if isinstance(value, dict):
            yield from _fields(value, lists, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value
        elif lists and name == "periods":
            yield prefix + name, len(value)
        elif lists and value and isinstance(value[0], dict):
            yield from _fields({str(n): entry for n, entry in enumerate(value)}, lists, f"{prefix}{name}.")
        elif lists:
            yield prefix + name, in_one_cell(value)


def limit_sheets(result: Json) -> list[Table]:
    """Return the table of limits that were checked, and those of what is let pass if they have rows."""
    lists = {name: result.get(name, ()) for name in _CHECKS}
    lists["light_load.violations"] = (result.get("light_load") or {}).get("violations", ())
    checks = ({"list": name} | check for name, checks in lists.items() for check in checks)
    let_pass = [sheet_of(name, result[name]) for name in ("tolerated", "unsettled_hours") if result.get(name)]
    return [sheet_of("limits", checks, "list", *LimitCheck.model_fields), *let_pass]


def plan_sheets(result: Json) -> list[Table]:
    """Return the tables of a result that holds one plan with its flows."""
    before, after = result["before"], result["after"]
    units: dict[str, Json] = {}
    for unit in result["generators"]:
        units[unit["bus"]] = _together(units[unit["bus"]], unit) if unit["bus"] in units else unit
    buses, branches = ({"before": before[name], "after": after[name]} for name in ("buses", "branches"))
    beside = _beside_generators(result)
    rows = (
        {"bus": row["bus"]} | units.get(row["bus"], {}) | row | beside.get(row["bus"], {})
        for row in _side_by_side(buses, "bus", "line_to_line", "neutral")
    )
    ends = "id", "from_bus", "to_bus"
    tables = [
        *unit_sheets([({}, result)]),
        sheet_of("buses", rows, *Unit.model_fields),
        sheet_of("branches", _side_by_side(branches, *ends), *ends),
        *limit_sheets(result),
        *control_sheets({"before": before, "after": after}),
    ]
    if (worth := result.get("economics")) and worth["parts"]:
        parts = [(name, worth["parts_before"][name], cost) for name, cost in worth["parts"].items()]
        total = "yearly_cost", worth["yearly_cost_before"], worth["yearly_cost"]
        tables.append(sheet("costs", ["part", "before", "after"], [*parts, total]))
    if result["series"]:
        tables.append(_periods(result["series"], result.get("batteries", ())))
    return tables


def flow_sheets(flow: Json) -> list[Table]:
    """Return the tables of one power flow on its own."""
    return [
        sheet_of("buses", flow["buses"], "bus"),
        sheet_of("branches", flow["branches"], "id"),
        *control_sheets({"": flow}),
        sheet("summary", ["field", "value"], _fields(flow)),
    ]


def _periods(series: Json, batteries: Iterable[Json]) -> Table:
    columns = {"period": range(len(series["hours"]))} | series | {"outputs_pu": None}
    columns |= {f"outputs_pu.{name}": cells for name, cells in (series.get("outputs_pu") or {}).items()}
    for number, battery in enumerate(batteries):
        columns |= {f"batteries.{number}.{name}": battery[name] for name in ("schedule_kw", "stored_kwh")}
    return columns_sheet("periods", columns)


def unit_sheets(plans: list[tuple[Json, Json]], *keys: str) -> list[Table]:
    """Return the tables of the plans' units. Only `generators` is there if it has no rows.

    Each plan comes after the values of the `keys` that tell it apart.
    """
    kinds = {
        "generators": ("generators", Unit.model_fields),
        "new_capacitors": ("capacitors", NewCapacitor.model_fields),
        "batteries": ("batteries", ()),
        "new_loads": ("loads", ()),
    }
    tables = (
        sheet_of(name, (key | unit for key, plan in plans for unit in plan.get(field, ())), *keys, *columns)
        for name, (field, columns) in kinds.items()
    )
    return [table for table in tables if table.rows or table.name == "generators"]


def _beside_generators(plan: Json) -> dict[str, Json]:
    """Return the sizes of the new capacitors, batteries and loads, by bus."""
    found: dict[str, Json] = defaultdict(lambda: defaultdict(float))
    for column, table, field in (
        ("capacitor_kvar", "capacitors", "q_kvar"),
        ("battery_kw", "batteries", "p_kw"),
        ("battery_kwh", "batteries", "energy_kwh"),
        ("new_load_kw", "loads", "p_kw"),
    ):
        for unit in plan.get(table, ()):
            found[unit["bus"]][column] += unit[field]
    return found


def _together(one: Json, other: Json) -> Json:
    """Add up two generators at one bus."""
    kw, kvar = one["p_kw"] + other["p_kw"], one["q_kvar"] + other["q_kvar"]
    differing = {name: None for name in ("technology", "group") if one.get(name) != other.get(name)}
    differing |= {"max_export_kw": None} if "max_export_kw" in one else {}
    return one | differing | {"p_kw": kw, "q_kvar": kvar, "s_kva": math.hypot(kw, kvar), "phase": None}


def _compared(sides: dict[str, Json], *keys: str) -> Json:
    """Return one row for an entry as each of `sides` has it."""
    first = next(iter(sides.values()))
    figures = [
        name for name in first if name not in keys and any(side.get(name) is not None for side in sides.values())
    ]
    return {key: first[key] for key in keys if key in first} | {
        f"{when}.{name}" if when else name: side.get(name) for name in figures for when, side in sides.items()
    }


def _side_by_side(lists: dict[str, list[Json]], *keys: str) -> Iterator[Json]:
    return (_compared(dict(zip(lists, entries, strict=True)), *keys) for entries in zip(*lists.values(), strict=True))


def control_sheets(flows: dict[str, Json]) -> list[Table]:
    """Return those tables of phases and controls that have rows. A flow's key, if not empty, starts its columns."""

    def by_phase(entries: list[Json], key: str) -> list[Json]:
        return [{key: entry[key]} | phase for entry in entries for phase in entry.get("phases") or ()]

    kinds: dict[str, tuple[Callable[[Json], list[Json]], tuple[str, ...]]] = {
        "bus_phases": (lambda flow: by_phase(flow["buses"], "bus"), ("bus", "phase")),
        "branch_phases": (lambda flow: by_phase(flow["branches"], "id"), ("id", "phase")),
        "regulators": (lambda flow: flow.get("regulators", []), ("id", "branch")),
        "capacitors": (lambda flow: flow.get("capacitors", []), ("id", "bus")),
        "inverters": (lambda flow: flow.get("generators", []), ("id", "bus")),
    }
    tables = (
        sheet_of(name, _side_by_side({when: read(flow) for when, flow in flows.items()}, *keys), *keys)
        for name, (read, keys) in kinds.items()
    )
    return [table for table in tables if table.rows]


def in_one_cell(values: Iterable[Value]) -> str:
    """Write a list as one text."""
    return ", ".join(map(str, values))
