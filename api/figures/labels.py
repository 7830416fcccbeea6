"""Labels that keep clear of each other and of what is drawn. Positions are in points from the figure's corner."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from api.figures.canvas import INK, Look
from solver.jit import Floats, Ints

Point = tuple[float, float]
Box = tuple[float, float, float, float]
"""Left, bottom, right, top."""

_LINE, _TAKEN = 1, 2
_SIDES = ((0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0))
_SAMPLES = 2_000_000


class Labels:
    """Keeps a map of the figure, with one cell for each square point."""

    def __init__(self, figure: Figure, within: Box) -> None:
        self._figure = figure
        self._points = Affine2D().scale(1 / 72) + figure.dpi_scale_trans
        self._map = np.full(np.ceil(figure.get_size_inches() * 72).astype(int), _TAKEN, np.uint8)
        self._cells(within)[:] = 0

    @classmethod
    def over(cls, axes: Axes) -> Self:
        """For a finished plot, whose layout this fixes."""
        figure = axes.get_figure(root=True)
        assert figure
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        left, bottom, right, top = np.array(axes.bbox.extents) * 72 / figure.dpi
        labels = cls(figure, (left + 2, bottom + 2, right, top))
        for line in axes.lines:
            points = np.array([labels.locate(axes, x, y) for x, y in np.asarray(line.get_xydata())])
            if line.get_linestyle() != "None":
                labels.avoid_lines(points[:-1], points[1:])
            for point in points:
                labels.avoid_mark(point, 3.5)
        return labels

    def locate(self, axes: Axes, x: float, y: float) -> Point:
        across, up = (axes.transData - self._points).transform((x, y))
        return across, up

    def avoid_lines(self, starts: Floats, ends: Floats) -> None:
        lengths = np.hypot(*(ends - starts).T)
        counts = (lengths / max(1, lengths.sum() / _SAMPLES)).astype(int) + 2
        line = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(line)) - (counts.cumsum() - counts)[line]) / (counts[line] - 1)
        x, y = (starts[line] + share[:, None] * (ends - starts)[line]).astype(int).T
        self._map[x, y] |= _LINE

    def avoid_dots(self, points: Floats, radius: float) -> None:
        """Like lines, and unlike marks, these may go under a key label."""
        for aside in ((-radius, 0), (radius, 0), (0, -radius), (0, radius)):
            x, y = (points + 0.8 * np.array(aside)).astype(int).T
            self._map[x, y] |= _LINE

    def avoid_mark(self, at: Point | Floats, radius: float) -> None:
        self._cells((at[0] - radius, at[1] - radius, at[0] + radius, at[1] + radius))[:] = _TAKEN

    def put(self, text: str, at: Point, size: float, clearance: float, reach: float = 0, key: bool = False) -> bool:
        """Write beside `at`, or up to `reach` away with a leader. Returns False if there is no room.

        A `key` label is framed, and covers lines sooner than be left out.
        """
        font = FontProperties(size=size)
        rows = text.split("\n")
        width = max(text_to_path.get_text_width_height_descent(row, font, False)[0] for row in rows) + 2 + 4 * key
        height = size * (1.25 * len(rows) - 0.2) + 5 * key
        best: tuple[float, float, Box] | None = None
        for distance, box in _spots(at, width, height, clearance, reach):
            if best and best[0] <= distance:
                break
            cells = self._cells(box)
            inside = min(box) >= 0 and box[2] < self._map.shape[0] and box[3] < self._map.shape[1]
            if not inside or cells.max() > (_LINE if key else 0):
                continue
            leader = self._leader(at, box, clearance)
            if (self._map[leader] >= _TAKEN).any():
                continue
            cost = distance + 1.5 * int(cells.sum())
            if best is None or cost < best[0]:
                best = cost, distance, box
        if best:
            self._write(text, at, best[2], size, clearance, key, led=key or best[1] > clearance)
        return best is not None

    def _write(self, text: str, at: Point, box: Box, size: float, clearance: float, key: bool, led: bool) -> None:
        frame = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#9aa5b1", "linewidth": 0.5}
        look: Look = {"size": size, "ha": "center", "va": "center", "bbox": frame if key else None, "zorder": 6}
        self._figure.text((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, text, transform=self._points, **look)
        if led:
            start, end = _leader_ends(at, box, clearance - 1.5)
            x, y = np.transpose([start, end])
            self._figure.add_artist(Line2D(x, y, transform=self._points, color=INK, linewidth=0.5, zorder=5))
            self._map[self._leader(at, box, clearance)] = _TAKEN
        self._cells(box)[:] = _TAKEN

    def _cells(self, box: Box) -> NDArray[np.uint8]:
        left, bottom, right, top = (max(round(edge), 0) for edge in box)
        return self._map[left:right, bottom:top]

    def _leader(self, at: Point, box: Box, clearance: float) -> tuple[Ints, Ints]:
        """The cells that a leader would cross, once it is clear of the marks around its own."""
        start, end = _leader_ends(at, box, 2.2 * clearance)
        x, y = np.linspace(start, end, int(math.dist(start, end))).astype(int).reshape(-1, 2).T
        return x, y


def _leader_ends(at: Point, box: Box, gap: float) -> tuple[Floats, Floats]:
    end = np.clip(at, box[:2], box[2:])
    return at + (end - at) * min(gap / (math.dist(at, end) or 1), 1), end


def _spots(at: Point, width: float, height: float, clearance: float, reach: float) -> Iterator[tuple[float, Box]]:
    """The nearest first."""
    for distance in np.arange(clearance, clearance + reach + 1, 7).tolist():
        for across, up in _SIDES:
            step = distance * (0.75 if across and up else 1)
            x, y = at[0] + across * (step + width / 2), at[1] + up * (step + height / 2)
            yield distance, (x - width / 2, y - height / 2, x + width / 2, y + height / 2)
