"""The kinds of job that a user can ask for."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from feederplan.solver.documents.base import Id, Input, Name, optional
from feederplan.solver.documents.requests.algorithms import Abc, Algorithm, Alo, Bat, Exact, Malo, Seed
from feederplan.solver.documents.requests.mix import ObjectiveName, PowerFactor
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.requests.units import GivenPlan

MOST_HOSTING_TASKS = 32
"""The most parts into which a study of hosting capacity may be split."""


class JobRequest(Input):
    """What every kind of job is given: a feeder, a problem and a title."""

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
    """An algorithm's name, or an object with its name and settings."""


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


Aim = Literal[ObjectiveName, "loss", "voltage"]
"""An objective, or one of the two terms of `loss_and_voltage`."""


class TradeoffRequest(JobRequest):
    """Trace the trade-off between two objectives, and how the objective changes with the number of units."""

    kind: Literal["tradeoff"] = "tradeoff"
    algorithm: Chosen = Exact()
    """An algorithm's name, or an object with its name and settings."""
    weights: list[Annotated[float, Field(ge=0, le=1)]] = Field([step / 10 for step in range(11)], max_length=101)
    """The values of `loss_weight` to solve for; with `objectives`, the weights of the first."""
    objectives: list[Aim] | None = optional(None, min_length=2, max_length=2)
    """The two objectives to set against each other. Default: loss and voltage deviation; or, if the problem has
    another `objective`, that and the loss."""
    max_units: int | None = Field(None, ge=1, le=1000)
    """Solve for 1 up to this many units. Default: one more than `problem.units`. Not for several groups."""


class HostingRequest(JobRequest):
    """Find the largest single generator or load that each bus can take."""

    kind: Literal["hosting_capacity"] = "hosting_capacity"
    settled: bool = True
    """On a feeder with regulators or switched capacitors, also find each capacity once they have acted. It takes
    a few times as long."""
    tasks: int | None = Field(None, ge=1, le=MOST_HOSTING_TASKS)
    """Into how many tasks the buses are split, so that free workers can share them. Default: as many as save time."""
    by_limit: bool = optional(False)
    """Also find each capacity under each limit alone. Each limit takes at least as long as the capacity itself."""


class EnvelopeRequest(JobRequest):
    """Find the most that one bus may export and import in each period. The problem's units play no part."""

    kind: Literal["envelope"] = "envelope"
    bus: Id
    phase: Literal[1, 2, 3] | None = None
    """The phase of a single-phase connection. Default: all phases of the bus."""
    import_power_factor: PowerFactor | None = None
    """The power factor of what is imported. Default: the problem's `power_factor`, or else 0.95."""


class EvaluateRequest(JobRequest):
    """Judge a given plan through all periods. The problem's `units` and `sites` play no part."""

    kind: Literal["evaluate"] = "evaluate"
    plan: GivenPlan
    power_balance: bool | None = None
    """Whether `max_penetration` applies. It is no limit of the network, so by default only if the request gives it."""


def _kind(request: object) -> str:
    kind = request.get("kind", "optimize") if isinstance(request, dict) else getattr(request, "kind", None)
    return str(kind)


Request = Annotated[
    Annotated[OptimizeRequest, Tag("optimize")]
    | Annotated[CompareRequest, Tag("compare")]
    | Annotated[TradeoffRequest, Tag("tradeoff")]
    | Annotated[HostingRequest, Tag("hosting_capacity")]
    | Annotated[EvaluateRequest, Tag("evaluate")]
    | Annotated[EnvelopeRequest, Tag("envelope")],
    Discriminator(
        _kind,
        custom_error_type="unknown_kind",
        custom_error_message=(
            'Give an object whose kind is "optimize", "evaluate", "compare", "tradeoff", "hosting_capacity" or '
            '"envelope"'
        ),
    ),
]
