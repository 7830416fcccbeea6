"""The flows of all periods as one `Flow`: that of one period in full, with the extremes and the energy of all."""

import math

import numpy as np

from feederplan.solver.documents.results.flow import BranchFlow, BusFlow, Flow
from feederplan.solver.planning.extremes import HIGH
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, is_chronological


def full_flow(study: Study, series: TimeSeries, period: int | None = None) -> Flow:
    """Return one period's flow in full, by default at the peak load, with the extremes and the energy of all periods.

    Raises InputError if there is no such period.
    """
    period = study.checked_period(period)
    flow, worst = study.solution(series, period).detail.describe(), series.worst
    if study.periods.snapshot:
        return flow
    network, buses = study.network, study.network.elements.nodes["bus"]
    low, high = np.full(network.size, math.inf), np.zeros(network.size)
    np.minimum.at(low, buses, series.min_voltage_pu)
    np.maximum.at(high, buses, series.max_voltage_pu)
    extremes = {k: {"min_voltage_pu": float(low[k]), "max_voltage_pu": float(high[k])} for k in buses.tolist()}
    nodes = study.network.elements.nodes[["bus", "phase"]].tolist()
    by_node = dict(
        zip(nodes, zip(series.min_voltage_pu.tolist(), series.max_voltage_pu.tolist(), strict=True), strict=True)
    )

    def over_periods(bus: BusFlow) -> BusFlow:
        k, ends = network.index[bus.bus], ("min_voltage_pu", "max_voltage_pu")
        phases = bus.phases and [
            each.model_copy(update=dict(zip(ends, by_node[k, each.phase], strict=True))) for each in bus.phases
        ]
        return bus.model_copy(update=extremes.get(k, {}) | {"phases": phases})

    branches = _loadings_over(study, series, flow)
    busiest = max(
        branches, key=lambda branch: -1 if branch.max_loading_pct is None else branch.max_loading_pct, default=None
    )
    is_rated = busiest and busiest.max_loading_pct is not None
    over_all_periods = {
        "min_voltage_pu": float(low.min()),
        "min_voltage_bus": network.bus_ids[low.argmin()],
        "max_voltage_pu": float(high.max()),
        "max_voltage_bus": network.bus_ids[high.argmax()],
        "deviation_pu": float(worst.deviation_pu.max()),
        "max_loading_pct": busiest and busiest.max_loading_pct,
        "max_loading_branch": busiest.id if busiest and is_rated else None,
        "energy_loss_kwh": study.energy_kwh(series.loss_kw),
        "period": period,
        "branches": branches,
        "buses": list(map(over_periods, flow.buses)),
    }
    return flow.model_copy(update=over_all_periods | _phases_over(study, series) | _controls_over(study, series, flow))


def _loadings_over(study: Study, series: TimeSeries, flow: Flow) -> list[BranchFlow]:
    """Return the flow's branches, each with its highest loading in any period, and that period."""
    network, worst = study.network, series.extremes[HIGH, slice(*study.limits.ends[:2])][["worst", "period"]]
    found = {}
    for section, (loading2, period) in zip(network.elements.rated_branches.tolist(), worst.tolist(), strict=True):
        when = {f"max_loading_{name}": value for name, value in study.period_fields(period).items()}
        found[network.sections[section].id] = {"max_loading_pct": 100 * math.sqrt(max(loading2, 0))} | when
    return [branch.model_copy(update=found[branch.id]) if branch.id in found else branch for branch in flow.branches]


def _phases_over(study: Study, series: TimeSeries) -> dict[str, object]:
    """Return the flow's fields for the phases of the extreme voltages, and for the worst unbalance in any period."""
    nodes, three_phase = study.network.elements.nodes, study.network.elements.three_phase
    found: dict[str, object] = {
        "min_voltage_phase": int(nodes["phase"][series.min_voltage_pu.argmin()]) or None,
        "max_voltage_phase": int(nodes["phase"][series.max_voltage_pu.argmax()]) or None,
    }
    if len(three_phase):
        found["max_unbalance_pct"] = 100 * float(series.max_unbalance.max())
        found["max_unbalance_bus"] = study.network.bus_ids[three_phase[series.max_unbalance.argmax()]]
    return found


def _controls_over(study: Study, series: TimeSeries, flow: Flow) -> dict[str, object]:
    """Return the flow's regulators and switched capacitors, with their ranges and moves over all periods."""
    states, first = series.controls.T.round().astype(int), len(flow.regulators)
    moves = np.abs(np.diff(states)).sum(1).tolist() if is_chronological(study.periods.hours) else [None] * len(states)
    regulators = [
        regulator.model_copy(update={"min_tap": int(taps.min()), "max_tap": int(taps.max()), "moves": count})
        for regulator, taps, count in zip(flow.regulators, states, moves, strict=False)
    ]
    capacitors = [
        capacitor.model_copy(update={"moves": n}) for capacitor, n in zip(flow.capacitors, moves[first:], strict=False)
    ]
    return {"regulators": regulators, "capacitors": capacitors, "hunting": bool(series.hunting.any())}
