"""New units as a user gives them. A result's lists of units can be sent as they are."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from feederplan.solver.documents.base import Id, Input, optional
from feederplan.solver.documents.feeder.document import Injection, Power
from feederplan.solver.documents.profile import MAX_PERIODS
from feederplan.solver.documents.requests.mix import Size
from feederplan.solver.documents.technologies import GeneratorTechnology


class _Placed(Input):
    phase: Literal[1, 2, 3] | None = None
    """The phase of a single-phase unit. Default: all phases of the bus."""
    group: int | None = optional(None, ge=0, le=1000)
    """The position of its group in `problem.mix`, from 0, which gives its cost. It is needed only where groups share
    a technology."""


class _Stated(_Placed):
    s_kva: float | None = None
    """Apparent power, kVA. It is only checked against `p_kw` and `q_kvar`."""
    technology: GeneratorTechnology | None = optional(None)
    """The technology whose weather it follows through a job's periods. Default: the problem's."""

    def _check_kva(self, p_kw: float, q_kvar: float) -> Self:
        kva = math.hypot(p_kw, q_kvar)
        if self.s_kva is not None and not math.isclose(self.s_kva, kva, rel_tol=1e-3, abs_tol=0.1):
            raise ValueError(f"p_kw and q_kvar make {kva:.1f} kVA, which s_kva contradicts. Leave s_kva out")
        return self


class AddedGenerator(_Stated, Injection):
    """A generator added for one power flow, in which it gives this power whatever its technology.

    A result's `generators` can be sent as they are.
    """

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        return self._check_kva(self.p_kw, self.q_kvar)


class GivenUnit(_Stated):
    """A new generator."""

    bus: Id
    p_kw: Size
    """Rating, kW."""
    q_kvar: Power | None = None
    """Reactive power injected at that rating, kvar. Default: by the power factor of its group or the problem."""
    max_export_kw: Size | None = optional(None)
    """A fixed cap on what it gives, kW. Its reactive power falls in proportion."""

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        return self._check_kva(self.p_kw, self.q_kvar or 0)


class GivenCapacitor(_Placed):
    """A new capacitor: a constant impedance that is always on."""

    bus: Id
    q_kvar: Size
    """Reactive power injected at 1 pu, kvar."""


class GivenBattery(_Placed):
    """A new battery. Its group in `problem.mix` gives its `round_trip`."""

    bus: Id
    p_kw: Size
    """The most that it takes or gives, kW."""
    energy_kwh: float | None = Field(None, ge=0, le=1e13)
    """Usable energy, kWh. Default: `p_kw` times its group's `hours`."""
    schedule_kw: list[Power] | None = Field(None, max_length=MAX_PERIODS)
    """Its power in each period, kW, positive when it discharges. Default: the best schedule is found."""
    stored_kwh: list[float] | None = optional(None, max_length=MAX_PERIODS)
    """Ignored, since it follows from the schedule. It is accepted so that a result's battery can be sent as it is."""


class GivenLoad(_Placed):
    """A new load of constant power. Positive kW and kvar are drawn."""

    bus: Id
    p_kw: Size
    """What it draws where its shape is 1, kW. `load_scale` does not multiply it."""
    q_kvar: Power | None = None
    """Reactive power drawn with that, kvar. Default: by the problem's `power_factor`, or else by 0.95."""
    profile: Id | None = optional(None)
    """The column of the periods that multiplies it, or one of the built-in shapes `depot_charging`, `home_charging`
    and `heat_pump`. Default: it is flat."""


AnyGiven = GivenUnit | GivenCapacitor | GivenBattery | GivenLoad


class GivenPlan(Input):
    """The new units to judge. With none, the feeder is judged as it is."""

    generators: list[GivenUnit] = Field([], max_length=1000)
    capacitors: list[GivenCapacitor] = optional([], max_length=1000)
    batteries: list[GivenBattery] = optional([], max_length=100)
    loads: list[GivenLoad] = optional([], max_length=1000)

    @property
    def built(self) -> list[AnyGiven]:
        """All its units: the generators, the capacitors, the batteries and then the loads."""
        return [*self.generators, *self.capacitors, *self.batteries, *self.loads]
