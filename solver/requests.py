"""The kinds of job that a user can ask for."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from solver.algorithms.settings import Abc, Algorithm, Alo, Bat, Exact, Malo, Seed
from solver.base import Id, Input, Name
from solver.problem import Problem


class JobRequest(Input):
    feeder_id: Id
    """A built-in feeder, such as "ieee69", or one that you stored."""
    problem: Problem = Problem()
    name: Name = ""
    """A title for lists and reports."""


def _by_name(algorithm: object) -> object:
    return {"name": algorithm} if isinstance(algorithm, str) else algorithm


_Names = Literal["malo", "alo", "bat", "abc"]
Chosen = Annotated[Algorithm, BeforeValidator(_by_name, json_schema_input_type=Algorithm | Literal["exact", _Names])]
_Compared = Annotated[Malo | Alo | Bat | Abc, Field(discriminator="name")]
Compared = Annotated[_Compared, BeforeValidator(_by_name, json_schema_input_type=_Compared | _Names)]


class OptimizeRequest(JobRequest):
    """Find the best sites and sizes."""

    kind: Literal["optimize"] = "optimize"
    algorithm: Chosen = Exact()
    """A name, or settings."""


class CompareRequest(JobRequest):
    """Run several metaheuristics many times each, and set them against the proven optimum."""

    kind: Literal["compare"] = "compare"
    algorithms: list[Compared] = Field([Malo(), Alo(), Bat(), Abc()], min_length=1, max_length=16)
    """Each is a name, or settings as `optimize` takes them. A `seed` among those takes the place of the study's."""
    runs: int = Field(50, ge=1, le=10_000)
    """Independent runs of each algorithm."""
    seed: Seed | None = None
    """Fixes the seed of every run. Default: drawn at random and reported."""
    equal_evaluations: bool = False
    """Give every algorithm as many evaluations as the one that spends fewest. ABC otherwise spends twice as many."""
    exact: Exact = Exact()
    """The settings of the search that proves the optimum."""


class TradeoffRequest(JobRequest):
    """Trace loss against voltage deviation over the weights, and loss against the number of units."""

    kind: Literal["tradeoff"] = "tradeoff"
    algorithm: Chosen = Exact()
    """A name, or settings."""
    weights: list[Annotated[float, Field(ge=0, le=1)]] = Field([step / 10 for step in range(11)], max_length=101)
    """The values of `loss_weight` to solve for."""
    max_units: int | None = Field(None, ge=1, le=1000)
    """Solve for 1 up to this many units. Default: one more than `problem.units`."""


class HostingRequest(JobRequest):
    """Find the largest single unit that each bus can take."""

    kind: Literal["hosting_capacity"] = "hosting_capacity"


def _kind(request: object) -> str:
    kind = request.get("kind", "optimize") if isinstance(request, dict) else getattr(request, "kind", None)
    return str(kind)


Request = Annotated[
    Annotated[OptimizeRequest, Tag("optimize")]
    | Annotated[CompareRequest, Tag("compare")]
    | Annotated[TradeoffRequest, Tag("tradeoff")]
    | Annotated[HostingRequest, Tag("hosting_capacity")],
    Discriminator(
        _kind,
        custom_error_type="unknown_kind",
        custom_error_message='Give an object whose kind is "optimize", "compare", "tradeoff" or "hosting_capacity"',
    ),
]
