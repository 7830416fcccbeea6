"""From a file to a profile, with the account of how it was read."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import PurePath

import numpy as np
from pydantic import ValidationError

from formats.document import field_faults
from formats.grid.blocks import Subject, find_tables
from formats.grid.columns import Cells, preview, refuse_ragged
from formats.grid.sheets import open_sheets
from formats.grid.table import Table, quoted, text_of
from formats.profiles.headers import SERIES, known, read_header
from formats.profiles.meanings import read_meanings
from formats.profiles.moments import read_moments
from formats.profiles.options import ProfileOptions
from formats.profiles.series import Floats, Series
from formats.profiles.table import profile_table
from formats.profiles.timeline import Slot, timed, too_long, untimed
from formats.reading import ColumnReading, File, ImportLimits, Reading, TableReading, named_apart, refusal
from solver.errors import listing
from solver.profile import MAX_PERIODS, Profile

_FIELDS = {"load": "load_scale", "irradiance": "irradiance_w_m2", "wind_speed": "wind_speed_m_s", "output": "output_pu"}


def import_profile(
    files: Sequence[File], options: ProfileOptions, limits: ImportLimits | None = None
) -> tuple[Profile, Reading]:
    """Raises InputError, whose faults name the options that settle them."""
    file, *others = named_apart(files)
    if others:
        raise refusal(("files",), "A profile is one file. Put the load and the weather side by side in one table.")
    reading = Reading(format="profile")
    sheets = open_sheets([file], options, limits or ImportLimits(), reading)
    table = profile_table(file.name, find_tables(sheets, Subject(known), reading).tables, options, reading)
    if len(table.rows) > MAX_PERIODS:
        raise too_long(table, len(table.rows))
    refuse_ragged(table, reading, bool(options.columns))
    meanings = read_meanings(table, options, reading)
    if not set(meanings) & {*SERIES, "named"}:
        message = f"{table.name} has no column of load, irradiance, wind speed or output: {preview(table)}."
        raise refusal((table.name,), f"{message} Say which is which, as in columns=load=2.", "columns", code="missing")
    cells = Cells([table], reading, options.decimal)
    slots = _slots(table, meanings, options, cells)
    series = Series(table, slots, options, cells)
    columns = {at: series.read(at, meaning) for at, meaning in enumerate(meanings) if meaning in (*SERIES, "named")}
    cells.check()
    _account(table, meanings, {at: unit for at, (_, unit) in columns.items()}, reading)
    name = options.name or PurePath(file.name).stem[:200]
    try:
        return _profile(name, table, meanings, slots, {at: values for at, (values, _) in columns.items()}), reading
    except ValidationError as error:
        raise field_faults(file.name, error) from None


def _slots(table: Table, meanings: list[str], options: ProfileOptions, cells: Cells) -> list[Slot]:
    if "hours" in meanings and not options.step_minutes:
        slots = _stated(table, meanings.index("hours"), cells)
    elif moments := read_moments(table, meanings, options, cells):
        return timed(table, moments, options, cells)
    else:
        _check_numbering(table, meanings, options, cells)
        slots = untimed(table, options, cells)
    naming = [at for at, meaning in enumerate(meanings) if meaning in ("label", "time", "hour", "period")]
    labels = (" ".join(text_of(row.cell(at)) for at in naming).strip()[:200] for row in table.rows)
    return [slot._replace(label=label) for slot, label in zip(slots, labels, strict=True)]


def _stated(table: Table, column: int, cells: Cells) -> list[Slot]:
    per_hour = 60 if "min" in table.heading(column).lower() else 1
    hours = [(value or 0) / per_hour for value in cells.numbers(table, column)[0]]
    cells.check()
    for index in (index for index, value in enumerate(hours) if not 1e-6 <= value <= 1e6):
        problem = "a period needs a length above 0. If these are hours of the day, set"
        cells.reject(table, index, column, f"{problem} columns=hour={column + 1}.", "columns")
    cells.check()
    return [Slot(index, value) for index, value in enumerate(hours)]


def _check_numbering(table: Table, meanings: list[str], options: ProfileOptions, cells: Cells) -> None:
    """Numbered rows show a gap too, though not how to fill it."""
    if "period" in meanings and options.gaps != "skip":
        numbers = cells.numbers(table, column := meanings.index("period"))[0]
        for index, (earlier, later) in enumerate(pairwise(numbers), 1):
            if earlier is not None and later is not None and later not in (earlier + 1, numbers[0]):
                cells.reject(
                    table,
                    index,
                    column,
                    f"{later:g} follows {earlier:g}, which leaves a gap. Add the rows, or set gaps=skip.",
                    "gaps",
                )
        cells.check()


def _profile(name: str, table: Table, meanings: list[str], slots: list[Slot], columns: dict[int, Floats]) -> Profile:
    kept = np.flatnonzero(~np.isnan(sum(columns.values()))).tolist()
    if not kept:
        raise refusal((table.name,), f"Every row of {table.name} has a gap. Set gaps to interpolate or hold.", "gaps")
    fields = {_FIELDS[meanings[at]]: values[kept].tolist() for at, values in columns.items() if meanings[at] != "named"}
    named: dict[str, list[float]] = {}
    for at, values in columns.items():
        # "Residential load" may be the only load, and still be followed by name.
        is_named = meanings[at] == "named" or (
            meanings[at] in ("load", "output") and bool(table.heading(at)) and not read_header(table.heading(at)).exact
        )
        if is_named and named.setdefault(_column_name(table, at), own := values[kept].tolist()) is not own:
            message = f"{table.name} has two columns named {quoted(_column_name(table, at))}. Rename one."
            raise refusal((table.name, table.label(at)), message)
    labels = [slots[at].label for at in kept]
    return Profile(
        name=name,
        hours=[slots[at].hours for at in kept],
        columns=named,
        labels=labels if any(labels) else None,
        **fields,
    )


def _column_name(table: Table, column: int) -> str:
    """The header without a unit in brackets."""
    return re.sub(r"(?<=.) ?[(\[](?:[kMG]?(?:Wh?|VA)|%|p\.?u\.?|-)[)\]]$", "", table.label(column)[:200])


def _account(table: Table, meanings: list[str], units: dict[int, str], reading: Reading) -> None:
    columns = [
        ColumnReading(column=table.label(at), meaning=meaning, unit=units.get(at))
        for at, meaning in enumerate(meanings)
        if meaning != "skip"
    ]
    reading.tables.append(TableReading(name=table.name, holds="periods", rows=len(table.rows), columns=columns))
    reading.units = {meanings[at]: unit for at, unit in units.items() if meanings[at] != "named"}
    if skipped := [table.cite(at) for at, meaning in enumerate(meanings) if meaning == "skip"]:
        reading.left_out.append(f"{table.name}: {listing(skipped)}.")
    if "load" not in meanings:
        reading.warnings.append(
            "No column is the load, so loads that follow no named column stay constant. To name one, "
            "set columns=load=HEADER."
        )
    if not set(meanings) & {"irradiance", "wind_speed", "output"}:
        reading.warnings.append(
            "There is no weather or output column, so new units run at their rating throughout. To name one, "
            "set columns=output=HEADER."
        )
    if "wind_speed" in meanings and re.search(
        r"(?<!\d)(?:2|10) ?m(?![/a-z])", table.label(meanings.index("wind_speed")).lower()
    ):
        reading.warnings.append(
            "The wind speed was measured near the ground and is used as it is. At the hub it is higher."
        )
