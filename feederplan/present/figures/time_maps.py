"""Values by period, in the form that their times allow: a map of day against hour, steps along time, or bars."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import PALE
from feederplan.present.figures.periods import stretches, time_axis
from feederplan.present.wording.words import MONTHS, capacity, counted, period_name, power, short
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.calendar import calendar_of
from feederplan.solver.documents.timing import Timing, running_timing, stated_timing

_FEWEST_DAYS = 4
"""Fewer days are drawn as steps."""
_MOST_BARS = 12
_MOST_DAYS = 1500
_MOST_ROWS_AN_HOUR = 4
_LEAST_MONTH_DAYS = 90
"""Over this many days or more, the ticks are months."""
_ROUNDING_H = 0.01
_BEYOND = "#fff8d6"


class Layer(NamedTuple):
    """One quantity, which gets a panel of its own."""

    label: str
    kw: Floats
    """Shape (periods,). Infinite where nothing limits it."""
    color: str
    colors: Colormap
    """For a map. Its colour for values under the range is that of 0."""
    zero: str
    """What 0 means, for a map's legend."""


def through_time(hours: Floats, labels: list[str] | None, layers: Sequence[Layer], worst: np.ufunc) -> Figure:
    """Draw the layers one above another. Periods that share a place show their `worst`, which is np.fmin or np.fmax."""
    has_times = calendar_of(hours, labels).hour is not None
    if has_times:
        timing = stated_timing(hours, labels) or running_timing(hours, labels)
        if _FEWEST_DAYS <= len(np.unique((timing.starts + _ROUNDING_H) // 24)) <= _MOST_DAYS:
            return _maps(timing, labels, layers, worst)
    if len(hours) <= _MOST_BARS and not has_times:
        return _bars(labels, layers, capacity if worst is np.fmin else power)
    return _steps(hours, labels, layers, worst)


def shades(name: str, zero: str) -> Colormap:
    """Return one of Matplotlib's colour maps, with our colours for 0, for no limit and for no period."""
    return colormaps[name].with_extremes(under=zero, over=_BEYOND, bad=PALE)


def _maps(timing: Timing, labels: list[str] | None, layers: Sequence[Layer], worst: np.ufunc) -> Figure:
    starts, rows = timing.starts + _ROUNDING_H, 24 * min(round(1 / timing.hours.max()), _MOST_ROWS_AN_HOUR)
    days, firsts, columns = np.unique((starts // 24).astype(int), return_index=True, return_inverse=True)
    cells = (starts % 24 * rows / 24).astype(int), columns
    figure, panels = canvas.panels(*[2.1 if layers[1:] else 2.6] * len(layers))
    keys: dict[str, Patch] = {}
    for axes, layer in zip(panels, layers, strict=True):
        grid = np.full((rows, len(days)), np.nan)
        worst.at(grid, cells, layer.kw)
        sized = grid[np.isfinite(grid) & (grid > 0)]
        low, high = (sized.min(), sized.max()) if len(sized) else (1, 1)
        scale = Normalize(0.99 * low, 1.01 * high) if high < 1.001 * low else Normalize(low, high)
        shown = np.where(np.isinf(grid), 2 * high, grid)
        extent = 0, len(days), 0, 24
        picture = axes.imshow(
            shown, layer.colors, scale, aspect="auto", interpolation="none", origin="lower", extent=extent
        )
        if len(sized):
            bar = figure.colorbar(picture, ax=axes, pad=0.015, aspect=14, label="kW")
            canvas.with_commas(bar.ax.yaxis)
            bar.ax.spines["outline"].set_visible(False)
        marks = {
            layer.zero: ((grid == 0).any(), to_hex(layer.colors(-1.0))),
            "Not limited by what was checked": (np.isinf(grid).any(), _BEYOND),
            "No period": (np.isnan(grid).any(), PALE),
        }
        keys |= {name: Patch(facecolor=color, edgecolor=PALE) for name, (is_there, color) in marks.items() if is_there}
        axes.set_title(layer.label, loc="left", size=9.5, weight="bold")
        axes.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
        axes.set_ylabel("Time of day")
        axes.grid(False)
    _day_axis(panels[-1], timing, days, firsts, labels)
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys))
    figure.set_label(f"{counted(len(starts), 'period')} on {counted(len(days), 'day')}")
    return figure


def _day_axis(axes: Axes, timing: Timing, days: Ints, firsts: Ints, labels: list[str] | None) -> None:
    """Label the columns of a map. Days that have no period are left out, so the ticks go by the days that are there."""
    months = calendar_of(timing.hours, labels).month
    if months is not None and len(days) >= _LEAST_MONTH_DAYS:
        ticks = np.flatnonzero(np.diff(months[firsts], prepend=-1))
        ticks = ticks[:: -(-len(ticks) // 18)]
        axes.set_xticks(ticks, [MONTHS[month][:3] for month in months[firsts[ticks]]], ha="left")
        return
    ticks = np.arange(0, len(days), -(-len(days) // 12))
    dates = days[ticks].astype("datetime64[D]").tolist()
    named = [f"{date.day} {MONTHS[date.month - 1][:3]}" for date in dates]
    axes.set_xticks(ticks + 0.5, named if timing.dated else [f"Day {day + 1:,}" for day in days[ticks]])


def _steps(hours: Floats, labels: list[str] | None, layers: Sequence[Layer], worst: np.ufunc) -> Figure:
    clock = np.append(0, hours.cumsum())
    starts, stretch = stretches(clock)
    figure, panels = canvas.panels(*[1.7] * len(layers))
    for axes, layer in zip(panels, layers, strict=True):
        kw, edges = worst.reduceat(layer.kw, starts), clock[np.append(starts, len(hours))]
        top = _scaled(axes, layer, kw)
        axes.stairs(np.where(np.isinf(kw), 0, kw), edges, fill=True, color=layer.color, alpha=0.75)
        if np.isinf(kw).any():
            beyond = np.where(np.isinf(kw), top, 0)
            axes.stairs(beyond, edges, fill=True, color=_BEYOND, label="Not limited by what was checked")
    time_axis(panels[-1], clock, labels)
    thinned = f": the {'least' if worst is np.fmin else 'most'} of each {stretch}" if stretch else ""
    figure.set_label(counted(len(hours), "period") + thinned)
    canvas.legend(figure)
    return figure


def _bars(labels: list[str] | None, layers: Sequence[Layer], written: Callable[[float], str]) -> Figure:
    """Draw a bar for each period, since these need not follow each other in time."""
    count = len(layers[0].kw)
    figure, panels = canvas.panels(*[1.5] * len(layers))
    for axes, layer in zip(panels, layers, strict=True):
        _scaled(axes, layer, layer.kw)
        bars = axes.bar(range(count), np.where(np.isinf(layer.kw), 0, layer.kw), 0.5, color=layer.color)
        axes.bar_label(bars, ["No limit\nfound" if np.isinf(kw) else written(kw) for kw in layer.kw], padding=2, size=8)
    names = [short(period_name(k, labels[k] if labels else None), 90 / count) for k in range(count)]
    panels[-1].set_xticks(range(count), names if labels or count > 1 else [""])
    panels[-1].set_xlim(-1, count)
    figure.set_label(counted(count, "period") if labels or count > 1 else "One snapshot")
    return figure


def _scaled(axes: Axes, layer: Layer, kw: Floats) -> float:
    """Give the axes their label and a scale from 0, and return its top."""
    top = 1.18 * float(kw[np.isfinite(kw)].max(initial=0)) or 1
    axes.set_ylim(0, top)
    axes.set_ylabel(f"{layer.label} (kW)")
    canvas.with_commas(axes.yaxis)
    if not kw.any():
        canvas.say(axes, f"{layer.zero} in any period")
    elif np.isinf(kw).all():
        axes.set_yticks([])
    return top
