"""Valid fields pushed to their ends give finite numbers or a refusal with a reason."""

import random

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.requests.units import AddedGenerator
from tests.solver.optimize.exact.test_enumeration import SEEDS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def extreme_feeder(seed):
    pick = random.Random(seed).choice

    def ohm():
        return pick([0, 1e-300, 1e-9, 0.3, 0.3, 2, 2, 1e9])

    def power():
        return {"p_kw": pick([0, 1e-300, 50, 50, 300, 1e9]), "q_kvar": pick([0, 20, -20, 1e-9])}

    def wiring():
        ways = [{"nodes": [2]}, {"connection": "delta"}, {"neutral": 4}, {"nodes": [4]}, {"nodes": [0], "neutral": 1}]
        return pick([{}, *ways]) if seed % 3 else {}

    models = [None, {"p_impedance_share": 1, "q_impedance_share": 1}, {"p_exponent": -10, "q_exponent": 10}]
    models += [{"min_pu": 10}, {"p_exponent": 1, "min_pu": 1, "max_pu": 1}, {"floor_pu": 2, "max_pu": 1e-9}]
    controls = [{}, {"voltage_pu": pick([0.5, 1, 1.5])}, {"inverter": {"volt_var": "ieee1547_a", "kva_per_kw": 0.1}}]
    unit = {
        "from_bus": 2,
        "to_bus": 3,
        "rating_kva": pick([1e-3, 500, 500, 1e9]),
        "r_pct": pick([0, 1]),
        "x_pct": ohm() % 99,
    }
    unit |= pick(
        [{}, {"closed": False, "open_end": "to"}, {"regulator": {"voltage_pu": 1.1, "step_pct": pick([1e-3, 50])}}]
    )
    if seed % 3:
        ends = [{"connection": "delta"}, {}, {"neutral": 4}, {"neutral": 4, "neutral_r_ohm": ohm()}]
        unit |= {"windings": [pick(ends), pick(ends)], "grounding_ppm": pick([0, 1, -1e6])}
    switching = {"on_above_kvar": 0, "off_below_kvar": 0, "branch": pick(["1-2", "2-3"]), "end": "to"}
    document = {
        "base_kv": pick([0.01, 11, 11, 11, 1500]),
        "allow_loops": True,
        "sources": [{"bus": 0, "x_ohm": pick([1e-300, 1]), "x0_ohm": pick([0, 1, -2])}],
        "lines": [
            {
                "from_bus": a,
                "to_bus": b,
                "r_ohm": ohm(),
                "x_ohm": pick([1, 1, -1]) * ohm(),
                "b_us": pick([0, 0, 9, 1e9]),
            }
            for a, b in [(0, 1), (1, 2), (0, 2)][: pick([2, 3])]
        ],
        "transformers": [unit],
        "loads": [{"bus": bus, "voltage_model": pick(models), **power(), **wiring()} for bus in range(pick([0, 3, 4]))],
        "generators": [{"bus": 2, **power(), **wiring(), **pick(controls)}][: pick([0, 1])],
        "capacitors": [{"bus": 1, "q_kvar": pick([0, 90]), "switching": pick([None, switching]), **wiring()}],
    }
    return Feeder.model_validate(document)


@pytest.mark.parametrize("batch", range(SEEDS // 12))
def test_a_flow_balances_or_is_refused(batch):
    solved = 0
    for seed in range(30 * batch, 30 * batch + 30):
        feeder = extreme_feeder(seed)
        try:
            flow = jobs.power_flow(feeder, [AddedGenerator(bus="2", p_kw=10)][: seed % 2])
            jobs.sensitivity(feeder)
        except InputError:
            continue
        solved += 1
        if not feeder.generators:
            scale = abs(flow.load_kw) + abs(flow.source_kw) + abs(flow.source_kvar) + 100
            assert flow.source_kw + 10 * (seed % 2) == pytest.approx(flow.load_kw + flow.loss_kw, abs=1e-3 * scale), (
                seed
            )
    assert solved > 5
