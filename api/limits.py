"""The server's limits on the size of a job."""

from collections.abc import Iterator

from feederplan.formats.validation import placed
from feederplan.solver import jobs
from feederplan.solver.documents.faults import Fault, Place, refuse
from feederplan.solver.documents.requests.algorithms import Exact
from feederplan.solver.documents.requests.kinds import Request
from feederplan.store.settings import PREFIX, Settings
from feederplan.store.usage import STEP_BYTES

_BRANCH_BYTES = 700
"""A branch and its bus take about this many bytes of a result, in the flows before and after the plan."""


def check_limits(request: Request, settings: Settings) -> None:
    """Raise `InputError` if the request asks for more units, evaluations, iterations or time than is allowed."""
    refuse(_excesses(request, settings))


def likely_bytes(job: jobs.Job) -> int:
    """Estimate the bytes that the job's convergence rows and result will take in the database."""
    effort = jobs.effort(job.request)
    return STEP_BYTES * effort.iterations * effort.searches + _BRANCH_BYTES * len(job.feeder.lines)


def _excesses(request: Request, settings: Settings) -> Iterator[Fault]:
    effort = jobs.effort(request)
    search, proof = ("algorithms", "exact") if hasattr(request, "algorithms") else ("algorithm", "algorithm")
    own = ("problem", "mix" if request.problem.mix else "units")
    units: Place = own if effort.units == request.problem.most_units else ("max_units",)
    iterations = effort.iterations * effort.searches
    runs = f" x {effort.searches} runs" if effort.searches > 1 else ""
    # Nobody is refused for a default that they did not choose. Such a job is stopped at the limit instead.
    time_limit_s = 0 if effort.time_limit_s == Exact().time_limit_s else effort.time_limit_s
    for place, what, asked, setting in (
        (units, "The number of units", effort.units, "max_units"),
        ((search,), f"population x iterations{runs}", effort.population * iterations, "max_evaluations"),
        ((search,), f"iterations{runs}", iterations, "max_iterations"),
        ((proof, "time_limit_s"), "The time limit", time_limit_s, "max_run_s"),
    ):
        if asked > (allowed := getattr(settings, setting)):
            message = f"{what} is {asked:,.15g}, and this server's limit is {allowed:,.15g}. "
            yield placed(
                place, f"{message}Ask for less, or ask the operator to raise {PREFIX}{setting.upper()}", "limit"
            )
