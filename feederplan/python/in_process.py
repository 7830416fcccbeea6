"""Running the studies in the caller's own process, with no server, database or queue."""

import math
from collections.abc import Sequence
from typing import Any

from feederplan.python.inputs import Feeder
from feederplan.python.progress import Activity, Watched
from feederplan.python.runs import Inputs
from feederplan.python.showing import is_one_search
from feederplan.python.solving import solved, watch_solver
from feederplan.python.studies import Ending, Studies
from feederplan.python.values import Json, checked
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.documents.requests.power_flow import PowerFlowRequest

_OWN_IDS = {"feeder_id": "local-feeder", "profile_id": "local-profile", "weather_id": "local-weather"}
"""What a result's `request` calls the inputs that are stored nowhere."""


class InProcess(Studies):
    """The studies, run on one core of this machine."""

    def _run_job(self, inputs: Inputs, request: Json, model: type[Any], progress: bool | None) -> Watched[Ending]:
        ids = {name: inputs.known_id(profile) or _OWN_IDS[name] for name, profile in inputs.profiles.items()}
        feeder_id = inputs.feeder.builtin_id or _OWN_IDS["feeder_id"]
        valid = checked(model, request | {"feeder_id": feeder_id, "problem": request["problem"] | ids})
        return watch_solver(lambda activity: _Job(activity).run(inputs, valid), progress)

    def _power_flow(self, feeder: Feeder, case: Json, progress: bool | None) -> str:
        def solve() -> str:
            from feederplan.solver import jobs

            valid = checked(PowerFlowRequest, case)
            flow = jobs.power_flow(feeder.document, valid.generators, valid.load_scale, valid.capacitors)
            return flow.model_dump_json()

        return solved(solve, progress)

    def __repr__(self) -> str:
        return "feederplan"


class _Job:
    """One job's tasks, run one after another as a single worker would run them."""

    def __init__(self, activity: Activity) -> None:
        self._activity = activity
        self._steps: list[tuple[int, Step]] = []
        self._outputs: list[Json | None] = []
        self._task_count = 1
        self._shows_steps = False

    def run(self, inputs: Inputs, request: Request) -> Ending:
        """Run the job. Raises InputError for a fault that a server would find before it accepts the job."""
        from feederplan.solver import jobs

        activity = self._activity
        activity.done = 0
        job = inputs.job(jobs.prepare(inputs.job(request)))
        self._task_count, self._shows_steps = jobs.count_tasks(job.request), is_one_search(request.kind)
        try:
            for index in range(self._task_count):
                self._outputs.append(None if self._should_stop() else jobs.run_task(job, index, self._watch))
                activity.must_finish = True
            result = jobs.assemble(job, self._outputs)
        except InputError as error:
            fault = error.faults[0]
            return Ending(error=str(error), collapsed=(fault.place, fault.code) == (("plan",), "overload"))
        if not activity.stop.is_set():
            activity.done, activity.waiting_for = 1, None
        return Ending(result.model_dump_json() if result else None, self._steps, cancelled=activity.stop.is_set())

    def _watch(self, steps: Sequence[Step], done: float) -> bool:
        activity = self._activity
        for step in (_plain(step) for step in steps if math.isfinite(step.objective)):
            position = self._steps[-1][0] + 1 if self._steps else 1
            self._steps.append((max(position, step.iteration), step))  # In a job of one run, it is the iteration.
            activity.step = step if self._shows_steps else None
        activity.done = (len(self._outputs) + min(max(done, 0), 1)) / self._task_count
        activity.must_finish, activity.waiting_for = True, None
        return self._should_stop()

    def _should_stop(self) -> bool:
        self._activity.pause()
        return self._activity.stop.is_set()


def _plain(step: Step) -> Step:
    """Return the step in Python's own numbers, and without a bound that is not yet finite."""
    bound = float(step.lower_bound) if step.lower_bound is not None and math.isfinite(step.lower_bound) else None
    counts = int(step.iteration), float(step.objective), bool(step.feasible), int(step.evaluations)
    return Step(*counts, bound, step.algorithm, int(step.run))
