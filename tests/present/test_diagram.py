"""The one-line diagram: its layout, symbols, colours and labels."""

import random
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from benchmarks.feeders import synthetic_feeder
from feederplan.present.figures.canvas import drawing
from feederplan.present.figures.capacities import by_capacity
from feederplan.present.figures.diagram import diagram
from feederplan.present.figures.layout import lay_out, on_grid
from feederplan.present.figures.shading import by_voltage
from feederplan.present.subject import Subject
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Bus, Feeder
from feederplan.solver.flow.engines import compile_network
from tests.present.subjects import SEARCH, hostile, ieee33, solved


def random_forest(rng):
    """Parents in depth-first order."""
    size, bushy, parents, path = rng.randint(1, 120), rng.random(), [], []
    for k in range(size):
        while path and rng.random() < (0.6 * bushy if len(path) > 1 else 0.1):
            path.pop()
        parents.append(path[-1] if path else size)
        path.append(k)
    return parents


def test_on_the_grid_no_buses_meet_and_no_lines_cross():
    for seed in range(300):
        parents = random_forest(random.Random(seed))
        xy = (2 * on_grid(parents)).astype(int).tolist()
        owners = {tuple(point): k for k, point in enumerate(xy)}
        assert len(owners) == len(parents)
        for k, parent in enumerate(parents):
            if parent < len(parents):
                (x, y), (to_x, to_y) = xy[parent], xy[k]
                assert to_x == x + 2
                route = [*((x, row) for row in range(min(y, to_y), max(y, to_y) + 1)), (x + 1, to_y)]
                assert all(owners.setdefault(point, parent) == parent for point in route), seed


def with_places(places):
    buses = [Bus(id=str(bus), x=x, y=y) for bus, (x, y) in places.items()]
    return compile_network(builtin_feeder("ieee33").model_copy(update={"buses": buses}))


def test_coordinates_are_kept_and_a_bus_without_joins_its_neighbour():
    network = with_places({bus: (bus, -2.0 * bus) for bus in range(2, 33)})
    layout = lay_out(network)
    assert layout.is_map
    assert [layout.xy[network.index[bus]].tolist() for bus in ("7", "1", "33")] == [[7, -14], [2, -4], [32, -64]]


@pytest.mark.parametrize("places", [dict.fromkeys(range(1, 34), (0, 0)), {1: (0, 0), 2: (1, 1)}])
def test_coordinates_that_make_no_map_are_set_aside(places):
    assert not lay_out(with_places(places)).is_map


def drawn(subject):
    """The figure, and each label's box as Matplotlib itself measures it."""
    with drawing("diagram"):
        figure = diagram(subject)
        renderer = FigureCanvasAgg(figure).get_renderer()
        return figure, [(text.get_text(), text.get_window_extent(renderer)) for text in figure.texts]


@pytest.mark.parametrize(
    ("make", "least_named"),
    [
        (lambda: ieee33("optimize"), 33),
        (lambda: solved(synthetic_feeder(1000), {"algorithm": SEARCH, "problem": {"units": 8}}), 60),
        (hostile, 8),
    ],
)
def test_labels_stay_on_the_page_and_apart_and_name_every_unit(make, least_named):
    subject = make()
    figure, labels = drawn(subject)
    assert len(labels) >= least_named
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for _, box in labels)
    assert [(a, b) for (a, one), (b, other) in combinations(labels, 2) if one.padded(-0.5).overlaps(other)] == []
    assert subject.units
    assert sum(" kW" in text for text, _ in labels) == len(subject.units)


def test_a_source_is_not_hidden_by_a_transformer_in_the_same_place():
    feeder = {
        "base_kv": 20,
        "buses": [{"id": "hv", "kv": 110, "x": 0, "y": 0}, {"id": "mv", "x": 0, "y": 0}, {"id": "end", "x": 5, "y": 1}],
        "sources": [{"bus": "hv"}],
        "transformers": [{"from_bus": "hv", "to_bus": "mv", "rating_kva": 9000, "r_pct": 1, "x_pct": 10}],
        "lines": [{"from_bus": "mv", "to_bus": "end", "r_ohm": 1, "x_ohm": 1}],
    }
    figure, _ = drawn(Subject(Feeder.model_validate(feeder)))
    marks = {line.get_label(): line for line in figure.axes[0].lines}
    source, transformer = marks["Source"], marks["Transformer"]
    distance = np.hypot(*(source.get_xydata() - transformer.get_xydata())[0])
    assert distance >= (source.get_markersize() + transformer.get_markersize()) / 2


def test_the_colours_are_those_of_voltage_or_of_capacity():
    base, hosting = Subject(builtin_feeder("ieee33")), ieee33("hosting_capacity")
    voltage, capacity, bus = by_voltage(base), by_capacity(hosting), base.network.index["18"]
    assert voltage.values[bus] == pytest.approx(0.9131, abs=1e-4)
    assert voltage.outside.sum() == 21  # Buses 6 to 18 and 26 to 33 are below 0.95 pu.
    assert capacity.values[bus] == pytest.approx(2085.6, abs=1)
    for each in (voltage, capacity):
        assert each.bounds[0] <= np.nanmin(each.values) < np.nanmax(each.values) <= each.bounds[-1]
