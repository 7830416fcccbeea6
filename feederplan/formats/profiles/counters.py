"""A meter's running count of energy: how it is told from interval data, and the power that its rises stand for."""

import re
from typing import NamedTuple

import numpy as np

from feederplan.formats.cells.words import plain
from feederplan.solver.arrays import Floats, Mask

_WORDS = re.compile(
    r"reading|register|cumul|z.hlerstand|meterstand|counter|lectura|leitura|lettura|today|to.date|\b[12]\.8\.\d"
)
_LEAST_STEPS = 20
_RISES_PER_FALL = 5
"""Interval data fall about as often as they rise. A count that restarts each day rises in every hour but one."""
_LEAST_DRIFT, _LEAST_DRIFT_H = 0.3, 48
"""The count of a net meter also runs backwards, but its net rise is over this share of all its movement."""
_PLAUSIBLE, _JUMP = 3, 100
"""A step may be the first of these times the usual highest rise. Beyond the second, it is to another meter's count."""
_FAR_FROM_ZERO = 1000
"""Values of this many times their usual rise are a count, if the header says so, however often they fall."""
_LEAST_FILLED = 0.75
"""A count has a value in more than this share of the rows. A tariff's energies are blank while another is on."""
_FEW_BREAKS, _BREAK_H = 4, 7 * 24
"""A count rolls over, drops out or is exchanged at most so many times, or once in so many hours."""
_ON_TIME_SHARE = 0.6
"""A count that restarts by the clock has more than this share of its falls at that time of day."""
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


def is_counter(values: Floats, header: str, wall_h: Floats | None = None) -> bool:
    """Return whether energies, with NaN for those that are missing, are a running count and not those of intervals.

    `wall_h` has each value's time, in hours from a midnight. Without it, the answer is rough: any rare, steep fall may
    be a restart, and a count that runs backwards is not seen.
    """
    present = np.flatnonzero(~np.isnan(values))
    steps = np.diff(values[present])
    rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
    if len(steps) < _LEAST_STEPS:
        return len(rises) > 1 and not len(falls) and is_called_counter(header)
    if len(rises) < min(len(steps) / 4, _LEAST_STEPS):
        return False
    if not len(falls):
        return True
    usual, highest = np.median(rises), _usual_highest(steps)
    from_zero = steps[(values[present[:-1]] == 0) & (steps > 0)]
    if (
        len(from_zero) > 1
        and np.median(from_zero) * 2 > np.median(values[present[falls]]) > 0
        and not _drops_out(values[present])
    ):
        return False  # A tariff's energy leaps from zero to the load. A count climbs.
    are_steep = len(rises) >= _RISES_PER_FALL * len(falls) and np.median(-steps[falls]) > _PLAUSIBLE * usual
    if is_called_counter(header) and (are_steep or np.nanmedian(values) > _FAR_FROM_ZERO * usual):
        return True
    if len(present) < _LEAST_FILLED * len(values):
        return False
    if wall_h is None:
        return bool(are_steep)
    is_restart = values[present[falls + 1]] <= _PLAUSIBLE * highest
    if are_steep and np.mean(is_restart) > 0.5 and _keep_time(wall_h[present[falls + 1]]):
        return True
    # A load drops to where it has been before. A count drops to zero or to another meter's, or back from a jump.
    is_new = values[present[falls + 1]] < np.minimum.accumulate(values[present])[falls] - _PLAUSIBLE * highest
    is_large, lasts_h = np.abs(steps) > _PLAUSIBLE * highest, np.ptp(wall_h)
    are_breaks = (is_restart | is_new)[is_large[falls]].all() or steps.max() > _JUMP * highest
    are_rare = np.count_nonzero(is_large) <= max(_FEW_BREAKS, lasts_h / _BREAK_H)
    small, is_long = steps[~is_large], _LEAST_DRIFT_H <= lasts_h <= 2 * len(steps)
    drifts = is_long and abs(small.sum()) > _LEAST_DRIFT * np.abs(small).sum()
    return bool(np.nanmax(values) > _JUMP * usual and are_breaks and are_rare and (are_steep or drifts))


def _drops_out(counts: Floats) -> bool:
    """Return whether values never fall, but for a few zeros where the meter did not answer."""
    given = counts[counts != 0]
    return len(given) > _LEAST_FILLED * len(counts) and not (np.diff(given) < 0).any()


def _keep_time(wall_h: Floats) -> bool:
    """Return whether most restarts come within an hour of midnight, or of one other time, as midnight in UTC does."""
    times = [0, wall_h[0]] if len(wall_h) > _FEW_BREAKS else [0]
    return any(np.mean(np.abs((wall_h - time + 12) % 24 - 12) <= 1) > _ON_TIME_SHARE for time in times)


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
