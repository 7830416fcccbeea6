"""A meter's running count of energy: how it is told from interval data, and the power that its rises stand for."""

import re
from typing import NamedTuple

import numpy as np

from feederplan.formats.cells.words import plain
from feederplan.solver.arrays import Floats, Mask

_WORDS = re.compile(r"reading|register|cumul|z.hlerstand|meterstand|counter|today|to.date|\b[12]\.8\.\d")
_LEAST_STEPS = 20
_RISES_PER_FALL = 5
"""Interval data fall about as often as they rise. A count that restarts each day rises in every hour but one."""
_LEAST_DRIFT, _LEAST_DRIFT_H = 0.3, 48
"""The count of a net meter also runs backwards, but its net rise is over this share of all its movement."""
_PLAUSIBLE, _JUMP = 3, 100
"""A step may be the first of these times the usual highest rise. Beyond the second, it is to another meter's count."""
_LEAST_FIRST_RISE = 0.25
"""After a restart, a count below this share of the rises around it shows that the rise before the restart is lost."""


class Rises(NamedTuple):
    """The power that a count stands for, and the periods, by index, in which the count broke off."""

    power: Floats
    """This is the rise in an hour, for each period."""
    includes_own: bool
    """True if a row's count includes the row's own period, and false if it is that at the period's start."""
    restarts: list[int]
    """Here the count began again from zero, or rolled over."""
    exchanges: list[int]
    """Here it went on from another value, so the rise is not known."""


def is_called_counter(header: str) -> bool:
    """Return whether a header has a word for a running count, such as "cumulative"."""
    return bool(_WORDS.search(plain(header)))


def mostly_rises(values: Floats) -> bool:
    """Return whether values stand still or rise nearly throughout, as the count of a tariff that is rarely on does."""
    steps = np.diff(values[~np.isnan(values)])
    falls = np.count_nonzero(steps < 0)
    return bool(np.count_nonzero(steps > 0) >= _RISES_PER_FALL * falls or falls <= 1)


def is_counter(values: Floats, header: str, lasts_h: float = 0) -> bool:
    """Return whether energies, with NaN for those that are missing, are a running count and not those of intervals.

    A count that also runs backwards shows only in a series that `lasts_h` of some days.
    """
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = steps[steps > 0], -steps[steps < 0]
    if len(steps) < _LEAST_STEPS:
        return len(rises) > 1 and not len(falls) and is_called_counter(header)
    if len(rises) < min(len(steps) / 4, _LEAST_STEPS):
        return False
    if not len(falls):
        return True
    if len(rises) >= _RISES_PER_FALL * len(falls) and np.median(falls) > _PLAUSIBLE * np.median(rises):
        return True
    small = steps[np.abs(steps) <= _PLAUSIBLE * _usual_highest(steps)]
    is_far_from_zero = np.nanmedian(values) > _LEAST_STEPS * np.median(rises)
    drifts = abs(small.sum()) > _LEAST_DRIFT * np.abs(small).sum()
    is_long = lasts_h >= _LEAST_DRIFT_H and len(steps) * 2 >= lasts_h
    return bool(is_long and is_far_from_zero and drifts)


def rises_of(counts: Floats, starts_h: Floats, hours: Floats, at_midnight: Mask, are_ends: bool) -> Rises:
    """Return the mean power in each period, from a count of energy in each, or NaN.

    `starts_h` are the periods' starts on an unbroken scale of hours. `at_midnight` marks the periods that start a day,
    and `are_ends` says that the rows are stamped with their periods' ends. The energy between two counts is spread
    evenly, so a gap loses none. A rise that cannot be known is the mean of those around it.
    """
    present = np.flatnonzero(~np.isnan(counts))
    before, after = counts[present[:-1]], counts[present[1:]]
    steps = after - before
    highest = _usual_highest(steps)
    is_break = (steps < -_PLAUSIBLE * highest) | ((steps < 0) & (after < before / 2)) | (steps > _JUMP * highest)
    is_break |= (steps < 0) & (after >= 0) & (after <= highest) & at_midnight[present[1:]]
    breaks = np.flatnonzero(is_break)
    around = _between(np.where(is_break, np.nan, steps))[breaks]
    old, new = before[breaks], after[breaks]
    rolled = new + 10 ** np.ceil(np.log10(np.maximum(old, 1))) - old
    is_rolled = (new < old) & (rolled <= _PLAUSIBLE * highest) & (old > _JUMP * highest)
    is_restart = ~is_rolled & (new < old) & (np.abs(new) <= _PLAUSIBLE * highest)
    has_rise = is_restart & (new > _LEAST_FIRST_RISE * around)
    # A count that restarts at midnight, and is mostly not zero then, has its first period's energy in it already.
    daily = is_restart & at_midnight[present[breaks + 1]]
    includes_own = are_ends or bool(2 * np.count_nonzero(daily & has_rise) > np.count_nonzero(daily))
    steps[breaks] = np.select([is_rolled, has_rise | (is_restart & includes_own)], [rolled, new], around)

    read_at = (starts_h + hours * includes_own)[present]
    rates = steps / np.maximum(np.diff(read_at), hours[present[1:] if includes_own else present[:-1]])
    step_of = np.searchsorted(present, np.arange(len(counts)), "left" if includes_own else "right") - 1
    power = rates[np.clip(step_of, 0, len(rates) - 1)]
    if includes_own and at_midnight[0] and 0 < counts[0] <= _PLAUSIBLE * highest:
        power[0] = counts[0] / hours[0]
    places, is_known = present[breaks + 1], is_rolled | is_restart
    return Rises(power, includes_own, places[is_known].tolist(), places[~is_known].tolist())


def _usual_highest(steps: Floats) -> float:
    """Return the highest rise, leaving out the few that may be jumps. A count that never rises has no such limit."""
    rises = np.sort(steps[steps > 0])
    left_out = min(max(2, len(rises) // 200), len(rises) // 4)
    return float(rises[-1 - left_out]) if len(rises) else np.inf


def _between(steps: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(steps))
    return np.asarray(np.interp(np.arange(len(steps)), known, steps[known])) if len(known) else np.zeros(len(steps))
