"""The periods of a part as arrays, and how a message names some of them."""

from dataclasses import dataclass

import numpy as np

from feederplan.formats.cells.table import Table
from feederplan.formats.profiles.doubts import runs_of
from feederplan.formats.profiles.moments import DAY_S, usual_step
from feederplan.formats.profiles.parts import Part
from feederplan.formats.profiles.timeline import Slot
from feederplan.formats.reading import Reading
from feederplan.solver.arrays import Floats, Ints, Mask
from feederplan.solver.documents.faults import listing

_MOST_CITED = 5


@dataclass(frozen=True)
class Periods:
    """The periods of one part, with an entry for each in every array."""

    table: Table
    reading: Reading
    rows: Ints
    """These are indices into the table's rows, with -1 for a period that fills a gap."""
    hours: Floats
    labels: list[str]
    wall: Floats
    """The periods start at these times by the file's clock, in seconds on the scale of `Moments`."""
    ahead: Floats
    are_ends: bool
    """True if the rows are stamped with the ends of their periods, as in the hours 1 to 24."""

    @staticmethod
    def of(part: Part, slots: list[Slot]) -> "Periods":
        """Return a part's slots as periods. A stamp may mark its period's start, its end or a moment in it."""
        hours, are_ends = np.array([slot.hours for slot in slots]), False
        wall = (np.cumsum(hours) - hours) * 3600
        if slots[0].wall is not None:
            stamps = [slot.wall or 0 for slot in slots]
            step, wall = usual_step(stamps), np.array(stamps, float)
            if 0 < step <= 3600:
                is_said = bool(part.moments and part.moments.are_ends) and stamps[0] % step == 0
                are_ends = is_said or (stamps[0] % DAY_S == step and stamps[-1] % DAY_S == 0)
                wall -= step if are_ends else stamps[0] % step
        rows = np.array([-1 if slot.row is None else slot.row for slot in slots])
        labels, ahead = [slot.label for slot in slots], np.array([slot.ahead for slot in slots], float)
        return Periods(part.table, part.cells.reading, rows, hours, labels, wall, ahead, are_ends)

    def cite(self, marked: Mask) -> str:
        """Return how a message names the marked periods: "a.csv, rows 7 to 25 (from 2025-06-01 05:00) and 40 (...)"."""
        runs, places = runs_of(marked), []
        for start, stop in runs[:_MOST_CITED]:
            numbers = sorted(self.table.rows[row].number for row in self.rows[start:stop].tolist() if row >= 0) or [0]
            rows = f"{numbers[0]} to {numbers[-1]}" if numbers[-1] > numbers[0] else str(numbers[0])
            time = f" ({'from ' if stop - start > 1 else ''}{self.labels[start]})" if self.labels[start] else ""
            places.append(rows + time)
        more = [f"{len(runs) - _MOST_CITED:,} more"] if len(runs) > _MOST_CITED else []
        is_one = len(places) == 1 and " to " not in places[0]
        return f"{self.table.name}, {'row' if is_one else 'rows'} {listing([*places, *more])}"
