"""What the studies share: the brief form of a plan, and a watcher for each of a task's searches."""

from collections.abc import Sequence

from solver.progress import Step, Watcher
from solver.results import OptimizeResult
from solver.studies.results import PlanSummary

CANCELLED = "The job was cancelled. The result covers the searches made until then."


def summarise(result: OptimizeResult) -> PlanSummary:
    figures = {**dict(result.after), **dict(result), "total_kw": sum(unit.p_kw for unit in result.generators)}
    return PlanSummary.model_validate({name: figures[name] for name in PlanSummary.model_fields})


def marking(watcher: Watcher, algorithm: str, run: int, over: int = 0, among: int = 1) -> Watcher:
    """A watcher for one search, which names its run. The task has `among` searches, and `over` are over."""

    def watch(steps: Sequence[Step], done: float) -> bool:
        return watcher([Step(*step[:5], algorithm, run) for step in steps], (over + done) / among)

    return watch
