"""A flow's phases, regulators and switched capacitors as tables of text, for one flow or for before and after."""

from collections import defaultdict
from collections.abc import Sequence

from feederplan.present.wording.words import fixed, short, signed, site
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.results.flow import BusFlow, CapacitorState, Flow, PhaseVoltage, RegulatorState

SPLIT_PHASE = "Split-phase secondaries"


class TextTable(Output):
    title: str
    about: str
    headings: list[str]
    rows: list[list[str]]
    """The first cell names the row."""
    total: int | None = None
    """The row that sums those above it, from 0."""


def phase_name(bus: BusFlow, phase: PhaseVoltage) -> str:
    """The two legs of a centre-tapped winding are nodes 1 and 2, whichever phase supplies them."""
    phases = bus.phases or []
    if len(phases) == 2 and abs(abs(phases[0].angle_deg - phases[1].angle_deg) - 180) < 20:
        return SPLIT_PHASE
    return f"Phases {phase.phase}-{phase.phase % 3 + 1}" if bus.line_to_line else f"Phase {phase.phase}"


def phase_tables(*flows: Flow) -> list[TextTable]:
    """Those that the feeder has rows for."""
    return [table for table in (_voltages(flows), _regulators(flows), _capacitors(flows)) if table.rows]


def _headings(flows: Sequence[Flow], *names: str) -> list[str]:
    return [name + when for name in names for when in ((" before", " after") if len(flows) == 2 else ("",))]


def _voltages(flows: Sequence[Flow]) -> TextTable:
    ends = list(map(_extremes, flows))
    rows = [[name, *(each[name][end] for end in (0, 1) for each in ends)] for name in sorted(ends[0])]
    about = "In pu." if flows[0].period is None else "In pu, over all periods."
    if with_neutral := sum(bus.neutral is not None for bus in flows[0].buses):
        about += (
            f" They are from phase to neutral where a bus has one, as {with_neutral:,} of {len(flows[0].buses):,} do."
        )
    headings = ["Phase", *_headings(flows, "Lowest", "Highest")]
    return TextTable(title="Voltage by phase", about=about, headings=headings, rows=rows)


def _extremes(flow: Flow) -> dict[str, tuple[str, str]]:
    found: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for bus in flow.buses:
        for phase in bus.phases or ():
            voltages = phase.min_voltage_pu or phase.voltage_pu, phase.max_voltage_pu or phase.voltage_pu
            found[phase_name(bus, phase)] += [(pu, bus.bus) for pu in voltages]

    def written(pu: float, bus: str) -> str:
        return f"{fixed(pu, 4)} (bus {site(bus, None, 24)})"

    return {name: (written(*min(values)), written(*max(values))) for name, values in found.items()}


def _regulators(flows: Sequence[Flow]) -> TextTable:
    def cells(state: RegulatorState) -> dict[str, str]:
        found = {"Tap": signed(state.tap) + " (at its end)" * state.at_limit}
        if state.min_tap is not None and state.max_tap is not None:
            found["Range"] = f"{signed(state.min_tap)} to {signed(state.max_tap)}"
        return found | ({} if state.moves is None else {"Steps": f"{state.moves:,}"})

    about = "Taps count steps from neutral."
    if flows[0].period is not None:
        about = "The tap at the peak load, in steps from neutral. The other columns cover all periods."
    if any(flow.hunting for flow in flows):
        about += " Some controls kept undoing each other's moves, and were held where they stood."
    names = [short(each.id, 40) for each in flows[0].regulators]
    return _states("Regulator", about, flows, names, [list(map(cells, flow.regulators)) for flow in flows])


def _capacitors(flows: Sequence[Flow]) -> TextTable:
    def cells(state: CapacitorState) -> dict[str, str]:
        found = {"State": "On" if state.closed else "Off"}
        return found | ({} if state.moves is None else {"Switchings": f"{state.moves:,}"})

    about = "" if flows[0].period is None else "The state is that at the peak load."
    names = [f"{short(each.id or 'Bank', 40)}, at bus {site(each.bus, None, 24)}" for each in flows[0].capacitors]
    return _states("Switched capacitor", about, flows, names, [list(map(cells, flow.capacitors)) for flow in flows])


def _states(
    noun: str, about: str, flows: Sequence[Flow], names: list[str], by_flow: list[list[dict[str, str]]]
) -> TextTable:
    columns = list(by_flow[0][0]) if names else []
    rows = [[name, *(each[k][column] for column in columns for each in by_flow)] for k, name in enumerate(names)]
    return TextTable(title=f"{noun}s", about=about, headings=[noun, *_headings(flows, *columns)], rows=rows)
