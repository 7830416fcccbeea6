"""A feeder as an OpenDSS script that builds the circuit, with its phases and controls, and solves it."""

import math
from collections.abc import Iterator
from itertools import chain

from feederplan.formats.export.names import comment, distinct_words
from feederplan.formats.export.opendss_equipment import Equipment
from feederplan.formats.export.opendss_shapes import Shapes
from feederplan.formats.export.opendss_words import (
    HZ,
    RELAY_VOLTS,
    array,
    base_volts,
    conductors,
    connection,
    rated_kv,
    terminal,
    values,
)
from feederplan.solver.documents.faults import InputError, listing
from feederplan.solver.documents.feeder.controls import Regulator
from feederplan.solver.documents.feeder.document import Feeder, Line, Source, Transformer
from feederplan.solver.documents.feeder.phases import windings_of
from feederplan.solver.documents.feeder.sections import Section
from feederplan.solver.documents.feeder.timeline import PlannedFeeder, Timeline
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, square

LEAST_PU = 1e-8
"""OpenDSS inverts each impedance, so sources and switches get this reactance, in per unit on 1 MVA."""

_LEAST_VOLTS = 1e-9
"""OpenDSS applies a regulator's reverse compensation only if it has a forward one, so that is at least this."""
_AT_ONCE_S = 0.1
"""A control with this delay acts after the inverters have settled, and before any tap or capacitor."""
_REVERSALS = {
    "bidirectional": "reversible=yes",
    "cogeneration": "cogen=yes",
    "neutral": "reversible=yes revneutral=yes",
}
_NF_PER_US = 1000 / (2 * math.pi * HZ)


def write(feeder: Feeder, stem: str) -> str:
    """Return the feeder as an OpenDSS script that builds a circuit named `stem` and solves its snapshot.

    Its load shapes hold the periods of the job that planned it, or else those of its own profile.
    """
    return "\n".join(_Script(feeder).lines(stem)) + "\n"


def _timeline(feeder: Feeder) -> Timeline | None:
    """Return the periods of the job that planned the feeder, or else those of its own profile, or else None."""
    if isinstance(feeder, PlannedFeeder) and feeder.timeline:
        return feeder.timeline
    from feederplan.solver.jobs import own_timeline  # It loads Numba, which a client that only saves files never needs.

    return own_timeline(feeder) if feeder.profile else None


def _vsource(number: int) -> str:
    """Return the name of a Vsource, counted from 1. OpenDSS names the first itself."""
    return f"Vsource.source{number if number > 1 else ''}"


def _reactor_siemens(section: Section) -> complex:
    """Return the admittance of the reactor that is needed at each end of a branch, or 0 if none is.

    In OpenDSS a line has no leakage, and a transformer has its no-load current at one end, not between its ends.
    """
    if isinstance(section.branch, Line):
        return complex(section.branch.g_us * 0.5e-6)
    return 0 if section.branch.windings else section.shunt


def _at_least(ohm: complex, least_ohm: float) -> complex:
    return ohm if abs(ohm) >= least_ohm else complex(ohm.real, least_ohm)


def _sequences(part: Line | Source, least_ohm: float) -> tuple[complex, complex]:
    zero = complex(
        part.r_ohm if part.r0_ohm is None else part.r0_ohm, part.x_ohm if part.x0_ohm is None else part.x0_ohm
    )
    return _at_least(complex(part.r_ohm, part.x_ohm), least_ohm), _at_least(zero, least_ohm)


class _Script:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.network, self.kv = feeder, check_feeder(feeder), feeder.bus_kv()
        sections = self.network.sections
        # A branch that is open at one end gets a bus of its own there.
        words = distinct_words([*self.kv, "earth", *(f"{section.id} open end" for section in sections)])
        self.bus = dict(zip(self.kv, words, strict=False))
        self.earth, *self.open_ends = words[len(self.kv) :]
        self.code = dict(zip(feeder.line_codes, distinct_words(feeder.line_codes), strict=True))
        self.names = distinct_words(section.id for section in sections)
        self.branches = {
            section.id: f"{type(section.branch).__name__}.{name}"
            for name, section in zip(self.names, sections, strict=True)
        }

    def lines(self, stem: str) -> Iterator[str]:
        """Yield the lines of the script, in order."""
        feeder, sections = self.feeder, self.network.sections
        equipment, shapes, remarks = self._through_time()
        plain = "" if self.network.needs_nodal else " Balanced, with loads of constant power."
        notes = [feeder.name, feeder.description, *feeder.warnings, f"Written by Feederplan.{plain}", *remarks]
        if any(map(_reactor_siemens, sections)):
            notes.append("Reactors to earth hold the no-load current of transformers and the leakage of lines.")
        notes += [f"Bus {word} is {bus}" for bus, word in self.bus.items() if word != bus]
        yield from comment("!", "\n".join(filter(None, notes)))
        yield "Clear"
        yield f"Set DefaultBaseFrequency={HZ}"
        for n, source in enumerate(chain.from_iterable(map(self._source, feeder.sources)), 1):
            yield f"New {f'Circuit.{stem}' if n == 1 else _vsource(n)} {source}"
        yield from self._line_codes()
        for name, section, open_end in zip(self.names, sections, self.open_ends, strict=True):
            yield from self._branch(name, section, open_end)
        yield from shapes.lines()
        yield from equipment
        yield f"Set voltagebases={array(sorted(set(self.kv.values())))}"
        yield "CalcVoltageBases"
        # CalcVoltageBases picks the nearest level, which a tap or a set point can make the wrong one.
        if len(set(self.kv.values())) > 1:
            yield from (f"SetkVBase bus={self.bus[bus]} {values(kvll=self.kv[bus])}" for bus in self.network.index)
        for bus in feeder.buses:
            if bus.x is not None and bus.y is not None and bus.id in self.network.index:
                yield f"SetBusXY bus={self.bus[bus.id]} {values(x=bus.x, y=bus.y)}"
        yield "Set tolerance=1e-8 maxiterations=1000 maxcontroliter=1000"
        yield from self._solve()
        yield from comment("!", "\n".join(shapes.how_to_run(feeder.has_controls, self._first_taps())))

    def _regulated(self, transformers: list[Transformer]) -> Iterator[tuple[str, Transformer, Regulator]]:
        """Yield the name, the transformer and the regulator of each RegControl, given all the feeder's transformers."""
        for name, unit in zip(self.names[len(self.feeder.lines) :], transformers, strict=True):
            if unit.regulator and unit.closed and unit.from_bus in self.network.index:
                yield name, unit, unit.regulator

    def _solve(self) -> Iterator[str]:
        """Yield the Solve of the snapshot.

        OpenDSS starts every regulator forwards. For this Solve, one that starts reversed does so at the least backflow,
        and before any tap can move.
        """
        rules = ((name, rule.reverse) for name, _, rule in self._regulated(self.feeder.transformers))
        reversals = {f"Edit RegControl.{name}": back for name, back in rules if back and back.reversed}
        yield from (f"{edit} {values(revthreshold=0, revdelay=_AT_ONCE_S)}" for edit in reversals)
        yield "Solve"
        for edit, back in reversals.items():
            yield f"{edit} {values(revthreshold=back.threshold_kw, revdelay=back.delay_s)}"

    def _first_taps(self) -> Iterator[str]:
        """Yield the commands that take each regulator back to the tap from which the periods start."""
        timeline = self.feeder.timeline if isinstance(self.feeder, PlannedFeeder) else None
        for name, unit, _ in self._regulated((timeline or self.feeder).transformers):
            side = int(unit.tap_side == "to")
            yield f"Edit Transformer.{name} {values(wdg=side + 1, tap=1 + windings_of(unit)[side].tap_pct / 100)}"

    def _through_time(self) -> tuple[list[str], Shapes, list[str]]:
        """Return what `_equipment` does. Periods that cannot be written are left out, with a remark that says why."""
        try:
            return self._equipment(_timeline(self.feeder))
        except InputError as error:
            commands, shapes, remarks = self._equipment(None)
            return commands, shapes, [f"This script holds only the snapshot. {error.faults[0].message}", *remarks]

    def _equipment(self, timeline: Timeline | None) -> tuple[list[str], Shapes, list[str]]:
        """Return the commands for all that may follow a shape, those shapes, and remarks for the script's reader."""
        equipment = Equipment(self.network, self.bus, self.branches, timeline)
        commands, shapes = list(equipment.lines()), equipment.shapes
        followers = zip(self.feeder.sources, timeline.sources, strict=True) if timeline else ()
        vsources = [(source, each) for source, each in followers for _ in self._source(source)]
        for n, (source, (rated, column, _, _)) in enumerate(vsources, 1):
            voltage = shapes.quantity(source.voltage_pu, rated.voltage_pu, column)
            if shape := shapes.of_multiple(rated.profile or "source", voltage, 1):  # It takes the place of pu.
                commands.append(f"Edit {_vsource(n)}{shape}")
        remarks = [f"{note}: {listing(names, 10)}." for note, names in equipment.notes.items()]
        return commands, shapes, ["The script's end says how to run its periods.", *remarks] if shapes else remarks

    def _source(self, source: Source) -> Iterator[str]:
        """Yield the properties of a Vsource. A source of fewer than three phases becomes a Vsource for each phase."""
        kv, nodes = self.kv[source.bus], source.nodes or list(PHASES)
        z1, z0 = _sequences(source, LEAST_PU * kv**2)
        groups = [nodes] if len(nodes) == 3 else [[node] for node in nodes]
        if len(nodes) < 3:
            kv, z1, z0 = kv / ROOT3, (2 * z1 + z0) / 3, (2 * z1 + z0) / 3
        for n, group in enumerate(groups):
            held = values(basekv=kv, pu=source.voltage_pu, r1=z1.real, x1=z1.imag, r0=z0.real, x0=z0.imag)
            angle = f" {values(angle=source.angle_deg - 120 * n)}" if source.angle_deg or n else ""
            yield f"bus1={terminal(self.bus[source.bus], group)} phases={len(group)} {held}{angle}"

    def _line_codes(self) -> Iterator[str]:
        for name, code in self.feeder.line_codes.items():
            r, x = square(code.r_ohm_per_km), square(code.x_ohm_per_km)
            c = [[b * _NF_PER_US for b in row] for row in square(code.b_us_per_km or [[0] * code.wires] * code.wires)]
            yield f"New Linecode.{self.code[name]} nphases={code.wires} units=km {_matrices(r, x, c)}"

    def _branch(self, name: str, section: Section, open_end: str) -> Iterator[str]:
        branch = section.branch
        live = (branch.from_bus if branch.closed else section.live_bus) in self.network.index
        one = open_end if branch.open_end == "from" else self.bus[branch.from_bus]
        other = open_end if branch.open_end == "to" else self.bus[branch.to_bus]
        state = "" if live else " enabled=no"
        least_ohm = LEAST_PU * self.kv[branch.to_bus] ** 2
        ends = [(one, [*PHASES], section.ratio), (other, [*PHASES], 1)]
        if isinstance(branch, Line):
            ends = [(bus, nodes, 1) for bus, nodes in zip((one, other), self.feeder.wires(branch), strict=True)]
            buses = " ".join(f"bus{n}={terminal(bus, nodes)}" for n, (bus, nodes, _) in enumerate(ends, 1))
            rating = values(normamps=branch.rating_a or 0, emergamps=branch.rating_a or 0)
            yield f"New Line.{name} {buses} {self._line(branch, len(ends[0][1]), least_ohm)} {rating}{state}"
        else:
            yield f"New Transformer.{name} {self._transformer(branch, section, least_ohm, one, other)}{state}"
            if branch.regulator and live and branch.closed:
                yield f"New RegControl.{name} transformer={name} {self._regulator(branch, branch.regulator)}"
        for end, (bus, nodes, ratio) in zip(("from", "to"), ends, strict=True):
            if shunt := _reactor_siemens(section):
                ohm = ratio**2 / shunt
                # OpenDSS counts a reactor's loss only if its second end is on another bus, here earthed.
                buses = f"bus1={terminal(bus, nodes)} bus2={self.earth}{'.0' * len(nodes)} phases={len(nodes)}"
                yield f"New Reactor.{name}_{end} {buses} {values(r=ohm.real, x=ohm.imag)}{state}"

    def _line(self, line: Line, wires: int, least_ohm: float) -> str:
        if line.code:
            return f"phases={wires} linecode={self.code[line.code]} {values(length=line.length_km or 0)} units=km"
        z1, z0 = _sequences(line, least_ohm)
        data = values(r1=z1.real, x1=z1.imag, r0=z0.real, x0=z0.imag, b1=line.b_us, b0=line.b_us)
        if wires != 3:
            z = [[(z0 - z1) / 3 + (z1 if i == k else 0) for k in range(wires)] for i in range(wires)]
            c = [[line.b_us * _NF_PER_US if i == k else 0 for k in range(wires)] for i in range(wires)]
            data = _matrices([[each.real for each in row] for row in z], [[each.imag for each in row] for row in z], c)
        return f"phases={wires} {data} length=1 units=none"

    def _transformer(self, unit: Transformer, section: Section, least_ohm: float, one: str, other: str) -> str:
        kva, windings = unit.base_kva or unit.rating_kva or 0, windings_of(unit)
        kv = [rated_kv(each, self.kv[unit.to_bus if k else unit.from_bus]) for k, each in enumerate(windings)]
        percent_per_ohm = kva / (kv[1] * (1 + windings[1].tap_pct / 100)) ** 2 / 10
        percent = complex(unit.r_pct, unit.x_pct) if unit.windings else section.series * percent_per_ohm
        r_pct, data = [percent.real / 2] * 2, {"xhl": percent.imag or least_ohm * percent_per_ohm}
        if len(windings) == 3:
            r13, r23 = unit.r13_pct or 0, unit.r23_pct or 0
            r_pct = [(unit.r_pct + r13 + r23) / 2 - opposite for opposite in (r23, r13, unit.r_pct)]
            data |= {"xht": unit.x13_pct or 0, "xlt": unit.x23_pct or 0}
        if unit.windings:
            iron = 100 * unit.no_load_loss_kw / kva
            data |= {"pct_noloadloss": iron, "pct_imag": math.sqrt(max(unit.no_load_current_pct**2 - iron**2, 0))}
        parts = [f"phases={len(windings[0].legs)} windings={len(windings)}"]
        for k, winding in enumerate(windings):
            bus = terminal(other if k else one, conductors(winding), len(winding.legs))
            rated = values(kv=kv[k], kva=kva, tap=1 + winding.tap_pct / 100, pct_r=r_pct[k])
            parts.append(f"wdg={k + 1} bus={bus} conn={connection(winding)} {rated}")
            if winding.neutral_r_ohm is not None:
                parts.append(values(rneut=winding.neutral_r_ohm, xneut=winding.neutral_x_ohm))
            if (rule := unit.regulator) and k == (1 if unit.tap_side == "to" else 0):
                steps = max(1, round((rule.max_tap_pct - rule.min_tap_pct) / rule.step_pct))
                low = 1 + rule.min_tap_pct / 100
                parts.append(values(mintap=low, maxtap=low + steps * rule.step_pct / 100, numtaps=steps))
        parts.append(values(**data, ppm_antifloat=unit.grounding_ppm if unit.windings else 0))
        if unit.shift == "lead":
            parts.append("leadlag=lead")
        return " ".join([*parts, values(normhkva=unit.rating_kva or 0, emerghkva=unit.rating_kva or 0)])

    def _regulator(self, unit: Transformer, rule: Regulator) -> str:
        """Return the properties of a RegControl whose relay reads 120 V at 1 pu, with compensation in volts at 1 A."""
        watches_to_side = rule.side == "to"
        winding = windings_of(unit)[1 if watches_to_side else 0]
        ratio = base_volts(self.kv[unit.to_bus if watches_to_side else unit.from_bus], winding) / RELAY_VOLTS
        relay = values(
            winding=2 if watches_to_side else 1, tapwinding=2 if unit.tap_side == "to" else 1, ptratio=ratio, ctprim=1
        )
        band = values(
            vreg=RELAY_VOLTS * rule.voltage_pu,
            band=RELAY_VOLTS * rule.band_pu,
            vlimit=RELAY_VOLTS * (rule.max_voltage_pu or 0),
        )
        r_volts, reverse, remote = rule.r_ohm / ratio, "", ""
        if back := rule.reverse:
            settings = values(
                revvreg=RELAY_VOLTS * (back.voltage_pu or rule.voltage_pu),
                revband=RELAY_VOLTS * (back.band_pu or rule.band_pu),
                revr=back.r_ohm / ratio,
                revx=back.x_ohm / ratio,
                revthreshold=back.threshold_kw,
                revdelay=back.delay_s,
            )
            reverse = f" {_REVERSALS[back.mode]} {settings}"
            if (back.r_ohm or back.x_ohm) and not (rule.r_ohm or rule.x_ohm):
                r_volts = _LEAST_VOLTS
        moves = values(r=r_volts, x=rule.x_ohm / ratio, delay=rule.delay_s, maxtapchange=rule.max_steps)
        if rule.bus:
            bus = terminal(self.bus[rule.bus], rule.nodes or winding.nodes or PHASES)
            remote = f" bus={bus} {values(remoteptratio=base_volts(self.kv[rule.bus], winding) / RELAY_VOLTS)}"
        return f"{relay} {band} {moves} ptphase={1 if rule.phase == 'mean' else rule.phase}{remote}{reverse}"


def _matrices(r: list[list[float]], x: list[list[float]], c: list[list[float]]) -> str:
    named = {"rmatrix": r, "xmatrix": x, "cmatrix": c}
    return " ".join(f"{name}={array(*(row[: n + 1] for n, row in enumerate(rows)))}" for name, rows in named.items())
