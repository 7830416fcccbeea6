"""Labels that keep clear of each other and of what is drawn. Positions are in points from the figure's corner."""

import math
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from feederplan.present.figures.canvas import INK, Look
from feederplan.solver.arrays import Floats, Ints

Point = tuple[float, float]
Box = tuple[float, float, float, float]
"""Left, bottom, right, top."""

_LINE, _TAKEN = 1, 2
_SIDES = [(0, 1), (0, -1), (1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (-1, 0)]
_CALLOUT_SIZE, _CALLOUT_REACH = 7.5, 140
_FRAME = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#9aa5b1", "linewidth": 0.5}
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
        """Map a finished plot, whose layout this fixes."""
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
        """Return where a point of the axes' data lies on the figure."""
        across, up = (axes.transData - self._points).transform((x, y))
        return across, up

    def avoid_lines(self, starts: Floats, ends: Floats, width: float = 1) -> None:
        """Keep labels off the lines from `starts` to `ends`, both of shape (lines, 2)."""
        lengths = np.hypot(*(ends - starts).T)
        counts = (lengths / max(1, lengths.sum() / _SAMPLES)).astype(int) + 2
        line = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(line)) - (counts.cumsum() - counts)[line]) / (counts[line] - 1)
        self.avoid_dots(starts[line] + share[:, None] * (ends - starts)[line], width / 2)

    def avoid_dots(self, points: Floats, radius: float) -> None:
        """Keep labels off dots, shape (dots, 2). Like lines, and unlike marks, they may go under a callout."""
        for aside in ((0, 0), (-radius, 0), (radius, 0), (0, -radius), (0, radius)):
            x, y = np.clip(points + 0.8 * np.array(aside), 0, np.subtract(self._map.shape, 1)).astype(int).T
            self._map[x, y] |= _LINE

    def avoid_mark(self, at: Point | Floats, radius: float) -> None:
        """Keep labels and callouts off a symbol."""
        self._cells((at[0] - radius, at[1] - radius, at[0] + radius, at[1] + radius))[:] = _TAKEN

    def put(self, text: str, at: Point, size: float, clearance: float, reach: float = 0, level: bool = False) -> bool:
        """Write next to `at`, if `level` then best to its right, or up to `reach` away with a leader.

        Returns False if there is no room.
        """
        sides = _SIDES[2::-1] + _SIDES[3:] if level else _SIDES
        for distance, box in _spots(at, *_extent(text, size), clearance, reach, sides):
            if self._covered(at, box, clearance) == 0:
                self._write(text, at, box, size, clearance, led=distance > clearance)
                return True
        return False

    def call_out(self, texts: Iterable[str], at: Point, clearance: float) -> bool:
        """Frame whichever of the texts fits best, with a leader. It covers lines sooner than be left out."""
        best: tuple[float, str, Box] | None = None
        for choice, text in enumerate(texts):
            width, height = _extent(text, _CALLOUT_SIZE)
            for distance, box in _spots(at, width + 5, height + 6, clearance, _CALLOUT_REACH, _SIDES):
                cost = distance + 15 * choice
                if best and best[0] <= cost:
                    break
                cost += 3 * self._covered(at, box, clearance)
                best = (cost, text, box) if cost < (best[0] if best else math.inf) else best
        if best:
            self._write(best[1], at, best[2], _CALLOUT_SIZE, clearance, led=True, frame=_FRAME)
        return best is not None

    def _covered(self, at: Point, box: Box, clearance: float) -> float:
        """Count the cells of lines that a label there would cover. Infinite if it or its leader hits anything else."""
        cells = self._cells(box)
        if min(box) < 0 or box[2] >= self._map.shape[0] or box[3] >= self._map.shape[1] or cells.max() >= _TAKEN:
            return math.inf
        return math.inf if (self._map[self._leader(at, box, clearance)] >= _TAKEN).any() else int(cells.sum())

    def _write(
        self, text: str, at: Point, box: Box, size: float, clearance: float, led: bool, frame: Look | None = None
    ) -> None:
        look: Look = {"size": size, "ha": "center", "va": "center", "bbox": frame, "zorder": 6}
        self._figure.text((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, text, transform=self._points, **look)
        if led:
            x, y = np.transpose(_leader_ends(at, box, 0.45 * clearance))
            self._figure.add_artist(Line2D(x, y, transform=self._points, color=INK, linewidth=0.5, zorder=5))
            self._map[self._leader(at, box, clearance)] = _TAKEN
        self._cells(box)[:] = _TAKEN

    def _cells(self, box: Box) -> NDArray[np.uint8]:
        left, bottom, right, top = (max(round(edge), 0) for edge in box)
        return self._map[left:right, bottom:top]

    def _leader(self, at: Point, box: Box, clearance: float) -> tuple[Ints, Ints]:
        """Return the cells that a leader would cross, once it is clear of the marks around its own."""
        start, end = _leader_ends(at, box, 2.2 * clearance)
        x, y = np.linspace(start, end, int(math.dist(start, end))).astype(int).reshape(-1, 2).T
        return x, y


def _extent(text: str, size: float) -> tuple[float, float]:
    font, rows = FontProperties(size=size), text.split("\n")
    width = max(text_to_path.get_text_width_height_descent(row, font, False)[0] for row in rows)
    return width + 2, size * (1.25 * len(rows) - 0.15)


def _leader_ends(at: Point, box: Box, gap: float) -> tuple[Floats, Floats]:
    end = np.clip(at, box[:2], box[2:])
    return at + (end - at) * min(gap / (math.dist(at, end) or 1), 1), end


def _spots(
    at: Point, width: float, height: float, clearance: float, reach: float, sides: list[tuple[int, int]]
) -> Iterator[tuple[float, Box]]:
    """Yield the boxes that a label could take, each after its distance, the nearest first."""
    for distance in np.arange(clearance, clearance + reach + 1, 7).tolist():
        for across, up in sides:
            step = distance * (0.75 if across and up else 1)
            x, y = at[0] + across * (step + width / 2), at[1] + up * (step + height / 2)
            yield distance, (x - width / 2, y - height / 2, x + width / 2, y + height / 2)
