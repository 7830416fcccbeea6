"""The job kind `envelope`: the most that one bus may export and import in each period."""

from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from feederplan.solver.arrays import RecordArray
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.faults import Fault, InputError, refuse
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.messages import Code, Message, worded
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import EnvelopeRequest
from feederplan.solver.documents.requests.mix import kvar_per_kw
from feederplan.solver.documents.requests.units import GivenPlan, GivenUnit
from feederplan.solver.documents.results.envelope import EnvelopeResult, PowerLimits
from feederplan.solver.documents.results.findings import is_voltage
from feederplan.solver.documents.technologies import TECHNOLOGIES
from feederplan.solver.flow.demand import STEADY
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.hosting.by_period import by_severity, sizes_by_period
from feederplan.solver.hosting.capacity import RESOLUTION_KW
from feederplan.solver.hosting.direction import Direction, HeldFlows
from feederplan.solver.hosting.notes import unrated_cause
from feederplan.solver.hosting.secant import NO_CONSTRAINT, SafeSize
from feederplan.solver.hosting.size_caps import CEILING_KW, DECIMALS, unrated_above_kw
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.periods.arrays import AT_THEIR_RATING
from feederplan.solver.planning.problem_faults import plan_site_faults
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.waivers import waiver_notes
from feederplan.solver.results.findings import existing_violation_notes, existing_violations
from feederplan.solver.results.not_checked import not_checked
from feederplan.solver.results.tolerated import hunting_note, unsettled_hours
from feederplan.solver.stopping import Stopped, Stopper

SHARE_DONE = 0.5
"""The progress that is shown while the limits are sought."""
_HELD = Code.CONTROLS_HELD.says(
    "Taps were held: regulators and switched capacitors stand where they settle without the connection. So the limits "
    "hold for a sudden change. Once the controls have acted there may be more room, or less."
)


class Envelope(Kind[EnvelopeRequest, EnvelopeResult]):
    """The operating envelope of one bus, as a single task."""

    full_output = True

    def settle(self, request: EnvelopeRequest) -> EnvelopeRequest:
        """Refuse a mix, and fill in the power factor of the import before the problem's own gets its default."""
        problem = request.problem
        if problem.mix:
            message = "An envelope is for a bus, whatever connects there. Leave the mix out, and give power_factor."
            raise InputError([Fault(("problem", "mix"), message)])
        power_factor = request.import_power_factor or problem.power_factor or TECHNOLOGIES["load"].power_factor
        if problem.technology == "load":
            problem = problem.model_copy(update={"technology": "pv", "output_profile": None})
        return request.model_copy(update={"import_power_factor": power_factor, "problem": problem})

    def prepare(self, study: Study, request: EnvelopeRequest) -> EnvelopeRequest:
        """Check that a unit can connect at the bus."""
        plan = GivenPlan(generators=[GivenUnit(bus=request.bus, phase=request.phase, p_kw=0)])
        refuse(Fault(each.place[-1:], each.message) for each in plan_site_faults(study.network, plan, "plan"))
        _ = study.peak  # Refuses a load that the feeder cannot carry.
        return request

    def effort(self, request: EnvelopeRequest) -> Effort:
        """Return the size of a search for one unit."""
        return Effort(units=1)

    def run_task(self, study: Study, request: EnvelopeRequest, index: int, watcher: Watcher) -> Json:
        """Find both limits in every period. The output is the whole result, or empty after a cancel."""
        try:
            return envelope(study.no_worse(), request, watcher).model_dump(mode="json")
        except Stopped:
            return {}

    def assemble(self, request: EnvelopeRequest, outputs: Iterable[Json | None]) -> EnvelopeResult | None:
        """Read the result back from the one output."""
        (output,) = outputs
        return EnvelopeResult.model_validate(output) if output else None

    def warm_up_jobs(self, radial: Feeder, meshed: Feeder) -> Iterator[tuple[Feeder, EnvelopeRequest]]:
        """Yield an envelope on each engine."""
        for feeder in (radial, meshed):
            yield feeder, EnvelopeRequest(feeder_id="warm-up", bus="18")


def envelope(study: Study, request: EnvelopeRequest, watcher: Watcher) -> EnvelopeResult:
    """Return the envelope of a prepared request. Raises Stopped."""
    start = clock()
    _ = study.calendar  # Reading the labels takes most memory, so it comes before the flows are held.
    exports, imports = _both_ways(study, request, Stopper(watcher, SHARE_DONE))
    watcher([], 1.0)
    existing = existing_violations(study)
    return EnvelopeResult(
        bus=request.bus,
        phase=request.phase,
        labels=study.periods.labels,
        hours=study.periods.hours.tolist(),
        exports=exports,
        imports=imports,
        controls="held" if study.before.controls.size else None,
        existing_violations=existing,
        not_checked=not_checked(study),
        **worded([*_input_notes(study), *existing_violation_notes(existing), *_notes(study, exports, imports)]),
        solve_s=clock() - start,
        request=request,
    )


def _both_ways(study: Study, request: EnvelopeRequest, stop: Stopper) -> list[PowerLimits]:
    """Return the limits of export and of import, which share each period's flow without the connection."""
    problem, site = study.problem, study.network.site_of(request.bus, request.phase or 0)
    power_factors = problem.unit_power_factor, request.import_power_factor or 1
    powers = (1, problem.kvar_per_kw), (-1, -kvar_per_kw(power_factors[1]))
    ways = NewUnit.array((site, kw, kvar, STEADY, False) for kw, kvar in powers)
    flows = HeldFlows(study, Direction(ways[:1], study.periods.demand))
    periods = by_severity(flows, 0)
    sizes = sizes_by_period(flows, ways.reshape(-1, 1), np.full(2, CEILING_KW), periods, RESOLUTION_KW, stop)
    sizes[:] = np.take(sizes, periods.argsort(), 1)
    return [_power_limits(flows, cast("RecordArray[SafeSize]", sizes[way]), power_factors[way]) for way in range(2)]


def _power_limits(flows: HeldFlows, sizes: RecordArray[SafeSize], power_factor: float) -> PowerLimits:
    """Return the result's entry for one direction, from its safe size in each period."""
    study, sites = flows.study, flows.direction.units["site"]
    limits, elements = flows.causes(sizes)
    kw = np.where(sizes["constraint"] == NO_CONSTRAINT, np.inf, flows.usable_kw(sizes).round(DECIMALS))
    by_hour, most = study.calendar.table("hour", kw), int(kw.argmax())
    return PowerLimits(
        power_factor=power_factor,
        firm_kw=kw.min() if kw.min() < np.inf else None,
        limit_kw=[None if each == np.inf else each for each in kw.tolist()],
        limit=limits,
        element=elements,
        by_hour_kw=by_hour[0] if by_hour else None,
        by_month_hour_kw=study.calendar.table("month_hour", kw),
        unrated_above_kw=unrated_above_kw(study, sites, kw[most]) if is_voltage(limits[most]) else None,
    )


def _input_notes(study: Study) -> Iterator[Message]:
    yield from Code.FEEDER_WARNING.each(study.network.warnings)
    yield from (note for note in study.periods.notes if AT_THEIR_RATING not in note.text)  # It has no such units.
    yield from Code.WAIVER.each(waiver_notes(study.network, study.problem.limits))
    yield from hunting_note(unsettled_hours(study, study.before), with_plan=False)


def _notes(study: Study, exports: PowerLimits, imports: PowerLimits) -> Iterator[Message]:
    if study.before.controls.size:
        yield _HELD
    if study.calendar.assumption:
        yield Code.SCHEDULE_CLOCK.says(study.calendar.assumption)
    if (unrated := unrated_cause(study)) and any(map(is_voltage, {*exports.limit, *imports.limit})):
        yield Code.RATINGS_MISSING.says(
            f"{unrated[0]}, so a limit may be far more than the conductors can carry. {unrated[1]}."
        )
    if study.problem.flexible:
        yield Code.FLEXIBLE_TERMS.says("An envelope depends on the limits alone: the flexible terms play no part.")
    yield Code.ONE_UNIT_ALONE.says("The envelope is for this bus alone: those of several buses do not add up.")
