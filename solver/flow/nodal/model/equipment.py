"""The feeder's loads, generators and capacitors as legs between nodes, and the rows of factors that they follow."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.documents.feeder.controls import Inverter, VoltageModel
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load
from feederplan.solver.documents.feeder.wiring import PHASES
from feederplan.solver.flow.demand import STEADY, ShapeAssignment, ShapeAssignments
from feederplan.solver.flow.nodal.controls.inverters import (
    POWER_FACTOR_PRIORITY,
    VAR_PRIORITY,
    WATT_PRIORITY,
    CurveGenerator,
    CurvePoint,
    Curves,
    Inverters,
    VoltageHolder,
)
from feederplan.solver.flow.nodal.controls.sensors import Sensors
from feederplan.solver.flow.nodal.legs import Leg, Legs, LoadModel, compile_model
from feederplan.solver.flow.nodal.model.circuit import Circuit

LOAD, GENERATOR, CAPACITOR = range(3)
"""The kinds of equipment, in the order of `ShapeAssignments`."""
_CONSTANT_POWER, _IMPEDANCE = VoltageModel(), VoltageModel(p_impedance_share=1, q_impedance_share=1)
_PRIORITIES = {"var": VAR_PRIORITY, "watt": WATT_PRIORITY, "power_factor": POWER_FACTOR_PRIORITY}


class Owner(Record):
    """The entry of the feeder's document that a leg belongs to."""

    kind: int
    """LOAD, GENERATOR or CAPACITOR."""
    row: int
    """The entry's row in its table."""
    share: float
    """The leg's `p` for each kW of the entry's `p_kw`."""


class Responsive(NamedTuple):
    """A generator that has inverter curves or holds a voltage."""

    row: int
    unit: Generator
    legs: list[tuple[int, int]]
    rated_pu: float


class Equipment:
    """The legs of the feeder's loads, generators and capacitors, each with its owner.

    Their nodes are numbered as the circuit has them, until `renumber`.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.responsive: list[Responsive] = []
        self._models = {_CONSTANT_POWER: 0}
        wired = len(circuit.buses)
        legs, owners = [], []
        for kind, entries in enumerate(circuit.feeder.equipment.values()):
            for row, entry in enumerate(entries):
                if entry.bus not in circuit.topology.index:
                    continue
                pairs, rated_pu = circuit.legs(entry.bus, entry)
                if isinstance(entry, Generator) and (entry.inverter or entry.voltage_pu):
                    self.responsive.append(Responsive(row, entry, pairs, rated_pu))
                elif not (entry.p_kw or entry.q_kvar):
                    continue
                model, share = _model_of(entry), (-1 if kind == GENERATOR else 1) / len(pairs) / rated_pu**2
                number = self._models.setdefault(model, len(self._models))
                p, q = share * entry.p_kw, share * entry.q_kvar * (-1 if kind == CAPACITOR else 1)
                steady = model.p_impedance_share == model.q_impedance_share == 1
                for a, b in pairs:
                    floats = b >= wired and entry.neutral not in PHASES
                    legs.append((a, b, 0, 0, number, p, q, rated_pu**-2, steady or floats))
                    owners.append((kind, row, share))
        self.legs, self.owners = Leg.array(legs), Owner.array(owners)
        self._closed = np.array([capacitor.closed for capacitor in circuit.feeder.capacitors], bool)

    def renumber(self, position: Ints) -> None:
        """Number the legs' nodes by their `position` in the order of elimination, and sort the legs by their first."""
        a, b = position[self.legs["a"]], position[self.legs["b"]]
        self.legs["a"], self.legs["b"] = np.minimum(a, b), np.maximum(a, b)
        order = np.argsort(self.legs["a"], kind="stable")
        self.legs, self.owners = self.legs[order], self.owners[order]

    def following(self, shapes: ShapeAssignments, switches: dict[int, int], first_state: int, nodes: int) -> Legs:
        """Return the legs of an engine with this many `nodes`, each tied to the rows of `Work.factors` that scale it.

        `switches` has the row with the state of each switched capacitor. From `first_state` on, each responsive
        generator has two rows, for its kW and its kvar.
        """
        legs, owners = self.legs.copy(), self.owners
        capacitors = shapes.capacitors.copy()
        for row, control in switches.items():
            if capacitors["q_column"][row] == STEADY:
                capacitors["p_column"][row] = capacitors["q_column"][row] = control
        capacitors["scale"] *= self._closed | (capacitors["q_column"] != STEADY)
        for kind, table in enumerate((shapes.loads, shapes.generators, capacitors)):
            own = owners["kind"] == kind
            shape = table[owners["row"][own]]
            legs["p_row"][own], legs["q_row"][own] = shape["p_column"], shape["q_column"]
            legs["p"][own] *= shape["scale"]
            legs["q"][own] *= shape["scale"]
        states = {each.row: (first_state + 2 * k, each.unit) for k, each in enumerate(self.responsive)}
        for leg in np.flatnonzero((owners["kind"] == GENERATOR) & np.isin(owners["row"], list(states))):
            (state, unit), share = states[owners["row"][leg]], owners["share"][leg]
            legs["q_row"][leg], legs["q"][leg] = state + 1, share
            if unit.inverter:
                legs["p_row"][leg], legs["p"][leg] = state, share
        models, polynomials = zip(*map(compile_model, self._models), strict=True)
        starts = np.searchsorted(legs["a"], np.arange(nodes + 1)).astype(np.uint32)
        return Legs(starts, legs, LoadModel.array(models), np.ravel(polynomials), np.zeros(4 * len(legs)))


def _model_of(entry: Load | Generator | Capacitor) -> VoltageModel:
    return _IMPEDANCE if isinstance(entry, Capacitor) else entry.voltage_model or _CONSTANT_POWER


def compile_inverters(responsive: list[Responsive], sensors: Sensors, new: Inverter | None) -> Inverters:
    """Return the curves and the responsive generators, and add their probes to `sensors`.

    The curves of `new` units come first. Rows count from the first state, until `bind`. The network fills in the rises.
    """
    kinds = [new or Inverter()]
    inverters, holders = [], []
    for k, (_, unit, legs, rated_pu) in enumerate(responsive):
        voltage = sensors.mean_voltage(legs, rated_pu)
        if unit.inverter:
            kinds += [] if unit.inverter in kinds else [unit.inverter]
            inverters.append(
                (voltage, kinds.index(unit.inverter), 0, 0, 2 * k, unit.p_kw, unit.q_kvar, unit.p_kw, 0, 0)
            )
        else:
            low, high = unit.min_kvar, unit.max_kvar
            limits = -math.inf if low is None else low, math.inf if high is None else high
            holders.append((voltage, 2 * k + 1, unit.voltage_pu, *limits))
    points: list[tuple[float, float]] = []
    curves = []
    for kind in kinds:
        (var, watt), first = kind.curves, len(points)
        points += [(point.voltage_pu, point.share) for point in var + watt]
        curves.append((first, first + len(var), len(points), *_settings(kind)))
    tables = (
        CurvePoint.array(points),
        Curves.array(curves),
        CurveGenerator.array(inverters),
        VoltageHolder.array(holders),
    )
    return Inverters(*tables, rises=np.zeros((len(holders), len(holders))), errors_pu=np.zeros((0, 0)))


def _settings(kind: Inverter) -> tuple[object, ...]:
    """Return the fields of `Curves` that follow those of its points."""
    priority = _PRIORITIES[kind.priority] if kind.kva_per_kw else VAR_PRIORITY
    of_spare, least_kw = kind.volt_var_base == "spare_kvar", (kind.no_var_below_pu, kind.full_var_above_pu)
    coupled = all(kind.curves) and (of_spare or priority == WATT_PRIORITY or any(least_kw))
    return (
        kind.kva_per_kw or 1,
        kind.kva_per_kw is not None,
        priority,
        of_spare,
        kind.volt_watt_base == "available_kw",
        kind.min_var_share,
        kind.max_var_share,
        *least_kw,
        kind.var_at_night,
        kind.keeps_power_factor and not kind.volt_var,
        coupled,
    )


def bind(
    inverters: Inverters,
    responsive: list[Responsive],
    generators: RecordArray[ShapeAssignment],
    first: int,
    room: Floats,
) -> Inverters:
    """Return the inverters of an engine whose generators follow these shapes.

    Their states begin at row `first` of `Work.factors`, and `room` is the engine's array for `errors_pu`.
    """
    units, holders = inverters.inverters.copy(), inverters.holders.copy()
    shape = generators[[each.row for each in responsive if each.unit.inverter]]
    units["p_column"], units["q_column"] = shape["p_column"], shape["q_column"]
    units["kw"] *= shape["scale"]
    units["kvar"] *= shape["scale"]
    units["row"] += first
    holders["row"] += first
    return inverters._replace(inverters=units, holders=holders, errors_pu=room)
