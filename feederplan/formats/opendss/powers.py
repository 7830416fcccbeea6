"""What each load, generator and source has in OpenDSS's snapshot, and at each point of its run through time."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederplan.formats.opendss import clock as clocks
from feederplan.formats.opendss import solar
from feederplan.formats.opendss.circuit import Circuit, Element
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.tokens import shown
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.controls import Inverter
from feederplan.solver.documents.feeder.wiring import ROOT3

_FIXED_KVAR_MODELS = {"load": (6, 7), "generator": (4, 5)}


class Series(NamedTuple):
    """Values at the points of the clock. They are worked out when they are needed, as there may be many millions."""

    label: str
    key: Hashable
    """Series with the same key have the same values."""
    values: Callable[[], Floats]


class Quantity(NamedTuple):
    """A kW, a kvar or a voltage: `now` in the snapshot, and `size` times the `series` through time."""

    now: float
    size: float = 0
    series: Series | None = None
    """Without one, it stays as it is now."""

    def times(self, factor: float) -> "Quantity":
        """Return the quantity multiplied by a constant."""
        return Quantity(self.now * factor, self.size * factor, self.series)


class Powers:
    """Works out the kW and kvar of a circuit's elements at their rated voltage, and notes the shapes that it cannot."""

    def __init__(self, circuit: Circuit, notes: Notes) -> None:
        self._circuit, self._notes, self._clock = circuit, notes, circuit.clock
        self._mode = circuit.clock.mode if circuit.clock else "yearly"
        self._growth = {shape.name: shape for shape in circuit.elements["growthshape"]}
        units = (unit for unit in circuit.elements["pvsystem"] if unit["enabled"])
        self._has_sun = any(circuit.shapes[name].varies for unit in units if (name := self._name(unit)))

    def steady(self) -> Series:
        """Return the series that is 1 at every point."""
        return Series("constant", 1, partial(np.ones, self._clock.points if self._clock else 0))

    def of_load(self, load: Element) -> tuple[Quantity, Quantity]:
        """Return the kW and the kvar that a load draws.

        LoadMult spares a fixed load, and an exempt one in every mode but the yearly. Growth spares none.
        """
        status, growth, load_mult = load["status"].lower(), self._grown(load), self._circuit.load_mult
        now = growth * (load_mult if status == "variable" else 1)
        later = growth * load_mult if status == "exempt" and self._mode == "yearly" else now
        return self._of_power(load, now, later)

    def of_generator(self, unit: Element) -> tuple[Quantity, Quantity]:
        """Return the kW and the kvar that a generator injects. GenMult spares one that is fixed."""
        factor = 1 if unit["status"].lower() == "fixed" else self._circuit.generator_mult
        return self._of_power(unit, factor, factor)

    def of_dispatched(self, unit: Element) -> tuple[Quantity, Quantity]:
        """Return what storage or a dispatched generator injects in OpenDSS's own solutions, or else as written."""
        reference, name = self._circuit.reference, str(unit)
        kw, kvar = reference.snapshot.given[name] if reference.snapshot else (unit["kw"], unit["kvar"])
        if schedule := reference.schedules.get(name):
            sentence = (
                "These follow their schedule in OpenDSS's own run, from the charge that the scripts give them. It does "
                "not answer to new units or to another profile: {}."
            )
            self._notes.add("assumptions", sentence, name)
            return (
                Quantity(kw, 1, Series(unit.name, (name, "p"), partial(np.array, schedule.kw))),
                Quantity(kvar, 1, Series(f"{unit.name} q", (name, "q"), partial(np.array, schedule.kvar))),
            )
        if self._clock:
            sentence = (
                "OpenDSS's run through time was too long or failed, so in every period these stay at their power of "
                "the snapshot: {}. Shorten the shapes, or give each its schedule as a shape with DispMode=Follow."
            )
            self._notes.add("differences", sentence, name)
        else:
            self._notes.add("warnings", "With no shapes, these stay at the power of the snapshot: {}.", name)
        return Quantity(kw), Quantity(kvar)

    def of_pv(self, unit: Element, control: Inverter | None) -> tuple[Quantity, Quantity]:
        """Return the kW and the kvar of a PV system.

        Under a `control`, they are what it could give, before any limit of its kVA.
        """
        system, sun, heat = solar.pv_system(self._circuit, unit), self._shape(unit), self._shape(unit, "t")

        def powers(sun: str | None, heat: str | None) -> tuple[Floats, Floats]:
            return solar.output(system, solar.weather(self._circuit, unit, sun, heat), control)

        kw, kvar = (float(each[0]) for each in powers(None, None))
        if sun or heat:
            key = system, sun, heat, unit["dutystart"], control and bool(control.volt_var)
            return (
                Quantity(kw, 1, Series(sun or unit.name, (key, "p"), lambda: powers(sun, heat)[0][1:])),
                Quantity(kvar, 1, Series(f"{sun or unit.name} q", (key, "q"), lambda: powers(sun, heat)[1][1:])),
            )
        if self._has_sun:
            self._notes.add("warnings", "These have no shape, so as in OpenDSS they run day and night: {}.", str(unit))
            return Quantity(kw, kw, self.steady()), Quantity(kvar, kvar, self.steady())
        if self._clock:
            sentence = "These have no shape. They follow any weather that is added, and else run at their rating: {}."
            self._notes.add("assumptions", sentence, str(unit))
        return Quantity(kw), Quantity(kvar)

    def of_source(self, source: Element) -> Quantity:
        """Return a source's voltage, per unit of its BasekV. A shape takes the place of its `pu`."""
        if not (name := self._shape(source)):
            return Quantity(source["pu"])
        to_ground_kv = source["basekv"] / (ROOT3 if source["phases"] > 1 else 1)
        size = 1 / to_ground_kv if self._circuit.shapes[name].is_actual else 1
        return Quantity(source["pu"], size, self._series(source, name, "p"))

    def _of_power(self, element: Element, now: float, later: float) -> tuple[Quantity, Quantity]:
        """Return the kW and kvar, which are multiplied by `now` in the snapshot, and by `later` through time."""
        name = None if element["status"].lower() == "fixed" else self._shape(element)
        kw, kvar = element["kw"], element["kvar"]
        if not name:
            series = self.steady() if self._clock and now != later else None
            active, reactive = (Quantity(power * now, power * later, series) for power in (kw, kvar))
        elif self._circuit.shapes[name].is_actual:
            active = Quantity(kw * now, 1, self._series(element, name, "p"))
            reactive = Quantity(kvar * now, *self._actual_kvar(element, name))
        else:
            active = Quantity(kw * now, kw * later, self._series(element, name, "p"))
            part = "q" if self._circuit.shapes[name].q else "p"
            reactive = Quantity(kvar * now, kvar * later, self._series(element, name, part))
        if element["model"] in _FIXED_KVAR_MODELS[element.kind]:
            reactive = Quantity(kvar, kvar, active.series and self.steady())
        return active, reactive

    def _actual_kvar(self, element: Element, name: str) -> tuple[float, Series]:
        """Return the size and the series of the kvar under a shape in kW and kvar.

        Wherever the shape has no kvar, a load keeps its power factor if that was stated last, and otherwise has none.
        """
        keeps_ratio = element.kind == "load" and element.latest("pf", "kvar") == "pf"
        ratio = math.copysign(math.sqrt(max(1 / element["pf"] ** 2 - 1, 0)), element["pf"]) if keeps_ratio else 0
        active, reactive = (self._series(element, name, part) for part in "pq")
        if not self._circuit.shapes[name].q:
            return ratio, active

        def values() -> Floats:
            kvar = reactive.values()
            return np.where(kvar == 0, ratio * active.values(), kvar)

        return 1, Series(reactive.label, (reactive.key, ratio), values)

    def _series(self, element: Element, name: str, part: str) -> Series:
        assert self._clock
        clock, shape, start_h = self._clock, self._circuit.shapes[name], clocks.start_h(element, self._mode)
        label = name if part == "p" else f"{name} q"
        return Series(label, (name, part, start_h), lambda: clocks.values(shape, part, clock.hours + start_h))

    def _name(self, element: Element, prefix: str = "") -> str | None:
        return clocks.shape_name(element, self._mode, prefix)

    def _shape(self, element: Element, prefix: str = "") -> str | None:
        """Return the name of the shape that an element follows, if it can. Otherwise note why not."""
        name = self._name(element, prefix)
        if not name and not self._clock:
            name = next(filter(None, (clocks.shape_name(element, mode, prefix) for mode in clocks.MODES)), None)
        if not name:
            if not prefix and any(element[mode] for mode in clocks.MODES):
                sentence = f"These have no shape for the {self._mode} mode, so as in OpenDSS they do not vary: {{}}."
                self._notes.add("warnings", sentence, str(element))
            return None
        shape = self._circuit.shapes[name]
        if shape.missing_file and shape.is_actual:
            message = f"{element} takes its kW from {shown(shape.missing_file)}, which is not among the files. Send it."
            raise element.line.refusal(message, code="missing_file")
        if shape.missing_file:
            sentence = "The load shapes in these files were left out, as the files were not sent: {}."
            self._notes.add("warnings", sentence, shown(shape.missing_file))
        elif self._clock and (shape.varies or len(shape.p) == 1):
            return name
        else:
            self._notes.add("left_out", "Load shapes that have fewer than two points in time: {}.", name)
        return None

    def _grown(self, load: Element) -> float:
        """Return the factor by which a load has grown in the circuit's Year. Year 0 and year 1 have none."""
        year, shape = self._circuit.year, self._growth.get(load["growth"] or "")
        if not year:
            return 1
        if not shape:
            return float((1 + self._circuit.growth_pct / 100) ** (year - 1))
        spans = pairwise([*(min(round(each), year) for each in shape["year"]), year])
        return float(math.prod(mult ** (end - start) for mult, (start, end) in zip(shape["mult"], spans, strict=True)))
