"""A job's result as flat tables, whose columns are the result's own fields."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from formats.export.spreadsheets import Table, Value
from solver.results import LimitCheck, Unit

Json = dict[str, Any]

TableName = Literal[
    "summary", "generators", "buses", "branches", "limits", "periods", "algorithms", "runs", "tests", "plans", "notes"
]

MAIN_TABLE: dict[str, TableName] = {
    "optimize": "buses",
    "hosting_capacity": "buses",
    "compare": "algorithms",
    "tradeoff": "plans",
}

_CHECKS = ("violations", "existing_violations", "binding", "worst")


def result_tables(result: Json) -> dict[str, Table]:
    """`result` is the document as the API gives it."""
    notes = [("note", note) for note in result["notes"]]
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
            yield prefix + name, ", ".join(map(str, value))


def _table(records: Iterable[Json], *columns: str) -> Table:
    """`columns` come first, and are there even if no record is."""
    rows = [dict(_fields(record)) for record in records]
    names = dict.fromkeys([*columns, *(name for row in rows for name in row)])
    objects = {name.partition(".")[0] for name in names if "." in name}
    kept = [name for name in names if name not in objects]
    return Table(kept, [[row.get(name) for name in kept] for row in rows])


def _limits(result: Json) -> Table:
    checks = ({"list": name} | check for name in _CHECKS for check in result.get(name, ()))
    return _table(checks, "list", *LimitCheck.model_fields)


def _optimize(result: Json) -> dict[str, Table]:
    before, after, series = result["before"], result["after"], result["series"]
    units = {unit["bus"]: unit for unit in result["generators"]}
    buses = (
        {"bus": old["bus"]} | units.get(old["bus"], {}) | _compared(old, new, "bus")
        for old, new in zip(before["buses"], after["buses"], strict=True)
    )
    branches = (
        _compared(old, new, "id", "from_bus", "to_bus")
        for old, new in zip(before["branches"], after["branches"], strict=True)
    )
    tables = {
        "generators": _table(result["generators"], *Unit.model_fields),
        "buses": _table(buses, *Unit.model_fields),
        "branches": _table(branches, "id", "from_bus", "to_bus"),
        "limits": _limits(result),
    }
    if series:
        columns = {"period": range(len(series["hours"]))} | {name: cells for name, cells in series.items() if cells}
        tables["periods"] = Table(list(columns), list(zip(*columns.values(), strict=True)))
    return tables


def _compared(before: Json, after: Json, *keys: str) -> Json:
    both = {"before": before, "after": after}
    figures = [name for name in before if name not in keys and (before[name], after[name]) != (None, None)]
    return {key: before[key] for key in keys} | {
        f"{when}.{name}": both[when][name] for name in figures for when in both
    }


def _hosting_capacity(result: Json) -> dict[str, Table]:
    return {"buses": _table(result["buses"], "bus", "capacity_kw"), "limits": _limits(result)}


def _compare(result: Json) -> dict[str, Table]:
    algorithms = result["algorithms"]
    plans = [("optimum", result["optimum"]), *((entry["label"], entry["best_plan"]) for entry in algorithms)]
    runs = ({"algorithm": entry["label"]} | run for entry in algorithms for run in entry["runs"])
    units = ({"plan": label} | unit for label, plan in plans if plan for unit in plan["generators"])
    return {
        "algorithms": _table(algorithms, "name", "label"),
        "runs": _table(runs, "algorithm", "run"),
        "tests": _table(result["tests"], "first", "second"),
        "generators": _table(units, "plan", *Unit.model_fields),
    }


def _tradeoff(result: Json) -> dict[str, Table]:
    problem = result["request"]["problem"]
    keys = ("sweep", "loss_weight", "units")
    plans = [
        {"sweep": sweep, "loss_weight": problem["loss_weight"], "units": problem["units"]} | plan
        for sweep in ("by_weight", "by_units")
        for plan in result[sweep]
    ]
    units = ({key: plan[key] for key in keys} | unit for plan in plans for unit in plan["generators"])
    return {"plans": _table(plans, *keys), "generators": _table(units, *keys, *Unit.model_fields)}


_KINDS: dict[str, Callable[[Json], dict[str, Table]]] = {
    "optimize": _optimize,
    "hosting_capacity": _hosting_capacity,
    "compare": _compare,
    "tradeoff": _tradeoff,
}
