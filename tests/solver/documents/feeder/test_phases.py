"""Every way in which a document with phases or controls can be wrong, and what decides its engine."""

import copy
import json
import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.topology import check_feeder
from tests.solver.support import faults_of

PHASED = {
    "base_kv": 12.47,
    "buses": [{"id": "home", "kv": 0.208}],
    "sources": [{"bus": "s"}],
    "line_codes": {"two": {"r_ohm_per_km": [[0.3], [0.1, 0.3]], "x_ohm_per_km": [[0.6, 0.2], [0.2, 0.6]]}},
    "lines": [
        {"id": "trunk", "from_bus": "r", "to_bus": "a", "r_ohm": 1, "x_ohm": 2},
        {"id": "spur", "from_bus": "a", "to_bus": "b", "code": "two", "length_km": 2, "from_nodes": [1, 3]},
    ],
    "transformers": [
        {"from_bus": "s", "to_bus": "r", "rating_kva": 5000, "r_pct": 0, "x_pct": 1, "regulator": {"voltage_pu": 1.02}},
        {"from_bus": "b", "to_bus": "home", "rating_kva": 25, "r_pct": 1.8, "x_pct": 2}
        | {"r13_pct": 1.8, "x13_pct": 2, "r23_pct": 2.4, "x23_pct": 1.4}
        | {"windings": [{"nodes": [3]}, {"nodes": [1]}, {"nodes": [0], "neutral": 2}]},
    ],
    "loads": [{"bus": "home", "p_kw": 9, "nodes": [1, 2], "voltage_model": {"p_current_share": 1, "min_pu": 0.9}}],
    "generators": [{"bus": "a", "p_kw": 100, "voltage_pu": 1}],
    "capacitors": [{"bus": "a", "q_kvar": 300, "switching": {"on_below_pu": 0.98, "off_above_pu": 1.04}}],
}
SERVICE, REGULATOR, SWITCHING = "transformers.1", "transformers.0.regulator", "capacitors.0.switching"


def edited(changes):
    document = copy.deepcopy(PHASED)
    for path, value in changes.items():
        *way, last = [int(step) if step.isdigit() else step for step in path.split(".")]
        holder = document
        for step in way:
            holder = holder[step]
        if last == len(holder):
            holder.append(None)
        holder[last] = value
    return Feeder.model_validate_json(json.dumps(document))


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"sources.0.nodes": [1, 4]}, "sources.0.nodes", "nodes 1, 2 or 3"),
        ({"line_codes.two.x_ohm_per_km": [[0.6]]}, "line_codes.two.x_ohm_per_km", "each of 2 wires"),
        ({"line_codes.two.x_ohm_per_km": [[1, 0.2], [0.3, 1]]}, "line_codes.two.x_ohm_per_km", "not symmetric"),
        ({"line_codes.two.r_ohm_per_km": [[1], [0, -1]]}, "line_codes.two.r_ohm_per_km", "negative resistance"),
        ({"lines.1.code": "three"}, "lines.1.code", "Use one of two"),
        ({"lines.1.length_km": None}, "lines.1.length_km", "needs length_km"),
        ({"lines.0.length_km": 3}, "lines.0.length_km", "no code"),
        ({"lines.1.r_ohm": 3}, "lines.1.code", "both a code and an impedance"),
        ({"lines.1.to_nodes": [1]}, "lines.1.to_nodes", "2 wires, but 1"),
        ({"loads.0.nodes": [1, 1]}, "loads.0.nodes", "twice"),
        ({"loads.0.nodes": [1, 2, 3, 4]}, "loads.0.nodes", "wye takes 1 or 2 or 3"),
        ({"loads.0.connection": "delta", "loads.0.neutral": 4}, "loads.0.neutral", "no neutral"),
        ({"loads.0.nodes": [3]}, "loads.0.nodes", "has supply on 1 and 2"),
        ({"lines.1.from_nodes": [1, 2]}, "loads.0.nodes", "has supply on no phase"),
        ({"loads.0.voltage_model.q_exponent": 2}, "loads.0.voltage_model", "both shares and exponents"),
        ({"loads.0.voltage_model.max_pu": 0.8}, "loads.0.voltage_model", "max_pu below min_pu"),
        ({f"{SERVICE}.x23_pct": None}, f"{SERVICE}.x23_pct", "needs x23_pct"),
        ({"transformers.0.x13_pct": 1}, "transformers.0.x13_pct", "leave out x13_pct"),
        ({f"{SERVICE}.tap_pct": 2}, f"{SERVICE}.windings", "Move from_kv"),
        ({f"{SERVICE}.windings.0.nodes": [1, 3]}, f"{SERVICE}.windings", "2 and 1 and 1 legs"),
        ({f"{SERVICE}.windings.1.kv": 7.2}, f"{SERVICE}.windings.1.kv", "0.208 kV bus"),
        ({f"{SERVICE}.windings.0.neutral_r_ohm": 5}, f"{SERVICE}.windings.0.neutral", "its neutral is ground"),
        ({f"{SERVICE}.windings.0.neutral_x_ohm": 5}, f"{SERVICE}.windings.0.neutral_r_ohm", "even if 0"),
        ({"transformers.0.tap_pct": 12}, f"{REGULATOR}.min_tap_pct", "from -10 to 10"),
        ({f"{REGULATOR}.phase": 4}, f"{REGULATOR}.phase", "leg 4 of 3"),
        ({f"{REGULATOR}.bus": "z"}, f"{REGULATOR}.bus", "on no line"),
        ({f"{REGULATOR}.bus": "b", f"{REGULATOR}.phase": 2}, f"{REGULATOR}.bus", "node 2 of bus b"),
        ({f"{REGULATOR}.bus": "a", f"{REGULATOR}.x_ohm": 2}, f"{REGULATOR}.bus", "Keep one"),
        ({f"{REGULATOR}.nodes": [1, 2, 3]}, f"{REGULATOR}.nodes", "need a bus"),
        ({SWITCHING: {}}, SWITCHING, "needs thresholds"),
        ({f"{SWITCHING}.on_below_pu": 1.1}, f"{SWITCHING}.on_below_pu", "the first below the second"),
        ({SWITCHING: {"on_above_a": 9, "off_below_a": 5}}, f"{SWITCHING}.branch", "Name the branch"),
        ({f"{SWITCHING}.branch": "z"}, f"{SWITCHING}.branch", "no line or transformer"),
        ({f"{SWITCHING}.branch": "spur", f"{SWITCHING}.phase": 3}, f"{SWITCHING}.phase", "wire 3 of 2"),
        ({"capacitors.0.profile": "clock"}, SWITCHING, "both a profile and switching"),
        ({"generators.0.bus": "s"}, "generators.0.voltage_pu", "the source fixes"),
        ({"generators.0.min_kvar": 5, "generators.0.max_kvar": 1}, "generators.0.min_kvar", "above max_kvar"),
        ({"generators.0.voltage_pu": None, "generators.0.max_kvar": 1}, "generators.0.voltage_pu", "kvar limits"),
        ({"generators.0.inverter": {"volt_watt": "ieee1547"}}, "generators.0.inverter", "Keep one"),
        ({"generators.1": {"bus": "a", "p_kw": 1, "voltage_pu": 1.01}}, "generators.1.voltage_pu", "another voltage"),
        ({"lines.2": {"from_bus": "r", "to_bus": "b", "r_ohm": 1, "x_ohm": 1, "from_nodes": [1]}}, None, "allow_loops"),
    ],
)
def test_a_fault_has_its_place_and_cure(changes, place, words):
    (fault,) = faults_of(check_feeder, edited(changes))
    assert words in fault.message
    assert place in (None, ".".join(map(str, fault.place)))


def test_phases_that_take_different_ways_are_no_loop():
    third = {"from_bus": "r", "to_bus": "b", "r_ohm": 1, "x_ohm": 1, "from_nodes": [2]}
    topology = check_feeder(edited({"lines.2": third}))
    assert (topology.size, len(topology.ties)) == (5, 1)


def test_a_rating_far_from_the_bus_is_a_warning():
    assert not check_feeder(edited({})).warnings
    (warning,) = check_feeder(edited({"loads.0.kv": 12.47})).warnings
    assert "loads at buses home are rated far" in warning


def test_a_line_needs_an_impedance_or_a_code():
    with pytest.raises(ValidationError) as caught:
        edited({"lines.1.code": None})
    assert [(each["loc"][-1], each["type"]) for each in caught.value.errors()] == [
        ("r_ohm", "missing"),
        ("x_ohm", "missing"),
    ]


def test_a_wrong_curve_gets_one_message():
    falling = [{"voltage_pu": 1.05, "share": 0}, {"voltage_pu": 1, "share": 0.4}]
    with pytest.raises(ValidationError, match=r"1 validation error(.|\n)*ieee1547_b.*rising voltages"):
        edited({"generators.0.inverter": {"volt_var": falling}})


def test_a_document_holds_only_what_it_uses():
    feeder = edited({})
    assert Feeder.model_validate_json(feeder.model_dump_json()) == feeder
    assert check_feeder(feeder).needs_nodal
    released = builtin_feeder("ieee33")
    assert not check_feeder(released).needs_nodal
    assert list(released.model_dump()["loads"][0]) == ["bus", "p_kw", "q_kvar", "id", "profile"]


def test_the_manuals_example_solves():
    page = (Path(__file__).parents[4] / "docs/reference/three-phase.md").read_text()
    flow = jobs.power_flow(Feeder.model_validate_json(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1]))
    assert [[phase.phase for phase in bus.phases] for bus in flow.buses] == [[1, 2], [1, 2, 3], [1, 3]]
    assert (flow.load_kw, flow.min_voltage_bus, flow.min_voltage_phase) == (pytest.approx(13), "home", 1)
