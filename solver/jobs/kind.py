"""What each kind of job provides. A job is a list of tasks that may run anywhere, in any order."""

from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple, TypeVar

from feederplan.solver.documents.base import Output
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import JobRequest
from feederplan.solver.planning.study import Study

Json = dict[str, Any]
R = TypeVar("R", bound=JobRequest)
T = TypeVar("T", bound=Output)


class Effort(NamedTuple):
    """The size of a request, for a server to hold against its limits. Each figure is that of the largest search."""

    units: int
    population: int = 0
    iterations: int = 0
    time_limit_s: float = 0
    searches: int = 1


class Kind(ABC, Generic[R, T]):
    full_output = False
    """Whether existing generators that follow nothing run at their rating, as they must when a connection is judged."""

    def settle(self, request: R) -> R:
        """The request with whatever decides its study filled in. Raises InputError."""
        return request

    @abstractmethod
    def prepare(self, study: Study, request: R) -> R:
        """The request with its seed and other open choices settled. Raises InputError. Quick."""

    @abstractmethod
    def effort(self, request: R) -> Effort: ...

    def count_tasks(self, request: R) -> int:
        return 1

    @abstractmethod
    def run_task(self, study: Study, request: R, index: int, watcher: Watcher) -> Json:
        """The output of one task. It depends on nothing but the arguments."""

    @abstractmethod
    def assemble(self, request: R, outputs: list[Json | None]) -> T | None:
        """The result. None stands for a task that a cancel kept from running, and for no result at all."""
