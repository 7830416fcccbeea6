"""The exact search against SCIP on the mixed-integer conic model, and how it grows with the feeder."""

import tracemalloc
from functools import partial

import pyscipopt

from benchmarks.feeders import synthetic_feeder
from benchmarks.timing import Ratio, best_of, duration, hardware, ratio_table, table
from solver import jobs
from solver.algorithms.settings import Exact
from solver.builtin import builtin_feeder
from solver.feeder import Feeder
from solver.network import compile_network
from solver.optimize import optimize, search
from solver.problem import Problem
from solver.requests import OptimizeRequest
from solver.sizing import compile_sizing
from solver.study import Study, compile_study

SETTINGS = Exact()
CUT_OFF_S = 100


def conic_model(study: Study) -> pyscipopt.Model:
    """The least loss, kW, in branch-flow form on a base of 1 MVA. For feeders of plain lines, and PV."""
    sizing, buses, rules = compile_sizing(study)[0], study.network.buses, study.rules
    model, cap, n = pyscipopt.Model(), sizing.max_total_kw / 1000, len(buses)
    P, Q = ([model.addVar(lb=None) for _ in buses] for _ in "PQ")
    squared_current = [model.addVar() for _ in buses]
    v = [*(model.addVar(lb=rules.min_v2, ub=rules.max_v2) for _ in buses), 1.0]
    size = {k: model.addVar(ub=cap) for k in sizing.sites}
    built = {k: model.addVar(vtype="B") for k in sizing.sites}
    loads = study.periods.demand.loads
    for k, bus in enumerate(buses):
        r, x, up, current = 1000 * bus["r"], 1000 * bus["x"], v[bus["parent"]], squared_current[k]
        children, own = [c for c in range(n) if buses["parent"][c] == k], loads[loads["bus"] == k]
        model.addCons(P[k] == own["p"].sum() / 1000 - size.get(k, 0) + sum(P[c] for c in children) + r * current)
        model.addCons(Q[k] == own["q"].sum() / 1000 + sum(Q[c] for c in children) + x * current)
        model.addCons(v[k] == up - 2 * (r * P[k] + x * Q[k]) + (r * r + x * x) * current)
        if bus["parent"] < n:
            model.addCons(P[k] * P[k] + Q[k] * Q[k] <= current * up)
    for k in size:
        model.addCons(size[k] <= cap * built[k])
    model.addCons(sum(built.values()) <= sizing.units)
    model.addCons(sum(size.values()) <= cap)
    model.setObjective(sum(1e6 * r * current for r, current in zip(buses["r"], squared_current, strict=True)))
    model.setParams({"limits/gap": SETTINGS.gap, "limits/time": CUT_OFF_S, "timing/clocktype": 1, "lp/threads": 1})
    model.hideOutput()
    return model


def against_scip(feeder_id: str, units: int, needed: float, aim: float) -> Ratio:
    request = OptimizeRequest(feeder_id=feeder_id, problem=Problem(units=units, loss_weight=1))
    study = compile_study(compile_network(builtin_feeder(feeder_id)), request.problem)
    ours = optimize(study, request)
    model = conic_model(study)
    scip_s = min(best_of(model.optimize, 1), CUT_OFF_S)  # Its own clock leaves out system time.
    loss_kw, finished = ours.after.loss_kw, model.getStatus() != "timelimit"
    if ours.outcome != "optimal" or not model.getDualbound() * 0.999 <= loss_kw <= model.getPrimalbound() * 1.001:
        raise SystemExit(f"{feeder_id}: {loss_kw} kW lies outside SCIP's bounds, or is not proven.")
    peer = "SCIP" if finished else f"SCIP, cut off at a gap of {min(model.getGap(), 1):.0%}"
    work = f"Proof, {study.network.size} buses, {units} PV"
    return Ratio(work, best_of(partial(search, study, SETTINGS), 20), peer, scip_s, needed, aim)


def whole_job(name: str, feeder: Feeder, units: int) -> tuple[object, ...]:
    """From the document to the result, at the default loss weight."""
    job = jobs.Job(feeder, OptimizeRequest(feeder_id=name, problem=Problem(units=units)))
    tracemalloc.start()
    result = jobs.run_task(job, 0)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    seconds = best_of(partial(jobs.run_task, job, 0), 5)
    return name, units, result["outcome"], f"{result['gap']:.4%}", duration(seconds), f"{peak_mb:.1f} MB"


def main() -> None:
    ratios = [
        against_scip("ieee33", 3, 500, 3000),
        against_scip("ieee69", 3, 500, 3000),
        against_scip("ieee118", 5, 50, 500),
    ]
    jobs_run = [
        whole_job("ieee69", builtin_feeder("ieee69"), 3),
        whole_job("ieee118", builtin_feeder("ieee118"), 5),
        *(whole_job(f"{size:,} buses", synthetic_feeder(size), 3) for size in (500, 5000)),
    ]
    header = ("Feeder", "Units", "Outcome", "Gap", "Whole job", "Peak memory of the job")
    print(ratio_table(ratios), table(header, jobs_run), hardware("pyscipopt"), sep="\n\n")


if __name__ == "__main__":
    main()
