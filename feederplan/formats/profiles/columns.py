"""A column of an upload, and what its header and values suggest that it is."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from feederplan.formats.cells.numbers import is_blank, parse
from feederplan.formats.cells.table import Cell, Table, text_of
from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.headers import CLOCK, SERIES, Label, is_about_time, is_metered, read_header, unit_of
from feederplan.formats.profiles.quality import NO_VALUE
from feederplan.formats.profiles.stamps import is_bare_clock, read_stamp
from feederplan.formats.profiles.stated import UNIT_WORDS, Stated, rating_kw

MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "n/e", "?"} | NO_VALUE
LARGEST_MULTIPLIER = 3
"""A column without a unit whose values stay within this is taken for multipliers, not for powers."""
_SAMPLE = 200
_SAYS_UNIT = re.compile(r"(?:.*[(\[])?[km]?wh?[)\]]?", re.IGNORECASE)
_IDLE_SHARE = 0.01
"""An idle inverter draws up to this share of its peak output."""
_LEAST_TOP_SPEED_M_S, _MOST_TOP_SPEED_M_S = 1.5, 60
"""A column headed only "wind" holds speeds if its highest value is between these, and output otherwise."""


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is blank, or holds a word for a missing value such as NaN or N/A."""
    return is_blank(cell) or str(cell).lower() in MISSING


@dataclass(eq=False)
class Column:
    """One column of a profile's table: its place, what its header suggests, and the meaning that it is given."""

    table: Table
    at: int
    stated: Stated
    address: str
    """The option `columns` calls the column by this number or header."""
    label: Label = Label("named")  # noqa: RUF009
    meaning: str = "named"
    is_mapped: bool = False
    sign: int = 1
    """This is -1 for a column of load or reactive load that counts what is fed in."""
    terms: tuple["Column", ...] = ()
    """If there are any, this stands for their signed sum, and has the place of the first."""

    @property
    def header(self) -> str:
        """Return the column's header, or "" if it has none."""
        return self.table.heading(self.at)

    @property
    def place(self) -> str:
        """Return how a message names the column, with its table."""
        if not self.terms:
            return f"{self.table.name}, {self.table.cite(self.at)}"
        return f"{self.table.name}, the {'reactive ' if self.meaning == 'reactive' else ''}load from its columns"

    @property
    def sign_cure(self) -> str:
        """Return the advice for a load that may have its two directions the wrong way round."""
        if not self.terms:
            return f"If it counts the power that is drawn as negative, set columns=export={self.address}."
        swapped = ",".join(f"{'export' if each.sign > 0 else 'load'}={each.address}" for each in self.terms)
        return f"If import and export are as the substation sees them, set columns={swapped}."

    @property
    def cells(self) -> list[Cell]:
        """Return the column's cells, one for each row."""
        return self.table.column(self.at)

    @property
    def where(self) -> tuple[str, str]:
        """Return the column's place for a fault: the table's name and the column's label."""
        return self.table.name, self.table.label(self.at)

    @property
    def technology(self) -> str:
        """Return "pv" or "wind" as the header says, or else as the file says, or "" if neither does."""
        return self.label.technology or self.stated.technology

    @property
    def rating_kw(self) -> float | None:
        """Return the plant's rating in kW, from the header or else from above the table, or None.

        A rating above the table does not count if it is for another technology.
        """
        is_other = self.stated.technology not in ("", self.technology)
        return rating_kw(self.header) or (None if is_other else self.stated.rating_kw)

    @cached_property
    def sample(self) -> list[Cell]:
        """Return the first cells of the column that are not missing."""
        cells = (row.cell(self.at) for row in self.table.rows)
        return [cell for _, cell in zip(range(_SAMPLE), (each for each in cells if not is_missing(each)), strict=False)]

    @cached_property
    def numbers(self) -> list[float]:
        """Return the values of the cells in the sample that are numbers."""
        return [number.value for cell in self.sample if (number := parse(cell))]

    @property
    def rests_at_night(self) -> bool:
        """Return whether over a quarter of the sample is zero or just below, as for PV and never for a feeder's load.

        An idle inverter draws a little.
        """
        least = -_IDLE_SHARE * max(self.numbers, default=0)
        return sum(least <= number <= 0 for number in self.numbers) * 4 > len(self.numbers)

    @property
    def unit_texts(self) -> list[str]:
        """Return the texts in which its unit may stand: the header, the hint below, and a column of units beside it."""
        beside = re.fullmatch(UNIT_WORDS, plain(self.table.heading(self.at + 1)))
        units = {text_of(cell) for cell in self.table.column(self.at + 1)} if beside else ()
        return [self.header, *self.table.hints[self.at : self.at + 1], *units]

    @property
    def bracketed(self) -> str:
        """Return the text that stands where a unit would, unless it is a height or the plane of PVGIS."""
        found = re.findall(r"[(\[]([^)\]]{2,})[)\]]", self.header) + self.unit_texts[1:]
        return next((text for text in reversed(found) if text and not re.fullmatch(r"(at )?\d+ ?m", text)), "")

    @property
    def distant_unit(self) -> str | None:
        """Return the unit that a legend gives the column. A load may also have that of its whole table or file."""
        texts = [self.stated.about(self.header)]
        if is_metered(self.header) or (self.meaning == "load" and "scale" not in self.header.lower()):
            texts += [*self.table.groups[self.at : self.at + 1], table_unit(self.table), self.stated.unit]
        return next(filter(None, (unit_of(self.meaning, text) for text in texts)), None)


def table_unit(table: Table) -> str:
    """Return the one unit that a table's only column of units has in every row, or "".

    Without such a column, it may be one that says "Active import (kW)" or the like in every row.
    """
    places = [at for at, header in enumerate(table.header) if re.fullmatch(UNIT_WORDS, plain(header))]
    places = places or [at for at, cell in enumerate(table.rows[0].cells) if _SAYS_UNIT.fullmatch(text_of(cell))]
    units = {text_of(cell) for at in places for cell in table.column(at)} - {""}
    return units.pop() if len(places) == len(units) == 1 else ""


def suggested(column: Column) -> Label:
    """Return the label that a column's header, hint and values suggest together."""
    label = read_header(column.header)
    hinted = read_header(f"{column.header} ({''.join(column.table.hints[column.at : column.at + 1])})")
    return by_values(column, hinted if hinted.meaning in ("irradiance", "wind_speed", "reactive") else label)


def by_values(column: Column, label: Label) -> Label:
    """Return the label that the header suggests, corrected by what the column holds."""
    sample, numbers, meaning, header = column.sample, column.numbers, label.meaning, column.header
    is_numeric, is_needed = len(numbers) * 2 > len(sample), meaning in SERIES and meaning != "reactive"
    if not sample:
        return label._replace(minor=True) if is_needed and not label.minor else Label("skip")
    may_be_time = meaning in CLOCK or (not is_numeric and (not is_needed or is_about_time(header)))
    if may_be_time and sum(read_stamp(cell) is not None for cell in sample) * 2 > len(sample):
        return Label("time")
    if not is_numeric:
        is_label = meaning in (*CLOCK, "label", "power")
        return (
            label._replace(minor=not numbers or label.minor)
            if is_needed or meaning == "hours"
            else Label("label" if is_label else "skip")
        )
    if meaning == "time":
        return Label("time" if is_bare_clock(sample) else _counted_in(header, numbers))
    if meaning == "hours" and _counts_up(numbers) and header.lower() != "duration":
        return Label("hour")
    if meaning == "named" and _counts_up(numbers) and (not header or column.at == 0):
        return Label("period")
    if meaning == "named" and not unit_of("", header) and len(numbers) > 2 and min(numbers) > 1000:
        if min(numbers) > 1e7 and numbers == sorted(numbers) and all(map(read_stamp, sample)):
            return Label("time", minor=True)
        if len({*column.cells}) == 1:
            return Label("skip")  # The number of a meter or station.
    if meaning == "power":
        return label._replace(meaning="generation" if is_generated(column) else "load")
    if meaning == "wind":
        speeds = [number.value for cell in column.cells if (number := parse(cell))]
        is_speed = not unit_of("", header) and _LEAST_TOP_SPEED_M_S < max(speeds) <= _MOST_TOP_SPEED_M_S
        return Label("wind_speed") if is_speed else label._replace(meaning="generation")
    return label


def is_generated(column: Column) -> bool:
    """Return whether a power whose header does not tell is generation rather than load.

    It is if it rests at night, or if the file states a plant's rating. A word in a title is not enough.
    """
    is_plant = column.technology == "wind" or (column.technology == "pv" and column.numbers.count(0) > 1)
    return column.rests_at_night or (is_plant and bool(column.rating_kw))


def _counts_up(numbers: list[float]) -> bool:
    steps = {later - earlier for earlier, later in pairwise(numbers[:24])}
    return len(numbers) > 2 and numbers[0] in (0, 1) and steps == {1}


def _counted_in(header: str, numbers: list[float]) -> str:
    """Return the meaning of a column of time that holds plain numbers: minutes, hours, periods or shares of a day."""
    if unit := re.search(r"min|hour|[(\[_ ]h(?:rs?)?\b", header.lower()):
        return "minute" if unit[0] == "min" else "hour"
    return "time" if max(numbers) <= 1 and len(numbers) > 2 else "period" if _counts_up(numbers) else "hour"
