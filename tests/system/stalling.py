"""A kernel cache in which some kernels seem to be compiling, for as long as a test wants."""

from contextlib import ExitStack

from filelock import FileLock

from feederplan.solver.compiler import cache
from tests.system.work import search, undisturbed

BATS = search(name="bat")


def stalled(folder, monkeypatch, *kernels):
    """A copy of the cache without those kernels. Each is being compiled by "another process" until its stack closes."""
    undisturbed(BATS)
    folder.mkdir()
    held = {kernel: ExitStack() for kernel in kernels}
    for path in cache._shared().iterdir():
        if (kernel := path.name.partition("-")[0]) in held and path.suffix == ".ir":
            held[kernel].enter_context(FileLock(folder / f"{path.name}.lock"))
        elif kernel not in held and path.suffix != ".lock":
            (folder / path.name).symlink_to(path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder))
    return held.values()
