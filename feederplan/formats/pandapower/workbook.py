"""The sheets that pandapower's `to_excel` writes, as the document that its `to_json` would have written."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Sheet, quoted, text_of
from feederplan.formats.reading import refusal

_FLAGS = {"true": True, "false": False}
_JSON_COLUMNS = ("geo", "object", "controller")
"""The cells of these columns hold JSON text."""
_PROFILES = "_profiles"


def is_network_workbook(sheets: Sequence[Sheet]) -> bool:
    """Return whether a workbook's sheets are pandapower's, and not a planner's own with some of the same names."""
    titles = {sheet.title for sheet in sheets}
    header = next((_split(sheet)[0] for sheet in sheets if sheet.title == "bus"), [])
    has_index = header[:1] == [""] and not titles.isdisjoint({"ext_grid", "line_std_types"})
    return "vn_kv" in header and ("dtypes" in titles or has_index)


def as_document(sheets: Sequence[Sheet]) -> dict[str, Any]:
    """Return the network's tables, settings and profiles by name. A table is in pandas' layout "split"."""
    document: dict[str, Any] = {}
    settings, profiles = {}, {}
    for sheet in (sheet for sheet in sheets if not sheet.title.startswith("res_")):
        frame = _frame(sheet)
        table = {"_class": "DataFrame", "_object": frame}
        if sheet.title == "parameters":
            settings = _settings(frame)
        elif sheet.title == "user_pf_options":
            document[sheet.title] = _settings(frame)
        elif sheet.title.endswith(_PROFILES):
            profiles[sheet.title.removesuffix(_PROFILES)] = table
        else:
            document[sheet.title] = table
    return settings | document | ({"profiles": profiles} if profiles else {})


def _split(sheet: Sheet) -> tuple[list[str], list[Row]]:
    """Return a sheet's header and the rows below it. A row of nothing but a text, such as a title, is passed over."""
    rows = [row for row in sheet.rows if len(row.cells) > 1 or not isinstance(row.cells[0], str)]
    header = [text_of(cell) for cell in rows[0].cells] if rows else []
    if sheet.title != "parameters" and not sheet.title.endswith(_PROFILES):
        header = [name.lower().replace(" ", "_") for name in header]  # Retyped, Scaling would count for nothing.
    return header, rows[1:]


def _frame(sheet: Sheet) -> dict[str, list[Any]]:
    """Return a sheet's columns, index and data. As in pandapower, the first column is the index."""
    header, rows = _split(sheet)
    index_at = min((next(at for at, cell in enumerate(row.cells) if cell != "") for row in rows), default=0)
    columns = {at: name for at, name in enumerate(header) if at > index_at and name}
    # Other tables point to an element's index, so it cannot be made up. Only elements have these two columns.
    if "in_service" in header or "closed" in header:
        for row in (row for row in rows if not parse(row.cell(index_at))):
            found = quoted(row.cell(index_at))
            message = f"{sheet.name}, row {row.number}: its index is {found}. Give it a number in the first column."
            raise refusal((sheet.name, row.number), message, code="cell")
    data = [
        [_value(sheet.long_texts.get((row.number, at), row.cell(at)), name) for at, name in columns.items()]
        for row in rows
    ]
    return {"columns": list(columns.values()), "index": [row.cell(index_at) for row in rows], "data": data}


def _value(cell: Cell, column: str) -> Any:
    """Return a cell as JSON has it: None for a blank, true or false for a flag, and the content of JSON text."""
    if not isinstance(cell, str):
        return cell
    if column in _JSON_COLUMNS:
        with suppress(ValueError, RecursionError):
            return json.loads(cell)
    return _FLAGS.get(cell.lower(), cell or None)


def _settings(frame: dict[str, list[Any]]) -> dict[str, Any]:
    """Return single values by name. They stand in one row, or, in files of early versions, in one column."""
    if frame["columns"] in (["parameter"], ["parameters"]):
        return {text_of(name): cells[0] for name, cells in zip(frame["index"], frame["data"], strict=True)}
    return dict(zip(frame["columns"], frame["data"][0], strict=True)) if frame["data"] else {}
