"""The terms of a flexible connection."""

from typing import Literal

from pydantic import Field

from feederplan.solver.documents.base import Input

Rule = Literal["pro_rata", "lifo", "least_energy"]
Schedule = Literal["period", "month_hour", "hour"]


class Flexible(Input):
    """New generators and loads are turned down, just enough, where they would break a limit."""

    max_share: float = Field(ge=0, le=1)
    """The most that may be withheld, as a share of the energy that the units together could give or take: 0.03 is
    3 %."""
    rule: Rule = "pro_rata"
    """Who is turned down, among the generators and among the loads. With pro_rata, each loses the same share of its
    output. With lifo, the plan's last is cut first. With least_energy, those are cut that relieve the limit most."""
    schedule: Schedule = "period"
    """How often a unit's limit may change: in every period, by a fixed table of 12 months and 24 hours, or by one of
    24 hours."""
