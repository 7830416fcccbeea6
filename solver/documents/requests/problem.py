"""What a planner asks for: the units to place, the objective and the limits.

Only single fields are checked here. `planning.study` checks them against each other and the feeder.
"""

from typing import Literal, Self

from pydantic import Field

from feederplan.solver.documents.base import Id, Input, optional
from feederplan.solver.documents.feeder.controls import Inverter
from feederplan.solver.documents.profile import MAX_PERIODS, LoadScale, Period
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.mix import Economics, Group, ObjectiveName, Sites, kvar_per_kw
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.documents.technologies import TECHNOLOGIES, GeneratorTechnology

OWN_PROFILE = "feeder"
"""The `profile_id` of the profile that a feeder holds."""
USUAL_DC_AC_RATIO = 1.3
"""About what ground-mounted plants are built with. It lets PV reach its AC rating in a typical year."""


class OutputCurve(Input):
    """How weather becomes output."""

    pv_model: Literal["linear", "pvwatts"] = optional("linear")
    """How irradiance becomes PV output: by the paper's straight line, which has no losses, or by PVWatts, with those
    of heat, the system and the inverter. A unit's kW is its AC rating in both."""
    rated_irradiance_w_m2: float = Field(1000, ge=1, le=2000)
    """For `linear`: PV output rises to its rating at this irradiance, W/m2."""
    dc_ac_ratio: float | None = optional(None, ge=0.5, le=3)
    """For `pvwatts`: the kW of modules for each kW of a unit's AC rating. Default: 1.3."""
    system_losses_pct: float = optional(14.08, ge=0, le=99)
    """For `pvwatts`: the DC power lost to soiling, shading, mismatch, wiring and outages, percent."""
    gamma_pct_per_c: float = optional(-0.37, ge=-1, le=0)
    """For `pvwatts`: the change in the modules' power as their cells warm, percent per degree Celsius."""
    inverter_efficiency_pct: float = optional(96, ge=50, le=99.5)
    """For `pvwatts`: the inverter's nominal efficiency, percent."""
    cut_in_m_s: float = Field(3, ge=0, le=120)
    """Wind output starts at this speed, m/s."""
    rated_m_s: float = Field(12, ge=0, le=120)
    """Wind output rises linearly to its rating at this speed, m/s."""
    cut_out_m_s: float = Field(25, ge=0, le=120)
    """Wind output is 0 from this speed up, m/s."""

    @property
    def dc_per_ac(self) -> float:
        """The `dc_ac_ratio`, with its default filled in."""
        return self.dc_ac_ratio or USUAL_DC_AC_RATIO


class Problem(Input):
    """Which units may be built, what they are to achieve, and within which limits."""

    technology: Literal[GeneratorTechnology, "load"] = "pv"
    """The technology of the new generators, or load for the hosting capacity of a new load."""
    units: int = Field(3, ge=1, le=1000)
    """How many generators to place, at most one a bus."""
    sites: Sites = "all"
    """Where units may go: any bus, the APLS candidates, the top `units` candidates, or the buses listed."""
    mix: list[Group] | None = optional(None, min_length=1, max_length=20)
    """In place of `technology` and `units`: groups of PV, wind, capacitors and batteries, planned together."""
    objective: ObjectiveName = optional("loss_and_voltage")
    """What is minimised. By default `loss_weight` x (loss with the units / loss without) + (1 - `loss_weight`) x
    voltage deviation. Or the yearly cost, the tonnes emitted a year, minus the lowest stability index, or minus the kW
    of PV and wind."""
    economics: Economics | None = optional(None)
    """Prices and a budget. With them any plan is valued, whatever the objective."""
    loss_weight: float = Field(0.6, ge=0, le=1)
    """Weight of loss against voltage deviation."""
    load_scale: LoadScale = 1
    """Multiplies every load, in every period."""
    light_load_scale: LoadScale = 0.3
    """A snapshot's plan is also checked at this share of its load."""
    power_factor: float | None = Field(None, ge=0.1, le=1)
    """The power factor of the new generators and loads. Default: 1 for PV, 0.866 for wind, 0.95 for a load."""
    absorb_kvar: bool = False
    """Whether units below unity power factor absorb reactive power. By default they inject it."""
    inverter: Inverter | None = optional(None)
    """Volt-var and volt-watt curves for the new units to follow. A plan with them is not proven."""
    single_phase: bool = optional(False)
    """On a feeder with phases, connect each unit to one phase. By default units are three-phase."""
    limits: Limits = Limits()
    committed: GivenPlan | None = optional(None)
    """Units and loads that are accepted and not yet built: the queue ahead of this request. They count in `before` and
    are never turned down, but the tolerance is measured without them."""
    flexible: Flexible | None = optional(None)
    """The terms on which new generators and loads may be turned down. Default: the connection is firm."""
    periods: list[Period] | None = Field(None, min_length=1, max_length=MAX_PERIODS)
    """The periods to plan for. Default: one snapshot, with the units at their rating."""
    profile_id: Id | None = None
    """In place of `periods`: a stored profile, or the built-in `peak-and-light`, `typical-day` or `typical-year`;
    or `feeder`, for the profile that came with the feeder."""
    weather_id: Id | None = optional(None)
    """A stored or built-in profile whose weather is laid on the periods of `profile_id`, in place of any that those
    have. A note says how the times were matched. Without any weather, the new units run at their rating throughout."""
    net_load: bool | None = optional(None)
    """Whether the periods' load is net of the existing generators, as a meter at the feeder's head reads it. If true,
    their output is added back to it. If false or not given, it is used as it is; if not given, a note says where they
    may count twice."""
    load_profiles: dict[Id, Id] = {}
    """The column that loads follow, by bus or by id. Overrides the feeder's own `profile` and `q_profile` fields.
    A key that is the bus of a load is read as a bus."""
    load_q_profiles: dict[Id, Id] = optional({})
    """The column that the reactive power of loads follows, by bus or by id. Default: that of their active power."""
    generator_profiles: dict[Id, Id] = {}
    """The column that existing generators follow, by bus or by id. `pv_output_pu` and `wind_output_pu` stand for the
    weather."""
    generator_q_profiles: dict[Id, Id] = optional({})
    """The column that the reactive power of existing generators follows, by bus or by id. Default: that of their
    active power."""
    capacitor_profiles: dict[Id, Id] = optional({})
    """The column that capacitors follow, by bus or by id: 1 is on and 0 is off."""
    output_profile: Id | None = optional(None)
    """The named column that the new units follow, in place of `output_pu` and the weather. Where the periods have
    neither, the default is the mean of the columns that existing generators of their technology follow. A new
    load is flat without it, and may also name `depot_charging`, `home_charging` or `heat_pump`."""
    output_curve: OutputCurve = OutputCurve()

    @property
    def groups(self) -> list[Group]:
        """The problem as a list of groups, with its defaults filled in. `technology` and `units` make one group."""
        groups = []
        for group in self.mix or [Group(technology=self.technology, units=self.units)]:
            defaults: dict[str, object] = {"sites": self.sites}
            if "power_factor" in group.traits.fields and not group.min_power_factor:
                defaults["power_factor"] = self.power_factor or group.traits.power_factor
                if group.generates:
                    defaults["absorb_kvar"] = self.absorb_kvar
            if group.traits.draws and not self.mix:
                defaults["profile"] = self.output_profile
            groups.append(group.model_copy(update={k: v for k, v in defaults.items() if getattr(group, k) is None}))
        return groups

    def least_units(self, group: int) -> int:
        """Return how many units that one of the `groups` must build. Its `units` is the most that it may.

        `technology` and `units` ask for exactly that many, and a group of a `mix` may leave any unit out.
        """
        return 0 if self.mix else self.units

    def position_in_mix(self, group: int) -> int | None:
        """Return the `group` by which requests and results name one of the `groups`, or None if they name none."""
        return group if self.mix else None

    def only_group(self, group: int) -> Self:
        """Return the problem with just that one of its `groups`, which keeps its least and most counts."""
        return self.model_copy(update={"mix": [self.groups[group]]}) if self.mix else self

    @property
    def most_units(self) -> int:
        """The most units that all groups together may build."""
        return sum(group.units for group in self.groups)

    @property
    def technologies(self) -> list[str]:
        """The technologies of the groups that follow the weather, each once."""
        return list(dict.fromkeys(group.technology for group in self.groups if group.traits.shape == "weather"))

    @property
    def generator_technology(self) -> str:
        """The technology of a generator that states none."""
        return next(iter(self.technologies), "pv" if self.technology == "load" else self.technology)

    @property
    def unit_power_factor(self) -> float:
        """The power factor of a new unit of `technology`, with its default filled in."""
        return self.power_factor or TECHNOLOGIES[self.technology].power_factor

    @property
    def kvar_per_kw(self) -> float:
        """The kvar that a new unit of `technology` injects with each kW. It is negative if the unit absorbs."""
        return kvar_per_kw(self.unit_power_factor, self.absorb_kvar)
