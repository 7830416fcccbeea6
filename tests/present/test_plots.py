"""What the plots show, and that any subject can be drawn."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.feeders import synthetic_feeder
from feederplan.present.figures import buses, periods, searches, tradeoffs
from feederplan.present.figures.canvas import drawing
from feederplan.present.figures.catalogue import draw, figures_of
from feederplan.present.subject import Subject
from feederplan.present.wording import words
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.progress import PENALTY, Step
from tests.present.subjects import NAMES, SEARCH, hostile, ieee33, solved
from tests.random_feeders import random_feeder
from tests.system.deployment import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning", "error:constrained_layout")]


def axes_of(plot, subject):
    with drawing("test"):
        return plot(subject).axes


def series(axes, label):
    return next(line.get_xydata() for line in axes.lines if line.get_label().startswith(label))


def texts(svg):
    return ["".join(node.itertext()) for node in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_voltage_puts_each_bus_under_its_name_and_breaks_between_laterals():
    (axes,) = axes_of(buses.voltage, ieee33("optimize"))
    names = {tick.get_position()[0]: tick.get_text() for tick in axes.get_xticklabels()}
    x, y = series(axes, "Before").T
    assert (names[x[np.nanargmin(y)]], np.nanmin(y)) == ("18", pytest.approx(0.9131, abs=1e-4))
    assert [names[each] for each in x[np.flatnonzero(np.isnan(x)) + 1]] == ["19", "23", "26"]
    assert [names[each] for each in series(axes, "New PV unit")[:, 0]] == ["14", "24", "30"]
    assert sorted(line.get_ydata()[0] for line in axes.lines if "Limits" in line.get_label()) == [0.95, 1.05]


def test_penalties_stay_off_the_convergence_axis():
    objectives = [PENALTY + 500, PENALTY, 0.5, 0.4]
    steps = [Step(i, each, each < PENALTY, 10 * i, 0.3) for i, each in enumerate(objectives, 1)]
    subject = replace(ieee33("optimize"), steps=steps)
    (axes,) = axes_of(searches.convergence, subject)
    assert 0.25 < axes.get_ylim()[0] < axes.get_ylim()[1] < 0.55
    assert series(axes, "Best plan").tolist() == [[3, 0.5], [4, 0.4]]
    assert "No plan within the limits was found." in texts(
        draw(replace(subject, steps=steps[:2]), "convergence", "svg")
    )


def test_the_studies_show_their_results():
    compare, tradeoff = ieee33("compare"), ieee33("tradeoff")
    (axes,) = axes_of(searches.spread, compare)
    dots = [line.get_ydata().tolist() for line in axes.lines if line.get_marker() == "o" and len(line.get_ydata())]
    assert dots == [sorted(each.objectives) for each in compare.result.algorithms]
    (axes,) = axes_of(tradeoffs.units, tradeoff)
    heights = [bar.get_height() for bar in axes.patches]
    assert heights == pytest.approx([202.677, *(each.loss_kw for each in tradeoff.result.by_units)], abs=1e-3)
    (axes,) = axes_of(tradeoffs.tradeoff, tradeoff)
    assert series(axes, "On the front").tolist() == [[p.deviation_pu, p.loss_kw] for p in tradeoff.result.by_weight]


def test_a_year_is_drawn_by_the_day_and_keeps_its_one_worst_quarter_hour():
    load = [0.3] * 35_040
    load[20_001] = 1
    year = Profile(hours=[0.25] * 35_040, load_scale=load, output_pu=[0.0] * 35_040)
    subject = solved(builtin_feeder("ieee33"), {"algorithm": SEARCH}, year)
    loss, voltage, _ = axes_of(periods.periods, subject)
    assert len(series(loss, "Before")) == 365
    assert 24 * series(loss, "Before")[:, 1].sum() == pytest.approx(subject.result.before.energy_loss_kwh)
    hours, lowest = voltage.lines[0].get_xydata().T
    assert (hours[lowest.argmin()] // 24, lowest.min()) == (20_001 // 96, pytest.approx(0.9131, abs=1e-4))


def test_the_largest_feeder_gives_small_files_and_keeps_its_lowest_voltage():
    subject = Subject(synthetic_feeder(20_000, lowest_pu=0.92))
    assert all(len(draw(subject, name, "svg")) < 1_200_000 for name in figures_of(subject))
    (axes,) = axes_of(buses.voltage, subject)
    assert axes.dataLim.y0 == subject.before.min_voltage_pu == pytest.approx(0.92, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_any_feeder_can_be_drawn(seed):
    lone = Feeder.model_validate({"base_kv": 11, "sources": [{"bus": "a"}]})
    subject = Subject(random_feeder(seed) if seed else lone)
    for name in figures_of(subject):
        assert any("pu" in text for text in texts(draw(subject, name, "svg")))


def test_names_stay_text():
    subject = hostile()
    svg = draw(subject, "voltage", "svg")
    assert set(NAMES[:7]) <= {text.rstrip("\N{LEFT-TO-RIGHT MARK}") for text in texts(svg)}
    assert b"<script" not in svg
    assert {"<b>$n$", "_n"} <= set(texts(draw(subject, "periods", "svg")))
    assert draw(subject, "diagram", "png").startswith(b"\x89PNG")


def test_names_are_cut_in_the_middle_and_capacities_are_rounded_down():
    assert words.short("Substation North, feeder 12, pole 345", 17) == "Substati…pole 345"
    assert [words.capacity(kw) for kw in (2085.59, 0.3, 1200.0, 0)] == ["2,085.5", "0.30", "1,200.0", "0.0"]


def test_threads_draw_what_one_would():
    subject, names = ieee33("optimize"), ["convergence", "voltage"] * 2
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda name: draw(subject, name, "svg"), names))
    assert together == [draw(subject, name, "svg") for name in names[:2]] * 2


def test_the_service_starts_without_matplotlib():
    check = "import sys, feederplan.api.app; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0
