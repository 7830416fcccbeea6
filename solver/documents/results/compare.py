"""What a comparison of algorithms looks like to the user."""

from typing import Literal

from feederplan.solver import VERSION
from feederplan.solver.documents.base import Output, optional
from feederplan.solver.documents.messages import Message, StopReason
from feederplan.solver.documents.requests.kinds import CompareRequest
from feederplan.solver.documents.results.plan import OptimizeResult, PlanSummary


class Spread(Output):
    """One quantity over the runs that ended within the limits. Lower is better. Null: no run did."""

    best: float | None
    mean: float | None
    std: float | None
    """Of the sample, so over n - 1. 0 for a single run."""
    median: float | None
    worst: float | None


class Run(Output):
    """One run of a metaheuristic, from its own seed."""

    run: int
    """Names this run in the job's convergence."""
    seed: int
    """An `optimize` job with this seed, and the algorithm's settings, repeats the run."""
    feasible: bool
    objective: float | None
    """Null for a run that found no plan within the limits, as are the next three."""
    loss_ratio: float | None
    deviation_pu: float | None
    iterations_to_converge: int | None
    """The first iteration within 0.1 % of the run's last objective."""
    evaluations: int
    solve_s: float
    convergence: list[float | None]
    """The best objective at each of the algorithm's `curves.iterations`. Null until a plan is within the limits."""


class Curves(Output):
    """The best objective so far, over an algorithm's runs. A run without a feasible plan yet counts as infinite."""

    iterations: list[int]
    """All of them, or 200 spread over a longer run."""
    evaluations: list[float]
    """Spent by then, as a mean."""
    best: list[float | None]
    """Null stands for infinite."""
    median: list[float | None]
    mean: list[float | None]


class RankTest(Output):
    """A two-sided Wilcoxon signed-rank test, at the 0.05 level."""

    pairs: int
    """Those that differ. Equal pairs are left out."""
    statistic: float | None
    """The smaller of the two rank sums. Null when no pair differs, as is `p_value`."""
    p_value: float | None
    significant: bool
    statement: str


class PairTest(RankTest):
    """Two algorithms, run against run. It is significant by `holm_p_value`."""

    first: str
    """By `label`."""
    second: str
    holm_p_value: float | None
    """Corrected for the number of tests."""
    better: str | None
    """Null unless the difference is significant."""


class AlgorithmSummary(Spread):
    """One algorithm's runs. `best`, `mean`, `std`, `median` and `worst` are those of `objectives`."""

    name: str
    label: str
    """The name in capitals, numbered if the request has it more than once."""
    objectives: list[float]
    """The problem's objective, by default the paper's F, for each run that ended within the limits."""
    loss_ratio: Spread
    """The paper's f1."""
    deviation_pu: Spread
    """The paper's f2."""
    feasible_runs: int
    evaluations: float | None
    """The mean of a run, as is `solve_s`. Null if a cancel came before any run ended."""
    solve_s: float | None
    iterations_to_converge: float | None
    """The mean of the feasible runs, as are the next two."""
    evaluations_to_converge: float | None
    time_to_converge_s: float | None
    gap: float | None
    """(`best` - optimum) / |optimum|. Null without a proven optimum."""
    mean_gap: float | None
    """Likewise for `mean`."""
    best_plan: PlanSummary | None
    """That of the best run. If the job was stopped before any run had finished, it is `unfinished_plan`."""
    unfinished_plan: PlanSummary | None = optional(None)
    """The best so far of the runs that were under way when the job was stopped. No statistic or test counts those."""
    voltage_test: RankTest | None
    """The bus voltages with `best_plan` against those without. With periods, at the peak load."""
    curves: Curves
    runs: list[Run]
    """Those that finished."""


class CompareResult(Output):
    """The statistics of each metaheuristic's runs, set against each other and against the default search."""

    kind: Literal["compare"] = "compare"
    algorithms: list[AlgorithmSummary]
    """In the order of the request."""
    tests: list[PairTest]
    optimum: OptimizeResult | None
    """What `exact` found. Its `outcome` says whether it is proven. Null if a cancel came first."""
    notes: list[str]
    messages: list[Message] = []
    """The notes in the same order, each with its code. Empty in results that earlier versions stored."""
    stop_reason: StopReason | None = None
    """Why the work ended. `stalled`: a proof had time left and could not close its gap. Null if an earlier version did
    the work.
    """
    request: CompareRequest
    """With every default and the seed filled in, and the settings that `equal_evaluations` leads to."""
    version: str = VERSION
