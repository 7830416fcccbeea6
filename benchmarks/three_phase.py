"""The nodal engine against OpenDSS on test circuits, and its time and memory at ten times the nodes.

Usage: python -m benchmarks.three_phase FOLDER [NAME]...

Both solve to 1e-8 pu on one core, with the circuit already read. OpenDSS has no meters, runs a year in its own yearly
mode, and does a sample of the work. Our times include reading every limit off every flow.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.circuits import Circuit, circuits, command
from benchmarks.feeders import synthetic_feeder, synthetic_year
from benchmarks.timing import Ratio, best_of, duration, hardware, ratio_table, table
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Period, Profile
from feederplan.solver.documents.progress import unwatched
from feederplan.solver.documents.requests.kinds import HostingRequest
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.interface import TOLERANCE_PU
from feederplan.solver.hosting.capacity import RESOLUTION_KW
from feederplan.solver.hosting.survey import Survey
from feederplan.solver.jobs import power_flow
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.optimize.scoring import new_scorer, score
from feederplan.solver.planning.candidates import choose_sites
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.plan import NO_UNITS
from feederplan.solver.planning.study import Study, compile_study
from feederplan.solver.planning.time_series import solve_series

LOOSE = Limits(min_voltage_pu=0.5, max_voltage_pu=1.5, max_loading_pct=1000, max_penetration=10)
"""Every limit is measured and none binds."""
HOSTING = Limits(min_voltage_pu=0.5, max_voltage_pu=1.06, max_voltage_step_pu=0.02, max_loading_pct=None, max_kw=10_000)
MOST_STEPS = 8
"""The most secant steps that OpenDSS is given for one bus. It needs so many only where loads that jump never settle."""
CONSTANT_POWER = "model=1 pf=1 vminpu=0.1 vmaxpu=5"
"""The settings that make an OpenDSS generator a constant power at unity power factor, at any voltage."""


def held(feeder: Feeder) -> Feeder:
    """Return the feeder without its controls, and with its taps and capacitors where they settle."""
    flow, document = power_flow(feeder), feeder.model_dump()
    taps, closed = iter(flow.regulators), iter(flow.capacitors)
    for unit in document["transformers"]:
        if unit.pop("regulator", None):
            unit["windings"][unit["tap_side"] == "to"]["tap_pct"] = next(taps).tap_pct
    for capacitor in document["capacitors"]:
        if capacitor.pop("switching", None):
            capacitor["closed"] = next(closed).closed
    return Feeder.model_validate(document)


def plain(feeder: Feeder) -> Feeder:
    """Return the feeder without its own load shapes, so that all loads follow one year and generators are steady."""
    changes = {"profile": None, "q_profile": None}
    loads = [load.model_copy(update=changes) for load in feeder.loads]
    generators = [unit.model_copy(update=changes | {"technology": None}) for unit in feeder.generators]
    return feeder.model_copy(update={"loads": loads, "generators": generators, "profile": None})


def study_of(feeder: Feeder, limits: Limits, profile: Profile | None = None) -> Study:
    """Compile the feeder, with the loss as the only objective, for a snapshot or for a `profile`."""
    problem = Problem(loss_weight=1, limits=limits, profile_id="year" if profile else None)
    return compile_study(compile_network(feeder), problem, profile)


def timed(work: Callable[..., Any], *arguments: object) -> tuple[float, Any]:
    """Return the seconds of CPU that one call takes, and its result."""
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def year(circuit: Circuit, feeder: Feeder, acting: bool) -> Ratio:
    """Time one flow of an hourly year here and in OpenDSS, with the controls `acting` or held, and compare the losses.

    OpenDSS takes a few days from each season. The hour before each is not timed.
    """
    scales = synthetic_year().load_scale or []
    study = study_of(feeder, LOOSE, Profile(hours=[1] * len(scales), load_scale=scales))
    ours = study.before.loss_kw
    ours_s = best_of(lambda: solve_series(study.network, study.periods, study.limits, study.units(NO_UNITS)), 3)

    peer, peer_s, hours = circuit.opendss(TOLERANCE_PU), 0.0, 24 * (20 if study.network.size < 1000 else 1)
    command(f"new loadshape.year npts={len(scales)} interval=1 mult={scales}", "batchedit load..* yearly=year")
    command("set mode=yearly stepsize=1h maxiterations=100", f"set controlmode={'static' if acting else 'off'}")
    for first in range(1000, 8760, 2190):
        command(f"set hour={first - 1} sec=0 number=1", "solve", f"set number={hours}")
        peer_s += timed(command, "solve")[0]
        np.testing.assert_allclose(ours[first + hours - 1], peer.Losses[0] / 1000, rtol=0.03 if acting else 0.005)
    work = f"{circuit.name}: a flow of a year, controls {'acting' if acting else 'held'}"
    return Ratio(work, ours_s / len(scales), "OpenDSS", peer_s / (4 * hours), *((10, 50) if acting else (20, 100)))


def plans(circuit: Circuit, feeder: Feeder) -> Ratio:
    """Time one of many unrelated plans here and in OpenDSS, and compare the losses.

    A plan has three units on the primary, each of up to a tenth of the load.
    """
    study, chance = study_of(feeder, LOOSE), np.random.default_rng(0)
    network, count, sample = study.network, *((2048, 128) if study.network.size < 1000 else (256, 16))
    sites = np.array([chance.choice(choose_sites(study, study.groups[0])[0], 3, replace=False) for _ in range(count)])
    kw, ratios = chance.uniform(0, sum(load.p_kw for load in feeder.loads) / 10, sites.shape), np.empty(count)
    scorer = new_scorer(first_representatives(study, compile_mix(study)[0]))
    score(scorer, sites, kw, ratios)
    ours_s = best_of(lambda: score(scorer, sites, kw, ratios), 3)

    peer, kv = circuit.opendss(TOLERANCE_PU), feeder.bus_kv()
    command("set controlmode=off maxiterations=100")
    command(*(f"new generator.u{k} bus1={feeder.sources[0].bus} kw=0 {CONSTANT_POWER}" for k in range(3)))

    def move_and_solve(plan: int) -> float:
        buses = [network.bus_ids[k] for k in network.sites["bus"][sites[plan]]]
        command(*(f"edit generator.u{k} bus1={b} kv={kv[b]} kw={kw[plan, k]}" for k, b in enumerate(buses)), "solve")
        return float(peer.Losses[0] / 1000)

    peer_s, losses = timed(lambda: [move_and_solve(plan) for plan in range(sample)])
    np.testing.assert_allclose(ratios[:sample] * study.peak.loss_kw, losses, rtol=0.01)
    return Ratio(f"{circuit.name}: a plan, units moving", ours_s / count, "OpenDSS", peer_s / sample, 50, 300)


def hosting(circuit: Circuit, feeder: Feeder) -> Ratio:
    """Time the hosting capacity of every candidate bus here and in OpenDSS, and compare the capacities.

    The limits are 1.06 pu, a step of 0.02 pu and 10 MW. Both take secant steps to 0.01 kW, and end on a flow of 1e-10
    pu. OpenDSS has a generator waiting at each bus, so it builds its matrix once. It solves a step only to a hundredth
    of that step, and gives a bus up after MOST_STEPS.
    """
    study = study_of(feeder, HOSTING)
    network, sites = study.network, choose_sites(study, study.groups[0])[0]
    request = HostingRequest(feeder_id=circuit.name, problem=study.problem, settled=False)
    rows = Survey(study, sites, request, unwatched).rows()
    ours_s = best_of(lambda: Survey(study, sites, request, unwatched).rows(), 3)

    peer, kv = circuit.opendss(network.finest_pu), feeder.bus_kv()
    sample = range(len(rows)) if len(rows) < 100 else np.linspace(0, len(rows), 25, dtype=int)[1::2].tolist()
    command(*(f"new generator.u{k} bus1={rows[k].bus} kv={kv[rows[k].bus]} kw=0 {CONSTANT_POWER}" for k in sample))
    command("set controlmode=off", "solve", "set miniterations=1 maxiterations=30")
    before, solution, unit = peer.AllBusVmagPu, peer.Solution, peer.Generators
    lowest, highest = before - 0.02, np.minimum(np.maximum(before + 1e-9, 1.06), before + 0.02)

    def solve(kw: float, tolerance_pu: float) -> Floats:
        unit.kW, solution.Tolerance = kw, max(tolerance_pu, network.finest_pu)
        solution.SolveNoControl()
        return np.asarray(peer.AllBusVmagPu)

    def capacity(k: int) -> float:
        unit.Name, pu_per_kw = f"u{k}", network.impedance[sites[k]]
        last_kw, last, kw = 0.0, before, min(0.01 / pu_per_kw, 10_000)
        for _ in range(MOST_STEPS):
            pu = solve(kw, 0.01 * pu_per_kw * abs(kw - last_kw))
            slope = (pu - last) / (kw - last_kw)
            ahead = np.where(slope > 0, highest - pu, pu - lowest) / np.maximum(np.abs(slope), 1e-4 * pu_per_kw)
            last_kw, last, kw = kw, pu, min(max(kw + ahead.min(), 0), 10_000)
            if abs(kw - last_kw) < RESOLUTION_KW:
                break
        solve(kw, 0)
        unit.kW = 0
        return float(kw)

    peer_s = best_of(lambda: [capacity(k) for k in sample], 3)
    theirs, ours = np.array([(capacity(k), rows[k].capacity_kw) for k in sample]).T
    if circuit.jumps:  # Where OpenDSS's loads jump, ours ramp. J1 has two solutions over a wide range.
        assert np.median(np.abs(theirs / ours - 1)) < 0.05, (theirs, ours)
    else:
        np.testing.assert_allclose(theirs, ours, rtol=1e-5, atol=0.05)
    work = f"{circuit.name}: hosting capacity of {len(rows)} buses"
    return Ratio(work, ours_s, "OpenDSS", peer_s * len(rows) / len(sample), 100, 500)


def ratios(circuit: Circuit) -> Iterator[Ratio]:
    """Yield the four comparisons for one circuit."""
    feeder = plain(circuit.feeder)
    fixed = held(feeder)
    yield from (
        year(circuit, fixed, False),
        year(circuit, feeder, True),
        plans(circuit, fixed),
        hosting(circuit, fixed),
    )


def growth(buses: int) -> tuple[str, ...]:
    """Return a row of times and memory for a synthetic three-phase feeder of this size, with each load on one phase."""
    feeder = synthetic_feeder(buses)
    loads = [load.model_copy(update={"nodes": [1 + k % 3]}) for k, load in enumerate(feeder.loads)]
    feeder = feeder.model_copy(update={"loads": loads})
    problem = Problem(limits=LOOSE, periods=[Period(load_scale=x) for x in (synthetic_year().load_scale or [])[:720]])
    compile_s, network = timed(compile_network, feeder)
    study = compile_study(network, problem)
    month_s = best_of(lambda: solve_series(network, study.periods, study.limits, study.units(NO_UNITS)), 2)
    tracemalloc.start()
    _ = compile_study(compile_network(feeder), problem).before
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return f"{len(network.elements.nodes):,}", duration(compile_s), duration(month_s / 720), f"{peak_mb:.0f} MB"


def main() -> None:
    """Print both tables, and the hardware."""
    found = [ratio for circuit in circuits("123", "ckt5", "J1", "8500") for ratio in ratios(circuit)]
    sizes = table(("Nodes", "Check and compile", "A flow of a month", "Peak memory"), map(growth, (2850, 28_500)))
    print(ratio_table(found), sizes, hardware("dss-python"), sep="\n\n")


if __name__ == "__main__":
    main()
