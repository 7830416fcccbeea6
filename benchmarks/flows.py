"""Batches of power flows against power-grid-model, and time and memory at ten times the buses."""

import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks.feeders import synthetic_feeder
from benchmarks.peers import Peer
from benchmarks.timing import Ratio, best_of, duration, hardware, ratio_table, table
from solver.builtin import builtin_feeder
from solver.feeder import Feeder
from solver.flow import power_flow
from solver.jit import Floats, Ints
from solver.model import compile_model, score, scratch_for
from solver.network import compile_network
from solver.problem import Limits, Problem
from solver.sample import first_sample
from solver.sizing import compile_sizing
from solver.study import compile_study

PROBLEM = Problem(units=3, loss_weight=1, limits=Limits(min_voltage_pu=0.5, max_voltage_pu=1.5, max_loading_pct=1000))
"""Every limit is measured and none binds, so a plan's score is its loss ratio."""


def random_plans(feeder: Feeder, count: int) -> tuple[Ints, Floats]:
    """Unrelated plans, so that no flow is a good start for the next. Each unit has up to a quarter of the load."""
    rng, size = np.random.default_rng(0), len(feeder.bus_kv())
    buses = np.array([1 + rng.choice(size - 1, PROBLEM.units, replace=False) for _ in range(count)])
    return buses, rng.uniform(0, min(sum(load.p_kw for load in feeder.loads) / 4, 3000), buses.shape)


def our_losses(feeder: Feeder, buses: Ints, kw: Floats) -> Callable[[], Floats]:
    study = compile_study(compile_network(feeder), PROBLEM)
    model = compile_model(first_sample(study, compile_sizing(study)[0]))
    scratch, ratios = scratch_for(model), np.empty(len(kw))

    def losses() -> Floats:
        score(model, scratch, buses, kw, ratios)
        return ratios * study.peak.loss_kw

    return losses


def batch_flows(feeder: Feeder, count: int, needed: float, aim: float) -> Ratio:
    buses, kw = random_plans(feeder, count)
    losses, peer = our_losses(feeder, buses, kw), Peer(feeder)
    batch = peer.plans(buses, kw)
    np.testing.assert_allclose(losses(), peer.solve(batch).loss_kw, rtol=1e-6)
    peer_s = peer.fastest(lambda: peer.solve(batch), repeats=5)
    work = f"A flow of {len(peer.index):,} buses, in a batch of {count:,}"
    return Ratio(work, best_of(losses, 50) / count, peer.name, peer_s / count, needed, aim)


def growth(size: int) -> tuple[str, ...]:
    feeder = synthetic_feeder(size)
    buses, kw = random_plans(feeder, 256)
    tracemalloc.start()
    losses = our_losses(feeder, buses, kw)
    losses()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    whole_s = best_of(lambda: power_flow(compile_network(feeder)), 3)
    return f"{size:,}", duration(best_of(losses, 10) / len(kw)), duration(whole_s), f"{peak_mb:.1f} MB"


def main() -> None:
    ratios = [
        batch_flows(builtin_feeder("ieee69"), 4096, 30, 60),
        batch_flows(builtin_feeder("ieee118"), 4096, 30, 60),
        batch_flows(synthetic_feeder(500), 1024, 15, 30),
        batch_flows(synthetic_feeder(5000), 256, 15, 30),
    ]
    header = ("Buses", "A flow in a batch", "Check, solve and report one flow", "Peak memory of a batch")
    sizes = table(header, map(growth, (500, 5000, 50_000)))
    print(ratio_table(ratios), sizes, hardware("power-grid-model"), sep="\n\n")


if __name__ == "__main__":
    main()
