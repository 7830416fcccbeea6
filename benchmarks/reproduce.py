"""The paper's 1,200 runs through a warm service, against 30 runs of mealpy's ALO on power-grid-model.

Run as `python -m benchmarks.reproduce`. Ours is wall time from the first POST to the last result, on all cores. It
includes the six proofs, the rank tests, and every iteration stored in SQLite.
"""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.metaheuristics import PeerSearch
from benchmarks.timing import Ratio, best_of, hardware, ratio_table
from feederplan.cli.client import connect
from feederplan.cli.paper import CASES
from feederplan.cli.reproduce import comparisons, run_jobs

RUNS, PEER_RUNS = 50, 30


def ratios() -> Iterator[Ratio]:
    theirs = PeerSearch()
    peer_s = best_of(partial(theirs.run, "ALO"), 3)
    with connect(None) as client:
        start = time.perf_counter()
        results = run_jobs(client, comparisons(CASES, RUNS, seed=1))
        ours_s = time.perf_counter() - start
    made = sum(len(each["runs"]) for result in results.values() for each in result["algorithms"])
    peer = f"{PEER_RUNS} x one run of mealpy's ALO on 69 buses, {theirs.peer.name}"
    yield Ratio(f"The paper's {made:,} runs through the service", ours_s, peer, PEER_RUNS * peer_s, needed=1)


if __name__ == "__main__":
    print(ratio_table(ratios()), hardware("mealpy", "power-grid-model"), sep="\n\n")
