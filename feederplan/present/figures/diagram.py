"""The one-line diagram. It is drawn in points, so that symbols and labels can be sized to the room between buses."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray
from scipy.spatial import KDTree

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import GREY, INK, PALE, PURPLE, SKY, UNIT_MARKS, Look
from feederplan.present.figures.labels import Labels
from feederplan.present.figures.layout import Layout, lay_out
from feederplan.present.figures.shading import Shading, by_voltage
from feederplan.present.subject import Subject
from feederplan.present.wording.units import by_technology, size_of
from feederplan.present.wording.words import joined, plain, short, signed
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import cited
from feederplan.solver.documents.feeder.document import Transformer
from feederplan.solver.documents.feeder.topology import Topology

WIDTH = 72 * canvas.WIDTH_IN
MARGIN, HEADER, FOOTER = 34, 72 * canvas.HEADER_IN, 74
TALLEST = 560
"""Of the network itself, so that the figure fits a printed page."""
APART = 27
MOST_CALLOUTS = 40
MOST_NAMES = 300
MOST_FOR_NAMES = 3000
"""Past this many buses, only the units, extremes and sources are named."""

MOST_TRANSFORMERS = 150
"""More than this would cover the lines, so none is marked."""

_COILS = Path.make_compound_path(Path.circle((-0.55, 0)), Path.circle((0.55, 0)))
_HALO = "#f6c9a8"


def diagram(subject: Subject, shades: Shading | None = None) -> Figure:
    """Draw the feeder with its equipment and new units, coloured by `shades` or else by voltage."""
    layout, shades = lay_out(subject.network), shades or by_voltage(subject)
    xy, height = _fit(layout)
    _set_sources_apart(subject.network, xy, layout.is_map)
    figure = Figure((WIDTH / 72, height / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(0, height))
    axes.set_axis_off()
    sheet = _Sheet(subject, axes, xy, layout.is_map, Labels(figure, (4, FOOTER, WIDTH - 4, height - HEADER)))
    first, last = (0.84, 0) if shades.high_is_bad else (0, 0.84)
    colors = ListedColormap(colormaps["viridis"](np.linspace(first, last, len(shades.bounds) - 1)))
    sheet.draw_network(shades, colors)
    sheet.draw_equipment()
    sheet.write_labels(shades)

    scale = figure.add_axes((0.2, 56 / height, 0.6, 7 / height))
    bar = figure.colorbar(
        ScalarMappable(BoundaryNorm(shades.bounds, colors.N), colors), scale, orientation="horizontal"
    )
    bar.set_ticks(shades.bounds.tolist(), labels=[plain(bound) for bound in shades.bounds], size=7.5)
    bar.set_label(shades.label, size=8.5)
    scale.spines["outline"].set_visible(False)
    handles, names = axes.get_legend_handles_labels()
    across = len(names) if len(names) <= 6 else (len(names) + 1) // 2
    figure.legend(
        handles,
        names,
        loc="lower center",
        borderaxespad=0,
        labelspacing=0.3,
        ncols=across,
        fontsize=7.5,
        columnspacing=1,
        handlelength=1.5,
    )
    has_ties = not all(branch.closed for branch in subject.feeder.branches)
    left_out = joined("open branches" if has_ties else "", "loops" if subject.network.ties else "", by=" and ")
    schematic = joined("not to scale", left_out and f"{left_out} left out", by=", ")
    figure.set_label(shades.about if layout.is_map else f"{shades.about}; {schematic}")
    return figure


def _fit(layout: Layout) -> tuple[Floats, float]:
    """Return the buses' positions, shape (buses, 2), and the figure's height, both in points."""
    xy = layout.xy - layout.xy.min(axis=0)
    span, room = xy.max(axis=0), np.array([WIDTH - 2 * MARGIN, TALLEST])
    xy = xy / np.where(span > 0, span, 1)
    if layout.is_map:
        shape = span / span.max()
        size: Floats = shape / (shape / room).max()
    else:
        size = np.minimum(span * [90, 46 if span[1] <= 6 else 34], room)
    height = max(size[1], 30) + 2 * MARGIN
    return xy * size + [(WIDTH - size[0]) / 2, FOOTER + (height - size[1]) / 2], height + HEADER + FOOTER


def _transformed(network: Topology) -> list[int]:
    """Return the numbers of the buses that a transformer supplies."""
    branches = network.feeder.branches
    return [
        k
        for k, link in enumerate(network.links.values())
        if any(isinstance(branches[i], Transformer) for i in link.sections)
    ]


def _set_sources_apart(network: Topology, xy: Floats, is_map: bool) -> None:
    """Make room for the transformer at a source: on a map, the two tend to share one place."""
    parents = network.parents
    angles = np.linspace(np.pi, 3 * np.pi, 8 if is_map else 1, endpoint=False)
    tree = KDTree(xy.copy())
    for k in _transformed(network):
        source = parents[k]
        if parents[source] == network.size and np.hypot(*(xy[k] - xy[source])) < APART - 1:
            spots = xy[k] + APART * np.column_stack([np.cos(angles), np.sin(angles)])
            xy[source] = spots[np.argmax(tree.query(spots)[0])] if is_map else (spots[0, 0], xy[source, 1])


class _Sheet:
    def __init__(self, subject: Subject, axes: Axes, xy: Floats, is_map: bool, labels: Labels) -> None:
        self.subject, self.network = subject, subject.network
        self.axes, self.xy, self.is_map, self.labels = axes, xy, is_map, labels
        parents = self.network.parents
        self.sources = np.flatnonzero(parents == len(xy))
        self.parents = np.where(parents == len(xy), np.arange(len(xy)), parents)
        self.corners = xy[self.parents] if is_map else np.column_stack([xy[self.parents, 0], xy[:, 1]])
        """Where the branch into each bus turns towards it."""
        places = np.unique(xy, axis=0)
        spacing = float(np.median(np.minimum(KDTree(places).query(places, [2])[0], 40)))
        self.dot = float(np.clip(0.55 * spacing, 1.2, 7))
        self.stroke = float(np.clip(0.45 * spacing, np.clip(30 / len(xy) ** 0.5, 0.5, 1), 1.9))
        self.lateral = np.zeros(len(xy), bool)
        """The buses that have fewer than three phases."""
        for bus in subject.before.buses if subject.feeder.is_phased else ():
            self.lateral[self.network.index[bus.bus]] = len(bus.phases or ()) < 3
        self.symbol = 10 if len(self.sources) + len(subject.units) <= MOST_CALLOUTS else 6

    def draw_network(self, shades: Shading, colors: ListedColormap) -> None:
        """Draw each branch in the colour of the bus that it supplies. One path for each colour keeps an SVG small."""
        if shades.outside.any():
            look: Look = {"color": _HALO, "markeredgewidth": 0, "zorder": 1}
            spots = self.xy[shades.outside]
            spots = spots[np.unique(spots // 3, axis=0, return_index=True)[1]]
            self.axes.plot(*spots.T, "o", markersize=self.dot + 5, **look)
            self.axes.plot([], [], "o", markersize=10, label="Outside the limits", **look)
        classes = np.clip(np.searchsorted(shades.bounds, shades.values, "right") - 1, 0, colors.N - 1)
        blank = np.isnan(shades.values)
        for which, color in [(blank, PALE), *(((classes == i) & ~blank, colors(i)) for i in range(colors.N))]:
            self._branches(which & self.lateral, color, max(0.6 * self.stroke, 0.55))
            self._branches(
                which & ~self.lateral, color, max(1.6 * self.stroke, 1.4) if self.lateral.any() else self.stroke
            )
            if self.dot > 2:
                self.axes.plot(*self.xy[which].T, "o", color=color, markersize=self.dot, markeredgewidth=0, zorder=3)
        if self.lateral.any():
            self.axes.plot([], [], color=GREY, linewidth=2.4, label="Three phases")
            self.axes.plot([], [], color=GREY, linewidth=0.8, label="One or two")
        if blank.sum() > len(self.sources):
            self.axes.plot([], [], color=PALE, linewidth=2, label="No limit, or not studied")
        self.labels.avoid_lines(self.xy[self.parents], self.corners, self.stroke)
        self.labels.avoid_lines(self.corners, self.xy, self.stroke)
        self.labels.avoid_dots(self.xy, self.dot / 2)

    def draw_equipment(self) -> None:
        """Draw the open branches, sources, transformers, controls and generators."""
        feeder, index = self.subject.feeder, self.network.index
        ties = [(b.from_bus, b.to_bus) for b in feeder.branches if not b.closed]
        if self.is_map and (ends := [(index[a], index[b]) for a, b in ties if a in index and b in index]):
            starts, stops = self.xy[np.transpose(ends)]
            self.axes.plot(*_path(starts, stops), color=GREY, linewidth=1, linestyle=(0, (1.5, 1.5)), label="Open")
            self.labels.avoid_lines(starts, stops)
        if self.is_map and (loops := [self.network.sections[tie].branch for tie in self.network.ties]):
            starts, stops = self.xy[np.transpose([(index[b.from_bus], index[b.to_bus]) for b in loops])]
            self.axes.plot(*_path(starts, stops), color=GREY, linewidth=self.stroke)
        self._marks(self.xy[self.sources], "s", self.symbol, "Source", color=INK, zorder=4)
        self._transformers()
        self._controls()
        existing = sorted({index[each.bus] for each in feeder.generators if each.p_kw and each.bus in index})
        if existing:
            look: Look = {"color": INK, "marker": "o", "fillstyle": "none", "markeredgewidth": 0.5, "linestyle": ""}
            self.axes.plot(
                *self.xy[existing].T, markersize=self.dot + 2.5, label="Existing generator", zorder=3, **look
            )
        if committed := self.subject.problem.committed:
            buses = sorted({index[each.bus] for each in committed.built})
            look = {"color": INK, "fillstyle": "none", "markeredgewidth": 0.9, "zorder": 4.4}
            self._marks(self.xy[buses], "s", 1.3 * self.symbol, "Committed", **look)
        self._new_units()

    def write_labels(self, shades: Shading) -> None:
        """Label the units, extremes and sources, and then as many other buses as fit, ends and forks first."""
        notes: dict[int, list[str]] = defaultdict(list)
        mixed = len(by_technology(self.subject.units)) > 1
        for unit in sorted(self.subject.units, key=lambda unit: -unit.rating)[:MOST_CALLOUTS]:
            what = joined(unit.title if mixed else "", size_of(unit))
            notes[self.network.index[unit.bus]].append(f"{what}, phase {unit.phase}" if unit.phase else what)
        for k, remark in shades.remarks.items():
            notes[k].append(remark)
        for k in self.sources[:MOST_CALLOUTS].tolist():
            notes[k].append("source")
        for k, taps in list(self.regulated.items())[:MOST_CALLOUTS]:
            at = "at peak" if self.subject.has_periods else ""
            notes[k].append(joined("taps" if taps[1:] else "tap", ", ".join(map(signed, taps)), at))
        ids, named = self.network.bus_ids, []
        for k, remarks in notes.items():
            name, shorter, said = (
                f"Bus {cited(short(ids[k], 24))}",
                f"Bus {cited(short(ids[k], 10))}",
                "; ".join(remarks),
            )
            texts = ["\n".join([name, *remarks]), f"{name}: {said}", "\n".join([shorter, *remarks])]
            if self.labels.call_out(texts, tuple(self.xy[k]), self.symbol / 2 + 5):
                named.append(k)
        children = np.bincount(self.parents, minlength=len(ids))
        others = np.lexsort([np.arange(len(ids)) * 0.618 % 1, children == 1, children > 0])
        if self.dot <= 2:  # Buses run together, so only landmarks are named, and they alone get a dot.
            others = others[: max((children != 1).sum(), 16) if len(ids) <= MOST_FOR_NAMES else 0]
        size = 7.5 if self.dot >= 6 else 6.5 if self.dot >= 4 else 5.5
        for k in others[:MOST_NAMES].tolist():
            level = self.dot < 4 and not children[k]
            if k not in notes and self.labels.put(
                short(ids[k], 14), tuple(self.xy[k]), size, self.dot / 2 + 1.5, 0, level
            ):
                named.append(k)
        if self.dot <= 2:
            self.axes.plot(*self.xy[named].T, "o", color=INK, markersize=2.2, markeredgewidth=0, zorder=3)

    def _branches(self, which: NDArray[np.bool], color: Any, width: float) -> None:
        if which.any():
            points = self.xy[self.parents[which]], self.corners[which], self.xy[which]
            self.axes.plot(*_path(*points), color=color, linewidth=width, solid_capstyle="round", snap=False)

    def _new_units(self) -> None:
        """Technologies that share a bus stand side by side."""
        kinds, size = by_technology(self.subject.units), 1.15 * self.symbol
        buses = {name: dict.fromkeys(unit.bus for unit in kin) for name, kin in kinds.items()}
        for name in kinds:
            points = self.xy[[self.network.index[bus] for bus in buses[name]]]
            for point, bus in zip(points, buses[name], strict=True):
                sharing = [other for other in kinds if bus in buses[other]]
                point[0] += 0.85 * size * (sharing.index(name) - (len(sharing) - 1) / 2)
            look: Look = UNIT_MARKS[name] | {"markeredgecolor": INK, "zorder": 4.5}
            self._marks(points, size=size, label=f"New {kinds[name][0].traits.noun}", **look)

    def _transformers(self) -> None:
        fed = [k for k in _transformed(self.network) if k not in self.regulated]
        if len(fed) > MOST_TRANSFORMERS:
            return
        middles, (across, up) = (self.corners[fed] + self.xy[fed]) / 2, (self.xy[fed] - self.corners[fed]).T
        turns = np.round(np.degrees(np.arctan2(up, across)) / 30) % 6 * 30
        size = float(np.clip(2.2 * self.dot, 12 if len(fed) <= 10 else 9 if len(fed) <= 60 else 5, 14))
        look = {"color": "white", "markeredgecolor": INK, "markeredgewidth": size / 16, "zorder": 4.2}
        for i, turn in enumerate(np.unique(turns)):
            coils = _COILS.transformed(Affine2D().rotate_deg(turn))
            self._marks(middles[turns == turn], coils, size, "" if i else "Transformer", **look)

    @cached_property
    def regulated(self) -> dict[int, list[int]]:
        """The taps, by the bus that their regulators supply."""
        found, network = defaultdict(list), self.network
        branches = {section.id: section.branch for section in network.sections}
        for state in (self.subject.after or self.subject.before).regulators:
            branch = branches[state.branch]
            found[max(network.index.get(bus, 0) for bus in (branch.from_bus, branch.to_bus))].append(state.tap)
        return dict(found)

    def _controls(self) -> None:
        look: Look = {"markeredgecolor": INK, "markeredgewidth": 0.7, "zorder": 4.3}
        self._marks(self.xy[list(self.regulated)], "D", 0.7 * self.symbol, "Regulator", color=PURPLE, **look)
        banks = (self.subject.after or self.subject.before).capacitors
        on = {bank.bus for bank in banks if bank.closed}
        for buses, state, color in ((on, "on", SKY), ({bank.bus for bank in banks} - on, "off", "white")):
            at = self.xy[sorted(self.network.index[bus] for bus in buses)]
            self._marks(at, "P", 0.85 * self.symbol, f"Switched capacitor, {state}", color=color, **look)

    def _marks(self, points: Floats, marker: Any, size: float, label: str, **look: Any) -> None:
        if len(points):
            self.axes.plot(*points.T, linestyle="", marker=marker, markersize=size, label=label, **look)
            for point in points:
                self.labels.avoid_mark(point, size / 2)


def _path(*points: Floats) -> Floats:
    """Return the x and y of one line that visits the points of each row in turn, and lifts the pen between rows."""
    return np.stack([*points, np.full_like(points[0], np.nan)], axis=1).reshape(-1, 2).T.round(1)
