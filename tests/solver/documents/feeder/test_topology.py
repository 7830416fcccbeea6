"""What a feeder document may not hold, and how that is said."""

import json
import math

import pytest
from pydantic import ValidationError

from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.flow.engines import compile_network
from tests.solver.support import changed, faults_of, feeder_of, line, load

TRANSFORMER = {"from_bus": 1, "to_bus": 2, "rating_kva": 400, "r_pct": 1, "x_pct": 4}


def test_a_loop_names_its_lines_and_no_others():
    feeder = builtin_feeder("ieee33")
    lines = [row.model_dump() for row in feeder.lines if row.closed]
    (fault,) = faults_of(compile_network, changed(feeder, lines=[*lines, line(9, 12, id="tie")]))
    assert (fault.code, fault.place) == ("loop", ("lines", 32))
    assert set(fault.elements) == {"9-10", "10-11", "11-12", "tie"}
    assert all(name in fault.message for name in fault.elements)


def test_a_path_between_two_sources_is_a_loop():
    (fault,) = faults_of(
        compile_network, feeder_of(line(1, 2), line(2, 3), line(2, 4), sources=[{"bus": 1}, {"bus": 3}])
    )
    assert (fault.code, set(fault.elements)) == ("loop", {"1-2", "2-3"})
    assert "sources at buses 1 and 3" in fault.message


def test_a_mesh_is_counted_and_not_traced():
    lines = [line(a, b) for a in range(1, 31) for b in range(1, a)]
    faults = faults_of(compile_network, feeder_of(*lines))
    assert len(faults) == 51
    assert f"{len(lines) - 29 - 50} more loops" in faults[-1].message


def test_an_island_names_its_buses_and_lost_load():
    feeder = builtin_feeder("ieee33")
    lines = [row.model_dump() | {"closed": row.closed and row.to_bus != "23"} for row in feeder.lines]
    (fault,) = faults_of(compile_network, changed(feeder, lines=lines))
    assert (fault.code, fault.elements) == ("island", ("23", "24", "25"))
    assert "23, 24 and 25" in fault.message
    assert "930 kW" in fault.message


def test_buses_without_supply_or_load_are_left_out_with_a_warning():
    network = compile_network(feeder_of(line(1, 2), line(2, 3, closed=False), line(3, 4), loads=[load(4, 0)]))
    assert list(network.index) == ["1", "2"]
    assert "3 and 4" in network.warnings[0]


def test_every_fault_is_reported_at_once():
    feeder = feeder_of(
        *(line(1, 2, id="a"), line(2, 3, id="a"), line(3, 1), line(3, 3), line(7, 8)),
        loads=[load(8, 10), load(99, 10)],
        capacitors=[{"bus": 98, "q_kvar": 1}],
    )
    assert {(fault.code, fault.place) for fault in faults_of(compile_network, feeder)} == {
        ("duplicate", ("lines", 1, "id")),
        ("loop", ("lines", 2)),
        ("self_loop", ("lines", 3, "to_bus")),
        ("island", ("lines",)),
        ("unknown_bus", ("loads", 1, "bus")),
        ("unknown_bus", ("capacitors", 0, "bus")),
    }


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        ({"lines": [line(1, 2)], "buses": [{"id": 2, "kv": 0.4}]}, ("lines", 0)),
        ({"lines": [line(1, 2, open_end="to")]}, ("lines", 0, "open_end")),
        ({"lines": [line(1, 2, 0, 1), line(1, 2, 0, -1)]}, ("lines", 1)),
        ({"transformers": [TRANSFORMER | {"rating_kva": None}]}, ("transformers", 0, "rating_kva")),
        ({"transformers": [TRANSFORMER | {"to_kv": 0.4}]}, ("transformers", 0, "to_kv")),
        ({"transformers": [TRANSFORMER, TRANSFORMER | {"tap_pct": 2.5}]}, ("transformers", 1)),
        ({"sources": [{"bus": 1}, {"bus": 1}]}, ("sources", 1, "bus")),
        ({"buses": [{"id": 1}, {"id": "1"}]}, ("buses", 1, "id")),
    ],
)
def test_entries_that_contradict_each_other(tables, place):
    assert [fault.place for fault in faults_of(compile_network, feeder_of(**tables))] == [place]


@pytest.mark.parametrize(
    ("entry", "field"),
    [
        ({"r_ohm": math.nan}, "r_ohm"),
        ({"x_ohm": math.inf}, "x_ohm"),
        ({"r_ohm": -1}, "r_ohm"),
        ({"rating": 9}, "rating"),
    ],
)
def test_a_nan_or_a_misspelt_field_has_its_place(entry, field):
    document = {"base_kv": 10, "sources": [{"bus": 1}], "lines": [line(1, 2), line(2, 3) | entry]}
    with pytest.raises(ValidationError) as caught:
        Feeder.model_validate_json(json.dumps(document))
    assert [error["loc"] for error in caught.value.errors()] == [("lines", 1, field)]


def test_branches_in_parallel_get_ids_of_their_own():
    assert feeder_of(line(1, 2), line(1, 2), line(2, 3, id="1-2#2")).branch_ids() == ["1-2", "1-2#3", "1-2#2"]
