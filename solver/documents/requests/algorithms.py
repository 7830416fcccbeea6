"""Each algorithm's settings, as a request gives them."""

from typing import Annotated, Literal

from pydantic import Field

from feederplan.solver.documents.base import Input

Seed = Annotated[int, Field(ge=0, le=2**53 - 1)]


class Exact(Input):
    """The default search. Where it can prove, it is branch and bound, and gives a lower bound with its plan.

    Elsewhere, as on a feeder with phases or controls, it is a local search and gives no bound.
    """

    name: Literal["exact"] = "exact"
    gap: float = Field(1e-4, ge=0, le=1)
    """Stop when (objective - lower bound) / objective is this small. Below about 1e-7, no proof is reached."""
    time_limit_s: float = Field(60, gt=0, le=1e6)
    """After this many seconds, return the best plan so far with the gap reached."""


class Metaheuristic(Input):
    """The settings that all the population methods share."""

    name: str
    seed: Seed | None = None
    """The same seed gives the same plan. Default: drawn at random and reported."""
    population: int = Field(30, ge=2, le=100_000)
    """How many antlions, bats or food sources."""
    iterations: int = Field(100, ge=1, le=10_000_000)
    """How many times the whole population moves."""
    max_evaluations: int | None = Field(None, ge=1, le=10**15)
    """End a search once it has evaluated this many plans, even before its last iteration."""


class Shrink(Input):
    """Past a share of the iterations, an antlion's trap is 1 + 10^exponent x t/T times smaller than the range."""

    after: float = Field(ge=0, le=1)
    """The share of the iterations from which this entry applies."""
    exponent: float = Field(ge=0, le=30)
    """The exponent in that ratio, in which t/T is the share of the iterations that is done."""


class AntLion(Metaheuristic):
    """The settings that ALO and MALO share."""

    shrink: list[Shrink] = Field(
        [Shrink(after=after, exponent=w) for after, w in {0.1: 2, 0.5: 3, 0.75: 4, 0.9: 5, 0.95: 6}.items()],
        max_length=100,
    )
    """How the traps close. The entry passed last applies; before the first, a trap spans the whole range."""
    max_walk_steps: int = Field(1000, ge=1, le=100_000)
    """A walk has one step for each iteration, up to this many. In a longer run it is read at the same share."""


class Alo(AntLion):
    """The ant lion optimiser (Mirjalili 2015)."""

    name: Literal["alo"] = "alo"


class Malo(AntLion):
    """The ant lion optimiser with Levy flights (Rajakumar et al. 2025)."""

    name: Literal["malo"] = "malo"
    levy_alpha: float = Field(0.01, ge=0, le=1000)
    """The scale of a flight, whose length is this times a Levy step times the ant's distance from the elite."""
    levy_lambda: float = Field(1.5, ge=0.3, le=1.99)
    """The index of the Levy distribution. A lower one gives more long steps."""
    levy_sigma: float | None = Field(None, gt=0, le=1000)
    """The spread of a step's numerator. Default: Mantegna's, which is 0.69657 at an index of 1.5."""


class Bat(Metaheuristic):
    """The bat algorithm (Yang 2010)."""

    name: Literal["bat"] = "bat"
    min_frequency: float = Field(0, ge=-100, le=100)
    """Frequencies are uniform between this and `max_frequency`."""
    max_frequency: float = Field(2, ge=-100, le=100)
    """The highest frequency that a bat may draw."""
    loudness: float = Field(1, gt=0, le=100)
    """Each bat's loudness at the start. It is the chance that a bat accepts an improvement."""
    loudness_decay: float = Field(0.9, gt=0, le=1)
    """Multiplies a bat's loudness at each improvement that it accepts."""
    pulse_rate: float = Field(0.5, ge=0, le=1)
    """What the pulse rate grows to, from 0. The rate is the chance that a bat keeps its own flight, and does not try
    a local step around the best plan."""
    pulse_growth: float = Field(0.9, ge=0, le=100)
    """An improvement accepted in iteration t sets the rate to `pulse_rate` x (1 - exp(-`pulse_growth` x t))."""
    local_step: float = Field(0.1, gt=0, le=100)
    """The longest step around the best plan at a mean loudness of 1, as a share of each variable's range."""


class Abc(Metaheuristic):
    """The artificial bee colony (Karaboga 2005). Each food source has an employed bee and an onlooker."""

    name: Literal["abc"] = "abc"
    limit: int | None = Field(None, ge=1, le=10**12)
    """A source is given up after this many failed moves in a row. Default: population x variables."""


Algorithm = Annotated[Exact | Malo | Alo | Bat | Abc, Field(discriminator="name")]
