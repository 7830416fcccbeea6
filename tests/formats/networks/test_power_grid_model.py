"""Datasets of power-grid-model give the flow that power-grid-model itself calculates."""

import json
import random
import re

import pytest
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize, json_serialize

from feederplan.solver.documents.faults import InputError
from tests.formats.uploads import read, refused


def branch(id, one, other, **values):
    return {"id": id, "from_node": one, "to_node": other, "from_status": 1, "to_status": 1} | values


def components(seed=0):
    rng = random.Random(seed)
    cable = {"r1": 0.6, "x1": 0.4, "c1": 8e-7, "tan1": 0.01, "i_n": 300}
    taps = {"tap_pos": rng.randint(-3, 3), "tap_min": -4, "tap_max": 4, "tap_nom": 0, "tap_size": 250}
    if seed % 2:
        taps |= {"tap_min": 4, "tap_max": -4}
    two = {"u1": 110e3, "u2": 21e3, "sn": 25e6, "uk": 0.11, "pk": 9e4, "i0": 0.002, "p0": 2e4, "uk_max": 0.13}
    two |= {"winding_from": 1, "winding_to": 2, "clock": 5, "tap_side": rng.randint(0, 1), "pk_min": 8e4, **taps}
    three = {"id": 21, "node_1": 3, "node_2": 6, "node_3": 7, "status_1": 1, "status_2": 1, "status_3": 1}
    three |= {"u1": 20e3, "u2": 10.2e3, "u3": 6e3, "sn_1": 5e6, "sn_2": 4e6, "sn_3": 2e6, "i0": 0.002, "p0": 4e3}
    three |= {"uk_12": 0.07, "uk_13": 0.08, "uk_23": 0.05, "pk_12": 24e3, "pk_13": 14e3, "pk_23": 11e3}
    three |= {"winding_1": 1, "winding_2": 1, "winding_3": 2, "clock_12": 0, "clock_13": 5}
    three |= taps | {"tap_side": rng.randint(0, 2), "tap_size": 60}
    power = {"status": 1, "type": 0}
    return {
        "node": [{"id": id, "u_rated": 1000 * kv} for id, kv in enumerate([110, 20, 20, 20, 20, 10, 6, 10], 1)],
        "source": [{"id": 10, "node": 1, "status": 1, "u_ref": 1.02, "sk": 1e16}],
        "line": [branch(11, 2, 3, **cable), branch(12, 4, 3, **cable), branch(13, 2, 4, **cable, to_status=0)],
        "link": [branch(14, 4, 5)],
        "generic_branch": [branch(15, 5, 8, r1=0.3, x1=1.1, g1=1e-5, b1=-3e-5, k=1.02, theta=0, sn=2e6)],
        "transformer": [branch(20, 1, 2, **two)],
        "three_winding_transformer": [three],
        "shunt": [{"id": 30, "node": 4, "status": 1, "g1": 1e-5, "b1": 1e-3}],
        "sym_load": [
            {"id": 40 + node, "node": node, **power, "p_specified": rng.uniform(3e5, 1e6), "q_specified": 2e5}
            for node in range(3, 9)
        ],
        "asym_load": [{"id": 50, "node": 4, **power, "p_specified": [1e5, 2e5, 0], "q_specified": [0, 1e4, 0]}],
        "sym_gen": [
            {"id": 60, "node": 5, **power, "p_specified": 4e5, "q_specified": -1e5},
            {"id": 61, "node": 5, **power, "status": 0, "p_specified": 9e6, "q_specified": 0},
        ],
    }


def dataset(data, **header):
    return json.dumps({"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data} | header)


def imported(text, **options):
    return read({"input.json": text}, **{"base_kv": None} | options)


def agrees(data, within_pu=2e-5, **options):
    reference = PowerGridModel(json_deserialize(dataset(data))).calculate_power_flow()
    found = imported(dataset(data), **options)
    ours = {bus.bus: bus.voltage_pu for bus in found.base_case.buses}
    for node in reference["node"]:
        assert ours[str(node["id"])] == pytest.approx(node["u_pu"], abs=within_pu)
    ends = ("p_from", "p_to", "p_1", "p_2", "p_3")
    loss_w = sum(rows[end].sum() for rows in reference.values() for end in ends if end in rows.dtype.names)
    return found, loss_w / 1000


@pytest.mark.parametrize("seed", range(8))
def test_the_flow_is_that_of_the_library(seed):
    found, loss_kw = agrees(components(seed))
    assert found.base_case.loss_kw == pytest.approx(loss_kw, rel=1e-3)


@pytest.mark.parametrize(("sk", "within_pu"), [(1e9, 1e-3), (1e8, 2e-5)])
def test_a_weak_source_lowers_the_voltage_and_adds_no_loss_of_its_own(sk, within_pu):
    data = components()
    data["source"][0]["sk"] = sk
    found, loss_kw = agrees(data, within_pu)
    assert found.base_case.loss_kw == pytest.approx(loss_kw, rel=2e-3)


def test_loops_and_loads_that_vary_with_voltage_are_kept_on_request():
    data = components()
    data["line"][2]["to_status"] = data["sym_load"][0]["type"] = 1
    data["sym_load"][1]["type"] = 2
    assert "allow_loops" in refused(imported, dataset(data))[1]
    found, loss_kw = agrees(data, allow_loops=True, full_model=True)
    assert found.base_case.loss_kw == pytest.approx(loss_kw, rel=1e-3)


def test_a_tap_regulates_on_request():
    regulator = {"id": 70, "regulated_object": 20, "status": 1, "control_side": 1, "u_set": 21200, "u_band": 100}
    data = components() | {"transformer_tap_regulator": [regulator]}
    data["transformer"][0] |= {"tap_side": 0, "tap_size": 400, "tap_min": -9, "tap_max": 9}
    fixed, held = (imported(dataset(data), full_model=full) for full in (False, True))
    assert "stays where it is" in str(fixed.reading.warnings)
    misses = [abs(20e3 * each.base_case.buses[1].voltage_pu - 21200) for each in (fixed, held)]
    assert misses[0] > 50 >= misses[1]


def test_the_compact_and_the_early_form_give_the_same_feeder():
    compact = json_serialize(json_deserialize(dataset(components())), use_compact_list=True)
    assert (
        imported(compact).feeder == imported(json.dumps(components())).feeder == imported(dataset(components())).feeder
    )


def test_what_is_simplified_or_dropped_is_said():
    data = components() | {"sym_voltage_sensor": [{"id": 70, "measured_object": 2, "u_sigma": 1, "u_measured": 2e4}]}
    data["sym_load"][0]["type"] = 1
    reading = imported(dataset(data)).reading
    assert all(part in str(reading.warnings) for part in ("full_model is set: 43", "phases of asym_load 50"))
    assert all(part in str(reading.left_out) for part in ("sym_voltage_sensor", "sym_gen 61"))


@pytest.mark.parametrize(
    ("text", "options", "phrase"),
    [
        (dataset(components(), type="sym_output"), {}, "results, updates or a batch"),
        (dataset(components() | {"asym_line": [{"id": 90}]}), {}, "asym_line"),
        (dataset(components()).replace('"to_node": 8', '"to_node": 88'), {}, "id 15"),
        (dataset(components())[:-9], {}, "no input dataset"),
        (dataset(components()), {"base_kv": 11}, "Leave base_kv out"),
        (dataset(components()), {"load_unit": "kW"}, "Leave out load_unit"),
    ],
    ids=range(6),
)
def test_refusals_name_the_cause(text, options, phrase):
    assert phrase in refused(imported, text, **options)[0]


def test_damaged_datasets_end_in_a_feeder_or_a_clear_error():
    rng, outcomes = random.Random(1), set()
    for _ in range(120):
        words = re.split(r"(?<=: )([-\d.e+]+)", dataset(components()))
        words[rng.randrange(1, len(words), 2)] = rng.choice(["0", "-1", "3", "null", "1e300", "1e-300", '"inf"', "[]"])
        try:
            outcomes.add(imported("".join(words)).base_case.loss_kw < 1e9)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
