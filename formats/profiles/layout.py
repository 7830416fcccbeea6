"""Find a profile's table in a file, and decide what each of its columns is."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from formats.grid.columns import chosen_tables, mapped_columns, preview
from formats.grid.numbers import is_blank, parse
from formats.grid.table import Row, Table, quoted, text_of
from formats.profiles.headers import CLOCK, SERIES, Label, known, read_header, unit_of
from formats.profiles.options import ProfileOptions
from formats.profiles.stamps import is_bare_clock, read_stamp
from formats.reading import Reading, refusal
from solver.errors import listing

MEANINGS = (*CLOCK, "hours", "label", *SERIES, "named", "skip")
_ALIASES = {"load_scale": "load", "irradiance_w_m2": "irradiance", "wind_speed_m_s": "wind_speed"}
_ALIASES |= {"output_pu": "output", "date": "time"}
_SAMPLE = 200


def profile_table(file: str, tables: Sequence[Table], options: ProfileOptions, reading: Reading) -> Table:
    joined: list[Table] = []
    for table in map(_with_header, tables):
        if joined and not options.table and _is_next_page(table, joined[-1]):
            joined[-1].rows += table.rows  # The header comes again, as on each printed page.
        else:
            joined.append(table)
    if options.table:
        found = chosen_tables(joined, [options.table], "table")
    else:
        longest = max((len(table.rows) for table in joined), default=0)
        found = [table for table in joined if len(table.rows) * 10 >= longest]
        found = [table for table in found if any(read_header(name).meaning in SERIES for name in table.header)] or found
    if not found:
        message = f"{file} has no table of numbers. Give it columns such as time, load, irradiance and wind speed."
        raise refusal((file,), message, code="format")
    if len(found) > 1:
        message = f"{file} has several tables: {'; '.join(table.name for table in found[:20])}. Choose one with table."
        raise refusal((file,), message, "table", code="ambiguous")
    reading.left_out += [
        f"{table.name}: {len(table.rows)} rows, beginning {preview(table)}."
        for table in joined
        if table is not found[0]
    ]
    return _with_blank_rows(_unfolded(found[0], reading))


def _is_next_page(table: Table, last: Table) -> bool:
    same_sheet = table.name.partition(" [block ")[0] == last.name.partition(" [block ")[0]
    return same_sheet and bool(table.header) and table.header == last.header


def _with_header(table: Table) -> Table:
    """A header with numbers in it, such as bus numbers, looks like a first row. One may also run down the side."""
    side = [text_of(cell) for cell in table.column(0)[:20]]
    if not table.header and table.width > len(table.rows) > 1 and known(side) > 1 and not any(map(read_stamp, side)):
        rows = [Row(at + 1, table.column(at)) for at in range(1, table.width)]
        return replace(table, name=f"{table.name} [turned]", header=[*map(text_of, table.column(0))], rows=rows)
    first = [text_of(cell) for cell in table.rows[0].cells]
    if (
        not table.header
        and len(table.rows) > 1
        and read_header(first[0]).meaning in (*CLOCK, "hours")
        and not read_stamp(first[0])
    ):
        return replace(table, header=first, rows=table.rows[1:])
    return table


def _unfolded(table: Table, reading: Reading) -> Table:
    """A table with a day in each row and a column for each time, as meters export it, as one long column."""
    count = len(table.header) - 1
    if count not in (24, 48, 96) or not all(any(map(str.isdigit, header)) for header in table.header[1:]):
        return table
    stamp = read_stamp(table.rows[0].cells[0])
    if (
        not stamp
        or not stamp.is_dated
        or any((each := read_stamp(cell)) and each.seconds for cell in table.column(0)[:3])
    ):
        return table
    reading.assumptions.append(f"{table.name} has a day's load in each row, in {count} equal steps from midnight.")
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 1440 // count)]
    rows = [
        Row(row.number, [row.cells[0], clock, row.cell(at)]) for row in table.rows for at, clock in enumerate(clocks, 1)
    ]
    return Table(table.file, table.name, rows, header=["date", "time", "load"])


def _with_blank_rows(table: Table) -> Table:
    """In a single column, an empty row is a missing value, unless the whole file is double-spaced."""
    holes = [(one, other) for one, other in pairwise(row.number for row in table.rows) if 1 < other - one < 1000]
    if table.width > 1 or len(holes) * 2 > len(table.rows):
        return table
    blanks = [Row(number, []) for one, other in holes[:1000] for number in range(one + 1, other)]
    return replace(table, rows=sorted(table.rows + blanks, key=lambda row: row.number))


def read_meanings(table: Table, options: ProfileOptions, reading: Reading) -> list[str]:
    labels = [_by_values(table, column, _by_header(table, column)) for column in range(table.width)]
    mapped = {}
    for word, column in mapped_columns(table, options.columns, "columns") if options.columns else []:
        if (meaning := _ALIASES.get(word.lower(), word.lower())) not in MEANINGS:
            raise refusal(
                ("columns",), f"columns: {quoted(word)} is no meaning of a column. Use {listing(MEANINGS)}.", "columns"
            )
        mapped[column] = _by_values(table, column, Label("time")).meaning if meaning == "time" else meaning
    meanings = [label.meaning for label in labels]
    for meaning in (*SERIES, "hours"):
        rivals = [at for at, label in enumerate(labels) if label.meaning == meaning and at not in mapped]
        best = [at for at in rivals if labels[at].exact] or rivals
        best = [at for at in mapped if mapped[at] == meaning] or best
        if len(best) > 1 and (meaning != "load" or labels[best[0]].exact or best[0] in mapped):
            message = (
                f"{table.name}: columns {listing([quoted(table.label(at)) for at in best])} could each be the "
                f"{meaning.replace('_', ' ')}."
            )
            raise refusal(
                (table.name,),
                f"{message} Choose one, as in columns={meaning}={best[0] + 1}.",
                "columns",
                code="ambiguous",
            )
        for at in rivals:
            meanings[at] = meaning if best == [at] else "named" if meaning in ("load", "output") else "skip"
    meanings = [mapped.get(at, meaning) for at, meaning in enumerate(meanings)]
    return _completed(table, meanings, set(mapped), reading)


def _by_header(table: Table, column: int) -> Label:
    header = table.heading(column)
    label = read_header(header)
    hinted = read_header(f"{header} ({''.join(table.hints[column : column + 1])})")
    return hinted if hinted.meaning in ("irradiance", "wind_speed") else label


def _by_values(table: Table, column: int, label: Label) -> Label:
    """What the header suggests, corrected by what the column holds."""
    filled = [cell for cell in table.column(column) if not is_blank(cell)]
    sample, meaning, header = filled[:_SAMPLE], label.meaning, table.heading(column)
    numbers = [number.value for cell in sample if (number := parse(cell))]
    is_numeric = len(numbers) * 2 > len(sample)
    if not sample:
        return label if meaning in SERIES else Label("skip")
    may_be_time = meaning in CLOCK or not (is_numeric or meaning in SERIES)
    if may_be_time and sum(read_stamp(cell) is not None for cell in sample) * 2 > len(sample):
        return Label("time")
    if not is_numeric:
        is_label = meaning in (*CLOCK, "label", "power")
        return label if meaning in (*SERIES, "hours") else Label("label" if is_label else "skip")
    if meaning == "time":
        return Label("time" if is_bare_clock(sample) else _counted_in(header, numbers))
    if meaning == "hours" and _counts_up(numbers) and header.lower() != "duration":
        return Label("hour")
    if meaning == "named" and _counts_up(numbers) and (not header or column == 0):
        return Label("period")
    if meaning == "power":
        return Label("generation" if _rests_at_night(table, column) else "load")
    if meaning == "wind":
        is_speed = not unit_of("", header) and 1.5 < max(number.value for number in map(parse, filled) if number) <= 60
        return Label("wind_speed" if is_speed else "generation")
    return label


def _counts_up(numbers: list[float]) -> bool:
    steps = {later - earlier for earlier, later in pairwise(numbers[:24])}
    return len(numbers) > 2 and numbers[0] in (0, 1) and steps == {1}


def _counted_in(header: str, numbers: list[float]) -> str:
    """What the plain numbers in a column of time count."""
    if unit := re.search(r"min|hour|[(\[_ ]h(?:rs?)?\b", header.lower()):
        return "minute" if unit[0] == "min" else "hour"
    return "time" if max(numbers) <= 1 and len(numbers) > 2 else "period" if _counts_up(numbers) else "hour"


def _rests_at_night(table: Table, column: int) -> bool:
    """A power that is nothing for a quarter of the time is no feeder's load."""
    numbers = [number.value for cell in table.column(column)[:_SAMPLE] if (number := parse(cell))]
    return numbers.count(0) * 4 > len(numbers)


def _completed(table: Table, meanings: list[str], mapped: set[int], reading: Reading) -> list[str]:
    """Give a lone column the part that nothing else plays."""
    named = [at for at, meaning in enumerate(meanings) if meaning == "named" and at not in mapped]
    made = [at for at, meaning in enumerate(meanings) if meaning == "generation"]
    if len(named) == 1 and not made and not set(meanings) & set(SERIES):
        if _rests_at_night(table, named[0]):
            made = named
        else:
            meanings[named[0]] = "load"
            reading.warnings.append(f"{table.name}, {table.cite(named[0])} was read as the load. If not, set columns.")
    elif unnamed := [str(at + 1) for at in named if not table.heading(at)]:
        message = f"{table.name} has no header for column {listing(unnamed)}. It begins {preview(table)}."
        raise refusal(
            (table.name,),
            f"{message} Say what each is, as in columns=time,load,irradiance,wind_speed.",
            "columns",
            code="ambiguous",
        )
    if made and not set(meanings) & {"irradiance", "wind_speed", "output"}:
        if len(made) > 1:
            names, plain = listing([quoted(table.label(at)) for at in made]), ",".join(f"named={at + 1}" for at in made)
            message = (
                f"{table.name} has no weather, and {names} could each be the output of the new units. Choose one, "
                f"as in columns=output={made[0] + 1}; or set columns={plain} if they are only for existing ones."
            )
            raise refusal((table.name,), message, "columns", code="ambiguous")
        meanings[made[0]] = "output"
        reading.warnings.append(
            f"{table.name} has no weather, so {table.cite(made[0])} was read as the output of the new units. "
            f"If it is only for existing ones, set columns=named={made[0] + 1}."
        )
    return ["named" if meaning == "generation" else meaning for meaning in meanings]
