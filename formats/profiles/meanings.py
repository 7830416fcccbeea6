"""Decide what each column of a profile's table is."""

import re
from itertools import pairwise

from formats.grid.columns import mapped_columns, preview
from formats.grid.numbers import is_blank, parse
from formats.grid.table import Table, quoted
from formats.profiles.headers import CLOCK, SERIES, Label, read_header, unit_of
from formats.profiles.options import ProfileOptions
from formats.profiles.stamps import is_bare_clock, read_stamp
from formats.reading import Reading, refusal
from solver.errors import listing

MEANINGS = (*CLOCK, "hours", "label", *SERIES, "named", "skip")
_ALIASES = {"load_scale": "load", "irradiance_w_m2": "irradiance", "wind_speed_m_s": "wind_speed"}
_ALIASES |= {"output_pu": "output", "date": "time"}
_SAMPLE = 200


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
