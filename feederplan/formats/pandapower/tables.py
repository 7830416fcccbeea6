"""The tables of a pandapower file, in today's column names and units, whichever version wrote it."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from feederplan.formats.reading import File, refusal
from feederplan.solver.documents.faults import InputError

_NETWORK = re.compile(r'"_class"\s*:\s*"(?:pandapowerNet|DataFrame)"|"vn_kv"\s*:\s*\{')
_RENAMED = [("^tp_", "tap_"), ("_st_", "_step_"), ("_mid$", "_neutral"), ("^vsc", "vk"), ("^imax_ka$", "max_i_ka")]
_KILO = re.compile(r"(?<!^pfe)_k(w|var|va)$")


class BadValueError(Exception):
    """A cell cannot be used. The message says why, and what to do."""


@dataclass(frozen=True)
class Row:
    """One row of a pandapower table. Its readers raise `BadValueError` for a cell that cannot be used."""

    table: str
    index: str
    cells: dict[str, Any]
    read: set[str] = field(default_factory=set)
    """These columns have been read, in any row of the table."""

    @property
    def id(self) -> str:
        """Return the element's id in the feeder: its table and index, such as "line 3"."""
        return f"{self.table} {self.index}"

    @property
    def label(self) -> str:
        """Return how a message names the element: by its id, and by its name if it has one."""
        name = self.text("name")
        return f'{self.id} ("{name}")' if name else self.id

    def cell(self, column: str, default: object = None) -> Any:
        """Return a cell as the file has it, or `default`, and mark its column as read."""
        self.read.add(column)
        return self.cells.get(column, default)

    def text(self, column: str, most: int = 60) -> str:
        """Return a cell's text on one line and cut to `most` characters, or "" if it holds no text."""
        value = self.cell(column)
        return one_line(value, most) if isinstance(value, str) else ""

    def number(self, column: str, default: float | None = None) -> float:
        """Return a cell as a finite number. An empty cell gives `default`, and is an error if there is none."""
        value = self.cell(column)
        if value is None or value != value:
            if default is None:
                raise BadValueError(f"{column} is empty. Give a number.")
            return default
        try:
            if abs(number := float(value)) < 1e15:
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise BadValueError(f"{column} is {ascii(value)[:40]}. Give a number.")

    def positive(self, column: str, default: float | None = None) -> float:
        """Return a cell as a number above zero. An empty cell gives `default`, and is an error if there is none."""
        if (number := self.number(column, default)) < 1e-15:
            raise BadValueError(f"{column} is {number:g}. Give a number above 0.")
        return number

    def flag(self, column: str, default: bool) -> bool:
        """Return a cell as true or false.

        A missing column gives `default`, and so does an empty cell if that is false.
        """
        value = self.cell(column, default)
        if not default and (value is None or value != value):
            return False
        if value not in (True, False):
            raise BadValueError(f"{column} is {ascii(value)[:40]}. Give true or false.")
        return bool(value)

    def reference(self, column: str) -> str:
        """Return the index of the row of another table that `column` points to."""
        return as_index(self.number(column))


@dataclass(frozen=True)
class Net:
    """Holds the tables and settings of one pandapower network."""

    tables: dict[str, list[Row]]
    """Only the tables that have rows are kept."""
    settings: Row
    """This holds the single values, such as `f_hz`."""
    flow_options: Row
    profiles: dict[str, list[Row]]
    """These are SimBench's tables of factors over time, as far as they have rows."""
    in_kilo: bool
    """True for a file from before version 2, whose powers were in kW and whose generation was negative."""


def is_network(text: str) -> bool:
    """Return whether JSON text looks like a pandapower network."""
    return bool(_NETWORK.search(text))


def as_index(value: object) -> str:
    """Return a row's index as text. A whole number that was saved as a float loses its decimals."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else one_line(str(value), 40)


def parse(file: File, text: str) -> Any:
    """Return what a file's JSON holds, without the wrapper that names pandapower's class."""
    return _unwrap(_parse(file, text, "it"), file, "the network")


def load(file: File, document: Any) -> Net:
    """Return the tables of a parsed file, without its results and standard types. Refuse any other document."""
    if not isinstance(document, dict) or "bus" not in document:
        message = f"{file.name} is not a pandapower network: it has no bus table. Save it with pandapower.to_json."
        raise refusal((file.name,), message, code="format")
    parameters = document.pop("parameters", None)
    if isinstance(parameters, dict) and isinstance(parameters.get("parameter"), dict):
        document |= parameters["parameter"]
    profiles = _profiles(file, document)
    tables, settings, in_kilo = {}, {}, False
    for key, entry in document.items():
        name = one_line(key, 40)
        if name.startswith(("res_", "_", "std_types")) or name.endswith(("std_types", "dtypes")):
            continue
        if name == "user_pf_options" or not _is_table(entry):
            settings[name] = entry.get("_object", entry) if isinstance(entry, dict) else entry
            continue
        columns, rows = _table(file, name, entry)
        in_kilo |= name in ("load", "sgen") and "p_kw" in columns and "p_mw" not in columns
        if rows:
            tables[name] = rows
    if in_kilo:
        tables = {name: _from_kilo(rows) for name, rows in tables.items()}
    options = settings.get("user_pf_options")
    flow_options = Row("user_pf_options", "", options if isinstance(options, dict) else {})
    return Net(tables, Row("network", "", settings), flow_options, profiles, in_kilo)


def _profiles(file: File, document: dict[str, Any]) -> dict[str, list[Row]]:
    """Remove SimBench's tables of profiles from the document, and return those that have rows."""
    entry = document.get("profiles")
    frames = entry.values() if isinstance(entry, dict) else [None]
    if not all(isinstance(frame, dict) and frame.get("_class") == "DataFrame" for frame in frames):
        return {}
    tables = {}
    for key, frame in document.pop("profiles").items():
        with suppress(InputError):  # A warning names the columns that are then lacking.
            name = f"profiles of {one_line(key, 40)}"
            tables[name] = _table(file, name, frame)[1]
    return {name: rows for name, rows in tables.items() if rows}


def _parse(file: File, text: str, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        reason = str(error) if isinstance(error, json.JSONDecodeError) else "it is nested too deeply or too long"
        message = f"{file.name}: {what} is not valid JSON ({reason}). Save it again with pandapower.to_json."
        raise refusal((file.name,), message, code="format") from None


def _unwrap(entry: Any, file: File, what: str) -> Any:
    if isinstance(entry, dict) and "_object" in entry:
        entry = entry["_object"]
        return _parse(file, entry, what) if isinstance(entry, str) else entry
    return entry


def _is_table(entry: object) -> bool:
    if not isinstance(entry, dict):
        return False
    if "_class" in entry:
        return bool(entry["_class"] == "DataFrame")
    return "_object" not in entry and all(isinstance(column, dict) for column in entry.values())


def _table(file: File, name: str, entry: dict[str, Any]) -> tuple[list[str], list[Row]]:
    """Return a table's columns and rows. pandas writes it as columns, index and data, or as one mapping a column."""
    frame = _unwrap(entry, file, f"the table {name}")
    read: set[str] = set()
    try:
        if isinstance(frame.get("data"), list):
            columns = [str(column) for column in frame["columns"]]
            rows = [
                Row(name, as_index(index), dict(zip(columns, cells, strict=True)), read)
                for index, cells in zip(frame["index"], frame["data"], strict=True)
            ]
            return columns, rows
        by_index: dict[str, dict[str, Any]] = {}
        for column, cells in frame.items():
            for index, cell in cells.items():
                by_index.setdefault(index, {})[column] = cell
        return list(frame), [Row(name, as_index(index), cells, read) for index, cells in by_index.items()]
    except (AttributeError, KeyError, TypeError, ValueError):
        message = f"{file.name}: the rows and columns of the table {name} do not fit. Save it again with to_json."
        raise refusal((file.name, name), message, code="format") from None


def _from_kilo(rows: list[Row]) -> list[Row]:
    names = {column: _modern(column) for column in {column for row in rows for column in row.cells}}
    converted = []
    for row in rows:
        factor = -1e-3 if row.table in ("sgen", "gen") else 1e-3
        cells = {}
        for column, cell in row.cells.items():
            scaled = _KILO.search(column) and isinstance(cell, int | float) and abs(cell) < 1e18
            cells[names[column]] = cell * factor if scaled else cell
        converted.append(Row(row.table, row.index, cells, row.read))
    return converted


def _modern(column: str) -> str:
    for old, new in _RENAMED:
        column = re.sub(old, new, column)
    return _KILO.sub(r"_m\1", column)


def position(row: Row) -> dict[str, float]:
    """Return `x` and `y` from a row of `bus_geodata` or from a bus's GeoJSON point, or nothing if there is none."""
    try:
        geo = row.cell("geo")
        point = json.loads(geo) if isinstance(geo, str) else geo
        x, y = map(float, point["coordinates"][:2] if point else (row.cell("x"), row.cell("y")))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return {}
    return {"x": x, "y": y} if math.hypot(x, y) < 1e12 else {}


def one_line(text: str, most: int) -> str:
    """Return a file's text fit for a name or a message: cut to `most` characters, and without control characters."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]+", " ", text[:most]).strip()
