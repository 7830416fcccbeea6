"""Mixed plans against SCIP on the mixed-integer conic model, and a battery's year against power-grid-model.

    python -m benchmarks.worth [SECONDS]

cuts SCIP off after SECONDS in place of 100.
"""

import json
import math
import sys
from pathlib import Path

import numpy as np

from benchmarks.conic import Conic
from benchmarks.peers import Peer
from benchmarks.timing import Ratio, best_of, hardware, ratio_table
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.requests.algorithms import Exact
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.results.plan import OptimizeResult
from feederplan.solver.jobs.optimize import optimize, search

CASES = json.loads((Path(__file__).parent.parent / "tests" / "cases" / "worth.json").read_text())


def against_scip(name: str, cut_off_s: float, needed: float, aim: float | None, proven: bool) -> Ratio:
    """Return our time for the named case against SCIP's, which is cut off after `cut_off_s` seconds.

    Ours counts only if the plan is as good as SCIP's, and `proven` where that is asked.
    """
    request = OptimizeRequest.model_validate(CASES[name]["request"])
    study = jobs.Job(builtin_feeder(request.feeder_id), request).study()
    ours, model = optimize(study, request), Conic(study, cut_off_s).model
    scip_s = min(best_of(model.optimize, 1), cut_off_s)
    if ours.violations or ours.objective < model.getDualbound() * (1 - 1e-5):
        raise SystemExit(f"{name}: {ours.objective} breaks a limit, or lies below SCIP's bound.")
    best = f"best {model.getPrimalbound():,.0f}" if model.getNSols() else "no plan"
    found = f"{best}, bound {model.getDualbound():,.0f}"
    as_good = ours.objective <= model.getPrimalbound() * (1 + Exact().gap) and (ours.outcome == "optimal" or not proven)
    work = f"The {name} case: {ours.outcome}, {ours.objective:,.0f} a year"
    ours_s = best_of(lambda: search(study, request.algorithm), 10) if as_good else math.inf
    return Ratio(work, ours_s, f"SCIP: {found}", scip_s, needed, aim)


def battery_year() -> Ratio:
    """Return the time of the whole job for the battery case on 69 buses, with its day's prices through a year.

    It is set against the time in which the peer solves that year for 200 plans, and the peer checks our flows.
    """
    problem, feeder = CASES["battery"]["request"]["problem"], builtin_feeder("ieee69")
    day = [each["import_price"] for each in problem["periods"] for _ in range(each["hours"])]
    year = builtin_profile("typical-year").model_copy(update={"import_price": np.tile(day, 365).tolist()})
    request = OptimizeRequest.model_validate({"feeder_id": "ieee69", "problem": problem | {"periods": None}})
    job, results = jobs.Job(feeder, request, year), []
    ours_s = best_of(lambda: results.append(jobs.run(job)), 1)
    (result,), peer = results, Peer(feeder)
    assert isinstance(result, OptimizeResult)
    assert result.series
    assert result.batteries
    assert not result.violations

    net_kva = np.outer(year.load_scale, peer.load_kva)
    for unit in result.generators:
        net_kva[:, peer.index[unit.bus]] -= unit.p_kw * np.array(result.series.output_pu)
    for battery in result.batteries:
        net_kva[:, peer.index[battery.bus]] -= battery.schedule_kw
    batch = peer.demands(net_kva)
    theirs = peer.solve(batch)
    np.testing.assert_allclose(result.series.supply_after_kw, batch.net_kw + theirs.loss_kw, atol=1e-2)
    assert theirs.voltage_pu.min() > request.problem.limits.min_voltage_pu - 1e-7
    peer_s = peer.fastest(lambda: peer.solve(batch))
    work = f"PV and a battery for 8,760 hours on 69 buses: {result.objective:,.0f} a year"
    return Ratio(work, ours_s, f"{peer.name}, 200 plans", 200 * peer_s, 1)


def main() -> None:
    """Print the table of ratios and the hardware."""
    cut_off_s = float(sys.argv[1]) if sys.argv[1:] else 100.0
    ratios = [
        against_scip("mix", cut_off_s, 500, 5000, proven=True),
        against_scip("battery", cut_off_s, 100, None, proven=False),
        battery_year(),
    ]
    print(ratio_table(ratios), hardware("pyscipopt", "power-grid-model", "clarabel"), sep="\n\n")


if __name__ == "__main__":
    main()
