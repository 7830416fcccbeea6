"""A year of periods and hosting capacity against power-grid-model, and the memory of a year of quarter-hours."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.feeders import synthetic_feeder, synthetic_year
from benchmarks.peers import Peer
from benchmarks.timing import Ratio, best_of, duration, hardware, ratio_table, table
from feederplan.solver import jobs
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.requests.algorithms import Algorithm, Exact, Malo
from feederplan.solver.documents.requests.kinds import HostingRequest, OptimizeRequest, Request
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.hosting import HostingResult
from feederplan.solver.documents.results.plan import OptimizeResult
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.time_series import solve_series

YEAR = Problem(profile_id="year", limits=Limits(min_voltage_pu=0.9))
"""PV cannot lift the winter evening's 0.909 pu, so the default limit would leave nothing to search for."""
MOST_MB = 1000
"""The most memory that a year of quarter-hours on 500 buses may take."""
NO_WORSE = Problem(profile_id="year", limits=Limits(existing_violations="no_worse"))


def year_job(algorithm: Algorithm, problem: Problem = YEAR) -> jobs.Job:
    """Return the job that plans three PV units on 69 buses for a synthetic year of hours."""
    request = OptimizeRequest(feeder_id="ieee69", problem=problem, algorithm=algorithm)
    return jobs.Job(builtin_feeder("ieee69"), request, synthetic_year())


def evaluate_year() -> Ratio:
    """Return our time and the peer's to solve the best plan for the peak load in 8,760 hours, once both agree."""
    study, peer = year_job(Exact()).study(), Peer(builtin_feeder("ieee69"))
    plan = Plan(np.array([peer.index[bus] for bus in ("11", "18", "61")]), np.array([527.9, 380.4, 1792.5]))
    batch = peer.periods(np.array(synthetic_year().load_scale), study.periods.output, plan.sites, plan.kw)
    ours, theirs = study.series(plan), peer.solve(batch)
    np.testing.assert_allclose(ours.loss_kw, theirs.loss_kw, rtol=1e-5)
    np.testing.assert_allclose(ours.worst.min_voltage_pu, theirs.voltage_pu.min(1), rtol=1e-7)
    peer_s = peer.fastest(lambda: peer.solve(batch))
    return Ratio(
        "8,760 hours on 69 buses",
        best_of(lambda: solve_series(study.network, study.periods, study.bounds, study.units(plan)), 50),
        peer.name,
        peer_s,
        30,
    )


def plan_year(algorithm: Algorithm, year: Ratio) -> Ratio:
    """Return the time of the whole job, from the documents to the result, against the peer's for 20 plans."""
    job = year_job(algorithm)
    result = jobs.run(job)
    assert isinstance(result, OptimizeResult)
    assert not result.violations
    work = f"3 units for that year by {algorithm.name}: {result.outcome}, F = {result.objective:.5f}"
    return Ratio(work, best_of(lambda: jobs.run(job)), f"{year.peer}, 20 plans", 20 * year.peer_s, 1)


def plan_no_worse(eased: Ratio) -> Ratio:
    """Return the job's time at the default limits, which the feeder breaks, against that with the limit `eased`."""
    job = year_job(Exact(), NO_WORSE)
    result = jobs.run(job)
    assert isinstance(result, OptimizeResult)
    work = f"The same under no_worse: {result.outcome}, F = {result.objective:.5f}"
    return Ratio(work, best_of(lambda: jobs.run(job)), "Ours with min_voltage_pu 0.9", eased.ours_s, 0.5)


def bisect(peer: Peer, high_kw: float, limits: Limits) -> Floats:
    """Return each bus's hosting capacity to within 1 kW, by bisection on the peer with one batch for each halving.

    It reads voltages only, so the feeder must have no ratings.
    """
    buses = np.arange(1, len(peer.index))[:, None]
    before = peer.solve(peer.plans(buses[:1], np.zeros((1, 1)))).voltage_pu
    lowest, highest = np.minimum(before, limits.min_voltage_pu), np.maximum(before, limits.max_voltage_pu)
    low, high = np.zeros(len(buses)), np.full(len(buses), high_kw)
    while high[0] - low[0] > 1:
        middle = (low + high) / 2
        pu = peer.solve(peer.plans(buses, middle[:, None])).voltage_pu
        safe = ((pu > lowest - 1e-7) & (pu < highest + 1e-7)).all(1)
        low, high = np.where(safe, middle, low), np.where(safe, high, middle)
    return low


def hosting_capacity() -> Ratio:
    """Return our time for the hosting capacity of 500 buses against that of `bisect`, once both agree."""
    feeder, limits = synthetic_feeder(500), Limits(max_kw=16_000, max_loading_pct=None)
    job, peer = jobs.Job(feeder, HostingRequest(feeder_id="synthetic", problem=Problem(limits=limits))), Peer(feeder)
    result, answers = jobs.run(job), []
    assert isinstance(result, HostingResult)
    peer_s = peer.fastest(lambda: answers.append(bisect(peer, 16_000, limits)), repeats=2)
    theirs = [answers[0][peer.index[row.bus] - 1] for row in result.buses]
    np.testing.assert_allclose([row.capacity_kw or 0 for row in result.buses], theirs, atol=1)
    work = "Hosting capacity of 500 buses"
    return Ratio(work, best_of(lambda: jobs.run(job)), f"Bisection on {peer.name}", peer_s, 15)


def quarter_hours(request: Request) -> tuple[float, float]:
    """Run the request on 500 buses and 35,040 periods. Return its processor time, s, and the peak memory, MB."""
    job = jobs.Job(synthetic_feeder(500), request, synthetic_year(per_hour=4))
    start = time.process_time()
    jobs.run(job)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def memory(work: str, request: Request) -> tuple[str, ...]:
    """Return the table's row for `quarter_hours`, run in a fresh process so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        seconds, peak_mb = fresh.submit(quarter_hours, request).result()
    return work, duration(seconds), f"{peak_mb:.0f} MB", f"{MOST_MB:,} MB", "met" if peak_mb < MOST_MB else "MISSED"


def main() -> None:
    """Print the tables of ratios and of memory, and the hardware."""
    year = evaluate_year()
    proven = plan_year(Exact(), year)
    ratios = [year, proven, plan_no_worse(proven), plan_year(Malo(seed=0), year), hosting_capacity()]
    rows = [
        memory(
            "3 units by exact", OptimizeRequest(feeder_id="synthetic", problem=YEAR, algorithm=Exact(time_limit_s=20))
        ),
        memory("3 units by malo", OptimizeRequest(feeder_id="synthetic", problem=YEAR, algorithm=Malo(seed=0))),
        memory("Hosting capacity", HostingRequest(feeder_id="synthetic", problem=YEAR)),
    ]
    header = ("35,040 periods on 500 buses", "Time", "Peak memory", "Allowed", "Verdict")
    print(ratio_table(ratios), table(header, rows), hardware("power-grid-model"), sep="\n\n")


if __name__ == "__main__":
    main()
