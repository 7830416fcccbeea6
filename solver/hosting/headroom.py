"""Kernels that clear a whole group of periods with two flows, where flows are concave in the injections.

Let g(f, u) be an element's value as the engine reads it, at the factors f and the size u, c the group's centre, and
0 < s < 1 its `share`. For a period f = c + d, two straight lines lead to flows that need no period or no place:

    (f, u)    = s (c, u / s) + (1 - s) (c + d / (1 - s), 0)        beyond
    (c, s u)  = s (f, u)     + (1 - s) (c - s d / (1 - s), 0)      opposite

A concave g is at least that mean of its ends. So the first line bounds g(f, u) from below and the second from above;
a convex g needs only the first. The flows without units are solved once, and leave each element a ROOM at the centre.
"""

import math

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, kernel
from feederplan.solver.compiler.lanes import WIDTH, Lanes, by_bus, least, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.hosting.flow_batch import CLEAR, ROUGH_PU, SIZE, Probe, bounds, solve_trials

ROOM = record(low=float, high=float)
"""By element, as the engine reads it."""
BEND = 1.5
"""Losses make a reversed flow a little concave. Against a rating, the flow beyond counts this many times over."""


@kernel
def narrow(probe: Probe, factors: Floats, share: float, room: Records) -> bool:
    """Narrow `room` to what WIDTH periods leave. `factors` has theirs, those beyond and those opposite.

    False if one of these flows has no solution.
    """
    probe_, rest = by_reference(probe), 1.0 - share
    before, beyond, opposite = by_bus(probe.before), by_bus(probe.values), by_bus(probe.previous)
    by_bus(probe.trial)[SIZE] = 0.0
    for i, out in enumerate((probe.before, probe.values, probe.previous)):
        for column in range(len(probe.factors)):
            by_bus(probe.factors)[column] = by_bus(factors[i])[column]
        if not least(solve_trials(probe_, ROUGH_PU, out, i == 0)):
            return False
    for e in probe.checked:
        low, high = bounds(probe_, e)
        if e < probe.ends[0]:
            low = where(low > 0.0, low * low, -math.inf)
            room[e].low = max(room[e].low, -least(rest * beyond[e] - low) / share)
            room[e].high = min(room[e].high, least(share * high * high + rest * opposite[e]))
        elif probe.ends[1] <= e < probe.ends[2]:
            room[e].high = min(room[e].high, least(share * high / probe.per_kw + rest * opposite[e]))
        else:
            weight = where(before[e] > probe.ranges[e].high, rest, BEND * rest)
            room[e].high = min(room[e].high, least(high * high - weight * beyond[e]) / share)
    return True


@kernel
def load_centre(probe: Probe, centre: Floats) -> bool:
    """Solve the centre without the units, in every lane."""
    by_bus(probe.trial)[SIZE] = 0.0
    for column in range(len(centre)):
        by_bus(probe.factors)[column] = centre[column]
    return bool(least(solve_trials(by_reference(probe), probe.fine_pu, probe.before, False)))


@kernel
def fit(probe: Probe, sites: Ints, kw: Floats, share: float, room: Records, slack: Floats) -> None:
    """By place, how far every size up to `kw` stays within the `room` of the loaded centre. Positive if it does."""
    probe_, trial = by_reference(probe), by_bus(probe.trial)
    for first in range(0, len(sites), WIDTH):
        for lane in range(WIDTH):
            place = min(first + lane, len(sites) - 1)
            probe.trial[SIZE, lane] = share * kw[place]
            for unit in range(sites.shape[1]):
                probe.sites[lane, unit] = sites[place, unit]
        solved = solve_trials(probe_, ROUGH_PU, probe.previous, False)
        trial[SIZE] = trial[SIZE] / (share * share)
        solved = solved * solve_trials(probe_, ROUGH_PU, probe.values, False)
        trial[SIZE] = where(solved, _slack(probe_, share, room) - CLEAR, -math.inf)
        for lane in range(min(WIDTH, len(sites) - first)):
            slack[first + lane] = probe.trial[SIZE, lane]


@inline
def _slack(probe: Probe, share: float, room: Records) -> Lanes:
    """Up to the smaller size, a concave value lies below the line through the two. An element that neither size moves
    hangs on another circuit, and needs no room."""
    smaller, larger, back = by_bus(probe.previous), by_bus(probe.values), share * share / (1.0 - share * share)
    slack = where(larger[0] > 0.0, math.inf, math.inf)
    for e in probe.checked:
        a, b, before = smaller[e], larger[e], probe.before[e, 0]
        top = a + back * max(a - b, 0.0)
        if e < probe.ends[0]:
            left = min(b - room[e].low, room[e].high - top)
        elif probe.ends[1] <= e < probe.ends[2]:
            left = probe.per_kw * (room[e].high - top)
        else:
            left = room[e].high - b
        slack = where(max(abs(a - before), abs(b - before)) < 0.5 * probe.noise * abs(before), slack, min(left, slack))
    return slack
