"""What a PVSystem gives by itself at each point of a run, by the rules of OpenDSS's PVSystem model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.formats.opendss import clock as clocks
from feederplan.formats.opendss.circuit import Circuit, Element
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.feeder.controls import Inverter

Curve = tuple[tuple[float, ...], tuple[float, ...]]
"""An XYCurve, as its x and its y. One without points is 1 everywhere."""
_LEAST_KVA = 1e-9


class PvSystem(NamedTuple):
    """The settings of a PVSystem that decide its power, in kW, kvar and kVA."""

    pmpp: float
    irradiance: float
    temperature: float
    kva: float
    most_kw: float
    cut_in_kw: float
    cut_out_kw: float
    efficiency: Curve
    by_temperature: Curve
    power_factor: float
    kvar: float | None
    """If this is set, it is asked for in place of the power factor."""
    most_kvar: float
    most_absorbed_kvar: float
    no_var_below_kw: float
    full_var_above_kw: float
    var_follows_inverter: bool
    pf_priority: bool
    watt_priority: bool

    @property
    def remembers(self) -> bool:
        """Whether its power may depend on the points before."""
        return self.cut_in_kw > self.cut_out_kw or (self.kvar is not None and self.full_var_above_kw > 0)

    def available_kw(self, sun: Floats, temperature: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the kW before any limit of kVA, and whether the inverter is on. `sun` multiplies the irradiance.

        All have the shape (points,), and the first point is the snapshot. Between cut-out and cut-in, the inverter
        stays as it was.
        """
        panel_kw = self.irradiance * sun * self.pmpp * _looked_up(self.by_temperature, temperature)
        is_on = panel_kw >= self.cut_out_kw
        is_on = is_on[_last_where(~is_on | (panel_kw >= self.cut_in_kw))]
        kw = panel_kw * _looked_up(self.efficiency, panel_kw / self.kva)
        return np.where(is_on, np.minimum(kw, self.most_kw), 0), is_on

    def asked(self, kw: Floats, is_on: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Return the kW and the kvar within the limits on kvar, but not yet within the kVA."""
        ratio = math.copysign(math.sqrt(max(1 / self.power_factor**2 - 1, 0)), self.power_factor)
        wanted = kw * ratio if self.kvar is None else np.full(len(kw), self.kvar)
        limit = self.most_kvar if (ratio if self.kvar is None else self.kvar) > 0 else self.most_absorbed_kvar
        is_low = kw < self.full_var_above_kw
        # At a power factor, OpenDSS goes to this direction's limit as soon as the kvar pass that of either direction.
        onset = min(self.most_kvar, self.most_absorbed_kvar) if self.kvar is None else limit
        is_limited = ~is_low & (abs(wanted) > onset)
        kvar = np.where(is_limited, limit * np.sign(wanted), wanted)
        if self.full_var_above_kw > 0:
            ramp = limit * kw / self.full_var_above_kw
            kvar = np.where(is_low, wanted.clip(-ramp, ramp), kvar)
        is_silent = (kw < self.no_var_below_kw) | (~is_on & self.var_follows_inverter)
        if self.pf_priority:
            kw = kw * np.divide(kvar, wanted, out=np.ones(len(kw)), where=is_limited & ~is_silent)
        # Once it has cut out on the ramp, OpenDSS leaves stated kvar where they were.
        is_left = is_low & ~is_on & ~is_silent & (self.kvar is not None)
        return kw, np.where(is_silent, 0, kvar)[_last_where(~is_left)]

    def within_kva(self, kw: Floats, kvar: Floats) -> tuple[Floats, Floats]:
        """Return the kW and the kvar that the priority leaves of these within the inverter's kVA."""
        if self.pf_priority:
            share = self.kva / np.maximum(np.hypot(kw, kvar), self.kva)
            return kw * share, kvar * share
        if self.watt_priority:
            kw = np.minimum(kw, self.kva)
            spare_kvar = np.sqrt(self.kva**2 - kw**2)
            return kw, kvar.clip(-spare_kvar, spare_kvar)
        kvar = kvar.clip(-self.kva, self.kva)
        return np.minimum(kw, np.sqrt(self.kva**2 - kvar**2)), kvar


def pv_system(circuit: Circuit, unit: Element) -> PvSystem:
    """Return the settings of a PVSystem. It holds its kvar if the scripts set those after any power factor."""

    def curve(name: str) -> Curve:
        found = next((each for each in circuit.elements["xycurve"] if each.name == unit[name]), None)
        return (tuple(found["xarray"] or ()), tuple(found["yarray"] or ())) if found else ((), ())

    return PvSystem(
        pmpp=unit["pmpp"],
        irradiance=unit["irradiance"],
        temperature=unit["temperature"],
        kva=max(unit["kva"], _LEAST_KVA),
        most_kw=unit["pmpp"] * unit["%pmpp"] / 100,
        cut_in_kw=unit["%cutin"] * unit["kva"] / 100,
        cut_out_kw=unit["%cutout"] * unit["kva"] / 100,
        efficiency=curve("effcurve"),
        by_temperature=curve("p-tcurve"),
        power_factor=unit["pf"] or 1,
        kvar=unit.values.get("asked_kvar"),
        most_kvar=unit["kvarmax"],
        most_absorbed_kvar=unit["kvarmaxabs"],
        no_var_below_kw=(unit["%pminnovars"] or 0) * unit["pmpp"] / 100,
        full_var_above_kw=(unit["%pminkvarmax"] or 0) * unit["pmpp"] / 100,
        var_follows_inverter=unit["varfollowinverter"],
        pf_priority=unit["pfpriority"],
        watt_priority=unit["wattpriority"],
    )


def output(system: PvSystem, weather: tuple[Floats, Floats], control: Inverter | None) -> tuple[Floats, Floats]:
    """Return the kW and the kvar at each of the `weather`'s multipliers of irradiance and temperatures.

    Under a `control` they are what the unit could give before its kVA are shared out. A volt-var curve sets the kvar.
    """
    kw, is_on = system.available_kw(*weather)
    if control and control.volt_var:
        return kw, np.zeros(len(kw))
    kw, kvar = system.asked(kw, is_on)
    return (kw, kvar) if control else system.within_kva(kw, kvar)


def weather(circuit: Circuit, unit: Element, sun: str | None, heat: str | None) -> tuple[Floats, Floats]:
    """Return the values of these shapes of irradiance and temperature in the snapshot, and then at each point."""
    hours = circuit.clock.hours if circuit.clock and (sun or heat) else np.zeros(0)
    own = circuit.clock and clocks.start_h(unit, circuit.clock.mode)
    factors = clocks.values(circuit.shapes[sun], "p", hours + (own or 0)) if sun else np.ones(len(hours))
    degrees = clocks.values(circuit.shapes[heat], "p", hours) if heat else np.full(len(hours), unit["temperature"])
    return np.append(1, factors), np.append(unit["temperature"], degrees)


def _last_where(holds: NDArray[np.bool_]) -> Ints:
    """Return for each point the latest one, up to itself, at which a condition holds, or else the first."""
    return np.maximum.accumulate(np.where(holds, np.arange(len(holds)), 0))


def _looked_up(curve: Curve, at: Floats) -> Floats:
    """Return a curve's values, continuing the slopes at its ends."""
    x, y = map(np.array, curve)
    if len(x) < 2:
        return np.full(len(at), y[0] if len(y) else 1)
    left = (np.searchsorted(x, at) - 1).clip(0, len(x) - 2)
    slopes = np.divide(np.diff(y), np.diff(x), out=np.zeros(len(x) - 1), where=np.diff(x) != 0)
    return np.asarray(y[left] + (at - x[left]) * slopes[left])
