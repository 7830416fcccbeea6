"""A flow's phases, regulators and switched capacitors as tables, for one flow or for before and after."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

from feederplan.present.presentation import Cell, Column, Table, Value
from feederplan.present.tables.flows import for_each_flow
from feederplan.present.wording.words import short, signed, site
from feederplan.solver.documents.results.flow import BusFlow, CapacitorState, Flow, PhaseVoltage, RegulatorState

State = TypeVar("State")

SPLIT_PHASE = "Split-phase secondaries"
_OPPOSITE_WITHIN_DEG = 20
"""Two nodes this close to 180 degrees apart are the legs of one winding, as phases are 120 degrees apart."""


def phase_name(bus: BusFlow, phase: PhaseVoltage) -> str:
    """Name what a voltage is measured on. The legs of a centre-tapped winding are nodes 1 and 2 on any phase."""
    phases = bus.phases or []
    if len(phases) == 2 and abs(abs(phases[0].angle_deg - phases[1].angle_deg) - 180) < _OPPOSITE_WITHIN_DEG:
        return SPLIT_PHASE
    return f"Phases {phase.phase}-{phase.phase % 3 + 1}" if bus.line_to_line else f"Phase {phase.phase}"


def phase_tables(*flows: Flow) -> list[Table]:
    """Return the tables of voltage by phase, of regulators and of switched capacitors, as far as they have rows."""
    return [
        table.without_blanks() for table in (_voltages(flows), _regulators(flows), _capacitors(flows)) if table.rows
    ]


def _voltages(flows: Sequence[Flow]) -> Table:
    ends = list(map(_extremes, flows))
    rows = [[name, *(each[name][end] for end in (0, 1) for each in ends)] for name in sorted(ends[0])]
    about = "In pu." if flows[0].period is None else "In pu, over all periods."
    if with_neutral := sum(bus.neutral is not None for bus in flows[0].buses):
        about += (
            f" They are from phase to neutral where a bus has one, as {with_neutral:,} of {len(flows[0].buses):,} do."
        )
    lowest = Column(field="min_voltage_pu", label="Lowest", decimals=4)
    highest = Column(field="max_voltage_pu", label="Highest", decimals=4)
    columns = [Column(field="phase", label="Phase"), *for_each_flow([lowest, highest], len(flows))]
    return Table.of("phases", "Voltage by phase", columns, rows, about=about)


def _extremes(flow: Flow) -> dict[str, list[Cell]]:
    """Return the lowest and the highest voltage of each phase, with its bus."""
    found: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for bus in flow.buses:
        for phase in bus.phases or ():
            voltages = phase.min_voltage_pu or phase.voltage_pu, phase.max_voltage_pu or phase.voltage_pu
            found[phase_name(bus, phase)] += [(pu, bus.bus) for pu in voltages]
    return {
        name: [Cell(value=pu, remark=f"bus {site(bus, None, 24)}") for pu, bus in (min(values), max(values))]
        for name, values in found.items()
    }


def _regulators(flows: Sequence[Flow]) -> Table:
    def cells(state: RegulatorState) -> list[Cell | Value]:
        low, high = state.min_tap, state.max_tap
        travel = None if low is None or high is None else f"{signed(low)} to {signed(high)}"
        remarks = {"reversed": state.reversed, "at its end": state.at_limit}
        remark = ", ".join(words for words, holds in remarks.items() if holds)
        return [Cell(value=state.tap, remark=remark), travel, state.moves]

    about = "Taps count steps from neutral."
    if flows[0].period is not None:
        about = "The tap at the peak load, in steps from neutral. The other columns cover all periods."
    if any(flow.hunting for flow in flows):
        about += " Some controls kept undoing each other's moves, and were held where they stood."
    states = [
        Column(field="tap", label="Tap", decimals=0, format="signed"),
        Column(field="range", label="Range"),
        Column(field="moves", label="Steps", decimals=0),
    ]
    columns = [Column(field="id", label="Regulator"), *for_each_flow(states, len(flows))]
    rows = _side_by_side([flow.regulators for flow in flows], lambda each: short(each.id, 40), cells)
    return Table.of("regulators", "Regulators", columns, rows, about=about)


def _capacitors(flows: Sequence[Flow]) -> Table:
    def name(state: CapacitorState) -> str:
        return f"{short(state.id or 'Bank', 40)}, at bus {site(state.bus, None, 24)}"

    states = [Column(field="state", label="State"), Column(field="moves", label="Switchings", decimals=0)]
    columns = [Column(field="id", label="Switched capacitor"), *for_each_flow(states, len(flows))]
    banks = [flow.capacitors for flow in flows]
    rows = _side_by_side(banks, name, lambda each: ["On" if each.closed else "Off", each.moves])
    about = "" if flows[0].period is None else "The state is that at the peak load."
    return Table.of("capacitors", "Switched capacitors", columns, rows, about=about)


def _side_by_side(
    by_flow: list[list[State]], name: Callable[[State], str], cells: Callable[[State], list[Cell | Value]]
) -> list[list[Cell | Value]]:
    """Return a row for each control: its name, and then each of its cells as every flow has it."""
    return [
        [name(states[0]), *(cell for alike in zip(*map(cells, states), strict=True) for cell in alike)]
        for states in zip(*by_flow, strict=True)
    ]
