"""Power flows against the reference answers and closed forms, and loads that have no solution."""

import math
import random
import re

import numpy as np
import pytest

from benchmarks.feeders import synthetic_feeder
from benchmarks.peers import Peer
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.requests.units import AddedGenerator
from feederplan.solver.jobs import power_flow
from tests.random_feeders import random_feeder
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import REFERENCE, changed, faults_of, feeder_of, line, load


def flow_of(feeder, *generators, load_scale=1.0):
    feeder = builtin_feeder(feeder) if isinstance(feeder, str) else feeder
    return power_flow(feeder, [AddedGenerator(**unit) for unit in generators], load_scale)


@pytest.mark.parametrize("case", REFERENCE["power_flow"], ids=lambda case: f"{case['feeder']} {case.get('note', '')}")
def test_reference_flows(case):
    flow = flow_of(case["feeder"], *case.get("generators", []), load_scale=case.get("load_scale", 1))
    assert flow.loss_kw == pytest.approx(case["loss_kw"], abs=1e-3)
    assert flow.loss_kvar == pytest.approx(case["loss_kvar"], abs=1e-3)
    assert flow.min_voltage_pu == pytest.approx(case["min_voltage_pu"], abs=1e-6)
    assert flow.min_voltage_bus == case["min_voltage_bus"]


def test_the_deviation_is_the_papers():
    assert flow_of("ieee69").deviation_pu == pytest.approx(0.0908, abs=5e-5)


def test_one_resistive_line_has_its_closed_form():
    # V (10 kV - V) = P R gives V = 9 kV.
    flow = flow_of(feeder_of(line(1, 2, 10, 0, rating_a=100), loads=[load(2, 900)]))
    assert (flow.min_voltage_pu, flow.loss_kw, flow.source_kw) == pytest.approx((0.9, 100, 1000))
    assert flow.max_loading_pct == flow.branches[0].current_a == pytest.approx(100 / math.sqrt(3))


def test_a_tap_below_zero_on_the_supply_side_raises_the_load_side():
    unit = {"from_bus": 1, "to_bus": 2, "rating_kva": 400, "r_pct": 1, "x_pct": 4, "tap_pct": -2.5}
    flow = flow_of(feeder_of(transformers=[unit], buses=[{"id": 2, "kv": 0.4}]))
    assert flow.max_voltage_pu == pytest.approx(1 / 0.975)


@pytest.mark.parametrize("open_end", ["from", "to"])
def test_a_transformer_open_at_one_end_still_has_its_iron_loss(open_end):
    unit = {"from_bus": 2, "to_bus": 3, "rating_kva": 400, "r_pct": 1, "x_pct": 4, "no_load_loss_kw": 2, "tap_pct": 5}
    feeder = feeder_of(
        line(1, 2),
        transformers=[unit | {"closed": False, "open_end": open_end}],
        buses=[{"id": 3, "kv": 0.4}],
        sources=[{"bus": 1}, {"bus": 3}],
    )
    assert flow_of(feeder).loss_kw == pytest.approx(DenseFlow(feeder).solve().loss_kw, rel=1e-7)


def test_a_switch_beside_a_line_takes_all_the_current():
    flow = flow_of(feeder_of(line(1, 2), line(2, 1, 0, 0), loads=[load(2, 500)]))
    assert {branch.id: branch.p_kw for branch in flow.branches} == pytest.approx({"1-2": 0, "2-1": -500})
    assert flow.loss_kw == 0


@pytest.mark.parametrize("seed", range(5))
def test_order_and_direction_change_nothing(seed):
    feeder, rng = random_feeder(seed), random.Random(seed)
    tables = {name: rng.sample(rows, len(rows)) for name, rows in feeder.model_dump().items() if isinstance(rows, list)}
    for row in tables["lines"]:
        if row["closed"]:
            row["from_bus"], row["to_bus"] = row["to_bus"], row["from_bus"]
    flows = flow_of(feeder), flow_of(changed(feeder, **tables))
    one, other = ({bus.bus: bus.voltage_pu for bus in flow.buses} for flow in flows)
    assert one == pytest.approx(other, abs=1e-12)


def test_a_large_feeder_agrees_with_power_grid_model():
    feeder = synthetic_feeder(2000)
    flow, peer = flow_of(feeder), Peer(feeder)
    theirs = peer.solve(peer.demands(peer.net_kva[None]))
    assert flow.min_voltage_pu == pytest.approx(0.92, abs=0.005)
    assert flow.loss_kw == pytest.approx(theirs.loss_kw[0], abs=1e-3)
    assert max(abs(bus.voltage_pu - theirs.voltage_pu[0, peer.index[bus.bus]]) for bus in flow.buses) < 1e-7


def test_a_chain_deeper_than_pythons_stack():
    flow = flow_of(feeder_of(*(line(k, k + 1, 10 / 3000, 0) for k in range(1, 3001)), loads=[load(3001, 900)]))
    assert (flow.min_voltage_pu, flow.loss_kw) == pytest.approx((0.9, 100))


def largest_scale(fault):
    assert fault.code == "overload"
    return float(re.search(r"largest load scale that solves is (\S+)\. ", fault.message)[1])


def test_ieee33_solves_at_3_6_and_says_so_at_3_7():
    expected = DenseFlow(builtin_feeder("ieee33")).solve(load_scale=3.6)
    assert flow_of("ieee33", load_scale=3.6).loss_kw == pytest.approx(expected.loss_kw, rel=1e-6)
    (fault,) = faults_of(flow_of, "ieee33", load_scale=3.7)
    assert fault.place == ("load_scale",)
    assert 3.6 <= largest_scale(fault) < 3.7


@pytest.mark.parametrize("kw", [2600, 1e4, 3e6, 1e9])
def test_the_largest_scale_solves_and_is_near_the_point_of_collapse(kw):
    feeder = feeder_of(line(1, 2, 10, 0), loads=[load(2, kw)])  # It carries V^2 / 4 R = 2500 kW.
    scale = largest_scale(*faults_of(flow_of, feeder))
    assert 0.989 * 2500 < scale * kw <= 2500
    assert flow_of(feeder, load_scale=scale).min_voltage_pu > 0.5


def test_a_generator_that_the_feeder_cannot_carry_is_blamed():
    (fault,) = faults_of(flow_of, "ieee33", load(18, 1e6))
    assert (fault.code, fault.place) == ("overload", ("generators",))


def test_every_unknown_bus_has_its_place():
    faults = faults_of(flow_of, "ieee33", load("x", 1), load(5, 1), load(34, 1))
    assert [(fault.place, fault.elements) for fault in faults] == [
        (("generators", 0, "bus"), ("x",)),
        (("generators", 2, "bus"), ("34",)),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_power_balances(seed):
    feeder = random_feeder(seed)
    flow = flow_of(feeder)
    generated_kw = sum(unit.p_kw for unit in feeder.generators)
    assert flow.source_kw + generated_kw == pytest.approx(flow.load_kw + flow.loss_kw, abs=1e-4)
    assert np.sum([branch.loss_kw for branch in flow.branches]) == pytest.approx(flow.loss_kw, abs=1e-4)
