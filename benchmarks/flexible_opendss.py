"""An envelope and a dispatch replayed in OpenDSS, hour after hour, with the limits applied by code of our own here."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import dss
import numpy as np

from benchmarks.circuits import command
from benchmarks.rule import RUN_IN, Run, breach
from feederplan.formats.export import FORMATS
from feederplan.solver import jobs
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.mix import kvar_per_kw
from feederplan.solver.documents.results.envelope import EnvelopeResult
from feederplan.solver.documents.results.evaluate import EvaluateResult

LEAST_KW = 0.6
"""One percent more is at least this, since the solver may take an output below 0.5 kW as none."""


class Agreement(NamedTuple):
    """What OpenDSS makes of the limits in kW that a result gives."""

    worst_pu: float
    """How far past a limit any node or branch is at those powers. It is not positive if all are kept."""
    limited_hours: int
    """The hours in which a power is held back. An envelope has each hour twice, for export and for import."""
    loose_hours: list[int]
    """Those of them in which 1 % more breaks nothing."""


def exported(feeder: Feeder) -> Any:
    """Return the OpenDSS circuit that our exporter's script builds, solved."""
    dss.DSS.Text.Commands(FORMATS["opendss"].write(feeder, "exported").splitlines())
    command("set tolerance=1e-10")
    return dss.DSS.ActiveCircuit


def hours_of(year: Profile, first: int, count: int) -> Profile:
    """Return a stretch of a profile's load and sun."""
    rows, sun = slice(first, first + count), np.minimum(np.array(year.irradiance_w_m2) / 1000, 1).tolist()
    return Profile(hours=year.hours[rows], load_scale=(year.load_scale or [])[rows], pv_output_pu=sun[rows])


class Replay:
    """A circuit with a three-phase source of constant power at each of some buses. A load is a negative one."""

    def __init__(self, circuit: Any, feeder: Feeder, buses: Sequence[str]) -> None:
        self.circuit = circuit
        for number, bus in enumerate(buses):
            circuit.SetActiveBus(bus)
            place = f"bus1={bus} phases=3 kv={circuit.ActiveBus.kVBase * 3**0.5}"
            command(f"new generator.new{number} {place} kw=0 kvar=0 model=1 vminpu=0.1 vmaxpu=5")
        command("set controlmode=off", "solve", "set controlmode=static")
        rated = {branch.id.lower() for branch in jobs.power_flow(feeder).branches if branch.loading_pct is not None}
        self._rated = np.array([name.partition(".")[2].lower() in rated for name in circuit.PDElements.AllNames])
        self._phases = np.array([name.rpartition(".")[2] in ("1", "2", "3") for name in circuit.AllNodeNames])
        self._last_hour = self._controls()

    def inject(self, kva: Any) -> None:
        units = self.circuit.Generators
        for number, power in enumerate(kva):
            units.Name = f"new{number}"
            units.kW, units.kvar = power.real, power.imag

    def through(self, load_scales: Sequence[float], kva: Any) -> Iterator[int]:
        """Yield each hour once the controls have acted in it, after a day of run-in. `kva` is by hour and unit."""
        for clock, hour in enumerate([*range(RUN_IN), *range(len(load_scales))], 1):
            self.circuit.Solution.LoadMult, self.circuit.Solution.Hour = load_scales[hour], clock
            self._last_hour = self._controls()
            self.inject(kva[hour])
            command("solve")
            if clock > RUN_IN:
                yield hour

    def state(self) -> tuple[Floats, Floats]:
        """Return the voltages and the loadings, in per unit."""
        loadings = self.circuit.PDElements.AllPctNorm()[self._rated] / 100 if self._rated.any() else np.zeros(0)
        return self.circuit.AllBusVmagPu[self._phases], loadings

    def held(self, kva: Any) -> tuple[Floats, Floats]:
        """Return the state with these powers, and the controls where they stand."""
        self.inject(kva)
        self.circuit.Solution.SolveNoControl()
        return self.state()

    def instead(self, kva: Any) -> tuple[Floats, Floats]:
        """Return the state had the hour come with these powers, and the controls acted on them. It leaves no trace."""
        this_hour = self._controls()
        self._put(*self._last_hour)
        self.inject(kva)
        command("solve")
        state = self.state()
        self._put(*this_hour)
        return state

    def _controls(self) -> tuple[list[int], list[list[int]]]:
        """Return the taps, and the states of the capacitors."""
        circuit = self.circuit
        return [each.TapNumber for each in circuit.RegControls], [each.States.tolist() for each in circuit.Capacitors]

    def _put(self, taps: list[int], banks: list[list[int]]) -> None:
        for regulator, tap in zip(self.circuit.RegControls, taps, strict=True):
            if regulator.TapNumber != tap:
                regulator.TapNumber = tap
        for bank, states in zip(self.circuit.Capacitors, banks, strict=True):
            if bank.States.tolist() != states:
                bank.States = states


def excess(before: Sequence[Floats], after: Sequence[Floats], limits: Limits) -> float:
    """Return how far any voltage or loading is past its bound for one hour, in per unit."""
    tolerates = limits.existing_violations == "tolerate"
    constraints = [
        (before[0], after[0], limits.max_voltage_pu, limits.tolerance_pu),
        (-before[0], -after[0], -limits.min_voltage_pu, limits.tolerance_pu),
        (before[1], after[1], (limits.max_loading_pct or np.inf) / 100, limits.tolerance_pct / 100),
    ]
    return max(
        float((now - np.maximum(limit, was + tolerance * tolerates)).max(initial=-np.inf))
        for was, now, limit, tolerance in constraints
    )


def envelope_in_opendss(circuit: Any, feeder: Feeder, hours: Profile, result: EnvelopeResult) -> Agreement:
    """Solve each hour at its limits of export and of import and 1 % above them, with the controls held."""
    replay, limits, scales = (
        Replay(circuit, feeder, [result.bus]),
        result.request.problem.limits,
        hours.load_scale or [],
    )
    directions = [
        (result.exports.limit_kw, complex(1, result.request.problem.kvar_per_kw)),
        (result.imports.limit_kw, -complex(1, kvar_per_kw(result.imports.power_factor))),
    ]
    worst_pu, loose = -np.inf, []
    for hour in replay.through(scales, np.zeros((len(scales), 1), complex)):
        before = replay.state()
        for limits_kw, kva in directions:
            kw = limits_kw[hour]
            assert kw is not None
            worst_pu = max(worst_pu, excess(before, replay.held([kw * kva]), limits))
            if excess(before, replay.held([(kw + max(0.01 * kw, LEAST_KW)) * kva]), limits) <= 0:
                loose.append(hour)
    return Agreement(worst_pu, 2 * len(scales), loose)


def dispatch_in_opendss(build: Callable[[], Any], feeder: Feeder, hours: Profile, result: EvaluateResult) -> Agreement:
    """Run a plan of PV or of flat loads within its reported limits, with the controls acting, and apply the whole rule.

    An hour is loose if all units that are turned down may give or take 1 % more in it, after the same hours before.
    """
    plan, limits, scales = result.request.plan, result.request.problem.limits, hours.load_scale or []
    units = [*plan.generators, *plan.loads]
    kva_per_kw = np.array([complex(1, (unit.q_kvar or 0) / unit.p_kw) for unit in units]) * (-1 if plan.loads else 1)
    offered_kw = np.outer(np.ones(len(scales)) if plan.loads else hours.pv_output_pu, [unit.p_kw for unit in units])
    limits_kw = [unit.limit_kw for unit in result.curtailment.units] if result.curtailment else np.inf
    kw = np.minimum(offered_kw, np.transpose(limits_kw))
    more_kva = np.minimum(kw + np.maximum(0.01 * kw, LEAST_KW), offered_kw) * kva_per_kw
    is_cut = (kw < offered_kw - 1e-6).any(1)

    replay = Replay(build(), feeder, [unit.bus for unit in units])
    before = [replay.state() for _ in replay.through(scales, 0 * more_kva)]
    replay, after, loose = Replay(build(), feeder, [unit.bus for unit in units]), [], []
    for hour in replay.through(scales, kw * kva_per_kw):
        after.append(replay.state())
        if is_cut[hour] and excess(before[hour], replay.instead(more_kva[hour]), limits) <= 0:
            loose.append(hour)
    runs = (Run(*map(np.array, zip(*states, strict=True)), loss_kw=np.zeros(0)) for states in (before, after))
    return Agreement(breach(*runs, limits), int(is_cut.sum()), loose)
