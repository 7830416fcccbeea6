"""Decide what each column of an upload is, over all its tables together."""

import re
from collections.abc import Sequence
from itertools import groupby, product

from feederplan.formats.cells.columns import mapped_columns, preview
from feederplan.formats.cells.table import Row, Table, quoted
from feederplan.formats.profiles.columns import (
    LARGEST_MULTIPLIER,
    Column,
    by_values,
    is_generated,
    is_missing,
    suggested,
)
from feederplan.formats.profiles.headers import (
    CLOCK,
    FIELDS,
    OUTPUTS,
    SERIES,
    WEATHER,
    Label,
    height_m,
    is_active_power,
    is_air_temperature,
    is_net,
    is_price,
    is_total,
    unit_of,
)
from feederplan.formats.profiles.moments import usual_step
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.phases import phases_among
from feederplan.formats.profiles.registers import registers_among, unused_export
from feederplan.formats.profiles.sources import Source
from feederplan.formats.profiles.stamps import read_stamp
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.documents.faults import InputError, listing
from feederplan.solver.documents.profile import PRICES

MEANINGS = (*CLOCK, "hours", "label", *FIELDS, "export", "named", "skip")
_ALIASES = {field: meaning for meaning, field in FIELDS.items()} | {"date": "time"}
_WEATHER_STATION = 5
"""Beside this many columns such as temperature, one that is not known is weather too."""
_ELECTRICAL = re.compile(r"volt|current|amp|\bk?v\b|\(a\)|spannung")
_MOST_WIND_M_S = 60
"""A column without a header that passes this value is not taken for a wind speed."""


def read_meanings(sources: Sequence[Source], options: ProfileOptions, reading: Reading) -> list[Column]:
    """Return every column of the upload with its meaning, from the option `columns`, its header and its values.

    Refuse an upload in which a meaning that matters stays ambiguous.
    """
    columns = _columns(sources)
    for column in columns:
        column.label = suggested(column)
        column.meaning = column.label.meaning
    _map(columns, options.columns)
    registers = _mark_registers(columns)
    guessed = [column for own in by_table(columns) for column in _settle_table(own, columns)]
    for meaning in ("load", *WEATHER, *OUTPUTS, *PRICES):
        _choose(columns, meaning, options, registers)
    _choose_reactive(columns, registers)
    _choose_outputs(columns, reading)
    _choose_temperature(columns)
    _note_unused_export(columns, reading)
    reading.warnings += [
        f"{column.place} was read as the load. If not, set columns." for column in guessed if column.meaning == "load"
    ]
    for own in by_table(columns) if not options.gaps else []:
        _drop_broken_extras(own, reading)
    _refuse_useless(columns)
    return columns


def by_table(columns: Sequence[Column]) -> list[list[Column]]:
    """Return the columns in one list for each table, in order."""
    return [list(own) for _, own in groupby(columns, lambda column: id(column.table))]


def having(columns: Sequence[Column], *meanings: str) -> list[Column]:
    """Return the columns that have one of these meanings."""
    return [column for column in columns if column.meaning in meanings]


def _columns(sources: Sequence[Source]) -> list[Column]:
    columns = [Column(table, at, stated, "") for table, stated in sources for at in range(table.width)]
    headers = {column.header for column in columns}
    for number, column in enumerate(columns, 1):
        column.address = column.header if str(number) in headers else str(number)
    return columns


def _map(columns: list[Column], entries: Sequence[str]) -> None:
    name = listing([own[0].table.name for own in by_table(columns)])
    first = Row(1, [column.table.rows[0].cell(column.at) for column in columns])
    headers = [column.header for column in columns]
    all_in_one = Table(name, name, [first], header=headers if any(headers) else [])
    for word, at in mapped_columns(all_in_one, entries, "columns") if entries else []:
        if (meaning := _ALIASES.get(word.lower(), word.lower())) not in MEANINGS:
            message = f"columns: {quoted(word)} is no meaning of a column. Use {listing(MEANINGS, 30)}."
            raise refusal(("columns",), message, "columns")
        columns[at].meaning = by_values(columns[at], Label("time")).meaning if meaning == "time" else meaning
        columns[at].is_mapped = True
        if meaning == "export":
            columns[at].meaning, columns[at].sign = "load", -1


def _mark_registers(columns: list[Column]) -> list[Column]:
    """Give each meter's registers their meaning and sign, and return them. Those that the option names prevail."""
    found: list[Column] = []
    for own, meaning in product(by_table(columns), ("load", "reactive")):
        terms = {column: column.sign for column in having(own, meaning) if column.is_mapped}
        if not terms and (stated := own[0].stated.meanings):
            known = zip(own, stated, strict=True)
            terms = {column: sign for column, (its, sign) in known if its == meaning and not column.is_mapped}
        elif not any(column.is_mapped for column in having(columns, meaning)):
            terms = registers_among(own, meaning) or _lone_phases(own, meaning, columns)
        for column, sign in terms.items():
            column.meaning, column.sign, column.label = meaning, sign, Label(meaning, exact=True)
        found += terms
    return found


def _lone_phases(own: list[Column], meaning: str, columns: list[Column]) -> dict[Column, int]:
    """Return a table's three phases, each with the sign 1, unless another column may be their total or the load."""
    phases = phases_among(own, meaning)
    rivals = having(columns, meaning) + [each for each in having(own, "named") if is_active_power(each.header)]
    return {} if any(each not in phases and not each.label.minor for each in rivals) else dict.fromkeys(phases, 1)


def _settle_table(own: list[Column], columns: list[Column]) -> list[Column]:
    """Settle a table's columns of time, and give its only unknown series the role that no other column has.

    Return that column if it was taken for the load, and else nothing.
    """
    for column in having(own, "hours"):
        column.meaning = "skip" if not column.is_mapped and _repeats_the_step(column, own) else "hours"
    _choose(own, "hours", None)
    times = having(own, "time")
    for column in times[1:] if all(each.label.minor for each in times) else times:
        column.meaning = "skip" if column.label.minor and not column.is_mapped else "time"
    unknown = [column for column in having(own, "named") if not column.is_mapped]
    if having(own, *WEATHER) and not having(own, "load") and len(having(own, "skip")) >= _WEATHER_STATION:
        for column in (column for column in unknown if not column.rating_kw):
            column.meaning = "skip"
        return []
    is_alone = len(unknown) == 1 and not having(own, "load", "generation", *OUTPUTS)
    is_made = is_alone and (is_generated(unknown[0]) or unknown[0].technology == "wind")
    if is_made and (unknown[0].rating_kw or not having(own, *WEATHER)):
        unknown[0].meaning = "generation"
    elif is_alone and not having(own, *WEATHER) and not any(each.label.meaning == "load" for each in columns):
        unknown[0].meaning = "load"
        return unknown
    elif power := _only_power(unknown, own, columns):
        power[0].meaning = "load"
        return power
    elif unnamed := [column for column in unknown if not column.header]:
        raise _no_headers(unnamed, columns)
    return []


def _only_power(unknown: list[Column], own: list[Column], columns: list[Column]) -> list[Column]:
    """Return the only active power among a logger's voltages, currents and reactive power, if no column is the load."""
    powers = [column for column in unknown if is_active_power(column.header) and not is_generated(column)]
    others = [each.header for each in own if not any(each is power for power in powers)]
    is_logger = having(own, "reactive") or any(_ELECTRICAL.search(header.lower()) for header in others)
    loads = [each for each in columns if each.label.meaning == "load"]
    has_load = any(unit_of("", each.header) != "A" for each in loads)
    return powers if len(powers) == 1 and is_logger and not has_load else []


def _repeats_the_step(column: Column, own: list[Column]) -> bool:
    """Return whether a meter's column `Duration` only repeats the step of the times.

    It is then a word, or minutes or seconds that would pass for hours.
    """
    stamps = (read_stamp(cell) for each in having(own, "time") for cell in each.sample)
    step = usual_step([stamp.seconds for stamp in stamps if stamp and stamp.seconds is not None])
    return bool(step) and column.header.lower() == "duration" and {*column.numbers} <= {step / 60, step}


def _no_headers(unnamed: list[Column], columns: list[Column]) -> InputError:
    taken, guesses = {column.meaning for column in columns} - {"named"}, []
    for column in sorted(unnamed, key=lambda column: LARGEST_MULTIPLIER < max(column.numbers) <= _MOST_WIND_M_S):
        sun = "irradiance" if max(column.numbers) > _MOST_WIND_M_S else "output"
        fitting = [sun] if column.rests_at_night else ["load"]
        if not column.rests_at_night and max(column.numbers) <= _MOST_WIND_M_S:
            fitting.append("wind_speed")
        taken.add(guess := next((meaning for meaning in fitting if meaning not in taken), "named"))
        guesses.append(f"{guess}={column.address}")
    table = unnamed[0].table
    example = (
        "in the form columns=load=NUMBER,skip=NUMBER" if "named" in taken else f"as in columns={','.join(guesses)}"
    )
    message = (
        f"{table.name} has no header for column {listing([column.address for column in unnamed], 8)}. It begins "
        f"{preview(table)}. Say what each is, {example}."
    )
    return refusal((table.name,), message, "columns", code="ambiguous")


def _best(rivals: list[Column]) -> list[Column]:
    """Return the columns that the option names, or else those whose headers are plainest."""

    def rank(column: Column) -> tuple[bool, ...]:
        is_whole = column.meaning in ("load", "reactive") and not column.label.exact and is_total(column.header)
        return (True,) if column.is_mapped else (False, not column.label.minor, column.label.exact, is_whole)

    highest = max(map(rank, rivals), default=())
    return [column for column in rivals if rank(column) == highest]


def _choose(
    columns: list[Column], meaning: str, options: ProfileOptions | None, registers: Sequence[Column] = ()
) -> None:
    best = _best(rivals := having(columns, meaning))
    heights = [height_m(column.header) or 0 for column in rivals]
    if meaning == "wind_speed" and options and options.hub_height_m and all(heights):
        apart = [abs(height - options.hub_height_m) for height in heights]
        nearest = [column for column, each in zip(rivals, apart, strict=True) if each == min(apart)]
        best = [column for column in best if column.is_mapped] or nearest
    if meaning == "load" and [is_net(each.header) for each in best if not each.is_mapped] in (
        [True, False],
        [False, True],
    ):
        best = [column for column in best if not is_net(column.header)]  # The gross load needs nothing added back.
    if _are_one_meter(best, registers):
        for column in rivals:
            column.meaning = meaning if column in best else "named"
        return
    are_parts = meaning == "load" and len(by_table(best)) == 1 and not (best[0].label.exact or best[0].is_mapped)
    if len(best) > 1 and not are_parts:
        raise _rivalry(best, meaning, f"the {meaning.replace('_', ' ')}")
    for column in rivals:
        is_broken = column.label.minor and any(map(is_missing, column.cells))
        is_followed = meaning in ("load", *OUTPUTS) and not is_broken
        column.meaning = meaning if best == [column] else "named" if is_followed else "skip"


def _are_one_meter(best: list[Column], registers: Sequence[Column]) -> bool:
    return len(best) > 1 and len(by_table(best)) == 1 and all(column in registers for column in best)


def _rivalry(rivals: list[Column], meaning: str, part: str, more: str = "") -> InputError:
    several = len(by_table(rivals)) > 1
    names = [quoted(each.table.label(each.at)) + (f" of {each.table.name}" if several else "") for each in rivals]
    start = "Columns" if several else f"{rivals[0].table.name}: columns"
    cure = f"Choose one, as in columns={meaning}={rivals[0].address}{more}."
    if rivals[0].is_mapped:
        cure = "Name only one of them so in columns."
    message = f"{start} {listing(names)} could each be {part}. {cure}"
    return refusal((rivals[0].table.name,), message, "columns", code="ambiguous")


def _choose_reactive(columns: list[Column], registers: Sequence[Column]) -> None:
    """Choose the load's reactive power, which stands in the load's table. Any other may be followed by its name."""
    rivals, tables = having(columns, "reactive"), [load.table for load in having(columns, "load")]
    best = _best([each for each in rivals if each.is_mapped or any(each.table is table for table in tables)])
    if len(best) > 1 and not _are_one_meter(best, registers):
        if best[0].is_mapped:
            raise _rivalry(best, "reactive", "the reactive load")
        best = []
    for column in rivals:
        column.meaning = "reactive" if column in best else "skip" if column.label.exact else "named"


def _choose_outputs(columns: list[Column], reading: Reading) -> None:
    """Choose the columns of generation that give the output of new units.

    Such a column stands in for weather that is absent, and with a stated rating it is preferred to the weather.
    """
    made = having(columns, "generation")
    for technology, weather in zip(("pv", "wind"), WEATHER, strict=True):
        own = [column for column in made if column.technology == technology]
        best = _best([column for column in own if column.rating_kw] or own)
        is_free = not having(columns, "output", f"{technology}_output")
        if is_free and len(best) == 1 and (best[0].rating_kw or not having(columns, weather)):
            best[0].meaning = f"{technology}_output"
    if made and not having(columns, *WEATHER, *OUTPUTS):
        if len(made) == 1:
            made[0].meaning = "output"
        elif having(columns, "load") or not having(columns, "named"):  # Else it is a library of shapes.
            plain = ",".join(f"named={column.address}" for column in made)
            more = f"; or set columns={plain} if they are only for existing ones"
            raise _rivalry(made, "output", "the output of the new units, as there is no weather", more)
    for column in made:
        if column.meaning == "generation":
            column.meaning = "named"
        elif not column.rating_kw:
            kind = {"pv_output": "PV ", "wind_output": "wind "}.get(column.meaning, "")
            reading.warnings.append(
                f"{column.place} was read as the output of new {kind}units, for want of their weather. "
                f"If it is only for existing ones, set columns=named={column.address}."
            )


def _choose_temperature(columns: list[Column]) -> None:
    """Choose the temperature of the air: the column that is named so, or else the first beside the irradiance."""
    tables = [column.table for column in having(columns, "irradiance")]
    beside = [each for each in having(columns, "skip", "named") if any(each.table is table for table in tables)]
    rivals = sorted(having(columns, "air_temperature"), key=lambda column: not column.is_mapped)
    rivals += [each for each in beside if not each.is_mapped and each.numbers and is_air_temperature(each.header)]
    for column in having(rivals, "air_temperature"):
        column.meaning = "skip"
    if rivals:
        rivals[0].meaning = "air_temperature"


def _note_unused_export(columns: list[Column], reading: Reading) -> None:
    """Warn of an export beside a load that may be either the whole consumption or only the import."""
    loads = having(columns, "load")
    if len(loads) != 1 or loads[0].is_mapped:
        return
    others = [each for each in having(columns, "named") if each.table is loads[0].table and not each.is_mapped]
    if export := unused_export(loads[0], others):
        reading.warnings.append(
            f"{export.place} was not taken off the load. If the load is only what is imported, "
            f"set columns=load={loads[0].address},export={export.address}."
        )


def _drop_broken_extras(own: list[Column], reading: Reading) -> None:
    """Leave out the named columns that have gaps where the output has values.

    An export of generation has every kind of plant, and gaps in the other kinds should not stop the PV and the wind.
    """
    outputs = [] if having(own, "load") else having(own, *OUTPUTS)
    rows = [row for row in own[0].table.rows if outputs and not is_missing(row.cell(outputs[0].at))]
    for column in having(own, "named"):
        if not column.is_mapped and any(is_missing(row.cell(column.at)) for row in rows):
            column.meaning = "skip"
            reading.warnings.append(f"{column.place} has gaps, and was left out. To keep it, set gaps.")


def _refuse_useless(columns: list[Column]) -> None:
    """Refuse a table that holds nothing that a job could use."""
    for own in by_table(columns):
        table, named = own[0].table, having(own, "named")
        if having(own, *SERIES) or (named and _are_shapes(named, own)):
            continue
        cure = "Say which is which, in the form columns=load=HEADER or columns=irradiance=HEADER"
        if named:
            plain = ",".join(f"named={each.address}" for each in named[:200])
            cure += f"; or set columns={plain} if the feeder's loads follow them by name"
        elif prices := [column for column in own if is_price(column.header) and column.numbers]:
            cure = f"To value plans by a price beside the load, set columns=import_price={prices[0].address}"
        message = f"{table.name} has no column of load, irradiance, wind speed or output: {preview(table)}. {cure}."
        raise refusal((table.name,), message, "columns", code="missing")


def _are_shapes(named: list[Column], own: list[Column]) -> bool:
    """Return whether a table's columns are for loads and generators to follow, not an instrument's other readings."""

    def is_told(column: Column) -> bool:
        is_multiplier = max(map(abs, column.numbers), default=0) <= LARGEST_MULTIPLIER
        is_known = column.label.meaning != "named" or column.header.isdigit()
        return is_known or is_multiplier or bool(unit_of("", column.header))

    if any(column.is_mapped for column in named) or 3 * sum(map(is_told, named)) > len(named):
        return True
    are_alone = not any(column.numbers for column in having(own, "skip"))
    return are_alone and all(number >= 0 for column in named for number in column.numbers)
