"""The loss sensitivity, its candidates, and the sites that a problem chooses from them."""

import pytest

from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.jobs import sensitivity
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import faults_of, feeder_of, line, load, plan


def ranking(feeder_id):
    return sensitivity(builtin_feeder(feeder_id)).candidates


@pytest.mark.parametrize(("feeder_id", "count"), [("ieee69", 22), ("ieee85", 71), ("ieee118", 58)])
def test_the_number_of_candidates(feeder_id, count):
    assert len(ranking(feeder_id)) == count


def test_the_69_bus_ranking_holds_the_papers_sites():
    assert ranking("ieee69")[:5] == ["57", "58", "61", "60", "59"]
    assert {"61", "17", "65"} < set(ranking("ieee69"))


def test_the_formula():
    loads = [load(2, 500, 100), load(3, 800, 300), load(4, 200, 50)]
    feeder = feeder_of(line(1, 2, 1, 1), line(3, 2, 4, 2), line(2, 4, 0.5, 1), loads=loads)
    pu = DenseFlow(feeder).solve(load_scale=1.5).voltage_pu
    kvar_ohm = {"1": 0, "2": 450 * 1, "3": 300 * 4, "4": 50 * 0.5}
    found = sensitivity(feeder, 1.5)
    for row in found.buses:
        assert row.apls == pytest.approx(2 * 1.5 * kvar_ohm[row.bus] / (10 * pu[row.bus]) ** 2 / 1000)
        assert row.v_norm == pytest.approx(pu[row.bus] / 0.95)
        assert row.candidate == (row.bus == "3")
    assert found.candidates == ["3"]


@pytest.mark.parametrize(
    ("sites", "allowed"), [("apls_top", {"57", "58", "61"}), ([5, "27", 50, 65], {"5", "27", "50", "65"})]
)
def test_units_stand_on_the_sites_asked_for(sites, allowed):
    buses = {unit.bus for unit in plan("ieee69", "malo", sites=sites).generators}
    assert len(buses) == 3
    assert buses <= allowed


def test_an_excluded_candidate_gives_way_to_the_next():
    result = plan("ieee69", "malo", sites="apls_top", limits={"excluded_buses": [58]})
    assert {unit.bus for unit in result.generators} == {"57", "60", "61"}


def test_a_healthy_feeder_is_filled_up_by_rank():
    feeder = feeder_of(line(1, 2, 0.1), line(2, 3, 2), line(3, 4, 1), loads=[load(4, 100, 50)])
    result = plan(feeder, "malo", sites="apls", units=2)
    assert {unit.bus for unit in result.generators} == {"3", "4"}
    assert "0 APLS candidates for 2 units" in result.notes[0]


def test_more_units_than_sites_are_refused():
    (fault,) = faults_of(plan, "ieee33", "malo", sites=[5, 6])
    assert fault.place == ("problem", "units")
