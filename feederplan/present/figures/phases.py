"""The figure of a feeder with phases: each one's voltage, and their unbalance, by distance from the source."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import BEFORE, BLUE, GREEN, INK, PALE, PURPLE, Look
from feederplan.present.subject import Subject
from feederplan.present.tables.phases import SPLIT_PHASE, phase_name
from feederplan.present.wording.units import by_technology
from feederplan.present.wording.words import plain
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Line
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.documents.results.flow import Flow

_COLORS = {1: BLUE, 2: GREEN, 3: PURPLE}
_MOST_DOTS = 200
_CELLS = 700, 250
"""Lines that start and end in the same cells of this grid are drawn once."""


def phases(subject: Subject) -> Figure:
    """Draw each phase's voltage in pu, and the unbalance, against the distance from the source.

    With periods it shows each node's lowest and highest, as the peak load is often after dark and would hide the plan.
    """
    before, after = subject.before, subject.after
    flow, (distance, along) = after or before, _distances(subject.network)
    if flow.period is not None:
        panels = [("Highest\nvoltage (pu)", flow, "max_voltage_pu"), ("Lowest\nvoltage (pu)", flow, "min_voltage_pu")]
        about = f"Over all periods, {'with the' if after else 'without'} new units"
    else:
        panels = [("Voltage\nbefore (pu)", before, "voltage_pu"), ("Voltage\nafter (pu)", flow, "voltage_pu")]
        panels = panels if after else [("Voltage (pu)", before, "voltage_pu")]
        about = "At the peak load" if subject.has_periods else ""
    has_unbalance = flow.max_unbalance_pct is not None
    figure, every = canvas.panels(*[2.0 if len(panels) > 1 else 2.8] * len(panels), *([1.1] if has_unbalance else []))
    for axes, (label, shown, field) in zip(every, panels, strict=False):
        _profile(axes, subject, shown, field, distance, units=shown is after)
        axes.set_ylabel(label)
        if axes is not every[0]:
            axes.sharey(every[0])
    every[0].autoscale(axis="y")
    if has_unbalance:
        _unbalance(every[-1], subject, distance)
    every[-1].set_xlabel(along)
    figure.set_label(about)
    canvas.legend(figure)
    return figure


def _distances(network: Topology) -> tuple[Floats, str]:
    """Return each bus's distance from its source, and the axis's label: in km if most lines have a length."""
    lines = network.feeder.lines
    in_km = 2 * sum(bool(line.length_km) for line in lines) > len(lines)
    distance = np.zeros(network.size + 1)
    for k, link in enumerate(network.links.values()):
        if link.sections:
            branch = network.sections[link.sections[0]].branch
            length_km = (branch.length_km or 0) if isinstance(branch, Line) else 0
            distance[k] = distance[network.parents[k]] + (length_km if in_km else 1)
    return distance[:-1], "Distance from the source (km)" if in_km else "Branches from the source"


def _profile(axes: Axes, subject: Subject, flow: Flow, field: str, distance: Floats, units: bool) -> None:
    """A line joins each node to the same phase of the bus that supplies it."""
    network, (low, high) = subject.network, subject.band
    nodes = {
        (network.index[bus.bus], phase_name(bus, phase), phase.phase): getattr(phase, field) or phase.voltage_pu
        for bus in flow.buses
        for phase in bus.phases or ()
    }
    lines = defaultdict(list)
    for (k, name, phase), pu in nodes.items():
        start = (parent := int(network.parents[k]), name, phase)
        x, y = (distance[parent], nodes[start]) if start in nodes else (distance[k], pu)
        lines[name, PALE if name == SPLIT_PHASE else _COLORS.get(phase, INK)].append((x, y, distance[k], pu))
    cell = np.tile(np.array([distance.max() or 1, np.ptp([*nodes.values()]) or 1]) / _CELLS, 2)
    few, names = network.size <= _MOST_DOTS, {name for name, _ in lines}
    for (name, color), rows in sorted(lines.items()):
        ends = np.array(rows)
        ends = ends[np.unique(ends // cell, axis=0, return_index=True)[1]]
        look: Look = {"color": color, "zorder": 1.5 if name == SPLIT_PHASE else 2}
        x, y = np.column_stack([ends, np.full((len(ends), 2), np.nan)]).reshape(-1, 2).T
        axes.plot(x, y, linewidth=1.2 if few else 0.8, label=_label(name, names), **look)
        dots = ends if few else ends[(ends[:, :2] == ends[:, 2:]).all(axis=1) & (name != SPLIT_PHASE)]
        axes.plot(*dots[:, 2:].T, "o", markersize=2.5 if few else 1, markeredgewidth=0, **look)
    for technology, kin in by_technology(subject.units if units else []).items():
        sites = {(network.index[unit.bus], unit.phase) for unit in kin}
        at = [(distance[k], pu) for (k, _, phase), pu in nodes.items() if sites & {(k, None), (k, phase)}]
        look = canvas.UNIT_MARKS[technology] | {"markeredgecolor": INK, "markeredgewidth": 0.5, "markersize": 6}
        axes.plot(*np.reshape(at, (-1, 2)).T, linestyle="", label=f"New {kin[0].traits.noun}", **look)
    canvas.loosest_limits(axes, low, high)


def _label(name: str, names: set[str]) -> str:
    """A phase against ground shares its colour with the same phase against the next."""
    for phase in _COLORS:
        pair = {f"Phase {phase}", f"Phases {phase}-{phase % 3 + 1}"}
        if name in pair and pair <= names:
            return f"Phase {phase}, or {phase}-{phase % 3 + 1}"
    return name


def _unbalance(axes: Axes, subject: Subject, distance: Floats) -> None:
    flows = [("Before", subject.before, BEFORE, 4.5), ("After", subject.after, INK, 2.5)]
    for name, flow, color, size in flows if subject.after else [("Unbalance", subject.before, INK, 2.5)]:
        assert flow
        index = subject.network.index
        at = np.array([(distance[index[b.bus]], b.unbalance_pct) for b in flow.buses if b.unbalance_pct is not None])
        at = at[np.unique(at // (np.maximum(at.max(axis=0), 1e-9) / (300, 60)), axis=0, return_index=True)[1]]
        size *= 1 if len(at) <= _MOST_DOTS else 0.6
        axes.plot(*at.T, "o", color=color, markersize=size, markeredgewidth=0, label=name, alpha=0.8)
    if most := subject.problem.limits.max_unbalance_pct:
        canvas.limit_lines(axes, [most], f"Unbalance limit, {plain(most)} %")
    axes.set_ylim(bottom=0)
    axes.set_ylabel("Unbalance\nat the peak (%)" if subject.has_periods else "Unbalance (%)")
