"""Generators as OpenDSS's PVSystem, with an inverter's curves as its InvControl."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederplan.formats.export.opendss_shapes import Quantity, Shapes
from feederplan.formats.export.opendss_words import array, values
from feederplan.solver.documents.feeder.controls import CurvePoint, Inverter
from feederplan.solver.documents.feeder.document import Generator

DARK = "0.000000000001"
"""The irradiance of a unit that is dark only in the snapshot. Its shape multiplies this, so it cannot be 0."""
_CUT_OUT_PCT = 1e-6
"""Below this share of its kVA, an inverter is off. `DARK` lies below it."""
_ALMOST_ALL = 1 - 1e-10
"""With no kvar at all to spare, OpenDSS's volt-var control goes by `kvarMax`, or never settles. So where the spare
kvar matter, the kW stop at this share of the kVA."""
_PRIORITIES = {"var": "", "watt": " wattpriority=yes", "power_factor": " pfpriority=yes"}
_Points = list[tuple[float, float]]


def power_factor(kw: float, kvar: float) -> float:
    """Return the power factor of a positive kW as OpenDSS has it: negative where the kvar are."""
    return math.copysign(kw / math.hypot(kw, kvar), kvar or 1)


class PvSystem(NamedTuple):
    """A generator as a PVSystem. That never draws power, and without a volt-var curve its kvar follow no shape."""

    unit: Generator
    """The generator, with its rating as `p_kw`."""
    kw: Quantity
    """The power that is available to it."""
    reactive: dict[str, float]
    """Its fixed `pf` or `kvar`."""
    rest: tuple[Quantity, Quantity]
    """The kW and kvar that it cannot follow, and which are left to a Generator beside it."""
    at_night: bool = False
    """Whether it gives kvar while it has no kW."""

    @property
    def is_whole(self) -> bool:
        """Whether it leaves nothing to a Generator."""
        return not any(each.peak for each in self.rest)

    @property
    def _inverter(self) -> Inverter:
        return self.unit.inverter or Inverter()

    @property
    def _kva(self) -> float:
        """The kVA to which the inverter's settings refer."""
        return self.unit.p_kw * (self._inverter.kva_per_kw or 1)

    @property
    def _pmpp(self) -> float:
        """The kW at an irradiance of 1. OpenDSS takes no volt-watt curve that rises above them."""
        shares = [point.share for point in self._inverter.curves[1] if self._inverter.volt_watt_base == "rated_kw"]
        return self.unit.p_kw * max([1, *shares])

    def properties(self, shapes: Shapes, label: str) -> str:
        """Return its properties other than its connection. `label` names its shape, if that is new."""
        inverter, pmpp, (least_kvar, most_kvar) = self._inverter, self._pmpp, self._kvar_limits()
        is_dark = self.kw.varies and self.kw.now < pmpp * float(DARK)
        irradiance = f"irradiance={DARK}" if is_dark else values(irradiance=self.kw.now / pmpp)
        numbers = {"kva": self._whole_kva(), "kvarmax": most_kvar, "kvarmaxabs": -least_kvar, **self.reactive}
        if _goes_by_spare(inverter):
            numbers["pct_pmpp"] = 100 * _ALMOST_ALL * self._kva / pmpp
        elif self.kw.peak > pmpp * (1 + 1e-9):
            numbers["pct_pmpp"] = 100 * self.kw.peak / pmpp
        if inverter.volt_var:
            thresholds = {"pct_pminnovars": inverter.no_var_below_pu, "pct_pminkvarmax": inverter.full_var_above_pu}
            numbers |= {name: 100 * pu * self.unit.p_kw / pmpp for name, pu in thresholds.items() if pu}
        switching = f"{values(pct_cutin=_CUT_OUT_PCT, pct_cutout=_CUT_OUT_PCT)} varfollowinverter="
        shape = shapes.of_multiple(label, self.kw, pmpp * float(DARK) if is_dark else self.kw.now)
        settings = f"{switching}{'no' if self.at_night else 'yes'}{_PRIORITIES[inverter.priority]}"
        return f"{values(pmpp=pmpp)} {irradiance} {values(**numbers)} {settings}{shape}"

    def control(self, name: str) -> Iterator[str]:
        """Yield the curves and the InvControl of the PVSystem of this name, if it has any curve."""
        inverter = self._inverter
        var, watt = map(_points, inverter.curves)
        gain = self.unit.p_kw / self._pmpp
        curves = {
            "vvc_curve1": var and self._volt_var(var),
            "voltwatt_curve": watt and _clipped([(pu, share * gain) for pu, share in watt], 0, 1),
        }
        named = [f"{key}={name}_{key}" for key, points in curves.items() if points]
        yield from (f"New XYcurve.{name}_{key} {_level_beyond(points)}" for key, points in curves.items() if points)
        if named:
            mode = "combimode=vv_vw" if var and watt else "mode=voltvar" if var else "mode=voltwatt"
            var_base = "varaval" if inverter.volt_var_base == "spare_kvar" else "varmax"
            watt_base = "pavailablepu" if inverter.volt_watt_base == "available_kw" else "pmpppu"
            settling = values(voltagechangetolerance=1e-7, varchangetolerance=1e-6, activepchangetolerance=1e-6)
            steps = values(deltaq_factor=0.2, deltap_factor=0.2)
            yield f"New InvControl.{name} derlist=[PVSystem.{name}] {mode} {' '.join(named)}"
            yield f"~ refreactivepower={var_base} voltwattyaxis={watt_base} {settling} {steps}"

    def _whole_kva(self) -> float:
        """Return its kVA. An inverter that states none gets so many that its kW never give way to its kvar."""
        unit, inverter, kw = self.unit, self._inverter, max(self.kw.peak, self.unit.p_kw)
        if inverter.kva_per_kw or _goes_by_spare(inverter):
            return self._kva
        return math.hypot(kw, 2 * self._kva + abs(unit.q_kvar) if unit.inverter else 0, self._fixed_kvar())

    def _fixed_kvar(self) -> float:
        """Return the most kvar that its fixed `pf` or `kvar` asks for."""
        kvar_per_kw = math.tan(math.acos(abs(self.reactive.get("pf", 1))))
        return abs(self.reactive.get("kvar", kvar_per_kw * max(self.kw.peak, self.unit.p_kw)))

    def _kvar_limits(self) -> tuple[float, float]:
        """Return the least and the most kvar. OpenDSS's volt-var curve refers to these, so neither is 0."""
        inverter = self._inverter
        if not inverter.volt_var:
            most = self._kva if inverter.kva_per_kw else max(self._kva, self._fixed_kvar())
            return -most, most
        reach = 1 if inverter.kva_per_kw else max(1, *(abs(point.share) for point in inverter.curves[0]))
        least, most = inverter.min_var_share, inverter.max_var_share
        if not inverter.full_var_above_pu:  # With it, even a limit that is out of reach acts at low power.
            least, most = max(least, -reach), min(most, reach)
        return self._kva * (least or -1), self._kva * (most or 1)

    def _volt_var(self, points: _Points) -> _Points:
        """Return the volt-var curve as OpenDSS takes it: in shares of the spare kvar, or else of the kvar limits."""
        inverter, (least_kvar, most_kvar) = self._inverter, self._kvar_limits()
        low, high, reach = inverter.min_var_share, inverter.max_var_share, 1 if inverter.kva_per_kw else math.inf
        if inverter.volt_var_base == "spare_kvar":
            return _clipped(points, -reach if low else 0, reach if high else 0)
        points = _clipped(points, max(low, -reach), min(high, reach))
        points = points if most_kvar == -least_kvar else _with_corners(points, 0)
        return [(pu, share * self._kva / (most_kvar if share > 0 else -least_kvar)) for pu, share in points]


def pv_system(unit: Generator, kw: Quantity, kvar: Quantity) -> PvSystem:
    """Return the PVSystem of a generator with its rating as `p_kw`, to which these powers are available."""
    inverter, series = unit.inverter or Inverter(), kw.series
    most_kw = unit.p_kw if _goes_by_spare(inverter) and not (inverter.kva_per_kw or inverter.volt_watt) else math.inf
    given, none = kw.replaced(series.clip(0, most_kw)), kvar.times(0)
    beyond = kw.times(0) if given is kw else kw.replaced(series - given.series)
    if inverter.volt_var:
        # Either threshold leaves no kvar at night, where OpenDSS would keep the last ones of the day.
        at_night = inverter.var_at_night and not (inverter.no_var_below_pu or inverter.full_var_above_pu)
        return PvSystem(unit, given, {"kvar": 0}, (beyond, none), at_night)
    fullest = int(given.series.argmax())
    fullest_kvar = float(kvar.series[fullest])
    # At a fixed power factor, OpenDSS lowers the kvar along with the kW on the volt-watt curve.
    if not (kvar.peak and inverter.volt_watt) or inverter.keeps_power_factor:
        ratio = fullest_kvar / given.peak if given.peak else unit.q_kvar / unit.p_kw
        if kvar.matches(ratio * given.series):
            return PvSystem(unit, given, {"pf": power_factor(1, ratio)}, (beyond, none))
    if not kvar.varies:
        return PvSystem(unit, given, {"kvar": kvar.now}, (beyond, none), at_night=True)
    if kvar.matches(np.where(given.series > 0, fullest_kvar, 0.0)):
        return PvSystem(unit, given, {"kvar": fullest_kvar}, (beyond, none))
    if inverter.kva_per_kw:
        given, kvar = _within_kva(inverter, inverter.kva_per_kw * unit.p_kw, given, kvar)
    return PvSystem(unit, given, {"pf": 1}, (beyond, kvar))


def _goes_by_spare(inverter: Inverter) -> bool:
    """Return whether its volt-var curve has only the kvar that the kW leave, so that OpenDSS needs its true kVA."""
    puts_watts_first = inverter.priority == "watt" and inverter.kva_per_kw is not None
    return bool(inverter.volt_var) and (inverter.volt_var_base == "spare_kvar" or puts_watts_first)


def _within_kva(inverter: Inverter, kva: float, kw: Quantity, kvar: Quantity) -> tuple[Quantity, Quantity]:
    """Return the powers cut back to the kVA as the inverter's priority says, for a unit that is written as two."""
    p, q = kw.series, kvar.series
    if inverter.priority == "power_factor":
        share = kva / np.maximum(np.hypot(p, q), kva)
        return kw.replaced(share * p), kvar.replaced(share * q)
    if inverter.priority == "watt":
        spare = np.sqrt(np.maximum(kva**2 - p**2, 0))
        return kw, kvar.replaced(q.clip(-spare, spare))
    q = q.clip(-kva, kva)
    return kw.replaced(np.minimum(p, np.sqrt(kva**2 - q**2))), kvar.replaced(q)


def _points(curve: list[CurvePoint]) -> _Points:
    return [(point.voltage_pu, point.share) for point in curve]


def _with_corners(points: _Points, level: float) -> _Points:
    """Return the same curve, with a point added wherever it crosses the level."""
    crossings = [
        (x0 + (x1 - x0) * (level - y0) / (y1 - y0), level)
        for (x0, y0), (x1, y1) in pairwise(points)
        if min(y0, y1) < level < max(y0, y1)
    ]
    return sorted([*points, *crossings])


def _clipped(points: _Points, low: float, high: float) -> _Points:
    return [(x, min(max(y, low), high)) for x, y in _with_corners(_with_corners(points, low), high)]


def _level_beyond(points: _Points) -> str:
    """Return the points of an XYcurve, with a level piece added at each end, as OpenDSS continues the end slopes."""
    (first_pu, first), (last_pu, last) = points[0], points[-1]
    level = dict([(first_pu / 2, first), *points, (min(last_pu + 0.5, 3), last)])
    return f"npts={len(level)} xarray={array(level)} yarray={array(level.values())}"
