"""Each algorithm's settings, as a request gives them."""

from typing import Annotated, Literal

from pydantic import Field

from solver.base import Input

Seed = Annotated[int, Field(ge=0, le=2**53 - 1)]


class Exact(Input):
    """Branch and bound: the best plan, with a lower bound that proves it."""

    name: Literal["exact"] = "exact"
    gap: float = Field(1e-4, ge=1e-7, le=1)
    """Stop when (objective - lower bound) / objective is this small."""
    time_limit_s: float = Field(60, gt=0, le=1e6)
    """Then return the best plan with the gap reached, s."""


class Metaheuristic(Input):
    seed: Seed | None = None
    """The same seed gives the same plan. Default: drawn at random and reported."""
    population: int = Field(30, ge=2, le=100_000)
    iterations: int = Field(100, ge=1, le=10_000_000)


class Alo(Metaheuristic):
    """The ant lion optimiser (Mirjalili 2015)."""

    name: Literal["alo"] = "alo"


class Malo(Metaheuristic):
    """The ant lion optimiser with Levy flights (Rajakumar et al. 2025)."""

    name: Literal["malo"] = "malo"


class Bat(Metaheuristic):
    """The bat algorithm (Yang 2010)."""

    name: Literal["bat"] = "bat"


class Abc(Metaheuristic):
    """The artificial bee colony (Karaboga 2005)."""

    name: Literal["abc"] = "abc"


Algorithm = Annotated[Exact | Malo | Alo | Bat | Abc, Field(discriminator="name")]
