"""Time two ways of doing the same work, and print their ratio."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple


def best_of(work: Callable[[], object], repeats: int = 5, budget_s: float = 3.0) -> float:
    """The least processor time of up to `repeats` calls, s. Stops repeating once `budget_s` is spent.

    Processor time counts every thread, and leaves out what other programs take.
    """
    times: list[float] = []
    while not times or (len(times) < repeats and sum(times) < budget_s):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


class Ratio(NamedTuple):
    work: str
    ours_s: float
    peer: str
    peer_s: float
    needed: float
    aim: float | None = None

    @property
    def ratio(self) -> float:
        return self.peer_s / self.ours_s

    @property
    def verdict(self) -> str:
        if self.aim is not None and self.ratio >= self.aim:
            return "aim met"
        return "met" if self.ratio >= self.needed else "MISSED"


def duration(seconds: float) -> str:
    size, unit = next((each for each in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= each[0]), (1e-9, "ns"))
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """As Markdown."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def ratio_table(ratios: Iterable[Ratio]) -> str:
    def times(ratio: float | None) -> str:
        """Round to two digits, which is more than repeated runs agree on."""
        return "" if ratio is None else f"{float(f'{ratio:.2g}'):,g}x"

    rows = [
        (r.work, duration(r.ours_s), r.peer, duration(r.peer_s), *map(times, (r.ratio, r.needed, r.aim)), r.verdict)
        for r in ratios
    ]
    return table(("Work", "Ours", "Peer", "Its time", "Ratio", "Needed", "Aim", "Verdict"), rows)


def hardware(*peers: str) -> str:
    """One line on the machine, and on the versions of Python, Numba and the `peers` (names of distributions)."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {name.strip(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    processor = fields.get("model name") or platform.processor() or platform.machine()
    flags = fields.get("flags", "").split()
    vectors = " with AVX-512" if "avx512f" in flags else " with AVX2" if "avx2" in flags else ""
    if simulated := os.environ.get("NUMBA_CPU_NAME"):
        vectors += f", our kernels compiled for {simulated} (simulated)"
    versions = ", ".join(f"{name} {version(name)}" for name in ("numba", *peers))
    machine = f"{processor}{vectors}, {os.cpu_count()} cores, {platform.system()}"
    return f"{machine}, Python {platform.python_version()}, {versions}."
