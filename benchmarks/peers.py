"""A feeder in power-grid-model, at its best: one thread, columnar batches, and only the outputs that we give too."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from power_grid_model import CalculationMethod, ComponentType, DatasetType, PowerGridModel, initialize_array

from benchmarks.timing import best_of
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.interface import TOLERANCE_PU

METHODS = (CalculationMethod.iterative_current, CalculationMethod.newton_raphson)
"""Its other methods are linear approximations, which do not reach the tolerance."""


class Batch(NamedTuple):
    """The scenarios of one call."""

    update: dict[Any, Any]
    net_kw: Floats
    """Load less generation, by scenario."""


class Flows(NamedTuple):
    loss_kw: Floats
    """By scenario."""
    voltage_pu: Floats
    """By scenario and bus."""


class Peer:
    """A feeder of lines, loads and generators. Buses are numbered as in our `Network`, so plans carry over.

    Each bus has one load, its net demand. A new unit lowers that, so a scenario updates no more than it must.
    """

    def __init__(self, feeder: Feeder) -> None:
        if feeder.transformers or feeder.capacitors:
            raise ValueError("The peer's model has no transformers or capacitors. Use a feeder without them.")
        self.index = compile_network(feeder).index
        self.load_kva, self.generated_kva = np.zeros((2, len(self.index)), complex)
        for kva, entries in ((self.load_kva, feeder.loads), (self.generated_kva, feeder.generators)):
            for entry in entries:
                kva[self.index[entry.bus]] += complex(entry.p_kw, entry.q_kvar)
        self.net_kva = self.load_kva - self.generated_kva
        self.model = PowerGridModel(_input(feeder, self.index, self.net_kva))
        self.method = METHODS[0]

    @property
    def name(self) -> str:
        return f"power-grid-model, {self.method.name.replace('_', ' ')}"

    def plans(self, buses: Ints, kw: Floats, kvar_per_kw: float = 0.0, load_scale: float = 1.0) -> Batch:
        """One scenario for each row of `buses` and `kw`, with one column a unit. A row names a bus once."""
        if load_scale != 1:
            net_kva = np.tile(load_scale * self.load_kva - self.generated_kva, (len(kw), 1))
            net_kva[np.arange(len(kw))[:, None], buses] -= kw * complex(1, kvar_per_kw)
            return self.demands(net_kva)
        update = _loads(self.net_kva[buses] - kw * complex(1, kvar_per_kw))
        update["id"] = (len(self.index) + buses).astype(np.int32)
        return Batch({ComponentType.sym_load: update}, self.net_kva.real.sum() - kw.sum(1))

    def periods(self, load_scale: Floats, output_pu: Floats, buses: Ints, kw: Floats, kvar_per_kw: float = 0) -> Batch:
        """One scenario for each period, with the units of one plan."""
        net_kva = np.outer(load_scale, self.load_kva) - self.generated_kva
        net_kva[:, buses] -= np.outer(output_pu, kw) * complex(1, kvar_per_kw)
        return self.demands(net_kva)

    def demands(self, net_kva: Any) -> Batch:
        """One scenario for each row of complex net demands by bus."""
        return Batch({ComponentType.sym_load: _loads(net_kva)}, net_kva.real.sum(1))

    def solve(self, batch: Batch) -> Flows:
        output = self.model.calculate_power_flow(
            update_data=batch.update,
            calculation_method=self.method,
            error_tolerance=TOLERANCE_PU,
            max_iterations=200,
            threading=-1,
            output_component_types={ComponentType.node: ["u_pu"], ComponentType.source: ["p"]},
        )
        return Flows(output[ComponentType.source]["p"].sum(1) / 1000 - batch.net_kw, output[ComponentType.node]["u_pu"])

    def fastest(self, work: Callable[[], object], repeats: int = 3, budget_s: float = 3.0) -> float:
        """Time `work`, which calls `solve`, with each method. Keep the fastest method and return its time, s."""
        times = {}
        for self.method in METHODS:
            times[self.method] = best_of(work, repeats, budget_s)
        self.method = min(times, key=lambda method: times[method])
        return times[self.method]


def _loads(kva: Any) -> dict[str, Any]:
    return {"p_specified": np.ascontiguousarray(1000 * kva.real), "q_specified": np.ascontiguousarray(1000 * kva.imag)}


def _input(feeder: Feeder, index: dict[str, int], net_kva: Any) -> dict[Any, Any]:
    """Node k has the id k, and its load the id n + k."""
    kv, lines = feeder.bus_kv(), [line for line in feeder.lines if line.closed]
    columns: dict[ComponentType, dict[str, Any]] = {
        ComponentType.node: {"u_rated": [1000 * kv[bus] for bus in sorted(index, key=lambda bus: index[bus])]},
        ComponentType.sym_load: {"node": np.arange(len(index)), "status": 1, "type": 0, **_loads(net_kva)},
        ComponentType.source: {
            "node": [index[source.bus] for source in feeder.sources],
            "status": 1,
            "u_ref": [source.voltage_pu for source in feeder.sources],
            "sk": 1e30,  # An ideal source.
        },
        ComponentType.line: {
            "from_node": [index[line.from_bus] for line in lines],
            "to_node": [index[line.to_bus] for line in lines],
            "from_status": 1,
            "to_status": 1,
            "r1": [line.r_ohm for line in lines],
            "x1": [line.x_ohm for line in lines],
            "c1": [1e-6 * line.b_us / (2 * math.pi * 50) for line in lines],
            "tan1": 0,
        },
    }
    data, first = {}, 0
    for component, fields in columns.items():
        count = len(next(iter(fields.values())))
        data[component] = array = initialize_array(DatasetType.input, component, count)
        array["id"], first = np.arange(first, first + count), first + count
        for name, values in fields.items():
            array[name] = values
    return data
