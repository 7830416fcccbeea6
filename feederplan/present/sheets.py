"""A job's result as flat tables, whose columns are the result's own fields."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from feederplan.formats.export.spreadsheets import Table, Value
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import NewCapacitor, Unit

Json = dict[str, Any]

TableName = Literal[
    "summary",
    "generators",
    "buses",
    "branches",
    "limits",
    "periods",
    "algorithms",
    "runs",
    "tests",
    "plans",
    "notes",
    "verdicts",
    "largest_passing",
    "bus_phases",
    "branch_phases",
    "regulators",
    "capacitors",
    "inverters",
    "new_capacitors",
    "batteries",
    "costs",
    "tolerated",
    "unsettled_hours",
    "not_studied",
]

MAIN_TABLE: dict[str, TableName] = {
    "optimize": "buses",
    "evaluate": "verdicts",
    "hosting_capacity": "buses",
    "compare": "algorithms",
    "tradeoff": "plans",
}

_CHECKS = ("violations", "existing_violations", "remaining_violations", "binding", "worst")


def result_tables(result: Json) -> dict[str, Table]:
    """`result` is the document as the API gives it."""
    caveats = (result.get("optimum") or result).get("caveats", [])
    notes = [("caveat", caveat) for caveat in caveats]
    notes += [("note", note) for note in result["notes"] if note not in caveats]
    notes += [("not checked", note) for note in result.get("not_checked", ())]
    summary = list(_fields(result, lists=False)) + list(_fields({"request": result["request"]}, lists=True))
    return _KINDS[result["kind"]](result) | {
        "summary": Table(["field", "value"], list(dict(summary).items())),
        "notes": Table(["kind", "text"], notes),
    }


def _fields(document: Json, lists: bool = False, prefix: str = "") -> Iterator[tuple[str, Value]]:
    """Every single value, with dotted names for the nested ones. `lists` adds lists, as text."""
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
            yield prefix + name, _joined(value)


def _table(records: Iterable[Json], *columns: str) -> Table:
    """`columns` come first, and are there even if no record is."""
    rows = [dict(_fields(record)) for record in records]
    names = dict.fromkeys([*columns, *(name for row in rows for name in row)])
    objects = {name.partition(".")[0] for name in names if "." in name}
    kept = [name for name in names if name not in objects]
    return Table(kept, [[row.get(name) for name in kept] for row in rows])


def _limits(result: Json) -> Table:
    lists = {name: result.get(name, ()) for name in _CHECKS}
    lists["light_load.violations"] = (result.get("light_load") or {}).get("violations", ())
    checks = ({"list": name} | check for name, checks in lists.items() for check in checks)
    return _table(checks, "list", *LimitCheck.model_fields)


def _let_pass(result: Json) -> dict[str, Table]:
    """Those tables that have rows."""
    return {name: _table(result[name]) for name in ("tolerated", "unsettled_hours") if result.get(name)}


def _optimize(result: Json) -> dict[str, Table]:
    before, after, series = result["before"], result["after"], result["series"]
    units: dict[str, Json] = {}
    for unit in result["generators"]:
        units[unit["bus"]] = _together(units[unit["bus"]], unit) if unit["bus"] in units else unit
    buses, branches = ({"before": before[name], "after": after[name]} for name in ("buses", "branches"))
    beside = _beside_generators(result)
    rows = (
        {"bus": row["bus"]} | units.get(row["bus"], {}) | row | beside.get(row["bus"], {})
        for row in _side_by_side(buses, "bus", "line_to_line", "neutral")
    )
    tables = (
        _units([({}, result)])
        | {
            "buses": _table(rows, *Unit.model_fields),
            "branches": _table(_side_by_side(branches, "id", "from_bus", "to_bus"), "id", "from_bus", "to_bus"),
            "limits": _limits(result),
        }
        | _let_pass(result)
        | _phases_and_controls(before=before, after=after)
    )
    if (worth := result.get("economics")) and worth["parts"]:
        parts = [(name, worth["parts_before"][name], cost) for name, cost in worth["parts"].items()]
        total = "yearly_cost", worth["yearly_cost_before"], worth["yearly_cost"]
        tables["costs"] = Table(["part", "before", "after"], [*parts, total])
    if series:
        columns = {"period": range(len(series["hours"]))} | series | {"outputs_pu": None}
        columns |= {f"outputs_pu.{name}": cells for name, cells in (series.get("outputs_pu") or {}).items()}
        for number, battery in enumerate(result.get("batteries", ())):
            columns |= {f"batteries.{number}.{name}": battery[name] for name in ("schedule_kw", "stored_kwh")}
        columns = {name: cells for name, cells in columns.items() if cells}
        tables["periods"] = Table(list(columns), list(zip(*columns.values(), strict=True)))
    return tables


def _units(plans: list[tuple[Json, Json]], *keys: str) -> dict[str, Table]:
    """Each plan comes after the `keys` that tell it apart. Only `generators` is there if it has no rows."""
    kinds = {
        "generators": ("generators", Unit.model_fields),
        "new_capacitors": ("capacitors", NewCapacitor.model_fields),
        "batteries": ("batteries", ()),
    }
    tables = {
        name: _table((key | unit for key, plan in plans for unit in plan.get(field, ())), *keys, *columns)
        for name, (field, columns) in kinds.items()
    }
    return {name: table for name, table in tables.items() if table.rows or name == "generators"}


def _beside_generators(plan: Json) -> dict[str, Json]:
    """By bus, the sizes of its new capacitors and batteries."""
    found: dict[str, Json] = defaultdict(lambda: defaultdict(float))
    for column, table, field in (
        ("capacitor_kvar", "capacitors", "q_kvar"),
        ("battery_kw", "batteries", "p_kw"),
        ("battery_kwh", "batteries", "energy_kwh"),
    ):
        for unit in plan.get(table, ()):
            found[unit["bus"]][column] += unit[field]
    return found


def _evaluate(result: Json) -> dict[str, Table]:
    largest = (result["largest_passing"] or {}).get("generators", [])
    return {
        "verdicts": _table(result["verdicts"], "limit", "passed"),
        "largest_passing": _table(largest, *Unit.model_fields),
    } | _optimize(result)


def _together(one: Json, other: Json) -> Json:
    """Two units at one bus."""
    kw, kvar = one["p_kw"] + other["p_kw"], one["q_kvar"] + other["q_kvar"]
    differing = {name: None for name in ("technology", "group") if one.get(name) != other.get(name)}
    return one | differing | {"p_kw": kw, "q_kvar": kvar, "s_kva": math.hypot(kw, kvar), "phase": None}


def _compared(sides: dict[str, Json], *keys: str) -> Json:
    """One row for an entry as each of `sides` has it."""
    first = next(iter(sides.values()))
    figures = [
        name for name in first if name not in keys and any(side.get(name) is not None for side in sides.values())
    ]
    return {key: first[key] for key in keys if key in first} | {
        f"{when}.{name}": side.get(name) for name in figures for when, side in sides.items()
    }


def _side_by_side(lists: dict[str, list[Json]], *keys: str) -> Iterator[Json]:
    return (_compared(dict(zip(lists, entries, strict=True)), *keys) for entries in zip(*lists.values(), strict=True))


def _phases_and_controls(**flows: Json) -> dict[str, Table]:
    """Those tables that have rows."""

    def by_phase(entries: list[Json], key: str) -> list[Json]:
        return [{key: entry[key]} | phase for entry in entries for phase in entry.get("phases") or ()]

    kinds: dict[str, tuple[Callable[[Json], list[Json]], tuple[str, ...]]] = {
        "bus_phases": (lambda flow: by_phase(flow["buses"], "bus"), ("bus", "phase")),
        "branch_phases": (lambda flow: by_phase(flow["branches"], "id"), ("id", "phase")),
        "regulators": (lambda flow: flow.get("regulators", []), ("id", "branch")),
        "capacitors": (lambda flow: flow.get("capacitors", []), ("id", "bus")),
        "inverters": (lambda flow: flow.get("generators", []), ("id", "bus")),
    }
    tables = {
        name: _table(_side_by_side({when: read(flow) for when, flow in flows.items()}, *keys), *keys)
        for name, (read, keys) in kinds.items()
    }
    return {name: table for name, table in tables.items() if table.rows}


def _hosting_capacity(result: Json) -> dict[str, Table]:
    rows = (row | {"settled_failing_kw": _joined(row.get("settled_failing_kw", ()))} for row in result["buses"])
    tables = {"buses": _table(rows, "bus", "capacity_kw"), "limits": _limits(result)} | _let_pass(result)
    if left := [(bus, each["reason"]) for each in result.get("not_studied", ()) for bus in each["buses"]]:
        tables["not_studied"] = Table(["bus", "reason"], left)
    return tables | _phases_and_controls(before=result["before"])


def _joined(values: Iterable[Value]) -> str:
    return ", ".join(map(str, values))


def _compare(result: Json) -> dict[str, Table]:
    algorithms = result["algorithms"]
    plans = [("optimum", result["optimum"]), *((entry["label"], entry["best_plan"]) for entry in algorithms)]
    runs = ({"algorithm": entry["label"]} | run for entry in algorithms for run in entry["runs"])
    return {
        "algorithms": _table(algorithms, "name", "label"),
        "runs": _table(runs, "algorithm", "run"),
        "tests": _table(result["tests"], "first", "second"),
    } | _units([({"plan": label}, plan) for label, plan in plans if plan], "plan")


def _tradeoff(result: Json) -> dict[str, Table]:
    problem = result["request"]["problem"]
    keys = ("sweep", "loss_weight", "units", *["weight"] * bool(result.get("front")))
    units = sum(group["units"] for group in problem.get("mix") or [problem])
    names = [f"values.{name}" for name in result["request"].get("objectives") or ()]
    plans = [
        {"sweep": sweep, "loss_weight": problem["loss_weight"], "units": units}
        | dict(zip(names, plan.get("values", ()), strict=False))
        | plan
        | {"caveats": " ".join(plan.get("caveats", ()))}
        for sweep in ("by_weight", "front", "by_units")
        for plan in result.get(sweep, ())
    ]
    return {"plans": _table(plans, *keys)} | _units([({k: plan.get(k) for k in keys}, plan) for plan in plans], *keys)


_KINDS: dict[str, Callable[[Json], dict[str, Table]]] = {
    "optimize": _optimize,
    "evaluate": _evaluate,
    "hosting_capacity": _hosting_capacity,
    "compare": _compare,
    "tradeoff": _tradeoff,
}
