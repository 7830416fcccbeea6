"""The look that all figures share, and their way to SVG and PNG."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter

from feederplan.present.wording.words import columns, plain, short
from feederplan.solver.arrays import Floats, Ints

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
YELLOW = "#f0e442"
INK, GREY, PALE = "#1f2933", "#7b8794", "#cbd2d9"
BEFORE, AFTER, LIMIT = GREY, BLUE, RED

Look = dict[str, Any]
"""Keyword arguments of an artist."""

LIMIT_LINE: Look = {"color": LIMIT, "linewidth": 1, "linestyle": (0, (5, 3)), "zorder": 1.8}

UNIT_MARKS: dict[str, Look] = {
    "pv": {"marker": "^", "color": ORANGE},
    "wind": {"marker": "v", "color": SKY},
    "capacitor": {"marker": "P", "color": YELLOW},
    "battery": {"marker": "p", "color": GREEN},
    "load": {"marker": "X", "color": RED},
}

WIDTH_IN = 8.0
HEADER_IN = 0.55
PNG_DPI = 200

_OTHER_SCRIPTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Noto Sans Devanagari", "Noto Sans Bengali", "Noto Sans Tamil", "Noto Sans Thai", "Noto Sans Ethiopic"),
    *("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Arial Unicode MS"),
)
_INSTALLED = {font.name for font in fontManager.ttflist}

_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",  # Text stays text, and the viewer's fonts supply any script.
    "font.family": ["sans-serif", *(name for name in _OTHER_SCRIPTS if name in _INSTALLED)],
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 12),
    "grid.color": "#e9ecef",
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.6,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("color", GREY), ("labelcolor", INK))},
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
}

_LOCK = threading.Lock()


@contextmanager
def drawing(name: str) -> Iterator[None]:
    """Apply our style, for one thread at a time as Matplotlib's settings are global. `name` seeds an SVG's ids."""
    with _LOCK, style.context(["default", _STYLE | {"svg.hashsalt": name}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from font|Matplotlib currently does not support")
        yield


def panels(*heights_in: float, ticks_in: float = 0) -> tuple[Figure, list[Axes]]:
    """Make a figure of axes that share their x axis, one above another, with these heights in inches.

    It has room for the title, a legend, and `ticks_in` inches of upright tick labels.
    """
    height = sum(heights_in) + HEADER_IN + 0.8 + ticks_in
    layout = ConstrainedLayoutEngine(rect=(0, 0, 1, 1 - HEADER_IN / height), w_pad=0.1, h_pad=0.06)
    figure = Figure((WIDTH_IN, height), layout=layout)
    grid = figure.subplots(len(heights_in), sharex=True, squeeze=False, height_ratios=heights_in)
    figure.align_ylabels()
    return figure, list(grid[:, 0])


def legend(figure: Figure) -> None:
    """Add one legend for all axes. No label may be a user's: Matplotlib drops those that start with an underscore."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries = entries | dict(zip(labels, handles, strict=True))
    if entries:
        fitting = int(112 / (max(map(columns, entries)) + 8))
        across = len(entries) if sum(columns(label) + 8 for label in entries) <= 118 else fitting
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=across)


def with_commas(axis: Axis) -> None:
    """Write the axis's numbers in full, with commas between the thousands."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain(value, 9)))


def limit_lines(axes: Axes, values: Sequence[float], label: str) -> None:
    """Draw a level dashed line at each value."""
    for value in values:
        axes.axhline(value, label=label, **LIMIT_LINE)


def loosest_limits(axes: Axes, low: Floats, high: Floats) -> None:
    """Draw the loosest of the voltage limits by bus, pu, on axes whose x axis is not one of buses."""
    band, by_bus = (low.min(), high.max()), "; tighter at some buses" if np.ptp(low) or np.ptp(high) else ""
    limit_lines(axes, band, f"Limits, {plain(band[0])} and {plain(band[1])} pu{by_bus}")


def say(axes: Axes, message: str) -> None:
    """Write a message in place of a plot that would be empty."""
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])


def envelope(values: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Return the least and the most of each stretch from `starts`, so that thinning a series hides no extreme."""
    return np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def image(figure: Figure, title: str, feeder_name: str, image_format: str) -> bytes:
    """Return the figure as an SVG or PNG file, under the title. The figure's own label becomes the subtitle."""
    height, left = figure.get_figheight(), 0.1 / figure.get_figwidth()
    about = str(figure.get_label())
    subtitle = " · ".join(filter(None, [short(feeder_name, max(min(108 - len(about), 50), 12)), about]))
    figure.text(left, 1 - 0.24 / height, title, size=11.5, weight="bold")
    figure.text(left, 1 - 0.43 / height, subtitle, size=8.5, color="#52606d")
    unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"] if image_format == "svg" else ["Software"])
    if layout := figure.get_layout_engine():  # Left to `savefig`, this would cost a second drawing of the whole figure.
        layout.execute(figure)
        figure.set_layout_engine(None)
    file = io.BytesIO()
    figure.savefig(file, format=image_format, dpi=PNG_DPI, metadata=unsigned)
    return file.getvalue()
