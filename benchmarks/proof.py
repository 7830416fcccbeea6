"""The exact search against SCIP on the mixed-integer conic model, on hard problems, and as it grows.

    python -m benchmarks.proof [FILE]

takes the hard problems from FILE (see `benchmarks.problems`) in place of the seeded ones, and then runs nothing else.
"""

import sys
import time
import tracemalloc
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.conic import Conic
from benchmarks.feeders import synthetic_feeder
from benchmarks.problems import Hard, read_problems, seeded_problems
from benchmarks.timing import Ratio, best_of, duration, hardware, ratio_table, table
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.requests.algorithms import Abc, Exact, Malo
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.jobs.optimize import optimize, search
from feederplan.solver.planning.study import compile_study

SETTINGS = Exact()
CUT_OFF_S = 100
HARD_LIMIT_S = 20


def against_scip(feeder_id: str, units: int, needed: float, aim: float) -> Ratio:
    """Time the proof of least loss against SCIP's. It exits if the two disagree on the loss."""
    request = OptimizeRequest(feeder_id=feeder_id, problem=Problem(units=units, loss_weight=1))
    study = compile_study(compile_network(builtin_feeder(feeder_id)), request.problem)
    ours = optimize(study, request)
    model = Conic(study, CUT_OFF_S).model
    scip_s = min(best_of(model.optimize, 1), CUT_OFF_S)  # Its own clock leaves out system time.
    loss_kw, finished = ours.after.loss_kw, model.getStatus() != "timelimit"
    if ours.outcome != "optimal" or not model.getDualbound() * 0.999 <= loss_kw <= model.getPrimalbound() * 1.001:
        raise SystemExit(f"{feeder_id}: {loss_kw} kW lies outside SCIP's bounds, or is not proven.")
    peer = "SCIP" if finished else f"SCIP, cut off at a gap of {min(model.getGap(), 1):.0%}"
    work = f"Proof, {study.network.size} buses, {units} PV"
    return Ratio(work, best_of(partial(search, study, SETTINGS), 20), peer, scip_s, needed, aim)


def whole_job(name: str, feeder: Feeder, units: int) -> tuple[object, ...]:
    """Return a table row for a job from the document to the result, at the default loss weight."""
    job = jobs.Job(
        feeder,
        OptimizeRequest(feeder_id=name, problem=Problem(units=units), algorithm=Exact(time_limit_s=HARD_LIMIT_S)),
    )
    tracemalloc.start()
    result = jobs.run_task(job, 0)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    seconds = best_of(partial(jobs.run_task, job, 0), 5)
    return name, units, result["outcome"], f"{result['gap']:.4%}", duration(seconds), f"{peak_mb:.1f} MB"


def hard_row(case: Hard) -> tuple[object, ...]:
    """Return a table row with how soon the plan was found, and the gap.

    Without a best known objective, the plan is held against its own end, and against ABC's and MALO's.
    """
    problem, found_at = Problem.model_validate(case.problem), []
    profile = builtin_profile(problem.profile_id) if problem.profile_id else None
    request = OptimizeRequest(feeder_id=case.name, problem=problem, algorithm=Exact(time_limit_s=HARD_LIMIT_S))
    study = jobs.Job(case.feeder, request, profile).study()

    def watcher(steps: Sequence[Step], done: float) -> bool:
        found_at.extend((time.process_time() - start, step.objective) for step in steps)
        return False

    start = time.process_time()
    result = optimize(study, request, watcher)
    seconds, best = time.process_time() - start, case.best_known
    size = case.name, study.network.size, problem.units, result.outcome
    if result.gap is None:
        return *size, "", "", "", duration(seconds), "met" if result.outcome == "infeasible" else "MISSED"
    if best is None:
        others = (optimize(study, request.model_copy(update={"algorithm": a})) for a in (Abc(seed=0), Malo(seed=0)))
        best = min([result.objective, *(other.objective for other in others if other.outcome == "feasible")])
    plan_s = min((at for at, objective in found_at if objective <= best * 1.0002), default=seconds)
    proven, small = result.outcome == "optimal", problem.units <= 10 and study.network.size <= 200
    met = (
        result.objective <= best * 1.0002
        and plan_s <= HARD_LIMIT_S / 10
        and (proven or (result.gap < 0.01 and not small))
    )
    above = f"{result.objective / best - 1:+.4%}"
    return *size, above, duration(plan_s), f"{result.gap:.4%}", duration(seconds), "met" if met else "MISSED"


def hard_table(cases: list[Hard]) -> str:
    """Solve the cases, and return their table in Markdown."""
    header = "Problem", "Buses", "Units", "Outcome", "Above the best", "Within 0.02 % after", "Gap", "Time", "Verdict"
    return table(header, map(hard_row, cases))


def main() -> None:
    """Print the tables, and the hardware that they were measured on."""
    jobs.warm_up()
    if sys.argv[1:]:
        print(hard_table(read_problems(Path(sys.argv[1]))), hardware(), sep="\n\n")
        return
    ratios = [
        against_scip("ieee33", 3, 500, 3000),
        against_scip("ieee69", 3, 500, 3000),
        against_scip("ieee118", 5, 50, 500),
    ]
    jobs_run = [
        whole_job("ieee69", builtin_feeder("ieee69"), 3),
        whole_job("ieee118", builtin_feeder("ieee118"), 5),
        *(whole_job(f"{n:,} buses", synthetic_feeder(n), units) for n in (500, 5000) for units in (3, 5, 10, 20)),
    ]
    header = ("Feeder", "Units", "Outcome", "Gap", "Whole job", "Peak memory of the job")
    tables = ratio_table(ratios), table(header, jobs_run), hard_table(seeded_problems())
    print(*tables, hardware("pyscipopt"), sep="\n\n")


if __name__ == "__main__":
    main()
