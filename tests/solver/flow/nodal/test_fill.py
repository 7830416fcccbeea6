"""A mesh whose factors would not fit is refused before anything factors it."""

import random
from itertools import combinations

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.feeder import elimination
from feederplan.solver.documents.feeder.document import Feeder, Line, Load, Source
from feederplan.solver.flow.nodal import equations


def network(buses, ties, **wiring):
    pairs = [*((k - 1, k) for k in range(1, buses)), *ties]
    return Feeder(
        base_kv=11,
        allow_loops=True,
        sources=[Source(bus="0")],
        lines=[Line(from_bus=str(one), to_bus=str(other), r_ohm=0.01, x_ohm=0.01, **wiring) for one, other in pairs],
        loads=[Load(bus=str(k), p_kw=1, q_kvar=0) for k in range(1, buses)],
    )


def test_a_random_mesh_is_refused_before_it_is_factored(monkeypatch):
    monkeypatch.delattr(equations, "splu")
    chance = random.Random(0)
    with pytest.raises(InputError, match="too densely meshed") as caught:
        jobs.power_flow(network(1500, [chance.sample(range(1500), 2) for _ in range(6000)]))
    assert [(fault.place, fault.code) for fault in caught.value.faults] == [(("lines",), "limit")]


@pytest.mark.parametrize(
    ("limit", "ties"),
    [
        ("MOST_UPDATES", list(combinations(range(120), 2))),
        ("MOST_FILL", [(k, k + 20) for k in range(380)]),
    ],
    ids=["clique", "grid"],
)
def test_each_limit_alone_refuses_a_mesh(monkeypatch, limit, ties):
    mesh = network(400, ties)
    assert jobs.power_flow(mesh).load_kw == pytest.approx(399)
    monkeypatch.setattr(elimination, limit, 0)
    with pytest.raises(InputError, match="too densely meshed"):
        jobs.power_flow(mesh)


@pytest.mark.parametrize("ties", [[], [(0, 399), (100, 300)]], ids=["radial", "rings"])
def test_feeders_and_rings_pass_by_their_own_size(monkeypatch, ties):
    monkeypatch.setattr(elimination, "MOST_FILL", 0)
    monkeypatch.setattr(elimination, "MOST_UPDATES", 0)
    wiring = {"from_nodes": [1, 2, 3], "r0_ohm": 0.03, "x0_ohm": 0.03}
    assert jobs.power_flow(network(400, ties, **wiring)).load_kw == pytest.approx(399)
