"""The Loadshapes of an OpenDSS script, which take each element from its snapshot through the periods.

OpenDSS's snapshot ignores shapes, and its time modes multiply what the snapshot has. So a shape holds each period's
value over the snapshot's, and elements that follow the same column share one.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from feederplan.formats.export.names import identifier
from feederplan.formats.export.opendss_words import array, values
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.feeder.timeline import Timeline
from feederplan.solver.documents.profile import MAX_PERIODS

MOST_VALUES = 5_000_000
"""The shapes of one script hold no more numbers than this, which take about 50 MB."""
_DIGITS = 8
"""The significant digits of a shape's values."""
_MOST_MULTIPLIER = 1000
"""An element that ever has more than this many times its power of the snapshot gets a shape in kW and kvar."""
_ROUNDING = 1e-7
"""Two series are the same if they differ by no more than this share of their peak."""
_SECONDS_AN_HOUR, _HOURS_A_DAY = 3600, 24


class Column:
    """Multipliers of shape (periods,), with their range. Elements that share a column can share a shape."""

    def __init__(self, factors: Floats) -> None:
        self.factors, self.ends = factors, (float(factors.min()), float(factors.max()))


class Quantity(NamedTuple):
    """An element's kW, kvar or voltage: `now` in the snapshot, and `size` times the `column` in the periods."""

    now: float
    size: float = 0
    column: Column | None = None
    """Without one, it stays as it is now."""

    @property
    def series(self) -> Floats:
        """Its value in the snapshot, followed by its value in each period."""
        return np.array([self.now]) if self.column is None else np.append(self.now, self.size * self.column.factors)

    @property
    def span(self) -> tuple[float, float]:
        """Its lowest and its highest value, the snapshot's included."""
        ends = [self.now, *(self.size * end for end in (self.column.ends if self.column else ()))]
        return min(ends), max(ends)

    @property
    def peak(self) -> float:
        """Its largest magnitude."""
        return max(map(abs, self.span))

    @property
    def varies(self) -> bool:
        """Whether any period differs from the snapshot."""
        return not math.isclose(*self.span)

    def matches(self, series: Floats) -> bool:
        """Return whether this is its `series`, but for the rounding of an imported column."""
        return bool(abs(self.series - series).max() <= _ROUNDING * self.peak)

    def times(self, factor: float) -> "Quantity":
        """Return the quantity multiplied by a constant."""
        return Quantity(self.now * factor, self.size * factor, self.column)

    def replaced(self, series: Floats) -> "Quantity":
        """Return a quantity that has this `series`. That is this one if nothing changes, so that it still shares."""
        if np.array_equal(series, self.series):
            return self
        return Quantity(float(series[0]), 1, Column(series[1:]) if len(series) > 1 else None)


_Part = tuple[Column, float]
"""The `mult` or `qmult` of a shape, as a column and a constant that multiplies it."""


class Shapes:
    """Gathers the shapes that a script's elements follow, and writes each once.

    Asking for a shape raises InputError once they would hold more than `MOST_VALUES`.
    """

    def __init__(self, timeline: Timeline | None) -> None:
        self._timeline = timeline
        self._columns = [Column(factors) for factors in timeline.factors.T] if timeline else []
        self._names: dict[tuple[tuple[_Part, ...], bool], str] = {}
        self._taken: dict[str, int] = {}
        self._size = 0
        """How many numbers the shapes hold, with one point for each period."""

    def __bool__(self) -> bool:
        """Return whether any element follows a shape."""
        return bool(self._names)

    def quantity(self, now: float, size: float, column: int) -> Quantity:
        """Return a quantity that is `size` times the timeline's column of this number."""
        return Quantity(now, size, self._columns[column])

    def of_power(self, label: str, kw: Quantity, kvar: Quantity) -> str:
        """Return the properties that let a Load or Generator follow these powers, or "" if they do not vary.

        They must come before its kW and kvar, which a shape in actual kW would overwrite. `label` names a new shape.
        """
        if not (kw.varies or kvar.varies):
            return ""
        if any(each.peak > _MOST_MULTIPLIER * abs(each.now) for each in (kw, kvar)):
            return self._followed(label, [_part(kw, 1), *([_part(kvar, 1)] if kvar.peak else [])], is_actual=True)
        return self._followed(label, list(dict.fromkeys(_part(each, each.now) for each in (kw, kvar) if each.now)))

    def of_multiple(self, label: str, quantity: Quantity, base: float) -> str:
        """Return the properties that let a PVSystem or Vsource follow a quantity, as a multiple of `base`."""
        return self._followed(label, [_part(quantity, base)]) if quantity.varies else ""

    def _followed(self, label: str, parts: list[_Part], is_actual: bool = False) -> str:
        if (key := (tuple(parts), is_actual)) not in self._names:
            self._size += sum(len(column.factors) for column, _ in parts)
            if self._size > MOST_VALUES:
                message = f"Its shapes would hold over {MOST_VALUES:,} numbers. Take fewer periods, or fewer columns."
                raise InputError([Fault((), message, "limit")])
            stem = identifier(f"shape {label}", "shape").lower()
            count = self._taken[stem] = self._taken.get(stem, 0) + 1
            self._names[key] = stem if count == 1 else f"{stem}-{count}"
        return f" daily={self._names[key]} yearly={self._names[key]}"

    def lines(self) -> Iterator[str]:
        """Yield the command for each shape."""
        if not (self and self._timeline):
            return
        step_s, repeats = self._steps(self._timeline.hours)
        times = f"interval=0 hour={array(self._timeline.hours.cumsum())}"
        times = f"npts={repeats.sum()} {values(interval=step_s / _SECONDS_AN_HOUR) if step_s else times}"
        for (parts, is_actual), name in self._names.items():
            # Adding zero takes the sign from a negative zero.
            rows = (
                array((column.factors * gain + 0).repeat(repeats).tolist(), digits=_DIGITS) for column, gain in parts
            )
            mults = " ".join(f"{key}={row}" for key, row in zip(("mult", "qmult"), rows, strict=False))
            yield f"New Loadshape.{name} {times}{' useactual=yes' if is_actual else ''} {mults}"

    def how_to_run(self, has_controls: bool, first_taps: Iterable[str]) -> Iterator[str]:
        """Yield the lines of a comment that says how to run the periods. Commands are indented.

        `first_taps` are the commands that put the regulators where the periods start from.
        """
        if not (self and self._timeline):
            return
        hours, is_chronological = self._timeline.hours, self._timeline.is_chronological
        step_s, repeats = self._steps(hours)
        mode, steps = f"  Set mode=yearly stepsize={step_s:.14g}s", repeats.sum()
        yield f"The Solve above is the snapshot. To run the {len(hours):,} periods, in yearly mode or in daily:"
        yield from (f"  {command}" for command in first_taps)
        if not step_s:
            yield f"{mode} number=1"
            yield "Then set the time to each hour in the shapes' array, and solve. Each is the end of a period."
        elif has_controls and is_chronological:
            day = repeats[: hours.cumsum().round(6).searchsorted(_HOURS_A_DAY) + 1].sum()
            hour, second = divmod(round(step_s * steps, 6), _SECONDS_AN_HOUR)
            yield from (f"{mode} number={day}", "  Solve")
            yield from (f"  Set {values(hour=hour, sec=second, number=steps)}", "  Solve")
            yield "The first Solve runs one day to settle the taps and capacitors, as Feederplan does."
            yield "The second starts where the shapes repeat: setting the clock back would prolong a CapControl's"
            yield "dead time."
        else:
            yield from (f"{mode} number={steps}", "  Solve")
        if steps > len(hours):
            yield "The periods differ in length, so each takes as many steps as it lasts."
        if has_controls and not is_chronological:
            yield "Feederplan takes these periods as separate cases, while OpenDSS carries its controls from each"
            yield "to the next. So a tap or a capacitor may rest elsewhere within its band."
        yield "To return to the snapshot, compile the script again."

    def _steps(self, hours: Floats) -> tuple[float, Ints]:
        """Return the longest step, s, of which every period is a whole number, and those numbers.

        OpenDSS interpolates within an array of hours, so repeated points are truer to periods of unequal length. Where
        they would be too many, the step is 0, and each period has one point.
        """
        once, seconds = np.ones(len(hours), np.int64), hours * _SECONDS_AN_HOUR
        if np.allclose(hours, hours[0], rtol=1e-9, atol=0):
            return float(seconds[0]), once
        whole = seconds.round().astype(np.int64)
        if np.allclose(seconds, whole, rtol=1e-5, atol=0):
            repeats = whole // (step_s := int(np.gcd.reduce(whole)))
            if repeats.sum() <= MAX_PERIODS and self._size * repeats.mean() <= MOST_VALUES:
                return step_s, repeats
        return 0, once


def _part(quantity: Quantity, base: float) -> _Part:
    """Return a quantity over `base`. The constant is rounded, so that elements that differ only in size share it."""
    assert quantity.column
    return quantity.column, float(f"{quantity.size / base:.12g}")
