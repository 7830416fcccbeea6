"""One 30 x 100 run of each metaheuristic, against mealpy driving power-grid-model: 3 PV units on 69 buses.

Run as `python -m benchmarks.metaheuristics`. mealpy has no MALO, so its ALO stands in.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from mealpy import ABC, ALO, BA, FloatVar

from benchmarks.peers import Peer
from benchmarks.timing import Ratio, best_of, hardware, ratio_table
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.requests.algorithms import Abc, Alo, Bat, Malo
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.jobs.optimize import search
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.study import Study, compile_study

POPULATION, ITERATIONS, SEEDS = 30, 100, 20
OPTIMISERS = {"ALO": ALO.OriginalALO, "BAT": BA.OriginalBA, "ABC": ABC.OriginalABC}


class PeerSearch:
    """Our problem for mealpy, with as little Python round each flow as it allows."""

    def __init__(self) -> None:
        feeder = builtin_feeder("ieee69")
        self.study = compile_study(compile_network(feeder), Problem())
        self.peer, (self.sizing, _) = Peer(feeder), compile_sizing(self.study)
        points = np.random.default_rng(0).random((300, 2 * self.sizing.units))
        self.peer.fastest(lambda: [self.objective(point) for point in points])

    def objective(self, point: Floats) -> float:
        """Return the paper's F with a penalty on voltage, for a point of sizes and then positions, each in 0..1."""
        sizing, problem = self.sizing, self.study.problem
        kw: dict[int, float] = {}
        for size, position in point.reshape(2, -1).T.tolist():
            bus = sizing.sites[min(int(position * len(sizing.sites)), len(sizing.sites) - 1)]
            kw[bus] = kw.get(bus, 0) + size * sizing.max_total_kw
        scale = sizing.max_total_kw / max(sum(kw.values()), sizing.max_total_kw)
        flows = self.peer.solve(self.peer.plans(np.array([[*kw]]), np.array([[scale * each for each in kw.values()]])))
        low, high, weight = float(flows.voltage_pu.min()), float(flows.voltage_pu.max()), problem.loss_weight
        outside = max(problem.limits.min_voltage_pu - low, high - problem.limits.max_voltage_pu, 0)
        loss_ratio = float(flows.loss_kw[0]) / self.study.peak.loss_kw
        return weight * loss_ratio + (1 - weight) * max(1 - low, high - 1) + 1e4 * outside

    def run(self, name: str) -> float:
        """Return the best objective that mealpy's optimiser of that name finds."""
        bounds = FloatVar(lb=[0.0] * 2 * self.sizing.units, ub=[1.0] * 2 * self.sizing.units)
        problem = {"bounds": bounds, "obj_func": self.objective, "minmax": "min", "log_to": None}
        return float(OPTIMISERS[name](epoch=ITERATIONS, pop_size=POPULATION).solve(problem, seed=1).target.fitness)


def _our_runs(study: Study, settings: type[Malo | Alo | Bat | Abc]) -> None:
    for seed in range(SEEDS):
        search(study, settings(seed=seed, population=POPULATION, iterations=ITERATIONS))


def ratios() -> Iterator[Ratio]:
    """Yield, for each metaheuristic, our mean time for one run against mealpy's."""
    theirs = PeerSearch()
    peer_s = {name: best_of(partial(theirs.run, name), 3) for name in OPTIMISERS}
    for settings, name in ((Malo, "ALO"), (Alo, "ALO"), (Bat, "BAT"), (Abc, "ABC")):
        search(theirs.study, settings(iterations=1))
        ours_s = best_of(partial(_our_runs, theirs.study, settings)) / SEEDS
        work = f"One {POPULATION} x {ITERATIONS} run of {settings.__name__.upper()}, 69 buses"
        yield Ratio(work, ours_s, f"mealpy's {name} on {theirs.peer.name}", peer_s[name], needed=200, aim=500)


if __name__ == "__main__":
    print(ratio_table(ratios()), hardware("mealpy", "power-grid-model"), sep="\n\n")
