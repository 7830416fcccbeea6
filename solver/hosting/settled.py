"""The settled size: the largest found that passes the check of a given plan, through all periods with controls acting.

Taps move in steps, so the sizes that pass are no interval, and there is no curve to follow. A `Precheck` proposes the
largest size that holds in a few critical periods. A check of the whole profile then confirms it, or teaches the
precheck where it fails, as in constraint generation. The size that is reported has passed that check. Nothing is
claimed of the sizes that were not checked, whether larger or smaller. If no size passes, the result is 0.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.hosting.precheck import FAILURES, Precheck
from feederplan.solver.hosting.secant import ONE_GRID_STEP
from feederplan.solver.hosting.size_caps import round_down
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, is_chronological
from feederplan.solver.stopping import Stopped

FIRST_RANGE = 256
"""The ratio of the largest to the least of the first sizes prechecked. WIDTH sizes are then about 20 % apart."""
SAFE_MULTIPLE, PASSING_MULTIPLE, PEAK_MULTIPLE = 4, 2, 2
"""The first sizes reach up to so many times the safe size, the size that has passed, or the feeder's peak power."""
GROWTH = 8
"""The factor by which a range or a step grows while nothing in it fails, so that a far crossing takes few rounds."""
MOST_SHRINKAGE = 1e4
"""While no size passes, the precheck gives up at this many times below the top of its first sizes."""
BLIND_BACK_OFF = 0.7
"""A size that is checked against the precheck's advice lies at least this share below the last one that failed."""
WIDE_GAP = 1.1
"""Between two sizes that fail and differ by this ratio, one more is worth a check."""
CHECKS_PER_GAP = 6
"""One such gap is tried for every so many of the effort's checks."""
CHECKS_PER_SMALLER_SIZE, CHECKS_PER_DOUBTED_SIZE, MOST_DOUBTED_SIZES = 4, 3, 2
"""For every so many of the effort's checks, a thorough search tries one smaller size, and any other search one that the
precheck has failed, up to the most."""
SMALLER_RANGE = FIRST_RANGE**1.5
"""A thorough search looks for failures down to this many times below the size that has passed."""
ABOVE_SAFE, BELOW_PASSING = 1.01, 0.99
"""It keeps 1 % away from the safe size and from that one, where it would learn nothing."""


class Effort(NamedTuple):
    """How far the search goes. It follows from the size of the study alone, so that a result repeats exactly."""

    back_offs: tuple[float, ...]
    """Until a size passes, the share by which each next one is at least below the last that failed."""
    checks: int
    """The most checks of the whole profile that one bisection may take, once a size has passed."""
    resolution: float
    """The share of a size within which a larger one is not sought."""


THOROUGH = Effort((0, 0, 0.01, 0.04, 0.12, 0.3, 0.5, 0.5, 0.7, 0.9), 24, 0)
MODERATE = Effort((0, 0.01, 0.04, 0.12, 0.3, 0.5, 0.5, 0.7, 0.9), 12, 1e-3)
SPARING = Effort((0, 0.2, 0.3, 0.3, 0.3, 0.3, 0.4, 0.5, 0.7, 0.9), 3, 1e-2)
THOROUGH_WORK, MODERATE_WORK = 5e5, 2e7
"""Those two efforts serve while a check's periods times elements are below these. A check dominates the time."""
FEWEST_PERIODS = 8 * WIDTH
"""A check of fewer periods counts as one of so many, as its fixed costs then outweigh its flows."""
SURVEY_DIVISOR = 4
"""Each of several candidates gets this many times fewer checks than one alone, unless checks are cheap."""


def effort_for(study: Study, candidates: int = 1) -> Effort:
    """Return the effort to spend on each of so many candidates."""
    work = max(len(study.periods.hours), FEWEST_PERIODS) * study.limits.ends[-1]
    if work < THOROUGH_WORK:
        return THOROUGH
    effort = MODERATE if work < MODERATE_WORK else SPARING
    return effort._replace(checks=effort.checks // SURVEY_DIVISOR) if candidates > 1 else effort


class Settled(NamedTuple):
    """The largest total size found to pass, and what is known of the sizes around it."""

    kw: float
    limit: str | None
    """What the next larger size that was tried fails on, perhaps only in the precheck. None if no larger one failed."""
    failing_kw: list[float]
    """The smaller sizes that were checked and fail."""


class SettledSearch:
    """The search for one plan's settled size. All sizes are totals in kW, on a grid of `grid_kw`.

    `plan_of` gives the plan of a size. `stop` is asked often, and the search raises Stopped if it says so.
    """

    def __init__(
        self,
        precheck: Precheck,
        plan_of: Callable[[float], Plan],
        grid_kw: float,
        effort: Effort,
        stop: Callable[[], bool],
    ) -> None:
        self._study, self._precheck, self._plan_of = precheck.study, precheck, plan_of
        self._grid_kw, self._effort, self._stop = grid_kw, effort, stop
        self.passing_kw = 0.0
        """The largest size that has passed the whole profile."""
        self._failed: dict[float, TimeSeries] = {}
        """Each size that has failed the whole profile, with its flows as far as the first failure."""
        self._doubted: dict[float, str] = {}
        """Each size that has failed its latest precheck, with what it failed on."""
        precheck.reset()

    def settled(self, safe_kw: float, most_kw: float, thorough: bool = False) -> Settled:
        """Find the largest size up to `most_kw`, and then look for smaller ones that fail.

        A `thorough` search looks for those over the whole range, and any other only where the precheck has failed.
        """
        self.find_largest(safe_kw, most_kw)
        self._check_smaller_sizes(safe_kw, thorough)
        limits = self._doubted | {kw: _worst_failure(after) for kw, after in self._failed.items()}
        larger = min((kw for kw in limits if self.passing_kw < kw <= most_kw), default=math.inf)
        smaller = sorted(kw for kw in self._failed if kw < self.passing_kw)
        return Settled(self.passing_kw, limits.get(larger), smaller)

    def find_largest(self, safe_kw: float, most_kw: float, least_kw: float = 0) -> None:
        """Raise `passing_kw` as far as the effort allows, up to `most_kw`.

        `safe_kw` passes with the controls held, and so is worth a check. The search does not back off as far as
        `least_kw`. A failure that was noted before the call is an upper end for it.
        """
        safe_kw, first_failure_kw = self._on_grid(min(safe_kw, most_kw)), self._next_failure_kw() or math.inf
        self._back_off_until_one_passes(safe_kw, most_kw, least_kw)
        if self.passing_kw < safe_kw < first_failure_kw and safe_kw not in self._failed:
            self.check(safe_kw)
        self._bisect(safe_kw, most_kw)
        self._try_gaps_between_failures(safe_kw, most_kw, first_failure_kw)

    def check(self, kw: float) -> None:
        """Run a size through the whole profile, as far as its first failure, and note the outcome."""
        after = self._study.series(self._plan_of(kw), lambda violation: violation > BROKEN or self._stop())
        if self._stop():
            raise Stopped
        self.note(kw, after)

    def note(self, kw: float, after: TimeSeries) -> None:
        """Record whether a size passes, from its flows through the whole profile, and teach them to the precheck."""
        if after.violation > BROKEN:
            self._failed[kw] = after
        else:
            self.passing_kw = max(self.passing_kw, kw)
        self._precheck.learn(after)

    def failure_above(self) -> TimeSeries | None:
        """Return the flows of the least size above `passing_kw` that has failed the whole profile, if one has."""
        return self._failed.get(self._next_failure_kw() or 0)

    def _back_off_until_one_passes(self, safe_kw: float, most_kw: float, least_kw: float) -> None:
        """Check ever smaller sizes, each a growing share below the last that failed."""
        for back_off in self._effort.back_offs:
            if self.passing_kw or (kw := self._propose(safe_kw, most_kw, back_off)) <= least_kw:
                return
            self.check(kw)

    def _propose(self, safe_kw: float, most_kw: float, back_off: float) -> float:
        """Return the next size to check while none has passed, or 0 if there is none.

        Where periods follow each other in time the precheck may err, so it alone never decides that no size passes.
        """
        high_kw = self._below_failures(most_kw, back_off)
        if kw := self._largest_prechecked(0.0, high_kw, safe_kw):
            return kw
        self._precheck.reset_controls()  # The taps of a larger size may be what fails the smaller ones.
        if not is_chronological(self._study.periods.hours):
            return 0.0
        if self._failed and (kw := self._largest_prechecked(0.0, high_kw, safe_kw)):
            return kw
        likely_kw = min(most_kw, max(safe_kw, 1 / self._study.limits.per_kw))
        return self._on_grid(max(self._below_failures(likely_kw, max(back_off, BLIND_BACK_OFF)), 0))

    def _bisect(self, safe_kw: float, most_kw: float) -> None:
        """Close the gap from `passing_kw` to the next failure, by checking what the precheck passes in its lower half.

        Where the precheck passes nothing larger, go up in growing steps.
        """
        step_kw = 0.0
        for _ in range(self._effort.checks):
            low_kw, failure_kw = self.passing_kw, self._next_failure_kw()
            if low_kw >= most_kw or (failure_kw and (not low_kw or failure_kw - low_kw <= self._resolution_kw(low_kw))):
                return
            high_kw = most_kw if failure_kw is None else self._on_grid((low_kw + failure_kw) / 2)
            if not (kw := self._largest_prechecked(low_kw, high_kw, safe_kw)):
                step_kw = max(GROWTH * step_kw, self._resolution_kw(low_kw))
                kw = min(self._on_grid(low_kw + step_kw), high_kw)
            if kw <= low_kw:
                return
            self.check(kw)

    def _try_gaps_between_failures(self, safe_kw: float, most_kw: float, up_to_kw: float) -> None:
        """Check the geometric middle of the widest gaps between larger failures, as sizes may pass again there."""
        for _ in range(self._effort.checks // CHECKS_PER_GAP):
            failed = [kw for kw in sorted(self._failed) if self.passing_kw < kw <= up_to_kw]
            low_kw, high_kw = max(pairwise(failed), key=lambda gap: gap[1] / gap[0], default=(1, 1))
            if high_kw < WIDE_GAP * low_kw or (kw := self._on_grid(math.sqrt(low_kw * high_kw))) <= low_kw:
                return
            self.check(kw)
            self._bisect(safe_kw, most_kw)

    def _check_smaller_sizes(self, safe_kw: float, thorough: bool) -> None:
        """Check a spread of the smaller sizes that the precheck fails or, failing that, of any that it tried."""
        checks, spread = self._effort.checks, []
        if not thorough:
            count = min(checks // CHECKS_PER_DOUBTED_SIZE, MOST_DOUBTED_SIZES)
        elif count := checks // CHECKS_PER_SMALLER_SIZE:
            low_kw = max(ABOVE_SAFE * safe_kw, self.passing_kw / SMALLER_RANGE)
            spread = self._geometric_sizes(low_kw, BELOW_PASSING * self.passing_kw)
            self._run_precheck(spread)
        sizes = sorted(kw for kw in self._doubted if kw < self.passing_kw and kw not in self._failed) or spread
        for row in np.linspace(0, len(sizes) - 1, min(len(sizes), count)).round().astype(int):
            self.check(sizes[row])

    def _largest_prechecked(self, low_kw: float, high_kw: float, safe_kw: float) -> float | None:
        """Return the largest size found above `low_kw`, and up to `high_kw`, that the precheck passes.

        The first round spans a wide range geometrically. Each later round goes higher if the largest size has passed,
        and otherwise divides the gap between the best size and the next that fails.
        """
        peak_multiple_kw = PEAK_MULTIPLE / self._study.limits.per_kw
        top_kw = min(high_kw, max(SAFE_MULTIPLE * safe_kw, PASSING_MULTIPLE * low_kw, peak_multiple_kw))
        best_kw, sizes = low_kw, self._geometric_sizes(max(low_kw, top_kw / FIRST_RANGE), top_kw, safe_kw)
        while sizes := [kw for kw in sizes if kw > best_kw]:
            failing = self._run_precheck(sizes)
            best_kw = max((kw for kw in sizes if kw not in failing), default=best_kw)
            above_kw = min((kw for kw in failing if kw > best_kw), default=None)
            if above_kw is None:
                sizes = self._geometric_sizes(sizes[-1], min(high_kw, GROWTH * sizes[-1]))
                continue
            is_resolved = above_kw - best_kw <= self._resolution_kw(best_kw or above_kw)
            if is_resolved or (not best_kw and above_kw <= top_kw / MOST_SHRINKAGE):
                break
            sizes = sorted({self._on_grid(kw) for kw in np.linspace(best_kw, above_kw, WIDTH + 2)[1:-1]} - {above_kw})
        return best_kw if best_kw > low_kw else None

    def _run_precheck(self, sizes: list[float]) -> dict[float, str]:
        """Return those of up to WIDTH sizes that fail the precheck, each with what it fails on."""
        if self._stop():
            raise Stopped
        failures = self._precheck.failures([self._plan_of(kw) for kw in sizes]) if sizes else []
        failing = {kw: limit for kw, limit in zip(sizes, failures, strict=True) if limit}
        self._doubted = {kw: limit for kw, limit in self._doubted.items() if kw not in sizes} | failing
        return failing

    def _next_failure_kw(self) -> float | None:
        return min((kw for kw in self._failed if kw > self.passing_kw), default=None)

    def _below_failures(self, most_kw: float, back_off: float) -> float:
        """Return the largest size up to `most_kw` that lies more than the share `back_off` below the next failure."""
        if (failure_kw := self._next_failure_kw()) is None:
            return most_kw
        return min(most_kw, self._on_grid(failure_kw * (1 - back_off) - self._grid_kw))

    def _geometric_sizes(self, low_kw: float, high_kw: float, also_kw: float = 0) -> list[float]:
        """Return up to WIDTH sizes that rise by one ratio, with `also_kw` among them if it lies between the ends."""
        if not 0 < low_kw <= high_kw:
            return []
        sizes = list(np.geomspace(low_kw, high_kw, WIDTH - 1))
        if low_kw < also_kw < high_kw:
            sizes.append(also_kw)
        return sorted({self._on_grid(kw) for kw in sizes} - {0.0})

    def _resolution_kw(self, kw: float) -> float:
        return max(self._effort.resolution * kw, ONE_GRID_STEP * self._grid_kw)

    def _on_grid(self, kw: float) -> float:
        return round_down(kw, self._grid_kw)


def _worst_failure(after: TimeSeries) -> str:
    """Return the limit that these flows break most, or "voltage_collapse" if one has no solution."""
    return FAILURES[-1 if after.violation == math.inf else int(after.worst.excess.max(1).argmax())]
