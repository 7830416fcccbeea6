"""Find the values of a measured series that look like faults of the measurement, and replace them on request.

Each test compares a value with the series' own habits, so that night zeros, a household's peaks and the steps of a
standard profile pass.
"""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Mask

_LEAST_PERIODS = 24
_FEW, _FEW_SHARE = 3, 0.01
"""Spikes are at most this many values, or this share of them. Anything more common is a habit."""
_MANY_SHARE, _APART_IF_MANY = 0.1, 10
"""A logger's own marker, such as 32767, may be this share of a smooth load, if it is this many times its peak apart."""
_TWO_DAYS_H = 48
"""A shorter series does not show what is usual."""
_JUMPS_APART, _LARGE_STEP = 4, 0.99
"""A spike stands apart from all other values by so many large steps. A large step is this quantile of all steps."""
_APART_IF_SMOOTH, _APART_OTHERWISE = 0.5, 4
"""It also stands apart by this many times their peak: by less in days of a feeder's smooth load than in any other."""
_PEAKY = 2.5
"""A series whose peak is more than this many times its median is not smooth."""
_HOUSEHOLD_KW, _HOUSEHOLD_HABITS_H = 25, 14 * 24
"""A household can draw this much at any moment, and it takes this long to show whether it does."""
_ZERO_SHARE, _NEVER_LOW_SHARE = 0.002, 0.1
"""Up to the first share of a high value is zero. A smooth load that else stays above the second has no true zeros."""
_DAYLIGHT_H = 16
"""A household with PV may import nothing for this long."""
_LIVELY_VALUES, _LIVELY_SHARE = 12, 0.2
"""A measurement takes at least so many values, and changes in this share of its steps. A stepped profile does not."""
_TIMES_USUAL, _USUAL_EVERY_H = 3, 240
"""A doubtful run is more than this many times as long as the runs that come once in so many hours."""
_REPEATED_SHARE = 0.8
"""A run is a habit if the series also stands still for this share of the same hours of another day or week."""
_SHORT_H = 2
"""A straight line replaces up to this many hours. Longer stretches need the shape of a day."""
_DAYS_AROUND = 7


class Patience(NamedTuple):
    """How many hours of zeros, and of one other value, a kind of series may have without a doubt."""

    zeros_h: float
    stuck_h: float
    has_spikes: bool = True


LOAD = Patience(3, 6)
SUN = Patience(48, 6, has_spikes=False)
WIND = Patience(7 * 24, 24, has_spikes=False)
PV_OUTPUT = Patience(48, 12)
OUTPUT = Patience(7 * 24, 48)
SPIKES_ONLY = Patience(np.inf, np.inf)


def find_doubts(values: Floats, hours: Floats, patience: Patience, kw: float | None) -> dict[str, Mask]:
    """Return the doubtful periods of each kind that a series has, by the option that settles that kind.

    `values` are NaN where they are missing. `kw` is the power that a value of 1 stands for, if that is known.
    """
    if np.count_nonzero(~np.isnan(values)) < _LEAST_PERIODS:
        return {}
    step_h = float(np.median(hours))
    is_zero = np.abs(values) <= _ZERO_SHARE * np.nanquantile(np.abs(values), 1 - 2 * _MANY_SHARE)
    stuck = _stuck(np.where(is_zero, np.nan, values), step_h, patience)
    others = np.where(stuck, np.nan, values)
    spikes = _spikes(others, step_h, kw) if patience.has_spikes else np.zeros(len(values), bool)
    zeros = _zeros(np.where(spikes, np.nan, others), is_zero, step_h, patience)
    found = {"spikes": spikes & ~zeros, "zero_runs": zeros, "stuck_values": stuck}
    return {option: mask for option, mask in found.items() if mask.any()}


def runs_of(mask: Mask) -> list[tuple[int, int]]:
    """Return the start and the stop of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def repaired(values: Floats, hours: Floats, bad: Mask, unfit: Mask) -> Floats:
    """Return the values with the `bad` ones replaced from others that are not `unfit`.

    A short stretch becomes a straight line. A longer one gets the mean of the same time on the nearest day before and
    the nearest after, within a week, and the straight line where there is neither.
    """
    good, step_h = np.where(unfit, np.nan, values), float(np.median(hours))
    known, places = np.flatnonzero(~np.isnan(good)), np.flatnonzero(bad)
    if not len(known):
        return values
    result = values.copy()
    result[places] = np.interp(places, known, good[known])
    if step_h > 12:  # The periods have no time of day.
        return result
    day = round(24 / step_h)
    padded = np.pad(good, day * _DAYS_AROUND, constant_values=np.nan)
    for start, stop in (run for run in runs_of(bad) if (run[1] - run[0]) * step_h > _SHORT_H):
        nearest = np.full((2, stop - start), np.nan)
        for days in range(_DAYS_AROUND, 0, -1):
            other = np.array([padded[day * (_DAYS_AROUND + way) :][start:stop] for way in (-days, days)])
            nearest = np.where(np.isnan(other), nearest, other)
        count = np.count_nonzero(~np.isnan(nearest), axis=0)
        result[start:stop] = np.where(count, np.nansum(nearest, axis=0) / np.maximum(count, 1), result[start:stop])
    return result


def _spikes(values: Floats, step_h: float, kw: float | None) -> Mask:
    ordered = np.sort(values[~np.isnan(values)])
    found = np.zeros(len(values), bool)
    if len(ordered) < _LEAST_PERIODS:
        return found
    few, many = (max(_FEW, int(share * len(ordered))) for share in (_FEW_SHARE, _MANY_SHARE))
    lasts_h, is_peaky = len(ordered) * step_h, _is_peaky(ordered[few:-few])
    if lasts_h >= _TWO_DAYS_H and _is_smooth(ordered[many:-many]):
        found = _apart(values, ordered, many, _APART_IF_MANY)
    others = np.where(found, np.nan, values)
    if len(ordered := np.sort(others[~np.isnan(others)])) > 2 * few:
        is_smooth = lasts_h >= _TWO_DAYS_H and _is_smooth(ordered[few:-few])
        found |= _apart(others, ordered, few, _APART_IF_SMOOTH if is_smooth else _APART_OTHERWISE)
    if is_peaky or (kw and lasts_h < _HOUSEHOLD_HABITS_H):  # A peaky series without a unit may be in kW.
        found &= np.abs(values) * (kw or 1) > _HOUSEHOLD_KW
    return found


def _apart(values: Floats, ordered: Floats, most: int, times_peak: float) -> Mask:
    """Mark up to `most` values at either end of the `ordered` series that a wide gap parts from all the others."""
    ordinary, found = ordered[most:-most], np.zeros(len(values), bool)
    jumps = np.abs(np.diff(values[(ordinary[0] <= values) & (values <= ordinary[-1])]))
    if not len(jumps) or not (peak := np.abs(ordinary).max()):
        return found
    wide = np.flatnonzero(np.diff(ordered) > max(_JUMPS_APART * np.quantile(jumps, _LARGE_STEP), times_peak * peak))
    if len(high := wide[wide >= len(ordered) - 1 - most]):
        found |= values > ordered[high[0]]
    if len(low := wide[wide < most]):
        found |= values <= ordered[low[-1]]
    return found


def _zeros(values: Floats, is_zero: Mask, step_h: float, patience: Patience) -> Mask:
    others = values[~is_zero & ~np.isnan(values)]
    if len(values) * step_h < _TWO_DAYS_H or not len(others):
        return np.zeros(len(values), bool)
    is_never_low = patience is LOAD and _is_smooth(others) and others.min() > _NEVER_LOW_SHARE * others.max()
    least = 1 if is_never_low else max(patience.zeros_h / step_h, _FEW)
    if _is_peaky(others) and others.min() > 0:
        least = max(least, _DAYLIGHT_H / step_h)
    return _unusual(runs_of(is_zero), is_zero, least, step_h)


def _stuck(values: Floats, step_h: float, patience: Patience) -> Mask:
    steps = np.diff(values)
    if len(values) * step_h < _TWO_DAYS_H or len(np.unique(values[~np.isnan(values)])) < _LIVELY_VALUES:
        return np.zeros(len(values), bool)
    runs = [(start, stop + 1) for start, stop in runs_of(steps == 0)]
    is_still = np.append(steps == 0, False) | np.append(False, steps == 0)
    found = _unusual(runs, is_still, max(patience.stuck_h / step_h, 2 * _FEW), step_h)
    judged = steps[~found[1:] & ~np.isnan(steps)]
    if np.count_nonzero(judged) < _LIVELY_SHARE * len(judged):
        return np.zeros(len(values), bool)
    # A building rests at its base load, and a plant at its rating. Either does so at other times too.
    is_rest = values == (np.nanmin(values) if patience is LOAD else np.nanmax(values))
    is_habit = (is_rest & ~found & (is_still | (patience in (OUTPUT, PV_OUTPUT)))).any()
    return np.asarray(found & ~is_rest) if is_habit else found


def _unusual(runs: list[tuple[int, int]], is_still: Mask, least: float, step_h: float) -> Mask:
    """Mark the runs of at least `least` periods that are far longer than is usual, and keep no daily or weekly time."""
    found = np.zeros(len(is_still), bool)
    lengths = sorted((stop - start for start, stop in runs), reverse=True)
    often = max(_FEW + 1, int(len(is_still) * step_h / _USUAL_EVERY_H))
    usual = lengths[often - 1] if len(lengths) >= often else 0
    cycles = [round(hours / step_h) for hours in (24, 7 * 24) if hours >= 2 * step_h]
    for start, stop in runs:
        if (length := stop - start) >= least and length > _TIMES_USUAL * usual:
            shifts = [way * cycle for cycle in cycles if length < cycle for way in (-1, 1)]
            others = (is_still[max(start + shift, 0) : max(stop + shift, 0)] for shift in shifts)
            found[start:stop] = not any(len(each) * 2 >= length and each.mean() >= _REPEATED_SHARE for each in others)
    return found


def _is_smooth(values: Floats) -> bool:
    return not _is_peaky(values) and len(np.unique(values)) >= _LIVELY_VALUES


def _is_peaky(values: Floats) -> bool:
    return bool(np.abs(values).max() > _PEAKY * np.median(np.abs(values)))
