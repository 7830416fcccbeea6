"""Why little or nothing fits: the existing violations that new units would worsen, and how they would."""

from collections import Counter

import numpy as np

from feederplan.solver.documents.faults import cited, citing, in_hours
from feederplan.solver.documents.feeder.document import Transformer
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.results.findings import Obstacle, waivable
from feederplan.solver.documents.results.labels import TOLERATE, labelled
from feederplan.solver.flow.solution import Solution
from feederplan.solver.planning.extremes import LOW, STEP, limit_number
from feederplan.solver.planning.limits import LIMITS
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.waivers import secondary_buses
from feederplan.solver.results.findings import in_its_unit, name_element
from feederplan.solver.results.tolerated import is_let_pass

MOST_OBSTACLES = 3
"""A result names this many, which is what a reader takes in."""

FAR_PU, FAR_SHARE = 0.01, 0.05
"""A plan that takes a voltage, or any other value, so far past its former worst is itself the cause."""

_STATES = {
    "min_voltage_pu": "is already as low as {:.4f} pu",
    "max_voltage_pu": "is already as high as {:.4f} pu",
    "max_loading_pct": "already carries up to {:.1f} % of its rating",
    "max_reverse_kw": "already takes back up to {:,.1f} kW",
    "max_unbalance_pct": "already has an unbalance of up to {:.2f} %",
}
_CAUSES = {
    "voltage_dependent_load": "the voltage-dependent load behind it draws more current as new units lift the voltage",
    "lower_voltage": "the load behind it draws more current as new units lower the voltage there",
    "controls": "new units make regulators or capacitors step at other moments, which worsens that",
    "power_flow": "new units add to that",
}


def obstacles_of(study: Study, after: TimeSeries) -> list[Obstacle]:
    """Return the existing violations that the plan fails by worsening, with the worst first.

    A bus counts once for each limit. One that the plan takes far past its former worst is left out.
    """
    extremes = after.extremes[:STEP]
    blamed = (study.before.extremes["hours"][:STEP] > 0) & (extremes["excess"] > 0) & ~is_let_pass(after)[:STEP]
    rise = after.bounds.elements["weight"] * np.where(blamed, extremes["worst"], 0)
    rise -= after.bounds.elements["weight"] * np.where(blamed, study.before.extremes["worst"][:STEP], 0)
    blamed &= rise < np.where(np.arange(rise.shape[1]) < after.bounds.ends[0], FAR_PU, FAR_SHARE)
    by_name: dict[tuple[int, str], tuple[int, int]] = {}
    for direction, e in np.argwhere(blamed)[np.argsort(-extremes["excess"][blamed], kind="stable")].tolist():
        by_name.setdefault(
            (limit_number(after.bounds, direction, e), name_element(study.network, e)[0]), (direction, e)
        )
    counts, found = Counter(limit for limit, _ in by_name), []
    buses = study.network.sites["bus"][after.units["site"]].tolist()
    for (limit, _), (direction, e) in list(by_name.items())[:MOST_OBSTACLES]:
        period = int(extremes["excess_period"][direction, e])
        found.append(
            describe_obstacle(study, direction, e, period, study.solution(after, period), buses, counts[limit] - 1)
        )
    return found


def others_worsened(study: Study, direction: int, e: int, period: int, after: Solution) -> int:
    """Return how many other buses or branches are past the same limit as element `e`, and too much worse in `after`.

    `direction` is LOW or HIGH, and `after` is the flow with the units in that period.
    """
    bounds, before, sign = study.bounds, study.solution(study.before, period).values, -1 if direction == LOW else 1
    was_past = sign * (before - bounds.elements["low" if direction == LOW else "high"]) > 0
    allowed = bounds.allowed(study.reference_at(period) if study.shares_tolerance else before)[direction]
    worse = np.flatnonzero(was_past & (sign * (after.values - allowed) > 0)).tolist()
    same_limit = [k for k in worse if limit_number(bounds, direction, k) == limit_number(bounds, direction, e)]
    return len({name_element(study.network, k)[0] for k in [e, *same_limit]}) - 1


def describe_obstacle(
    study: Study, direction: int, e: int, period: int, after: Solution, unit_buses: list[int], others: int
) -> Obstacle:
    """Describe how units at the buses `unit_buses` worsen element `e`, which is past its LOW or HIGH bound already.

    `after` is the flow with them in this period, and `others` the count from `others_worsened`. The cause is the
    controls if they have moved. For a branch of a radial feeder that does not carry the units' power, it is the load
    behind it.
    """
    network, limit = study.network, LIMITS[limit_number(study.limits, direction, e)]
    (name, _), before = name_element(network, e), study.solution(study.before, period)
    worst, hours = study.before.extremes[["worst", "hours"]][direction, e].item()
    value = in_its_unit(limit, -worst if direction == LOW else worst)
    cause = "power_flow" if np.allclose(after.controls, before.controls) else "controls"
    noun, k = "The source at bus" if limit == "max_reverse_kw" else "Bus", network.index.get(name, 0)
    secondary = secondary_buses(network)
    if limit == "max_loading_pct":
        branch = network.sections[network.elements.rated_branches[e - study.limits.ends[0]]].branch
        k = max(network.index.get(bus, 0) for bus in (branch.from_bus, branch.to_bus))
        noun = ("Service transformer" if secondary[k] else "Transformer") if isinstance(branch, Transformer) else "Line"
        if not network.ties and not any(k in network.way_to_source(bus) for bus in unit_buses):
            lifted = after.detail.voltage_pu[k] > before.detail.voltage_pu[k]
            cause = "voltage_dependent_load" if lifted else "lower_voltage"
    lasting = "" if study.periods.snapshot else f", past its limit for {in_hours(hours)} h"
    more = f" The same goes for {others:,} more." if others else ""
    return Obstacle.model_validate(
        {
            "limit": limit,
            "element": name,
            "before": value,
            "cause": cause,
            "secondary": bool(secondary[k]),
            "others": others,
            "message": f"{noun} {cited(name)} {_STATES[limit].format(value)}{lasting}, and {_CAUSES[cause]}.{more}",
        }
    )


def obstacle_messages(limits: Limits, obstacles: list[Obstacle]) -> list[Message]:
    """Name the worst of the obstacles, and the ways round them."""
    return [*(Code.OBSTACLE.says(each.message, each.limit) for each in obstacles[:1]), *ways_round(limits, obstacles)]


def ways_round(limits: Limits, obstacles: list[Obstacle]) -> list[Message]:
    """Say which settings would let the obstacles pass. None eases a limit for the whole feeder."""
    ways = []
    if obstacles and limits.existing_violations != "tolerate":
        ways.append(f"To give some room to what is already past its limit, {TOLERATE}.")
    if names := waivable(obstacles):
        them = "them" if names[1:] else "it"
        ways.append(f"To report {them} and not judge {them}, add {citing(names)} to {labelled('waived')}.")
    if any(each.secondary and each.is_bystander for each in obstacles):
        ways.append(
            f"To waive all service transformers and what lies behind them, "
            f"set {labelled('scope')} to “The primary alone”."
        )
    if any(each.is_widespread and not each.secondary for each in obstacles):
        ways.append("So much of the feeder is past its limit that no waiver helps. Mend that, and more may fit.")
    return [Code.WAYS_ROUND.says(" ".join(ways))] if ways else []
