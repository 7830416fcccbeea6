"""Calling the solver in this process, where any call may first have to wait for its kernels to compile."""

from collections.abc import Callable
from typing import TypeVar

from feederplan.python.progress import Activity, Display, Watched, watch
from feederplan.python.values import refusals

Answer = TypeVar("Answer")


def watch_solver(work: Callable[[Activity], Answer], progress: bool | None) -> Watched[Answer]:
    """Run `work` as `watch` does, and show any wait for a kernel. Its InputError is raised as FeederplanError."""

    def listened(activity: Activity) -> Answer:
        from feederplan.solver import jobs  # Numba is imported here, where Ctrl-C cannot leave it half loaded.

        with refusals(), jobs.while_preparing(activity.preparing):
            return work(activity)

    return watch(listened, Display(progress))


def solved(work: Callable[[], Answer], progress: bool | None = None) -> Answer:
    """Return the answer of work that has nothing to hand over after Ctrl-C, such as an import or a figure."""
    return watch_solver(lambda _: work(), progress).answer
