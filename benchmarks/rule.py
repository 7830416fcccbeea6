"""Plans under `tolerate`, replayed through the year in OpenDSS: `python -m benchmarks.rule FOLDER [CIRCUIT ...]`.

OpenDSS solves each circuit from its own scripts, hour after hour, without the plan and with it. The rule is then
applied to its voltages and currents by the few lines here, which share no code with the solver.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.circuits import Circuit, circuits, command
from benchmarks.timing import table
from feederplan.solver import jobs
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import OptimizeResult, Unit

RUN_IN = 24
AGREEMENT = 2e-6
"""By how much, in per unit, OpenDSS may find a bound broken that a plan sits right on."""


class Run(NamedTuple):
    """By hour, and then by node or branch."""

    voltages_pu: Floats
    loadings: Floats
    loss_kw: Floats


def replay(
    circuit: Any, load_scales: Sequence[float], outputs: Sequence[float], units: Sequence[Unit], rated: set[str]
) -> Run:
    """Through an OpenDSS circuit as it stands, with the first day twice. Loadings are those of the `rated` names."""
    for number, unit in enumerate(units):
        circuit.SetActiveBus(unit.bus)
        place = f"bus1={unit.bus} phases=3 kv={circuit.ActiveBus.kVBase * 3**0.5}"
        command(f"new generator.planned{number} {place} kw=0 model=1 vminpu=0.1 vmaxpu=5")
    command("set controlmode=off", "solve", "set controlmode=static")
    phases = np.array([name.rpartition(".")[2] in ("1", "2", "3") for name in circuit.AllNodeNames])
    branches = np.array([name.partition(".")[2].lower() in rated for name in circuit.PDElements.AllNames])
    hours, rows = list(zip(load_scales, outputs, strict=True)), []
    for hour, (scale, output) in enumerate(hours[:RUN_IN] + hours, 1):
        circuit.Solution.LoadMult, circuit.Solution.Hour = scale, hour
        for number, unit in enumerate(units):
            command(f"edit generator.planned{number} kw={unit.p_kw * output} kvar={unit.q_kvar * output}")
        command("solve")
        loadings = circuit.PDElements.AllPctNorm()[branches] / 100
        rows.append((circuit.AllBusVmagPu[phases], loadings, circuit.Losses[0] / 1000))
    return Run(*(np.array(column) for column in zip(*rows[RUN_IN:], strict=True)))


def breach(before: Run, after: Run, limits: Limits) -> float:
    """The most, in per unit, by which any element breaks the rule. It is not positive if the rule holds."""
    tolerates = limits.existing_violations == "tolerate"
    sides = [
        (before.voltages_pu, after.voltages_pu, limits.max_voltage_pu, limits.tolerance_pu),
        (-before.voltages_pu, -after.voltages_pu, -limits.min_voltage_pu, limits.tolerance_pu),
        (before.loadings, after.loadings, (limits.max_loading_pct or np.inf) / 100, limits.tolerance_pct / 100),
    ]
    worst = -np.inf
    for was, now, limit, tolerance in sides:
        by_hour = (now - np.maximum(limit, was + tolerance * tolerates)).max(0)
        no_longer = (now > limit + AGREEMENT).sum(0) <= (was > limit).sum(0)
        over_all = np.where(no_longer & tolerates, now.max(0) - was.max(0) - tolerance, np.inf)
        worst = max(worst, np.minimum(by_hour, over_all).max(initial=-np.inf))
    return float(worst)


def confirmed(circuit: Circuit) -> tuple[str, ...]:
    problem = Problem(profile_id="typical-year", limits=Limits(existing_violations="tolerate"))
    year, request = builtin_profile("typical-year"), OptimizeRequest(feeder_id=circuit.name, problem=problem)
    result = jobs.run(jobs.Job(circuit.feeder, request, year))
    assert isinstance(result, OptimizeResult) and result.series and year.load_scale
    rated = {branch.id.lower() for branch in result.before.branches if branch.loading_pct is not None}
    before, after = (
        replay(circuit.opendss(1e-9), year.load_scale, result.series.output_pu, units, rated)
        for units in ([], result.generators)
    )
    most = breach(before, after, problem.limits)
    return (
        circuit.name,
        f"{sum(unit.p_kw for unit in result.generators):,.0f} kW",
        f"{100 * (1 - result.loss_ratio):.2f} %",
        f"{100 * (1 - after.loss_kw.sum() / before.loss_kw.sum()):.2f} %",
        f"{len(result.tolerated)} ({after.loadings.shape[1]} branches rated)",
        "Holds" if most <= AGREEMENT else f"BROKEN by {most:.2g} pu",
    )


if __name__ == "__main__":
    headings = "Circuit", "Plan", "Less energy lost", "In OpenDSS", "Let pass", "The rule in OpenDSS"
    print(table(headings, map(confirmed, circuits("13", "123", "ckt5"))))
