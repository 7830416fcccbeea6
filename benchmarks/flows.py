"""Batches of power flows against power-grid-model, and time and memory at ten times the buses.

To simulate narrower vectors, set NUMBA_CPU_FEATURES to "" and NUMBA_CPU_NAME to haswell (AVX2) or nehalem (SSE).
"""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.feeders import synthetic_feeder
from benchmarks.peers import Peer
from benchmarks.timing import Ratio, best_of, duration, hardware, ratio_table, table
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.jobs import power_flow
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.optimize.scoring import new_scorer, score
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.study import compile_study

PROBLEM = Problem(units=3, loss_weight=1, limits=Limits(min_voltage_pu=0.5, max_voltage_pu=1.5, max_loading_pct=1000))
"""Every limit is measured and none binds, so a plan's score is its loss ratio."""
PLANS = 256
"""The size of the batch that is timed on feeders of growing size."""
MOST_GROWTH = 13
"""Time counts as linear if ten times the buses take at most this many times as long."""


def random_plans(feeder: Feeder, count: int) -> tuple[Ints, Floats]:
    """Return the buses and the kW of unrelated plans, each of shape (count, units), so that no flow warm-starts the
    next.

    Each unit has up to a quarter of the load, and at most 3,000 kW.
    """
    rng, size = np.random.default_rng(0), len(feeder.bus_kv())
    buses = np.array([1 + rng.choice(size - 1, PROBLEM.units, replace=False) for _ in range(count)])
    return buses, rng.uniform(0, min(sum(load.p_kw for load in feeder.loads) / 4, 3000), buses.shape)


def our_losses(feeder: Feeder, buses: Ints, kw: Floats) -> Callable[[], Floats]:
    """Compile the feeder, and return a function that solves all these plans and returns their losses in kW."""
    study = compile_study(compile_network(feeder), PROBLEM)
    scorer = new_scorer(first_representatives(study, compile_mix(study)[0]))
    ratios = np.empty(len(kw))

    def losses() -> Floats:
        score(scorer, buses, kw, ratios)
        return ratios * study.peak.loss_kw

    return losses


def batch_flows(feeder: Feeder, count: int, needed: float, aim: float) -> Ratio:
    """Time one flow of a batch of `count` plans here and in power-grid-model, after checking that the losses agree."""
    buses, kw = random_plans(feeder, count)
    losses, peer = our_losses(feeder, buses, kw), Peer(feeder)
    batch = peer.plans(buses, kw)
    np.testing.assert_allclose(losses(), peer.solve(batch).loss_kw, rtol=1e-6)
    peer_s = peer.fastest(lambda: peer.solve(batch), repeats=5)
    work = f"A flow of {len(peer.index):,} buses, in a batch of {count:,}"
    return Ratio(work, best_of(losses, 50) / count, peer.name, peer_s / count, needed, aim)


def growth(*sizes: int) -> Iterator[tuple[str, ...]]:
    """Yield a row of times and memory for a synthetic feeder of each size, in buses.

    The sizes take turns, so that a busy spell slows them alike.
    """
    feeders, batches, peaks_mb = [synthetic_feeder(size) for size in sizes], [], []
    for feeder in feeders:
        buses, kw = random_plans(feeder, PLANS)
        tracemalloc.start()
        batches.append(our_losses(feeder, buses, kw))
        batches[-1]()
        peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    flow_s = np.min([[best_of(batch, 3) for batch in batches] for _ in range(10)], axis=0) / PLANS
    for k, feeder in enumerate(feeders):
        times = flow_s[k] / flow_s[k - 1]
        verdict = f"{times:.1f}x, {'met' if times <= MOST_GROWTH else 'MISSED'}" if k else ""
        whole_s = best_of(partial(power_flow, feeder), 3)
        yield f"{sizes[k]:,}", duration(flow_s[k]), verdict, duration(whole_s), f"{peaks_mb[k]:.1f} MB"


def main() -> None:
    """Print both tables, and the hardware."""
    ratios = [
        batch_flows(builtin_feeder("ieee69"), 4096, 30, 60),
        batch_flows(builtin_feeder("ieee118"), 4096, 30, 60),
        batch_flows(synthetic_feeder(500), 1024, 15, 30),
        batch_flows(synthetic_feeder(5000), 256, 15, 30),
    ]
    growing = f"Over the row above (at most {MOST_GROWTH}x)"
    header = ("Buses", "A flow in a batch", growing, "Check, solve and report one flow", "Peak memory of a batch")
    sizes = table(header, growth(500, 5000, 50_000))
    print(ratio_table(ratios), sizes, hardware("power-grid-model"), sep="\n\n")


if __name__ == "__main__":
    main()
