"""From a meter's columns to power: energies of intervals, running counts, and the sum of its registers."""

import re

import numpy as np

from feederplan.formats.profiles.columns import LARGEST_MULTIPLIER, Column
from feederplan.formats.profiles.counters import is_called_counter, is_counter, mostly_rises, rises_of
from feederplan.formats.profiles.headers import ENERGIES, is_metered, kilo_of
from feederplan.formats.profiles.moments import DAY_S
from feederplan.formats.profiles.periods import Periods
from feederplan.formats.profiles.phases import phase_of
from feederplan.formats.profiles.registers import is_register
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import listing

Measured = tuple[Floats, str | None]
"""These are a column's values in each period, with NaN for a missing one, and its unit if it has one."""

_OFTEN_BLANK = 0.05
"""A register that is blank in more than this share of the rows is so whenever it does not count."""


def with_idle_registers(registers: dict[Column, Measured], periods: Periods) -> dict[Column, Measured]:
    """Return the registers of one meter, with a zero where one is blank because another is counting."""
    found, has_value = dict(registers), {column: ~np.isnan(values) for column, (values, _) in registers.items()}
    any_counts = np.any([*has_value.values()], axis=0)
    # An export of zero does not show that nothing was imported.
    shows_import = [has_value[each] & ((each.sign > 0) | (values != 0)) for each, (values, _) in registers.items()]
    other_counts = {-1: any_counts, 1: np.any(shows_import, axis=0)}
    for column, (values, unit) in registers.items():
        may_rest = not column.stated.meanings and (is_register(column.header) or _is_guessed(column))
        if may_rest and np.isnan(values).mean() > _OFTEN_BLANK and not _is_count(column, values, periods):
            found[column] = np.where(np.isnan(values) & other_counts[column.sign], 0, values), unit
    return found


def as_power(columns: dict[Column, Measured], periods: Periods, fills_gaps: bool) -> list[Measured]:
    """Return one column, or each register of a meter, as its mean power in each period.

    An energy keeps the name of its unit, and is that in an hour. If one register is a running count, so is any other
    that stands still or rises.
    """
    may_count = [
        column for column, (_, unit) in columns.items() if unit in ENERGIES or (not unit and _is_energy(column))
    ]
    counters = [each for each in may_count if _is_count(each, columns[each][0], periods)]
    found: list[Measured] = []
    for column, (values, unit) in columns.items():
        is_count = counters and column in may_count and np.count_nonzero(~np.isnan(values)) > 1
        if is_count and (column in counters or mostly_rises(values)):
            power = _rises(column, values, periods)
            found.append((power if fills_gaps else np.where(np.isnan(values), np.nan, power), unit or "kWh"))
            continue
        if not unit and np.nanmax(values) > LARGEST_MULTIPLIER and _is_count(column, values, periods):
            periods.reading.warnings.append(
                f"{column.place} hardly ever falls. If it is a meter's count, add (kWh) to its header."
            )
        found.append((values / periods.hours if unit in ENERGIES else values, unit))
    return found


def added_up(total: Column, powers: dict[Column, Measured], reading: Reading) -> Measured:
    """Return the sum of a meter's registers, with its exports taken off, in the unit of the first."""
    units = [unit for _, unit in powers.values()]
    kilos = [kilo_of(unit, "W" if total.meaning == "load" else "var") or 0 for unit in units]
    if len({*units}) > 1 and not all(kilos):
        names = listing([column.table.label(column.at) for column in powers], 8)
        message = f"{total.table.name}: {names} cannot be added up, as their units differ. Give each header its unit."
        raise refusal(total.where, message, "columns")
    summed = np.zeros(len(powers[total.terms[0]][0]))
    for (column, (values, _)), kilo in zip(powers.items(), kilos, strict=True):
        is_negated = column.sign < 0 and np.nanmax(values) <= 0  # Some exports already have their sign.
        summed += values * (1 if is_negated else column.sign) * (kilo / kilos[0] if kilo else 1)
    taken, fed = ([each.table.label(each.at) for each in powers if each.sign == sign] for sign in (1, -1))
    words = (
        f"{'the sum of ' if taken[1:] else ''}{listing(taken, 8) or 'zero'}{', less ' if fed else ''}{listing(fed, 8)}"
    )
    reading.assumptions.append(
        f"{total.table.name}: the {'reactive ' if total.meaning == 'reactive' else ''}load is {words}. "
        f"To leave one out, skip it, as in columns=skip={total.terms[-1].address}."
    )
    if taken[1:] and any(map(_is_guessed, powers)):
        reading.warnings.append(
            f"{total.table.name}: {listing(taken, 8)} take turns, and were added up as tariffs. If one is fed in, "
            f"say so, as in columns=load={total.terms[0].address},export={total.terms[-1].address}."
        )
    return summed, units[0]


def _is_guessed(term: Column) -> bool:
    """Return whether a column is part of a sum only by its values: no option, format or header says so."""
    return not (term.is_mapped or term.stated.meanings or is_register(term.header) or phase_of(term.header))


def _is_count(column: Column, values: Floats, periods: Periods) -> bool:
    if column.stated.meanings and (np.diff(values) < 0).any():  # A meter's own format has no counts that restart.
        return False
    return is_counter(values, column.header, periods.wall / 3600)


def _is_energy(column: Column) -> bool:
    """Return whether a header without a unit has a word that a count of energy would have."""
    header = column.header
    return (
        is_called_counter(header) or is_metered(header) or is_register(header) or bool(re.search("(?i)energ", header))
    )


def _rises(column: Column, counts: Floats, periods: Periods) -> Floats:
    starts_h = (periods.wall - periods.ahead) / 3600
    rises = rises_of(counts, starts_h, periods.hours, periods.wall % DAY_S == 0, periods.are_ends)
    how = "from the row before" if rises.includes_own else "to the next row, and the last repeats the one before"
    periods.reading.assumptions.append(f"{column.place} was read as a meter's count: a period has the rise {how}.")
    restarts, exchanges = (np.isin(np.arange(len(counts)), each) for each in (rises.restarts, rises.exchanges))
    name = column.table.cite(column.at)
    if restarts.any():
        periods.reading.assumptions.append(
            f"{periods.cite(restarts)}: the count in {name} starts again or rolls over. "
            "Where that hides a rise, it is the mean of those around it."
        )
    if exchanges.any():
        periods.reading.warnings.append(
            f"{periods.cite(exchanges)}: the count in {name} jumps, as when a meter is exchanged. "
            "The rise there is not known, and was taken as the mean of those around it."
        )
    return rises.power
