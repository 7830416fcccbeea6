"""What a plan looks like to the user. Periods are counted from 0."""

from typing import Literal

from feederplan.solver import VERSION
from feederplan.solver.documents.base import Output, optional
from feederplan.solver.documents.messages import Message, StopReason
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.findings import LimitCheck, Obstacle, Tolerated, UnsettledHour
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.worth import Worth
from feederplan.solver.documents.technologies import GeneratorTechnology


class Unit(Output):
    """A new generator, by its rating."""

    bus: str
    p_kw: float
    q_kvar: float
    s_kva: float
    phase: int | None = None
    """The phase, if the unit is single-phase."""
    technology: GeneratorTechnology | None = None
    """Null in results stored before plans could mix them: it is the problem's."""
    group: int | None = optional(None)
    """Its place in `problem.mix`, from 0."""
    max_export_kw: float | None = optional(None)
    """A fixed cap on what it gives."""


class NewLoad(Output):
    """A new load, by what it draws where its shape is 1."""

    bus: str
    p_kw: float
    q_kvar: float
    phase: int | None = None
    profile: str | None = optional(None)
    """The column or the built-in shape that it follows. Without one it is flat."""
    group: int | None = optional(None)


class NewCapacitor(Output):
    """A constant impedance that is always on."""

    bus: str
    q_kvar: float
    """What it gives at a voltage of 1 pu."""
    phase: int | None = None
    group: int | None = optional(None)


class Battery(Output):
    """A new battery, with its schedule through the periods."""

    bus: str
    p_kw: float
    energy_kwh: float
    schedule_kw: list[float]
    """One entry a period, positive when it gives."""
    stored_kwh: list[float]
    """At the end of each period. It begins as full as it ends."""
    phase: int | None = None
    group: int | None = optional(None)


AnyBuilt = Unit | NewCapacitor | Battery | NewLoad


class Built(Output):
    """What a plan builds. Of a mix, only the units that have a size."""

    generators: list[Unit]
    capacitors: list[NewCapacitor] = []
    batteries: list[Battery] = []
    loads: list[NewLoad] = optional([])

    @property
    def built(self) -> list[AnyBuilt]:
        """All the plan's units: its generators, its capacitors, its batteries and then its loads."""
        return [*self.generators, *self.capacitors, *self.batteries, *self.loads]


class Series(Output):
    """Figures through time, without the plan and with it. Each list has one entry for each period."""

    labels: list[str] | None
    hours: list[float]
    output_pu: list[float]
    """The output of the first technology that generates, per unit of its rating; or else the first load's shape."""
    loss_before_kw: list[float]
    loss_after_kw: list[float]
    min_voltage_before_pu: list[float]
    min_voltage_after_pu: list[float]
    max_voltage_before_pu: list[float]
    max_voltage_after_pu: list[float]
    tap_steps_before: list[int] | None = optional(None)
    """Of all regulators together, since the period before. Given where periods follow each other in time."""
    tap_steps_after: list[int] | None = optional(None)
    switchings_before: list[int] | None = optional(None)
    """Likewise, of the switched capacitors."""
    switchings_after: list[int] | None = optional(None)
    outputs_pu: dict[str, list[float]] | None = optional(None)
    """By technology. Only with a mix, as are the next two unless there is `economics`."""
    supply_before_kw: list[float] | None = optional(None)
    """What the sources supply. Negative when they take power back."""
    supply_after_kw: list[float] | None = optional(None)
    import_price: list[float] | None = optional(None)
    """Only where the plan is valued."""
    new_load_kw: list[float] | None = optional(None)
    """What the plan's loads draw together, as they are turned down. Only where it has any."""


class LightLoad(Output):
    """A snapshot's plan, still at its rating, when the load is light."""

    load_scale: float
    """`light_load_scale` times the problem's `load_scale`."""
    max_voltage_pu: float | None
    """Null: the power flow has no solution then."""
    violations: list[LimitCheck]
    tolerates: bool = optional(False)
    """Whether an element ends past a limit then, and is let pass."""

    @property
    def fails(self) -> bool:
        """Whether the plan breaks a limit at light load, or leaves the power flow without a solution."""
        return bool(self.violations) or self.max_voltage_pu is None


Outcome = Literal["optimal", "feasible", "infeasible", "no_feasible_plan_found"]


class PlanResult(Built):
    """A plan, through all periods."""

    kind: str
    outcome: str
    objective: float
    """The value of the problem's `objective`. It may be negative."""
    loss_ratio: float
    """The paper's f1: loss, or energy lost, with the units over that without."""
    deviation_pu: float
    """The paper's f2: the largest difference between a bus's voltage and the set point of its source."""
    lower_bound: float | None
    """No plan within the limits has a lower objective. Only `exact` gives one."""
    gap: float | None
    """(objective - lower_bound) / |objective|."""
    stability_index: float | None = None
    """The lowest of any bus and period: 1 without load, and 0 at the collapse of voltage."""
    stability_index_before: float | None = None
    economics: Worth | None = None
    """Null without `problem.economics`, unless the objective needs none."""
    before: Flow
    after: Flow
    """A fresh power flow of the units as printed."""
    energy_generated_kwh: float | None
    curtailment: Curtailment | None = optional(None)
    """What is withheld under `problem.flexible` or a `max_export_kw`. All other figures are those after it."""
    violations: list[LimitCheck]
    """The limits that the plan breaks."""
    existing_violations: list[LimitCheck]
    """The limits that the feeder breaks before any unit is added."""
    remaining_violations: list[LimitCheck] = []
    """Those of them that it still breaks with the plan, whether or not that counts against the plan."""
    worsens_nothing: bool | None = None
    """The plan keeps every limit as `no_worse` has them, or as `tolerate` has if that is the rule. Null in results
    stored before this was checked."""
    tolerated: list[Tolerated] = []
    """Each bus and branch that ends past a limit and is let pass, by limit and with the worst first."""
    held_back_by: list[Obstacle] = []
    """Where the plan fails, or next to nothing fits: the worst of the existing violations that are the cause."""
    small_plan_fails_on: LimitCheck | None = None
    """Where next to nothing fits: how a plan of 2 % of the feeder's peak power, on the same sites, fails."""
    flat_output: list[str] = []
    """The technologies whose new units ran at their rating day and night, as the periods have no weather for them."""
    unsettled_hours: list[UnsettledHour] = []
    """The periods in which the controls hunt with the plan. They are judged with the controls held where they stand
    without it.
    """
    worst_hour: LimitCheck | None = None
    """The element and period at which the plan goes farthest past a network limit, or comes closest to one."""
    binding: list[LimitCheck]
    """The limits that the plan just reaches. Empty: no limit holds the plan back."""
    worst: list[LimitCheck]
    """Every network limit that was checked, at its worst element and period."""
    not_checked: list[str]
    light_load: LightLoad | None = None
    """Null with periods."""
    caveats: list[str] = []
    """What to know before acting on the plan. `notes` has them too."""
    notes: list[str]
    messages: list[Message] = []
    """The notes in the same order, each with its code. Empty in results that earlier versions stored."""
    stop_reason: StopReason | None = None
    """Why the work ended. `stalled`: a proof had time left and could not close its gap. Null if an earlier version did
    the work.
    """
    series: Series | None
    evaluations: int
    solve_s: float
    version: str = VERSION

    @property
    def tolerated_limits(self) -> list[str]:
        """The names of the limits that `tolerated` has entries for, each once."""
        return list(dict.fromkeys(each.limit for each in self.tolerated))


class OptimizeResult(PlanResult):
    """The best plan that a search found, and how far it is proven."""

    kind: Literal["optimize"] = "optimize"
    outcome: Outcome
    """`optimal` and `infeasible` are proven. Without a feasible plan, `generators` is the best one that worsens
    nothing, if `worsens_nothing` says so and violations remain that were there before; or else the closest one."""
    request: OptimizeRequest
    """With every default and the seed filled in."""


class PlanSummary(Built):
    """A plan without its flows. The fields mean what they do in the result of `optimize`."""

    outcome: Outcome
    objective: float
    loss_ratio: float
    deviation_pu: float
    lower_bound: float | None
    gap: float | None
    loss_kw: float
    """With periods, at the peak load."""
    energy_loss_kwh: float | None
    min_voltage_pu: float
    total_kw: float
    """The sum of the ratings of the PV and wind units."""
    stability_index: float | None = None
    economics: Worth | None = None
    violations: list[LimitCheck]
    remaining_violations: list[LimitCheck] = []
    worsens_nothing: bool | None = None
    held_back_by: list[Obstacle] = []
    small_plan_fails_on: LimitCheck | None = None
    flat_output: list[str] = []
    tolerated_limits: list[str] = []
    """The limits that `tolerated` has entries for."""
    light_load: LightLoad | None = None
    caveats: list[str] = []
    messages: list[Message] = []
    """The caveats in the same order, each with its code. Empty in results that earlier versions stored."""
    stop_reason: StopReason | None = None


def merit(plan: PlanResult | PlanSummary) -> tuple[bool, float]:
    """Return the key that sorts plans with the best first: those within the limits, and then by the objective."""
    return bool(plan.violations), plan.objective
