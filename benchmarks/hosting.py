"""The hosting capacity of every bus of a large feeder through a year, against the first release, on one core.

The release would take minutes. So it is timed on a few runs of neighbouring buses, less its time for one bus, and that
is scaled to all. Ours is the whole job, with its tasks one after another.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.feeders import synthetic_feeder, synthetic_year
from benchmarks.start import RELEASE, unpack_release
from benchmarks.timing import Ratio, hardware, ratio_table
from feederplan.solver import jobs
from feederplan.solver.documents.feeder.document import Feeder, Generator
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.kinds import HostingRequest
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.hosting import HostingResult

BUSES, RUNS, RUN_LENGTH = 5000, 4, 32
"""The feeder's size, and how many runs of how many neighbouring buses the release is timed on."""
AGREEMENT_KW = 0.011
"""The two must agree to one step of the 0.01 kW grid on which both find a capacity."""

_IN_THE_RELEASE = """
import json, sys, time
from solver import jobs
from solver.feeder import Feeder
from solver.profile import Profile
from solver.requests import HostingRequest

feeder, profile, subsets = json.load(sys.stdin)
feeder, profile = Feeder.model_validate_json(feeder), Profile.model_validate_json(profile)
for sites in subsets:
    request = HostingRequest.model_validate({"feeder_id": "x", "problem": {"profile_id": "year", "sites": sites}})
    start = time.process_time()
    buses = jobs.run(jobs.Job(feeder, request, profile)).buses
    print(json.dumps([time.process_time() - start, {row.bus: row.capacity_kw for row in buses}]))
"""
"""The script that the release runs. It imports the release's own modules, whose top package is `solver`."""


def varied(feeder: Feeder, year: Profile) -> tuple[Feeder, Profile]:
    """Return the feeder and year with four kinds of load that peak at other hours, and 1.5 MW of PV at 50 buses."""
    rng = np.random.default_rng(0)
    columns = {f"kind {k}": np.roll(synthetic_year(seed=k).load_scale or [], -2 * k).tolist() for k in range(4)}
    loads = [load.model_copy(update={"profile": str(rng.choice(list(columns)))}) for load in feeder.loads]
    columns["sun"] = np.minimum(np.array(year.irradiance_w_m2) / 1000, 1).tolist()
    roofs = [Generator(bus=loads[k].bus, p_kw=30, profile="sun") for k in rng.choice(len(loads), 50)]
    return feeder.model_copy(update={"loads": loads, "generators": roofs}), year.model_copy(update={"columns": columns})


def against_release(work: str, code: Path, feeder: Feeder, year: Profile) -> Ratio:
    """Return our CPU time against that of the release unpacked in `code`, once their capacities are seen to agree."""
    job = jobs.Job(feeder, HostingRequest(feeder_id="synthetic", problem=Problem(profile_id="year")), year)
    start = time.process_time()
    result = jobs.run(job)
    ours_s = time.process_time() - start
    assert isinstance(result, HostingResult)

    buses = job.study().network.bus_ids[1:]
    subset = [bus for run in range(RUNS) for bus in buses[(2 * run + 1) * len(buses) // (2 * RUNS) :][:RUN_LENGTH]]
    documents = [each.model_dump_json(exclude_defaults=True) for each in (feeder, year)]
    answer = subprocess.run(
        [sys.executable, "-c", _IN_THE_RELEASE],
        input=json.dumps([*documents, [subset[:1], subset[:1], subset]]),  # The first compiles its kernels.
        cwd=code,
        env=os.environ | {"NUMBA_CACHE_DIR": str(code / "cache")},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    _, (one_s, _), (subset_s, theirs) = map(json.loads, answer.stdout.splitlines())
    ours = {row.bus: row.capacity_kw for row in result.buses}
    np.testing.assert_allclose(
        np.array([ours[bus] for bus in subset], float), [theirs[bus] for bus in subset], 0, AGREEMENT_KW
    )
    scaled_s = one_s + (subset_s - one_s) * (len(buses) - 1) / (len(subset) - 1)
    peer = f"Release {RELEASE}, scaled from {len(subset)} buses"
    return Ratio(f"{work}, in {result.request.tasks} tasks", ours_s, peer, scaled_s, 10, 50)


def main() -> None:
    """Print the table for a plain year and for a varied one."""
    feeder, year = synthetic_feeder(BUSES), synthetic_year()
    jobs.run(jobs.Job(synthetic_feeder(20), HostingRequest(feeder_id="x", problem=Problem(profile_id="year")), year))
    with TemporaryDirectory() as folder:
        code = unpack_release(Path(folder))
        ratios = [
            against_release(f"A year on {BUSES:,} buses", code, feeder, year),
            against_release("The same with four load columns and existing PV", code, *varied(feeder, year)),
        ]
    print(ratio_table(ratios), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
