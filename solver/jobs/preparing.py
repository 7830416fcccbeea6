"""What is being compiled, in the planner's words. A kernel is compiled when a job or a route first calls it."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from feederplan.solver.compiler.waiting import awaited, listening

_WORDS = {
    "feederplan.solver.flow.nodal": "the three-phase power flow",
    "feederplan.solver.flow": "the power flow",
    "feederplan.solver.planning": "the power flow through all periods",
    "feederplan.solver.optimize.exact": "the exact search",
    "feederplan.solver.optimize": "the search",
    "feederplan.solver.hosting": "the search for hosting capacity",
}


def preparing() -> list[str]:
    """Return in words the parts of the solver whose compilation this process is waiting for."""
    return sorted(set(map(_in_words, awaited())))


def while_preparing(listener: Callable[[str], None]) -> AbstractContextManager[None]:
    """Return a context in which `listener` is told what this thread waits for, between the steps of a compilation.

    The listener may raise to give up.
    """
    return listening(lambda module: listener(_in_words(module)))


def _in_words(module: str) -> str:
    return next((words for package, words in _WORDS.items() if module.startswith(package)), "the solver")
