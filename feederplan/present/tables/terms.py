"""What an answer lets pass, and the hours in which the controls hunt, as tables."""

from itertools import groupby, islice

from feederplan.present.presentation import Cell, Column, Row, Table
from feederplan.present.wording.words import LIMIT_NAMES, capitalised, decimals_of, fixed, place, unit_of, when
from feederplan.solver.documents.faults import in_hours
from feederplan.solver.documents.results.findings import Tolerated, UnsettledHour

MOST_ROWS = 100
"""Either table shows no more rows than this. The result has them all."""
_RULES = {"waived": "Waived", "no_worse": "No worse", "tolerate": "Within the tolerance"}


def terms_tables(tolerated: list[Tolerated], unsettled: list[UnsettledHour], builds: bool) -> list[Table]:
    """Return those of the two tables that have rows. `builds` says whether there is a plan to show values after."""
    return [table for table in (_let_pass(tolerated, builds), _unsettled(unsettled)) if table.rows]


def _let_pass(entries: list[Tolerated], builds: bool) -> Table:
    def row(each: Tolerated) -> Row:
        unit, decimals = unit_of(each.limit), decimals_of(each.limit)
        hours = (each.hours_before, each.hours_after) if builds else (each.hours_before,)
        return [
            capitalised(place(each)),
            f"{LIMIT_NAMES[each.limit]}, {fixed(each.allowed, decimals)}\N{NO-BREAK SPACE}{unit}",
            _RULES[each.rule],
            Cell(value=each.before, unit=unit, decimals=decimals),
            Cell(value=each.after, unit=unit, decimals=decimals) if builds else None,
            " to ".join(in_hours(value) for value in hours if value is not None) or None,
            when(each) or None,
        ]

    share = MOST_ROWS // max(len({each.limit for each in entries}), 1)
    rows = [row(each) for _, kin in groupby(entries, lambda each: each.limit) for each in islice(kin, share)]
    about = "These end past a limit and do not count against the answer. Each value is the element's worst."
    if len(rows) < len(entries):
        about += f" They are the worst {len(rows)} of {len(entries):,}, which the result lists."
    columns = [
        Column(field="element", label="Bus or branch"),
        Column(field="limit", label="Limit"),
        Column(field="rule", label="Terms"),
        Column(field="before", label="Before" if builds else "As it is", decimals=1),
        Column(field="after", label="After", decimals=1),
        Column(field="hours", label="Hours past it", decimals=0),
        Column(field="period", label="Worst in"),
    ]
    return Table.of("tolerated", "Let pass", columns, rows, about=about).without_blanks()


def _unsettled(hours: list[UnsettledHour]) -> Table:
    timed = [each for each in hours if each.period is not None]
    about = "Regulators or capacitors keep undoing their own moves then, so they are judged as held."
    if len(timed) > MOST_ROWS:
        about += f" These are the first {MOST_ROWS} of {len(timed):,}."
    columns = [Column(field="period", label="Period"), Column(field="also_before", label="Also without new units")]
    rows = ([when(each), each.also_before] for each in timed[:MOST_ROWS])
    return Table.of("unsettled-hours", "Hours in which the controls hunt", columns, rows, about=about)
