"""A power flow's figures as facts and tables, for one flow or for before and after."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from feederplan.present.presentation import Cell, Column, Fact, Row, Table, Value
from feederplan.present.wording.words import counted, fixed, joined, period_name, site, with_phase
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.plan import PlanResult


class Quantity(NamedTuple):
    """One of a flow's own fields, and how it is shown."""

    field: str
    label: str
    unit: str
    decimals: int
    at: str = ""
    """The field that names the bus or branch where it occurs."""
    phase: str = ""
    """The field that names the phase there."""

    def where(self, flow: Flow) -> str:
        """Name its place in this flow, such as "bus 611 (phase 3)", or nothing if it has none."""
        if not self.at:
            return ""
        return f"{self.at.rpartition('_')[2]} {site(getattr(flow, self.at), getattr(flow, self.phase, None), 24)}"


BUSES = Quantity("buses", "Buses", "", 0)
LOAD = Quantity("load_kw", "Load", "kW", 1)
LOWEST_VOLTAGE = Quantity("min_voltage_pu", "Lowest voltage", "pu", 4, "min_voltage_bus", "min_voltage_phase")
HIGHEST_VOLTAGE = Quantity("max_voltage_pu", "Highest voltage", "pu", 4, "max_voltage_bus", "max_voltage_phase")
LOSS = Quantity("loss_kw", "Loss", "kW", 2)
ENERGY_LOST = Quantity("energy_loss_kwh", "Energy lost", "kWh", 0)
_UNBALANCE = Quantity("max_unbalance_pct", "Highest unbalance", "%", 2, "max_unbalance_bus")
_LOADING = Quantity("max_loading_pct", "Highest loading", "%", 1, "max_loading_branch")

BASE_CASE = (
    BUSES,
    LOAD,
    LOSS._replace(decimals=1),
    LOWEST_VOLTAGE,
    _UNBALANCE,
    Quantity("regulators", "Regulators", "", 0),
    _LOADING,
)
"""What sums up a feeder as it is. A field that is a list is counted."""

_LEAST_CHANGE_PCT = 0.05
"""A smaller change would be written as 0.0 %."""


def key_figures(flow: Flow, quantities: Sequence[Quantity] = BASE_CASE) -> list[Fact]:
    """Return those of the quantities that the flow has, as facts."""
    facts = []
    for each in quantities:
        value = getattr(flow, each.field)
        if (value := (len(value) or None) if isinstance(value, list) else value) is not None:
            remark = each.at and f"at {each.where(flow)}"
            facts.append(Fact(label=each.label, value=value, unit=each.unit, decimals=each.decimals, remark=remark))
    return facts


def for_each_flow(columns: Sequence[Column], flows: int) -> list[Column]:
    """Return the columns as they are for one flow. For two, each is there twice: before and after."""
    if flows == 1:
        return list(columns)
    return [
        each.model_copy(update={"field": f"{when}.{each.field}", "label": f"{each.label} {when}"})
        for each in columns
        for when in ("before", "after")
    ]


def as_it_is(flow: Flow) -> Table:
    """Return the loss, supply, voltages and loading of a feeder without new units."""
    columns = [Column(field="quantity", label="Quantity"), Column(field="before", label="As it is", decimals=1)]
    return Table.of("before-and-after", "The feeder as it is", columns, _quantity_rows([flow]))


def before_and_after(plan: PlanResult, with_stability: bool) -> Table:
    """Return the same without and with the plan, and the change. `with_stability` adds the stability index."""
    rows = list(_quantity_rows([plan.before, plan.after]))
    before, after = plan.stability_index_before, plan.stability_index
    if with_stability and before is not None and after is not None:
        rows.append(
            [Cell(value="Lowest stability index", decimals=4), before, after, round(after, 4) - round(before, 4)]
        )
    if plan.energy_generated_kwh:
        heading = Cell(value="Energy generated", unit="kWh", decimals=_decimals(ENERGY_LOST, plan.energy_generated_kwh))
        rows.append([heading, None, plan.energy_generated_kwh, None])
    columns = [
        Column(field="quantity", label="Quantity"),
        Column(field="before", label="Before", decimals=1),
        Column(field="after", label="After", decimals=1),
        Column(field="change", label="Change", decimals=1, format="signed"),
    ]
    return Table.of("before-and-after", "Before and after", columns, rows)


def _quantity_rows(flows: list[Flow]) -> Iterator[Row]:
    peak = "" if flows[0].period is None else " at the peak"
    for each in (
        ENERGY_LOST,
        LOSS._replace(label=f"Loss{peak}"),
        Quantity("source_kw", f"Supply{peak}", "kW", 1),
        LOWEST_VOLTAGE,
        HIGHEST_VOLTAGE,
        Quantity("deviation_pu", "Deviation from the source", "pu", 4),
        _UNBALANCE,
        _LOADING,
    ):
        values = [getattr(flow, each.field) for flow in flows]
        if values[0] is None:
            continue
        decimals = _decimals(each, values[0])
        row = [Cell(value=each.label, unit=each.unit, decimals=decimals)]
        row += [Cell(value=value, remark=each.where(flow)) for value, flow in zip(values, flows, strict=True)]
        if len(flows) == 2:
            share = _relative_change(*values) if each.field in (LOSS.field, ENERGY_LOST.field) else ""
            row.append(Cell(value=round(values[1], decimals) - round(values[0], decimals), remark=share))
        yield row


def _decimals(quantity: Quantity, before: float) -> int:
    """Give a small feeder's figures more decimals, or they would round to the same before and after."""
    if abs(before) < 1:
        return 4
    return 2 if quantity is ENERGY_LOST and before < 100 else quantity.decimals


def _relative_change(before: float, after: float) -> str:
    pct = 100 * (after / before - 1) if before > 0 else 0
    return (
        f"{fixed(abs(pct))}\N{NO-BREAK SPACE}% {'more' if pct > 0 else 'less'}" if abs(pct) >= _LEAST_CHANGE_PCT else ""
    )


def listings(*flows: Flow) -> list[Table]:
    """Return a row for every bus and every branch, by phase where the feeder has phases."""
    by_phase = [_branches_by_phase(flows)] if flows[0].min_voltage_phase is not None else []
    return [_buses(flows), _branches(flows), *by_phase]


def _values(entries: Sequence[Any], columns: Sequence[Column]) -> list[Value]:
    """Return the columns' fields of one bus, branch or phase, as each flow has it."""
    return [getattr(entry, column.field) for column in columns for entry in entries]


def _phases(entries: Sequence[Any]) -> Iterator[tuple[int | None, Sequence[Any]]]:
    """Yield each phase of one bus or branch as each flow has it, or the whole of one that has no phases."""
    if not entries[0].phases:
        yield None, entries
        return
    for alike in zip(*(entry.phases for entry in entries), strict=True):
        yield alike[0].phase, alike


def _buses(flows: Sequence[Flow]) -> Table:
    is_timed = flows[0].period is not None
    labels = {"min_voltage_pu": "Lowest", "max_voltage_pu": "Highest"} if is_timed else {"voltage_pu": "Voltage"}
    voltages = [Column(field=field, label=label, unit="pu", decimals=4) for field, label in labels.items()]
    is_unbalanced = flows[0].max_unbalance_pct is not None
    unbalance = [Column(field="unbalance_pct", label="Unbalance", unit="%", decimals=2)] if is_unbalanced else []
    rows = (
        [with_phase(buses[0].bus, phase), *_values(nodes, voltages), *_values(buses, unbalance)]
        for buses in zip(*(flow.buses for flow in flows), strict=True)
        for phase, nodes in _phases(buses)
    )
    columns = [Column(field="bus", label="Bus"), *for_each_flow([*voltages, *unbalance], len(flows))]
    about = joined(
        f"The {counted(len(flows[0].buses), 'bus')} have a row for each phase." if flows[0].buses[0].phases else "",
        "The unbalance is that at the peak load." if is_timed and is_unbalanced else "",
    )
    return Table.of("buses", "Buses", columns, rows, about=about)


_BRANCH = Column(field="id", label="Branch")
_CURRENT = Column(field="current_a", label="Current", unit="A", decimals=1)


def _branches(flows: Sequence[Flow]) -> Table:
    has_worst = any(branch.max_loading_pct is not None for branch in flows[0].branches)
    worst = [Column(field="max_loading_pct", label="Worst loading", unit="%", decimals=1)] if has_worst else []
    is_rated = flows[0].max_loading_pct is not None
    at_peak = [] if is_rated and len(flows) > 1 else [_CURRENT]
    at_peak += [Column(field="loading_pct", label="Loading", unit="%", decimals=1)] if is_rated else []
    at_peak.append(Column(field="loss_kw", label="Loss", unit="kW", decimals=1, format="power"))

    def row(branches: Sequence[Any]) -> Row:
        worsts = [
            Cell(value=each.max_loading_pct, remark=period_name(each.max_loading_period, each.max_loading_period_label))
            for each in branches
            if has_worst
        ]
        return [branches[0].id, *worsts, *_values(branches, at_peak)]

    about = "" if flows[0].period is None else "At the peak load."
    if has_worst:
        about = "The worst loading is that of any period. The rest is at the peak load."
    rows = map(row, zip(*(flow.branches for flow in flows), strict=True))
    return Table.of(
        "branches", "Branches", [_BRANCH, *for_each_flow([*worst, *at_peak], len(flows))], rows, about=about
    )


def _branches_by_phase(flows: Sequence[Flow]) -> Table:
    own = [_CURRENT, Column(field="p_kw", label="Power", unit="kW", decimals=1, format="power")]
    rows = (
        [with_phase(branches[0].id, phase), *_values(wires, own)]
        for branches in zip(*(flow.branches for flow in flows), strict=True)
        for phase, wires in _phases(branches)
    )
    about = "" if flows[0].period is None else "At the peak load."
    return Table.of("branch-phases", "Branches by phase", [_BRANCH, *for_each_flow(own, len(flows))], rows, about=about)
