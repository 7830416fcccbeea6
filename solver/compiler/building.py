"""Compiling a kernel on all cores.

Whoever needs a kernel goes through its pieces, and makes each one that is not in the cache and not claimed by another
process. So processes that need the same kernel share the work, and a helper is just one more of them.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from feederplan.solver.compiler import cache
from feederplan.solver.compiler.linking import Program, emit, separate
from feederplan.solver.compiler.pieces import Lowered, Piece, lowered, once
from feederplan.solver.compiler.pruning import prune
from feederplan.solver.compiler.waiting import waiting_for

MOST_HELPERS = 7
"""Few kernels have enough large pieces to keep more processes busy."""
PIECES_A_HELPER = 4
"""A helper takes two seconds to start, so one is started only for this many pieces that wait."""
POLL_S = 0.05
"""The pause before asking again for pieces that other processes hold. It is about what the smallest takes to make."""
ALLOCATIONS_A_COLLECTION = 200_000
"""Numba makes millions of objects. At Python's own threshold, a tenth of the time would go to looking through them."""


def machine_code(entry: Piece) -> Program:
    """Return a kernel's machine code from the cache, or else compile it, store it there and prune the cache."""
    name = f"{entry.name}.kernel"
    program: Program | None = cache.read(name)
    if program is None:
        with waiting_for(entry.function.__module__) as tell, _helpers(entry) as call_for_help:

            def between_pieces(backlog: int) -> None:
                tell()
                call_for_help(backlog // PIECES_A_HELPER)

            program = _build(entry, between_pieces)
            cache.write(name, program)
            for folder in cache.existing_folders():
                prune(folder)
    return program


def _build(entry: Piece, between_pieces: Callable[[int], None]) -> Program:
    """Lower every piece that the entry leads to, and then optimise the large ones."""
    code: dict[str, Lowered] = {}
    objects: dict[str, bytes] = {}
    known = {entry.name}

    def lower(piece: Piece) -> bool:
        if made := lowered(piece, wait=False):
            code[piece.name] = made
            steps.extend(partial(lower, callee) for callee in made.calls if callee.name not in known)
            known.update(callee.name for callee in made.calls)
        return bool(made)

    def optimise(name: str, merged: list[str]) -> bool:
        objects[name] = once(f"{name}.o", partial(emit, name, merged, code), wait=False) or b""
        return bool(objects[name])

    steps: deque[Callable[[], bool]] = deque([partial(lower, entry)])
    _work_off(steps, between_pieces)
    steps.extend(partial(optimise, *each) for each in separate(entry, code).items())
    _work_off(steps, between_pieces)
    return Program(entry.name, list(objects.values()), code[entry.name].constants)


def _work_off(steps: deque[Callable[[], bool]], between_pieces: Callable[[int], None]) -> None:
    """Run the steps until none is left. One that returns False is claimed by another process, and is tried again."""
    refusals, worked = 0, False
    while steps:
        between_pieces(len(steps) if worked else 0)
        step, started = steps.popleft(), time.thread_time()
        with global_compiler_lock, _less_collecting():
            done = step()
        worked = time.thread_time() - started > POLL_S  # What is only read from the cache needs no help.
        refusals = 0 if done else refusals + 1
        if not done:
            steps.append(step)
        if refusals and refusals >= len(steps):
            refusals = 0
            time.sleep(POLL_S)


@contextmanager
def _less_collecting() -> Iterator[None]:
    thresholds = gc.get_threshold()
    gc.set_threshold(ALLOCATIONS_A_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def _helpers(entry: Piece) -> Iterator[Callable[[int], None]]:
    """Yields a function that raises the number of helpers. If one fails, the caller does its share."""
    helpers: list[subprocess.Popen[bytes]] = []

    def raise_to(count: int) -> None:
        with suppress(OSError):
            while len(helpers) < min(count, numba.config.NUMBA_NUM_THREADS - 1, MOST_HELPERS):
                path = {"PYTHONPATH": os.pathsep.join(each or os.curdir for each in sys.path)}
                command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
                helper = subprocess.Popen(
                    command, env=os.environ | path, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
                )
                helpers.append(helper)
                assert helper.stdin
                helper.stdin.write(dumps((entry.name, Piece(entry.function, entry.kinds, entry.role))))
                helper.stdin.flush()

    try:
        yield raise_to
    finally:
        for helper in helpers:
            helper.kill()
            helper.communicate()


def _help() -> None:
    """Work on the kernel that standard input names, for as long as that stays open."""
    gc.set_threshold(ALLOCATIONS_A_COLLECTION)
    name, entry = pickle.load(sys.stdin.buffer)

    def end_with_parent() -> None:
        sys.stdin.buffer.read()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if entry.name == name:  # Otherwise the source has changed since the parent read it.
        _build(entry, lambda _: None)
    os._exit(0)


if __name__ == "__main__":
    _help()
