"""What each kind of job provides. A job is a list of tasks that may run anywhere, in any order."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import Fault
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import JobRequest
from feederplan.solver.planning.study import Study

Json = dict[str, Any]
R = TypeVar("R", bound=JobRequest)
T = TypeVar("T", bound=Output)

MOST_UNITS = 1000
"""The most that `units` and `max_units` accept. A value that a job fills in must keep to it, to be read back."""


class Effort(NamedTuple):
    """The size of a request, for a server to hold against its limits. Each figure is that of the largest search."""

    units: int
    population: int = 0
    iterations: int = 0
    time_limit_s: float = 0
    searches: int = 1


class Kind(ABC, Generic[R, T]):
    """The steps of one kind of job, from its request R to its result T. It keeps no state.

    A new kind is a subclass in a file of its own, and a line in `dispatch.KINDS`.
    """

    full_output = False
    """Whether existing generators that follow nothing run at their rating, as they must when a connection is judged."""

    def settle(self, request: R) -> R:
        """Return the request with whatever decides its study filled in. Raises InputError."""
        return request

    def as_sent(self, fault: Fault, sent: R, settled: R) -> Fault:
        """Return a fault of the `settled` request at its place in the one that was `sent`."""
        return fault

    @abstractmethod
    def prepare(self, study: Study, request: R) -> R:
        """Return the request with its seed and other open choices filled in. Raises InputError.

        It runs while the user waits for the job to be accepted, so it must be quick.
        """

    @abstractmethod
    def effort(self, request: R) -> Effort:
        """Return the size of the request, for a server to hold against its limits."""

    def count_tasks(self, request: R) -> int:
        """Return into how many tasks a prepared request is split."""
        return 1

    @abstractmethod
    def run_task(self, study: Study, request: R, index: int, watcher: Watcher) -> Json:
        """Run the task numbered `index`, from 0, and return its output. That depends on nothing but the arguments.

        The output is stored, and a later version may have to assemble it: keep its fields, and give new ones a default.
        """

    @abstractmethod
    def assemble(self, request: R, outputs: Iterable[Json | None]) -> T | None:
        """Return the result from the tasks' outputs, in their order, or None if there is nothing to show.

        An output is None if a cancel kept its task from running.
        """

    def warm_up_jobs(self, radial: Feeder, meshed: Feeder) -> Iterator[tuple[Feeder, R]]:
        """Yield small jobs that between them call every kernel which only this kind of job needs.

        The two feeders are ieee33 as it is and with a loop, so that there is one for each engine.
        """
        return iter(())
