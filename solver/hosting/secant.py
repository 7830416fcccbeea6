"""The kernel that grows sizes from 0 along the secant of each element. On a concave curve that passes no crossing."""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, by_bus, least, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.hosting.predictor import foresee, set_out
from feederplan.solver.hosting.flow_batch import AHEAD, CULPRIT, ROUGH_PU, SIZE, SLACK, Probe, clears, try_sizes

CEILING_KW = 1e9
"""The largest size that a request can state. A place that takes it is unlimited."""
FAR_PU = 1e-3
"""Rough flows serve until a trial has come this near to a bound. One that leaves a doubt is solved on."""
NOTHING, COLLAPSE = -1, -2
"""Culprits that are no element's bound."""

CAPACITY = record(
    kw=float,  # no size up to this breaks a bound in the periods tried so far
    stiff_kw=float,  # about the kW that would move a voltage by 1 pu
    culprit=np.int64,  # what a little more would break: see `Probe.trial`
    period=np.int64,
    before=float,  # the culprit's value without the units
)
BRACKET = record(place=np.int64, safe=float, unsafe=float, culprit=np.int64)


@kernel
def lower(
    probe: Probe, periods: Ints, sites: Ints, found: Records, brackets: Records, grid_kw: float, likely_clear: bool
) -> None:
    """Lower the capacity of each place, a row of `sites`, to what the loaded `periods` allow.

    Those repeat along the lanes, with another place each time. `brackets` is work space, by lane.
    """
    probe_, count = by_reference(probe), len(periods)
    for first in range(0, len(found), WIDTH // count):
        for lane in range(WIDTH):
            place = brackets[lane].place = min(first + lane // count, len(found) - 1)
            probe.trial[SIZE, lane] = found[place].kw
            for unit in range(sites.shape[1]):
                probe.sites[lane, unit] = sites[place, unit]
        if likely_clear and clears(probe_):
            continue
        _grow(probe_, found, brackets, grid_kw)
        for lane in range(WIDTH):
            bracket, capacity = brackets[lane], found[brackets[lane].place]
            if bracket.safe < capacity.kw:
                capacity.kw, capacity.culprit, capacity.period = bracket.safe, bracket.culprit, periods[lane % count]
                capacity.before = probe.before[max(bracket.culprit, 0) // 2, lane]


@inner
def _grow(probe: Probe, found: Records, brackets: Records, grid_kw: float) -> None:
    """Raise each lane's size from 0, until it reaches the capacity so far or the next on the grid is too large."""
    trial = by_bus(probe.trial)
    for lane in range(WIDTH):
        brackets[lane].safe, brackets[lane].unsafe, brackets[lane].culprit = 0.0, math.inf, NOTHING
    trial[SIZE] = trial[SLACK] = 0.0
    last_size, out, tried, rough = trial[SIZE], probe.before, 0, True
    while True:
        last_size, open_lanes = where(trial[SLACK] > -math.inf, trial[SIZE], last_size), 0
        for lane in range(WIDTH):
            capacity, output = found[brackets[lane].place], probe.factors[OUTPUT, lane]
            open_lanes += _step(
                probe.trial, lane, brackets[lane], capacity.kw, capacity.stiff_kw / output, grid_kw, tried
            )
        if not open_lanes:
            return
        if not tried:
            set_out(probe.course, trial[SIZE])
        else:
            foresee(probe.course, trial[SIZE], trial[SLACK] > -math.inf)
        last, out = out, probe.values if tried % 2 else probe.previous
        if rough:
            try_sizes(probe, ROUGH_PU if tried else 0.1 * ROUGH_PU, last_size, last, out)
        if not (rough and _apart(probe, 10 * ROUGH_PU)):
            try_sizes(probe, probe.fine_pu, last_size, last, out)
        rough = rough and _apart(probe, FAR_PU)
        tried += 1


@inline
def _apart(probe: Probe, pu: float) -> bool:
    """Whether every lane has a flow, and is at least this far inside its bounds or outside them."""
    slack = by_bus(probe.trial)[SLACK]
    return bool(least(where(slack > -math.inf, abs(slack), 0.0)) > pu)


@inline
def _step(trial: Floats, lane: int, bracket: Records, most: float, stiff_kw: float, grid_kw: float, tried: int) -> bool:
    """Take in the lane's last trial and set its next size. False if it needs no more."""
    kw, slack = trial[SIZE, lane], trial[SLACK, lane]
    if slack < 0 and kw > bracket.safe:
        bracket.unsafe, bracket.culprit = kw, int(trial[CULPRIT, lane]) if slack > -math.inf else COLLAPSE
    else:
        bracket.safe = kw
    if bracket.safe == most or bracket.unsafe - bracket.safe < 1.000_1 * grid_kw:
        trial[SIZE, lane] = bracket.safe
        return False
    guess = 1e-4 * stiff_kw if not tried else kw + trial[AHEAD, lane] if slack > -math.inf else math.nan
    trial[SIZE, lane] = min(_guarded(guess, bracket.safe, bracket.unsafe, 0.1 * stiff_kw, grid_kw, tried), most)
    return True


@inline
def _guarded(guess: float, safe: float, unsafe: float, stride: float, grid_kw: float, tried: int) -> float:
    """The next size on the grid between `safe` and `unsafe`: the guess, unless it is wild or has long been slow."""
    slow, inside = tried % 2 == 1 and tried > 12, safe - grid_kw < guess < unsafe + grid_kw
    if unsafe == math.inf:
        farthest = min(safe + max(safe, stride), CEILING_KW)
        guess = min(guess, farthest) if inside and not (slow and tried >= 60) else farthest
    elif slow or not inside:
        guess = (safe + unsafe) / 2
    steps = min(np.floor(guess / grid_kw), np.ceil(unsafe / grid_kw - 1e-4) - 1)
    return float(grid_kw * max(steps, np.rint(safe / grid_kw) + 1))
