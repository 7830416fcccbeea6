"""The largest size found that passes the same check as a given plan: every period in order, with the controls acting.

Taps move in steps, so passing is no interval of sizes, and no curve can be followed. A `Screen` proposes the largest
size that holds in a few critical periods. The whole profile then confirms it, or teaches the screen where it fails.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.hosting.precheck import COLLAPSES, PASSES, Screen
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.limits import BROKEN, LIMITS
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, in_order

LADDER = 256
"""The ratio of the largest to the least of the first sizes that are screened."""
WIDE_GAP = 1.1
"""Between two sizes that fail and differ by this ratio, one more is worth a try."""
_FAILURES = (*LIMITS, "voltage_collapse")


class Effort(NamedTuple):
    """How far the search goes. It follows from the size of the study alone, so that a result repeats exactly."""

    back_offs: tuple[float, ...]
    """Until a size passes, the share by which each next one is at least below the last that failed."""
    checks: int
    """Of the whole profile, once a size has passed, in search of a larger one. A few more look for smaller ones
    that fail."""
    resolution: float
    """The share of a size within which a larger one is not sought."""


THOROUGH = Effort((0, 0, 0.01, 0.04, 0.12, 0.3, 0.5, 0.5, 0.7, 0.9), 24, 0)
MODERATE = Effort((0, 0.01, 0.04, 0.12, 0.3, 0.5, 0.5, 0.7, 0.9), 12, 1e-3)
SPARING = Effort((0, 0.2, 0.3, 0.3, 0.3, 0.3, 0.4, 0.5, 0.7, 0.9), 3, 1e-2)


def effort_for(study: Study, places: int = 1) -> Effort:
    """For each of so many places. A check's work is its flows times the elements, where a snapshot counts for 256."""
    work = max(len(study.periods.hours), 8 * WIDTH) * study.limits.ends[-1]
    effort = THOROUGH if work < 5e5 else MODERATE if work < 2e7 else SPARING
    return effort._replace(checks=effort.checks // 4) if places > 1 and effort != THOROUGH else effort


class Settled(NamedTuple):
    kw: float
    limit: str | None
    """What a larger size fails on. None: the cap that the search was given."""
    failing_kw: list[float]
    """Smaller sizes that fail."""


class Stopped(Exception):
    """The search was asked to end."""


class SettledSearch:
    def __init__(
        self, screen: Screen, plan_of: Callable[[float], Plan], grid_kw: float, effort: Effort, stop: Callable[[], bool]
    ) -> None:
        """`plan_of` gives the plan of a total size, which is a multiple of `grid_kw`.

        `stop` is asked often, and the search raises Stopped if it says so.
        """
        self._study, self._screen, self._plan_of = screen.study, screen, plan_of
        self._grid_kw, self._effort, self._stop = grid_kw, effort, stop
        self.passing_kw = 0.0
        self._failed: dict[float, TimeSeries] = {}
        """By size, the flows as far as their first failure."""
        self._doubted: dict[float, str] = {}
        """By size, the limit that the screen fails it on."""
        screen.start_anew()

    def check(self, kw: float) -> None:
        """Run a size through the whole profile, as far as its first failure."""
        after = self._study.series(self._plan_of(kw), lambda violation: violation > BROKEN or self._stop())
        if self._stop():
            raise Stopped
        self.note(kw, after)

    def note(self, kw: float, after: TimeSeries) -> None:
        """Take in the flows of a size. The answer is then at least that size if it passes, and below it otherwise."""
        if after.violation > BROKEN:
            self._failed[kw] = after
        else:
            self.passing_kw = max(self.passing_kw, kw)
        self._screen.learn(after)

    def find_largest(self, safe_kw: float, most_kw: float, least_kw: float = 0) -> None:
        """Raise `passing_kw`, up to `most_kw`. `safe_kw` passes with the controls held, and so is worth a try.

        It does not back off as far as `least_kw`.
        """
        safe_kw, first_failure = self._on_grid(min(safe_kw, most_kw)), self._next_failure() or math.inf
        for back_off in self._effort.back_offs:
            if self.passing_kw or (kw := self._candidate(safe_kw, most_kw, back_off)) <= least_kw:
                break
            self.check(kw)
        if self.passing_kw < safe_kw < first_failure and safe_kw not in self._failed:
            self.check(safe_kw)
        self._close_in(safe_kw, most_kw)
        for _ in range(self._effort.checks // 6):  # Sizes may pass again between two that fail.
            failed = [kw for kw in sorted(self._failed) if self.passing_kw < kw <= first_failure]
            low, high = max(pairwise(failed), key=lambda gap: gap[1] / gap[0], default=(1, 1))
            if high < WIDE_GAP * low or (kw := self._on_grid(math.sqrt(low * high))) <= low:
                break
            self.check(kw)
            self._close_in(safe_kw, most_kw)

    def _candidate(self, safe_kw: float, most_kw: float, back_off: float) -> float:
        """The next size to check while none has passed. That none does is never left to the screen alone."""
        high = self._below_failures(most_kw, back_off)
        if kw := self._screened(0.0, high, safe_kw):
            return kw
        self._screen.forget_controls()  # The taps of a larger size may be what fails the smaller ones.
        kw = self._screened(0.0, high, safe_kw) if self._failed and in_order(self._study.periods.hours) else None
        blind = self._below_failures(min(most_kw, max(safe_kw, 1 / self._study.limits.per_kw)), max(back_off, 0.7))
        return kw or (self._on_grid(max(blind, 0)) if in_order(self._study.periods.hours) else 0.0)

    def settled(self, safe_kw: float, most_kw: float, thorough: bool = False) -> Settled:
        """Find the largest size, and then smaller ones that fail. A `thorough` search looks for those everywhere."""
        self.find_largest(safe_kw, most_kw)
        self._look_below(safe_kw, thorough)
        limits = self._doubted | {kw: _limit_of(after) for kw, after in self._failed.items()}
        larger = min((kw for kw in limits if self.passing_kw < kw <= most_kw), default=math.inf)
        smaller = sorted(kw for kw in self._failed if kw < self.passing_kw)
        return Settled(self.passing_kw, limits.get(larger), smaller)

    def failure_above(self) -> TimeSeries | None:
        """The flows of the next larger size that the whole profile was found to fail."""
        return self._failed.get(self._next_failure() or 0)

    def _close_in(self, safe_kw: float, most_kw: float) -> None:
        """Halve the way to the next size that fails. Where the screen passes nothing larger, go in growing strides."""
        stride = 0.0
        for _ in range(self._effort.checks):
            low, failure = self.passing_kw, self._next_failure()
            if low >= most_kw or (failure and (not low or failure - low <= self._resolution(low))):
                return
            high = most_kw if failure is None else self._on_grid((low + failure) / 2)
            if not (kw := self._screened(low, high, safe_kw)):
                stride = max(8 * stride, self._resolution(low))
                kw = min(self._on_grid(low + stride), high)
            if kw <= low:
                return
            self.check(kw)

    def _look_below(self, safe_kw: float, thorough: bool) -> None:
        """Check a spread of the smaller sizes that the screen doubts, or else of any above the safe size."""
        count, ladder = self._effort.checks // 4 if thorough else min(self._effort.checks // 3, 2), []
        if thorough and count:
            ladder = self._ladder(max(1.01 * safe_kw, self.passing_kw / LADDER**1.5), 0.99 * self.passing_kw)
            self._fail_screen(ladder)
        sizes = sorted(kw for kw in self._doubted if kw < self.passing_kw and kw not in self._failed) or ladder
        for place in np.linspace(0, len(sizes) - 1, min(len(sizes), count)).round().astype(int):
            self.check(sizes[place])

    def _screened(self, low: float, high: float, safe_kw: float) -> float | None:
        """The largest size found above `low`, and up to `high`, that the screen passes."""
        top = min(high, max(4 * safe_kw, 2 * low, 2 / self._study.limits.per_kw))
        best = None
        sizes = self._ladder(max(low, top / LADDER), top, safe_kw)
        while sizes := [kw for kw in sizes if kw > (best or low)]:
            failing = self._fail_screen(sizes)
            best = max((kw for kw in sizes if kw not in failing), default=best)
            above = min((kw for kw in failing if kw > (best or low)), default=None)
            if above is None:
                sizes = self._ladder(sizes[-1], min(high, 8 * sizes[-1]))
            elif above - (floor := best or low) > self._resolution(floor or above) and (floor or above > top / 1e4):
                sizes = sorted({self._on_grid(kw) for kw in np.linspace(floor, above, WIDTH + 2)[1:-1]} - {above})
            else:
                break
        return best

    def _fail_screen(self, sizes: list[float]) -> dict[float, str]:
        """Those of the sizes that do, each with its limit."""
        if self._stop():
            raise Stopped
        found = self._screen.failures([self._plan_of(kw) for kw in sizes]) if sizes else np.zeros(0, int)
        failing = {kw: _FAILURES[limit] for kw, limit in zip(sizes, found.tolist(), strict=True) if limit != PASSES}
        self._doubted = {kw: limit for kw, limit in self._doubted.items() if kw not in sizes} | failing
        return failing

    def _next_failure(self) -> float | None:
        return min((kw for kw in self._failed if kw > self.passing_kw), default=None)

    def _below_failures(self, most_kw: float, back_off: float) -> float:
        failure = self._next_failure()
        return most_kw if failure is None else min(most_kw, self._on_grid(failure * (1 - back_off) - self._grid_kw))

    def _ladder(self, low: float, high: float, also: float = 0) -> list[float]:
        """Up to WIDTH sizes that rise by one ratio, with `also` among them if it lies between."""
        rungs = [*np.geomspace(low, high, WIDTH - 1), *[also] * (low < also < high)] if 0 < low <= high else []
        return sorted({self._on_grid(kw) for kw in rungs} - {0.0})

    def _resolution(self, kw: float) -> float:
        return max(self._effort.resolution * kw, 1.000_1 * self._grid_kw)

    def _on_grid(self, kw: float) -> float:
        return round(in_steps(kw, self._grid_kw), 9)


def _limit_of(after: TimeSeries) -> str:
    """That on which the flows fail most."""
    return _FAILURES[COLLAPSES if after.violation == math.inf else int(after.worst.excess.max(1).argmax())]
