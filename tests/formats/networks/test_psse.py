"""PSS/E raw files of each version give the flow of an independent reader and solver."""

import random
import re

import pytest

from feederplan.solver.documents.faults import InputError
from tests.formats.networks.raw_files import raw
from tests.formats.uploads import read, refused

# From pypowsybl 1.16.1, for versions 32, 33 and 35. It has the magnetising branch at a winding and not in the middle.
LOSS_KW = 64.344
VOLTAGES_PU = {"2": 1.052905, "3": 1.044223, "4": 1.04276, "5": 1.05765, "6": 1.049425, "7": 1.01085}


def imported(text, **options):
    return read({"case.raw": text}, **{"base_kv": None} | options)


@pytest.mark.parametrize("form", [*((version,) for version in range(30, 36)), (33, 2, 2, 2), (33, 3, 3, 1)], ids=str)
def test_each_version_and_form_of_transformer_data(form):
    flow = imported(raw(*form)).base_case
    assert flow.loss_kw == pytest.approx(LOSS_KW, rel=1e-3)
    voltages = {bus.bus: bus.voltage_pu for bus in flow.buses if bus.bus in VOLTAGES_PU}
    assert voltages == pytest.approx(VOLTAGES_PU, abs=1.5e-4)


@pytest.mark.parametrize(
    "spell",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", "  ").replace("'", '"'),
        lambda text: re.sub(" / END.*", "", text).removesuffix("Q\n"),
        lambda text: text.replace(",0,0,0,0,1\n", "\n").replace("3,4,'1 '", "3,-4,"),
        lambda text: text.replace("0,100,33,0,1,50", "0 100"),
    ],
)
def test_other_spellings_give_the_same_feeder(spell):
    assert imported(spell(raw())).feeder == imported(raw()).feeder


def test_limits_are_kept_and_what_is_simplified_is_said():
    text = raw().replace("0,1.1,0.9,1.1,0.9\n5,", "0,1.04,0.9,1.1,0.9\n5,")
    found = imported(text.replace("1.2,0.5,0,0,0,0", "0.2,0.1,0.6,0.1,0.4,-0.3"))
    assert {bus.id: bus.max_voltage_pu for bus in found.feeder.buses if bus.max_voltage_pu} == {"4": 1.04}
    assert found.base_case.loss_kw == pytest.approx(LOSS_KW, rel=1e-3)
    assert "unless full_model is set: 3 1" in str(found.reading.warnings)
    assert all(part in str(found.reading.left_out) for part in ("load 4 2", "generator 3 G", "sections area"))


@pytest.mark.parametrize(
    ("old", "new", "options", "phrase"),
    [
        ("0,100,33", "0,100,29", {}, "version 29"),
        ("0,100,33", "0,100,30", {}, "the fixed shunt data end here"),
        ("0.3,0.2,0.0002", "0.3,x,0.0002", {}, 'line 26: X is "x"'),
        ("3,4,'1 '", "3,9,'1 '", {}, "line 26: bus 9"),
        ("0,0,0,0,0\n0 / END OF BRANCH", "0,0,0,0,1\n0 / END OF BRANCH", {}, "open_lines"),
        ("0 / END OF TWO", "'DC',1,0,4\n3,1\n4,1\n0 / END OF TWO", {}, "two-terminal dc"),
        ("110,3", "110,1", {}, "source_bus"),
        ("'N, 6',10", "'N, 6',0", {}, "base_kv"),
        ("", "", {"base_mva": 10}, "Leave base_mva out"),
        ("", "", {"impedance_unit": "ohm"}, "Leave out impedance_unit"),
    ],
)
def test_refusals_name_the_cause(old, new, options, phrase):
    assert phrase in refused(imported, raw().replace(old, new), **options)[0]


def test_a_generator_holds_its_voltage_and_a_tap_regulates_on_request():
    held = raw().replace("0.5,0.1,0.1,0.1,1,", "0.5,0.1,9,-9,1.05,")
    assert imported(held).base_case.buses[3].voltage_pu == pytest.approx(1.05, abs=1e-5)
    regulated = raw().replace(",0,2,1.1,0.9,1.03", ",1,2,1.1,0.9,1.03")
    assert "Set full_model" in str(imported(regulated).reading.warnings)
    assert 1.01 <= imported(regulated, full_model=True).base_case.buses[1].voltage_pu <= 1.03 < VOLTAGES_PU["2"]


def test_a_machine_at_a_bus_of_type_1_is_left_out_with_a_warning():
    found = imported(raw().replace("'N, 4',20,2", "'N, 4',20,1"))
    assert found.feeder.generators == []
    assert "Generator 4 G was left out" in str(found.reading.warnings)


@pytest.mark.parametrize("version", [30, 33, 35])
def test_a_whole_case_opens_though_it_is_marked_as_changes(version):
    found = imported(re.sub(r"(?m)^0(, ?100)", r"1\1", raw(version), count=1))
    assert found.base_case.loss_kw == pytest.approx(LOSS_KW, rel=1e-3)
    assert "IC is 1" in str(found.reading.assumptions)


@pytest.mark.parametrize(
    ("pattern", "lack"),
    [(r"3,'N, 3'.*\n", "record of bus 3"), (r"(?s)2,3,'1 '.*", "branch"), ("(?<=110,)3", "bus of type 3")],
)
def test_a_file_that_only_changes_another_case_is_refused(pattern, lack):
    changes = re.sub(pattern, "", raw().replace("0,100,33", "1,100,33"), count=1)
    assert f"no {lack}, so it only changes another case" in refused(imported, changes)[0]


def test_a_file_that_is_cut_short_is_refused():
    assert "ends inside" in refused(imported, raw().partition("0 / END OF LOAD")[0])[0]


def test_damaged_files_end_in_a_feeder_or_a_clear_error():
    rng, outcomes = random.Random(1), set()
    for _ in range(300):
        words = re.split(r"([\w.]+)", raw(rng.choice([30, 33, 35]), *[rng.randint(1, 2)] * 3))
        for _ in range(rng.randint(1, 3)):
            words[rng.randrange(len(words))] = rng.choice(
                ["", "0", "-1", "4", "1e308", "1e-320", "nan", "'", "\n", "/"]
            )
        try:
            outcomes.add(imported("".join(words)).base_case.loss_kw < 1e12)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
