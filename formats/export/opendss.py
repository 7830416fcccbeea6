"""A feeder as an OpenDSS script that builds the balanced circuit and solves it."""

from collections.abc import Iterator, Sequence

from formats.export.names import comment, distinct_words
from solver.feeder import Capacitor, Feeder, Generator, Line, Load, Transformer
from solver.network import compile_network
from solver.sections import Section

LEAST_PU = 1e-8
"""On 1 MVA. OpenDSS inverts each impedance, so sources and switches get this reactance."""

_ANY_VOLTAGE = "vminpu=0.01 vmaxpu=10"
"""Outside these bounds, OpenDSS turns constant power into constant impedance."""


def write(feeder: Feeder, stem: str) -> str:
    return "\n".join(_Script(feeder).lines(stem)) + "\n"


def _values(**values: float) -> str:
    return " ".join(f"{name}={value:.14g}" for name, value in values.items())


def _names(kind: str, entries: Sequence[Load | Generator | Capacitor]) -> list[str]:
    return distinct_words(entry.id or f"{kind} {entry.bus}" for entry in entries)


def _reactor_siemens(section: Section) -> complex:
    """A line has no leakage in OpenDSS, and a transformer has its no-load current at one end, not between them."""
    return complex(section.shunt.real) if isinstance(section.branch, Line) else section.shunt


class _Script:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.network, self.kv = feeder, compile_network(feeder), feeder.bus_kv()
        sections = self.network.sections
        # A branch that is open at one end gets a bus of its own there.
        words = distinct_words([*self.kv, "earth", *(f"{section.id} open end" for section in sections)])
        self.bus = dict(zip(self.kv, words, strict=False))
        self.earth, *self.open_ends = words[len(self.kv) :]

    def lines(self, stem: str) -> Iterator[str]:
        feeder = self.feeder
        notes = [feeder.name, feeder.description, "Written by Feederplan. Balanced, with loads of constant power."]
        if any(map(_reactor_siemens, self.network.sections)):
            notes.append("Reactors to earth hold the no-load current of transformers and the leakage of lines.")
        notes += [f"Bus {word} is {bus}" for bus, word in self.bus.items() if word != bus]
        yield from comment("!", "\n".join(filter(None, notes)))
        yield "Clear"
        for n, source in enumerate(feeder.sources, 1):
            kv = self.kv[source.bus]
            held = _values(basekv=kv, pu=source.voltage_pu, r1=0, x1=LEAST_PU * kv**2, r0=0, x0=LEAST_PU * kv**2)
            element = f"Circuit.{stem}" if n == 1 else f"Vsource.source{n}"
            yield f"New {element} bus1={self.bus[source.bus]} phases=3 {held}"
        names = distinct_words(section.id for section in self.network.sections)
        for name, section, open_end in zip(names, self.network.sections, self.open_ends, strict=True):
            yield from self._branch(name, section, open_end)
        yield from self._equipment()
        yield f"Set voltagebases=[{' '.join(f'{kv:.14g}' for kv in sorted(set(self.kv.values())))}]"
        yield "CalcVoltageBases"
        # CalcVoltageBases picks the nearest level, which a tap or a set point can make the wrong one.
        if len(set(self.kv.values())) > 1:
            yield from (f"SetkVBase bus={self.bus[bus]} {_values(kvll=self.kv[bus])}" for bus in self.network.index)
        for bus in feeder.buses:
            if bus.x is not None and bus.y is not None and bus.id in self.network.index:
                yield f"SetBusXY bus={self.bus[bus.id]} {_values(x=bus.x, y=bus.y)}"
        yield "Set tolerance=1e-8 maxiterations=1000"
        yield "Solve"

    def _branch(self, name: str, section: Section, open_end: str) -> Iterator[str]:
        branch = section.branch
        live = (branch.from_bus if branch.closed else section.live_bus) in self.network.index
        one = open_end if branch.open_end == "from" else self.bus[branch.from_bus]
        other = open_end if branch.open_end == "to" else self.bus[branch.to_bus]
        state = "" if live else " enabled=no"
        least_ohm = LEAST_PU * self.kv[branch.to_bus] ** 2
        z = section.series if abs(section.series) >= least_ohm else complex(section.series.real, least_ohm)
        if isinstance(branch, Line):
            rating_a = branch.rating_a or 0
            data = _values(r1=z.real, x1=z.imag, r0=z.real, x0=z.imag, b1=branch.b_us, b0=branch.b_us)
            rating = _values(normamps=rating_a, emergamps=rating_a)
            yield f"New Line.{name} bus1={one} bus2={other} phases=3 {data} length=1 units=none {rating}{state}"
        else:
            yield f"New Transformer.{name} {self._transformer(branch, z, least_ohm, one, other)}{state}"
        for end, bus, ratio in (("from", one, section.ratio), ("to", other, 1)):
            if shunt := _reactor_siemens(section):
                ohm = ratio**2 / shunt
                # OpenDSS counts a reactor's loss only if its second end is on another bus, here earthed.
                ends = f"bus1={bus} bus2={self.earth}.0.0.0"
                yield f"New Reactor.{name}_{end} {ends} phases=3 {_values(r=ohm.real, x=ohm.imag)}{state}"

    def _transformer(self, unit: Transformer, ohm: complex, least_ohm: float, one: str, other: str) -> str:
        kva = unit.base_kva or unit.rating_kva or 0
        kv = unit.from_kv or self.kv[unit.from_bus], unit.to_kv or self.kv[unit.to_bus]
        taps = [1 + unit.tap_pct / 100 * (unit.tap_side == side) for side in ("from", "to")]
        percent_per_ohm = kva / (kv[1] * taps[1]) ** 2 / 10
        windings = (
            f"wdg={n + 1} bus={bus} conn=wye {_values(kv=kv[n], kva=kva, tap=taps[n])} "
            f"%r={ohm.real * percent_per_ohm / 2:.14g}"
            for n, bus in enumerate((one, other))
        )
        rating = _values(normhkva=unit.rating_kva or 0, emerghkva=unit.rating_kva or 0)
        reactance = _values(xhl=(ohm.imag or least_ohm) * percent_per_ohm, ppm_antifloat=0)
        return f"phases=3 windings=2 {' '.join(windings)} {reactance} {rating}"

    def _equipment(self) -> Iterator[str]:
        feeder, supplied = self.feeder, self.network.index
        capacitors = [entry for entry in feeder.capacitors if entry.bus in supplied]
        lossy = [entry for entry in capacitors if entry.p_kw or entry.q_kvar <= 0]
        plain = [entry for entry in capacitors if not entry.p_kw and entry.q_kvar > 0]
        loads: list[Load | Capacitor] = [*(load for load in feeder.loads if load.bus in supplied), *lossy]
        generators = [unit for unit in feeder.generators if unit.bus in supplied]
        for name, load in zip(_names("load", loads), loads, strict=True):
            model, kvar = (1, load.q_kvar) if isinstance(load, Load) else (2, -load.q_kvar)
            power = _values(kw=load.p_kw, kvar=kvar, model=model)
            yield f"New Load.{name} {self._at(load.bus)} {power} {_ANY_VOLTAGE} vlowpu=0.001"
        for name, unit in zip(_names("generator", generators), generators, strict=True):
            power = _values(kw=unit.p_kw, kvar=unit.q_kvar, model=1)
            yield f"New Generator.{name} {self._at(unit.bus)} {power} {_ANY_VOLTAGE}"
        for name, capacitor in zip(_names("capacitor", plain), plain, strict=True):
            yield f"New Capacitor.{name} {self._at(capacitor.bus)} {_values(kvar=capacitor.q_kvar)}"

    def _at(self, bus: str) -> str:
        return f"bus1={self.bus[bus]} phases=3 {_values(kv=self.kv[bus])}"
