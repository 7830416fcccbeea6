"""A feeder through the periods of a study, for an export that another tool can run through time."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from pydantic import Field, InstanceOf

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Load, Source, Transformer

Rated = TypeVar("Rated", Load, Generator, Capacitor, Source)


class Follower(NamedTuple, Generic[Rated]):
    """An entry of a feeder, with the columns of `Timeline.factors` that it follows."""

    entry: Rated
    """The entry as it is rated, whatever it gives in any one period."""
    p_column: int
    """The column that multiplies its `p_kw`, or a source's `voltage_pu`."""
    q_column: int
    """The column that multiplies its `q_kvar`."""
    scale: float
    """A constant that multiplies both, in place of a generator's `scaling`."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """What a feeder's equipment follows in each period. Each list is in the order of the feeder's own."""

    hours: Floats
    """The length of each period, of shape (periods,)."""
    is_chronological: bool
    """Whether the periods follow each other in time, so that controls pass from each to the next."""
    factors: Floats
    """The multipliers, of shape (periods, columns)."""
    loads: list[Follower[Load]]
    generators: list[Follower[Generator]]
    capacitors: list[Follower[Capacitor]]
    sources: list[Follower[Source]]
    transformers: list[Transformer]
    """The transformers, with the taps from which the periods start."""


class PlannedFeeder(Feeder):
    """A feeder with a plan's units, as it stands in one period. It is written out as any other feeder is."""

    timeline: InstanceOf[Timeline] | None = Field(None, exclude=True)
    """All the periods of the job, unless that is a snapshot."""
