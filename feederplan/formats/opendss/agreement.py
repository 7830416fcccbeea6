"""Set our flows of a circuit beside OpenDSS's own, in the snapshot and in periods, and say where they differ."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from feederplan.formats.opendss.circuit import Reference, Solution
from feederplan.formats.opendss.control_states import starting_from, with_undecided_held
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.shapes import Sample
from feederplan.formats.reading import Agreement, Comparison, PeriodComparison
from feederplan.solver.documents.faults import InputError, cited, listing
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.wiring import GROUND, ROOT3
from feederplan.solver.documents.requests.problem import OWN_PROFILE, Problem
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.labels import at_period
from feederplan.solver.jobs import Replay, power_flow

POWER_SHARE, VOLTAGE_PU = 0.005, 0.003
"""The reading warns of larger differences. Loads whose model jumps at their voltage limits stay within these."""
_SHARE_OF_LARGEST = 1e-4
"""Where the loss or the supply is near zero, it may also differ by this share of the largest that it reaches."""
_LEAST_KW = 1e-3
_CURE = "Look at what was left out or held, and check any plan in OpenDSS."
_OTHER_STATES = (
    "In the base case, taps or capacitors rest in other states than in OpenDSS, within their bands, and the loss is "
    "{:,.6g} kW. The check started them from OpenDSS's states, where they rest too."
)
_BY_THE_PAST = (
    "Where controls rest within their bands depends on the past. Here a day is run once ahead of itself, and inverters "
    "settle before any tap moves."
)


class _Finding(NamedTuple):
    figures: Comparison
    excess: float
    """The largest difference, as a multiple of what is allowed."""
    switched: list[str]
    """OpenDSS has switched these elements otherwise."""
    is_void: bool
    """True if they differ where OpenDSS's controls never settled. Those may be stuck far from their curves."""


def compare(
    feeder: Feeder, as_written: Feeder, reference: Reference, samples: dict[int, Sample], notes: Notes
) -> Agreement | None:
    """Solve the feeder wherever OpenDSS has, note what differs or could not be checked, and return the figures.

    `as_written` is the feeder with the loads of OpenDSS's snapshot, and `samples` has the feeder's columns at the
    reference's points.
    """
    check, unchecked = _Check(feeder, reference, notes), reference.unchecked
    snapshot, periods = None, list[_Finding]()
    try:
        snapshot = check.snapshot(as_written, reference.snapshot) if reference.snapshot else None
        periods += (check.period(sample, reference.points[point]) for point, sample in samples.items())
    except InputError:
        unchecked = "it has a power flow where none is found here"
    if any(finding.is_void for finding in filter(None, [snapshot, *periods])):
        snapshot = None if snapshot and snapshot.is_void else snapshot
        periods = [finding for finding in periods if not finding.is_void]
        unchecked = unchecked or "OpenDSS's controls do not always settle"
    _report(snapshot, periods, notes)
    if periods and feeder.has_controls and all(finding.excess <= 1 for finding in periods):
        check.run_freely(samples, reference)
    if unchecked:
        extent = "in full " if snapshot or periods else ""
        notes.add("differences", f"The import could not be checked {extent}against OpenDSS: {unchecked}. {_CURE}")
    return Agreement(**dict(snapshot.figures), periods=[each.figures for each in periods]) if snapshot else None


class _Check:
    """Solves the feeder at one moment after another, and measures each flow against OpenDSS's.

    A control with a dead band may rightly rest in any of several states. So our controls may start from OpenDSS's taps
    and capacitor states. They still act, and leave those states if their rules were misread.
    """

    def __init__(self, feeder: Feeder, reference: Reference, notes: Notes) -> None:
        self._feeder, self._kv, self._notes = feeder, feeder.bus_kv(), notes
        solutions = list(filter(None, [reference.snapshot, *reference.points.values()]))
        self._least_loss_kw = _LEAST_KW + _SHARE_OF_LARGEST * max((each.loss_kw for each in solutions), default=0)
        self._least_kva = _LEAST_KW + _SHARE_OF_LARGEST * max((abs(each.source_kva) for each in solutions), default=0)

    def snapshot(self, feeder: Feeder, solution: Solution) -> _Finding:
        """Compare the base case. Raises InputError if it has no solution."""
        own = self._measured(power_flow(feeder), solution)
        if own.excess > 1 and feeder.has_controls:
            alike = self._from_states(feeder, solution, power_flow)
            if alike.excess <= 1:
                self._notes.add("assumptions", _OTHER_STATES.format(own.figures.loss_kw))
                return alike
        return own

    def period(self, sample: Sample, solution: Solution) -> _Finding:
        """Compare one point of OpenDSS's run through time. Raises InputError if it has no solution."""
        found = self._from_states(self._feeder.model_copy(update={"profile": sample.profile}), solution, _only_period)
        figures = PeriodComparison(**dict(found.figures), period=sample.period, period_label=sample.period_label)
        return found._replace(figures=figures)

    def run_freely(self, samples: dict[int, Sample], reference: Reference) -> None:
        """Note where our controls, left to themselves, come to rest elsewhere than in OpenDSS's run.

        That can be told only if OpenDSS has solved every period in turn.
        """
        if not len(samples) == self._feeder.profile_periods == max(samples) + 1:
            self._notes.add("assumptions", f"{_BY_THE_PAST} So in some periods they may differ from OpenDSS's run.")
            return
        run = Replay(self._feeder, Problem(profile_id=OWN_PROFILE), None, "evaluate")
        with suppress(InputError):
            found = [self._measured(run.flows([], point)[0], reference.points[point]) for point in samples]
            if differing := [finding.figures.voltage_difference_pu for finding in found if finding.excess > 1]:
                self._notes.add(
                    "warnings",
                    f"In {len(differing)} of {len(found)} periods, taps or capacitors rest elsewhere than in "
                    f"OpenDSS's run, which moves voltages by up to {max(differing):.2g} pu. {_BY_THE_PAST}",
                )

    def _from_states(self, feeder: Feeder, solution: Solution, solve: Callable[[Feeder], Flow]) -> _Finding:
        started = starting_from(feeder, solution)
        found = self._measured(solve(started), solution)
        if found.excess > 1 and (held := with_undecided_held(started, solve)):
            found = min(found, self._measured(solve(held), solution), key=lambda finding: finding.excess)
        return found

    def _measured(self, flow: Flow, solution: Solution) -> _Finding:
        worst_pu, bus = max(_voltage_differences(self._kv, flow, solution), default=(0, self._feeder.sources[0].bus))
        figures = Comparison(
            loss_kw=flow.loss_kw,
            reference_loss_kw=solution.loss_kw,
            source_kw=flow.source_kw,
            reference_source_kw=solution.source_kw,
            source_kvar=flow.source_kvar,
            reference_source_kvar=solution.source_kvar,
            voltage_difference_pu=worst_pu,
            bus=bus,
        )
        supplied_kva = max(abs(solution.source_kva), math.hypot(flow.load_kw, flow.load_kvar))
        supply_gap_kva = abs(complex(flow.source_kw, flow.source_kvar) - solution.source_kva)
        excess = max(
            worst_pu / VOLTAGE_PU,
            abs(flow.loss_kw - solution.loss_kw) / (POWER_SHARE * abs(solution.loss_kw) + self._least_loss_kw),
            supply_gap_kva / (POWER_SHARE * supplied_kva + self._least_kva),
        )
        return _Finding(figures, excess, solution.switched, excess > 1 and solution.ran_out_of_rounds)


def _only_period(feeder: Feeder) -> Flow:
    return Replay(feeder, Problem(profile_id=OWN_PROFILE), None, "evaluate").peak_flow()


def _voltage_differences(kv: dict[str, float], flow: Flow, solution: Solution) -> Iterator[tuple[float, str]]:
    for bus in flow.buses:
        nodes = {node: complex(*volts) / 1000 / kv[bus.bus] for node, volts in solution.volts.get(bus.bus, {}).items()}
        ours_by_phase = {each.phase: each.voltage_pu for each in bus.phases or []} or {1: bus.voltage_pu}
        for phase, ours in ours_by_phase.items():
            if phase in nodes:
                other, scale = (phase % 3 + 1, 1) if bus.line_to_line else (bus.neutral or GROUND, ROOT3)
                yield abs(abs(nodes[phase] - nodes.get(other, 0)) * scale - ours), bus.bus


def _report(snapshot: _Finding | None, periods: list[_Finding], notes: Notes) -> None:
    """Note how the snapshot and the worst of the periods compare."""
    worst = max(periods, key=lambda finding: finding.excess, default=None)
    differing = sum(finding.excess > 1 for finding in periods)
    for finding in filter(None, (snapshot, worst)):
        when = "in the snapshot"
        if isinstance(figures := finding.figures, PeriodComparison):
            count = f"{differing} of the {len(periods)} periods checked" if differing else f"{len(periods)} periods"
            when = f"in {count}. They are furthest apart{at_period(figures.period, figures.period_label)}"
        if finding.excess > 1:
            sentence = f"This feeder does not agree with OpenDSS's own solution {when}: {_in_words(finding)} {_CURE}"
            notes.add("differences", sentence)
        else:
            notes.add("assumptions", f"Checked against OpenDSS's own solution {when}: {_in_words(finding)}")


def _in_words(finding: _Finding) -> str:
    at = finding.figures
    words = (
        f"the loss is {at.loss_kw:,.6g} kW here and {at.reference_loss_kw:,.6g} kW there, the supply is "
        f"{at.source_kw:,.1f} kW and {at.source_kvar:,.1f} kvar here and {at.reference_source_kw:,.1f} kW and "
        f"{at.reference_source_kvar:,.1f} kvar there, and voltages differ by up to {at.voltage_difference_pu:.2g} pu, "
        f"at bus {cited(at.bus)}."
    )
    if finding.switched:
        words += (
            f" OpenDSS has switched {listing([name[:60] for name in finding.switched], 5)}: protection trips there, "
            "and a run through time starts from each device's Normal state."
        )
    return words
