"""The wait for a first plan and for a warm one, against the first release. Each is the whole command, in wall time."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import Ratio, hardware, ratio_table

RELEASE = "ae09f82"
ROOT = Path(__file__).parents[1]
PACKAGES = ("api", "cli", "formats", "migrations", "solver", "store", "worker")
"""The top-level packages of that release."""
MALO = ("--algorithm", "malo", "--sites", "apls", "--seed", "1")
WARM_RUNS = 5


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This benchmark needs commit {RELEASE}. Run it in a clone with its whole history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def plan(code: Path, cache: Path, *flags: str) -> tuple[float, float]:
    """The seconds that the command takes, and its plan's objective."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FEEDERPLAN_")}
    module = "feederplan" if code == ROOT else "cli"
    command = [sys.executable, "-m", module, "optimize", "ieee69", "--json", *flags]
    started = time.perf_counter()
    run = subprocess.run(command, cwd=code, env=environment | {"NUMBA_CACHE_DIR": str(cache)}, capture_output=True)
    if run.returncode:
        raise SystemExit(run.stderr.decode())
    return time.perf_counter() - started, json.loads(run.stdout)["objective"]


def compared(
    work: str, ours: tuple[float, float], theirs: tuple[float, float], needed: float, aim: float | None
) -> Ratio:
    if abs(ours[1] - theirs[1]) > 1e-3 * theirs[1]:
        raise SystemExit(f"{work}: the objective is {ours[1]}, and the release's is {theirs[1]}.")
    return Ratio(work, ours[0], f"Release {RELEASE}", theirs[0], needed, aim)


def main() -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        sides = {"ours": ROOT, "release": unpack_release(folder / "code")}
        for package in {*PACKAGES, "feederplan"}:  # As an installation leaves them.
            for code in sides.values():
                compileall.compile_dir(code / package, quiet=2)
        malo = [plan(code, folder / f"{side}-malo", *MALO) for side, code in sides.items()]
        exact = [plan(code, folder / side) for side, code in sides.items()]
        turns = [[plan(code, folder / side) for side, code in sides.items()] for _ in range(WARM_RUNS)]
    warm = [min(runs) for runs in zip(*turns, strict=True)]
    ratios = [
        compared("First MALO plan, empty cache", malo[0], malo[1], 3, None),
        compared("First `exact` plan, empty cache", exact[0], exact[1], 1.5, 3),
        compared("`feederplan optimize ieee69`, warm", warm[0], warm[1], 2, 4),
    ]
    print(ratio_table(ratios), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
