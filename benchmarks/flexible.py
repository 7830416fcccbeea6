"""Envelopes and flexible connections: their speed against peers, their memory and growth, and their check in OpenDSS.

Usage: python -m benchmarks.flexible [FOLDER]

Our times are of whole jobs, from the documents to the result, in processor time. On ckt5 they leave out the check of
the request, which compiles the feeder a second time. That circuit is taken from the folder of
`benchmarks.circuits`. Without one, its rows are left out.
"""

import multiprocessing
import os
import resource
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from benchmarks.circuits import VARIABLE, Circuit, circuits, command
from benchmarks.feeders import synthetic_year
from benchmarks.flexible_opendss import Agreement, Replay, dispatch_in_opendss, envelope_in_opendss, exported, hours_of
from benchmarks.peers import Peer
from benchmarks.rule import AGREEMENT
from benchmarks.three_phase import MOST_STEPS, plain, timed
from benchmarks.timing import Ratio, best_of, duration, hardware, ratio_table, table
from feederplan.solver import jobs
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.flow.interface import TOLERANCE_PU
from feederplan.solver.hosting.capacity import RESOLUTION_KW
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.time_series import solve_series

YEAR = builtin_profile("typical-year")
BUS, BRACKET_KW = "27", 2560
"""The end of ieee69's trunk, and a size above its envelope that the peer bisects down from, in 18 halvings."""
PROBLEM = {"profile_id": "year", "power_factor": 1, "limits": {"min_voltage_pu": 0.9}}
FLEXIBLE = PROBLEM | {"flexible": {"max_share": 0.03}}
CKT5_BUS = "28285"
CKT5_LIMITS = {"min_voltage_pu": 0.5, "max_voltage_pu": 1.06, "max_voltage_step_pu": 0.02, "max_loading_pct": None}
"""Those of `benchmarks.three_phase`. They spare OpenDSS the reading of currents."""
SAMPLED_DAYS = (45, 136, 227, 318)
"""OpenDSS is timed on these days of ckt5's year, one from each season."""
JUMP_PU = 0.002
"""Where OpenDSS's loads jump at their voltage limits ours ramp, and the voltages may differ by this."""
MOST_PLAIN_YEARS, MOST_MEMORY, MOST_GROWTH = 500, 2, 12
_REQUEST: TypeAdapter[Request] = TypeAdapter(Request)


def two_units(kw: float) -> dict[str, Any]:
    return {"generators": [{"bus": bus, "p_kw": kw} for bus in ("20", BUS)]}


JOBS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "The envelope of a bus": (
        {"kind": "envelope", "problem": PROBLEM, "bus": BUS},
        {"kind": "hosting_capacity", "problem": PROBLEM | {"sites": [BUS]}},
    ),
    "Flexible capacity of all buses": (
        {"kind": "hosting_capacity", "problem": FLEXIBLE},
        {"kind": "hosting_capacity", "problem": PROBLEM},
    ),
    "Two PV units, turned down": (
        {"kind": "evaluate", "problem": FLEXIBLE, "plan": two_units(1200)},
        {"kind": "evaluate", "problem": PROBLEM, "plan": two_units(300)},
    ),
}
"""Requests on ieee69, each with its firm counterpart. The firm plan passes, so that no offer is worked out for it."""


def run(request: dict[str, Any], profile: Profile = YEAR, feeder: Feeder | None = None) -> Any:
    checked = _REQUEST.validate_python({"feeder_id": "benchmark", **request})
    return jobs.run(jobs.Job(feeder or builtin_feeder("ieee69"), checked, profile))


def as_a_worker(job: jobs.Job) -> Any:
    """Compile the feeder, and run a job whose request the API has checked."""
    return jobs.assemble(job, [jobs.run_task(job, 0)])


def verdict(figure: float, most: float) -> str:
    return "met" if figure <= most else "MISSED"


class Bisection:
    """The envelope of a bus of ieee69 by power-grid-model, with all hours in one batch for each halving."""

    def __init__(self) -> None:
        self.peer = peer = Peer(builtin_feeder("ieee69"))
        self._batch = peer.demands(np.outer(YEAR.load_scale or [], peer.load_kva))
        self._watts = next(iter(self._batch.update.values()))["p_specified"]
        self._own_watts = self._watts.copy()
        peer.fastest(lambda: peer.solve(self._batch), repeats=1)

    def limits_kw(self, bus: str, sign: int) -> Floats:
        """Return the most that the bus may export (1) or import (-1). The feeder itself breaks no limit."""
        column, low, width = self.peer.index[bus], np.zeros(len(self._watts)), float(BRACKET_KW)
        while width > RESOLUTION_KW:
            width /= 2
            self._watts[:, column] = self._own_watts[:, column] - 1000 * sign * (low + width)
            pu = self.peer.solve(self._batch).voltage_pu
            low += width * ((pu.min(1) >= 0.9) & (pu.max(1) <= 1.05))
        self._watts[:, column] = self._own_watts[:, column]
        return low


def balanced_envelope(bisection: Bisection) -> tuple[Ratio, Floats]:
    """Return our time and the peer's for both directions, once they agree in every hour, and its limits of export."""
    work = partial(run, JOBS["The envelope of a bus"][0])
    ours, (peer_s, theirs) = work(), timed(lambda: [bisection.limits_kw(BUS, sign) for sign in (1, -1)])
    np.testing.assert_allclose([ours.exports.limit_kw, ours.imports.limit_kw], theirs, rtol=0, atol=1.5 * RESOLUTION_KW)
    peer = f"Bisection on {bisection.peer.name}"
    return Ratio("A year's envelope of a bus of ieee69", best_of(work, 10), peer, peer_s, 100), theirs[0]


def secant_limit_kw(replay: Replay, before: Floats, sign: int, first_kw: float) -> float:
    """Return the most kW in one direction and hour, from a first guess, by secant steps on every node's voltage."""
    circuit, step_pu = replay.circuit, 0.02
    lowest, highest = before - step_pu, np.minimum(np.maximum(before + 1e-9, 1.06), before + step_pu)
    last_kw, last, kw = 0.0, before, first_kw
    for _ in range(MOST_STEPS):
        replay.inject([complex(sign * kw)])
        circuit.Solution.SolveNoControl()
        pu = circuit.AllBusVmagPu
        slope = (pu - last) / (kw - last_kw)
        ahead = np.where(slope > 0, highest - pu, pu - lowest) / np.maximum(np.abs(slope), 1e-10)
        last_kw, last, kw = kw, pu, max(kw + float(ahead.min()), 0)
        if abs(kw - last_kw) < RESOLUTION_KW:
            break
    return kw


def phased_envelope(circuit: Circuit) -> Ratio:
    """Return our time for a year against OpenDSS's for SAMPLED_DAYS, scaled up, once the two agree on those days.

    OpenDSS lets its controls act in each hour and then holds them. Each search starts from the hour before's answer.
    """
    feeder, scales = plain(circuit.feeder), YEAR.load_scale or []
    request = {"kind": "envelope", "bus": CKT5_BUS, "problem": PROBLEM | {"limits": CKT5_LIMITS}}
    ours = run(request, YEAR, feeder)
    ours_s = best_of(partial(as_a_worker, jobs.Job(feeder, ours.request, YEAR)), 5, budget_s=12)

    replay, latest_kw = Replay(circuit.opendss(TOLERANCE_PU), feeder, [CKT5_BUS]), {1: 1000.0, -1: 1000.0}
    command("set miniterations=1 maxiterations=30")

    def limits_kw(hour: int) -> list[float]:
        replay.circuit.Solution.LoadMult, replay.circuit.Solution.Hour = scales[hour], hour
        replay.inject([0j])
        command("solve")
        before = replay.circuit.AllBusVmagPu
        for sign, kw in latest_kw.items():
            latest_kw[sign] = secant_limit_kw(replay, before, sign, max(kw, 1))
        return list(latest_kw.values())

    peer_s, gaps = 0.0, []
    for day in SAMPLED_DAYS:
        for hour in range(24 * day - 24, 24 * day + 24):
            seconds, theirs = timed(limits_kw, hour)
            if hour >= 24 * day:  # The day before is the controls' run-in.
                peer_s += seconds
                gaps.append(np.divide(theirs, [ours.exports.limit_kw[hour], ours.imports.limit_kw[hour]]) - 1)
    np.testing.assert_allclose(gaps, 0, atol=1e-4)
    peer = f"Secant steps on OpenDSS, scaled from {len(gaps)} hours"
    return Ratio(f"The same on {circuit.name}", ours_s, peer, peer_s * len(scales) / len(gaps), 50)


def in_plain_years(exports_kw: Floats) -> str:
    """Return the table for the flexible capacity of all buses, once that of BUS agrees with the peer's envelope."""
    request = JOBS["Flexible capacity of all buses"][0]
    (size_kw,) = (row.flexible_capacity_kw for row in run(request).buses if row.bus == BUS)
    offered_kw = size_kw * np.array(hours_of(YEAR, 0, len(exports_kw)).pv_output_pu)
    np.testing.assert_allclose(np.maximum(offered_kw - exports_kw, 0).sum() / offered_kw.sum(), 0.03, rtol=1e-3)
    study = jobs.Job(builtin_feeder("ieee69"), _REQUEST.validate_python({"feeder_id": "x", **request}), YEAR).study()
    units = study.units(Plan(np.array([study.network.index[BUS]]), np.array([500.0])))
    year_s = best_of(lambda: solve_series(study.network, study.periods, study.bounds, units), 50)
    years = (ours_s := best_of(partial(run, request), budget_s=5)) / year_s
    row = "Flexible capacity of all buses of ieee69", duration(ours_s), duration(year_s), f"{years:.0f}"
    header = "Work", "Ours", "A plain year", "Plain years", "Allowed", "Verdict"
    return table(header, [(*row, MOST_PLAIN_YEARS, verdict(years, MOST_PLAIN_YEARS))])


def peaks_mb(request: dict[str, Any]) -> tuple[float, float]:
    """Return the peak memory of this process after the job, and the most that the job itself holds when run again."""
    run(request)
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    tracemalloc.start()
    run(request)
    return process, tracemalloc.get_traced_memory()[1] / 1e6


def memory() -> Iterator[tuple[object, ...]]:
    """Yield two rows for each of the JOBS. Each job runs in a fresh process, so that the peak is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as fresh:
        for work, requests in JOBS.items():
            for what, mb, firm_mb in zip(("process", "job alone"), *fresh.map(peaks_mb, requests), strict=True):
                figures = f"{mb:.1f} MB", f"{firm_mb:.1f} MB", f"{mb / firm_mb:.2f}x"
                yield f"{work}: the {what}", *figures, f"{MOST_MEMORY}x", verdict(mb / firm_mb, MOST_MEMORY)


def growth() -> Iterator[tuple[object, ...]]:
    """Yield a row for each of the JOBS, on a year of quarter-hours against every tenth period of it."""
    year = synthetic_year(per_hour=4)
    tenth = Profile(hours=year.hours[::10], **{name: values[::10] for name, values in year.series.items()})
    for work, (request, _) in JOBS.items():
        short_s, long_s = (best_of(partial(run, request, profile), budget_s=8) for profile in (tenth, year))
        times = long_s / short_s
        yield work, duration(short_s), duration(long_s), f"{times:.1f}x", f"{MOST_GROWTH}x", verdict(times, MOST_GROWTH)


def in_opendss(
    name: str, feeder: Feeder, build: Callable[[], Any], hours: Profile, bus: str, kw: float, allowed_pu: float
) -> Iterator[tuple[object, ...]]:
    """Yield the rows for the envelope of a bus, and for PV and a load of `kw` there, under `tolerate`."""
    problem = {"profile_id": "year", "limits": {"existing_violations": "tolerate"}}

    def row(work: str, found: Agreement) -> tuple[object, ...]:
        kept = "Holds" if found.worst_pu <= allowed_pu else "BROKEN"
        tight = f"{found.limited_hours - len(found.loose_hours):,} of {found.limited_hours:,}"
        return f"{name}, {len(hours.hours):,} hours", work, f"{found.worst_pu:.0e}", f"{allowed_pu:.0e}", kept, tight

    result = run({"kind": "envelope", "problem": problem, "bus": bus}, hours, feeder)
    yield row(f"The envelope of bus {bus}, controls held", envelope_in_opendss(build(), feeder, hours, result))
    for what, kind, size_kw in (("PV", "generators", kw), ("load", "loads", kw / 3)):
        request = {"problem": problem | {"flexible": {"max_share": 1}}, "plan": {kind: [{"bus": bus, "p_kw": size_kw}]}}
        result = run({"kind": "evaluate", **request}, hours, feeder)
        work = f"{size_kw:,.0f} kW of {what} less {result.curtailment.share:.1%}, controls acting"
        yield row(work, dispatch_in_opendss(build, feeder, hours, result))


def without_jumps(circuit: Circuit) -> Circuit:
    """Return the circuit with loads of constant power, on which OpenDSS and we solve the very same equations."""
    document = circuit.feeder.model_dump()
    for load in document["loads"]:
        load["voltage_model"] |= {"p_exponent": 0, "q_exponent": 0}
    commands = [*circuit.commands, "batchedit load..* model=1"]
    return Circuit(f"{circuit.name} with loads of constant power", Feeder.model_validate(document), commands)


def main() -> None:
    """Print the tables, and the hardware."""
    public = list(circuits("ckt5")) if sys.argv[1:] or os.environ.get(VARIABLE) else []
    ratio, exports_kw = balanced_envelope(Bisection())
    print(ratio_table([ratio, *map(phased_envelope, public)]), in_plain_years(exports_kw), sep="\n\n", end="\n\n")
    print(table(("Peak memory", "Ours", "The firm job", "Ratio", "Allowed", "Verdict"), memory()), end="\n\n")
    print(table(("Work", "3,504 periods", "35,040 periods", "Ratio", "Allowed", "Verdict"), growth()), end="\n\n")

    feeder = builtin_feeder("ieee123")
    rows = [*in_opendss("ieee123", feeder, partial(exported, feeder), hours_of(YEAR, 0, 8760), "66", 3600, AGREEMENT)]
    for circuit in [*public, *map(without_jumps, public)]:
        build, week = partial(circuit.opendss, 1e-9), hours_of(YEAR, 24 * 142, 24 * 7)
        allowed_pu = JUMP_PU if circuit.jumps else AGREEMENT
        rows += in_opendss(circuit.name, plain(circuit.feeder), build, week, CKT5_BUS, 9000, allowed_pu)
    header = "In OpenDSS", "Work", "Farthest past a limit, pu", "Allowed", "Verdict", "Limits that 1 % more breaks"
    print(table(header, rows), hardware("power-grid-model", "dss-python"), sep="\n\n")
    if not public:
        print(f"\nckt5 was skipped: give the folder that holds EPRITestCircuits, as an argument or in {VARIABLE}.")


if __name__ == "__main__":
    main()
