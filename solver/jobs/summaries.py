"""What the jobs of many searches share: the brief form of a plan, its notes, and a watcher for each search."""

from collections.abc import Sequence

from feederplan.solver.documents.messages import CAVEATS, DOUBTS, Code, Message
from feederplan.solver.documents.progress import Step, Watcher
from feederplan.solver.documents.results.plan import OptimizeResult, PlanSummary
from feederplan.solver.planning.study import Study
from feederplan.solver.results.caveats import AS_IT_IS, CAPACITORS_ALONE, ONE_SNAPSHOT, fails_at_light_load
from feederplan.solver.results.findings import unmendable

CANCELLED = Code.CANCELLED.says("The job was stopped early. The result covers the searches made until then.")


def summarise(result: OptimizeResult) -> PlanSummary:
    """Return a search's result without its flows and series, and with only the caveats among its messages."""
    figures = {**dict(result.after), **dict(result), "total_kw": sum(unit.p_kw for unit in result.generators)}
    figures["tolerated_limits"] = result.tolerated_limits
    figures["messages"] = [each for each in result.messages if each.code in CAVEATS]
    return PlanSummary.model_validate({name: figures[name] for name in PlanSummary.model_fields})


def marking(watcher: Watcher, algorithm: str, run: int, finished: int = 0, searches: int = 1) -> Watcher:
    """Return a watcher for one search, which marks each step with its algorithm and run.

    It reports the progress of the whole task, which has `finished` of its `searches` before this one.
    """

    def watch(steps: Sequence[Step], done: float) -> bool:
        return watcher([step._replace(algorithm=algorithm, run=run) for step in steps], (finished + done) / searches)

    return watch


def shared_notes(study: Study, result: OptimizeResult) -> list[Message]:
    """Return the plan's messages without its own figures, so that a study of many plans says each thing once."""
    notes = unmendable(study)
    if notes:
        notes.append(Code.WAYS_ROUND.says(AS_IT_IS))
    if fails_at_light_load(result.light_load):
        notes.append(Code.FAILS_AT_LIGHT_LOAD.says("At light load a limit is broken with the plan."))
    if result.light_load:
        notes.append(Code.ONE_SNAPSHOT.says(ONE_SNAPSHOT if study.problem.technologies else CAPACITORS_ALONE))
    of_every_plan = (*DOUBTS, Code.PV_WITHOUT_LOSSES, Code.PERFECT_FORESIGHT, Code.YEAR_EXTRAPOLATED)
    notes += [each for each in result.messages if each.code in of_every_plan]
    return notes + [each for each in result.messages if each.code not in CAVEATS]
