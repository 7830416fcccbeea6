"""Capacitors as OpenDSS's Capacitor, with their switching as its CapControl."""

import math
from collections.abc import Iterator, Mapping, Sequence

from feederplan.formats.export.opendss_words import (
    HZ,
    RELAY_VOLTS,
    array,
    base_volts,
    conductors,
    connected,
    element_names,
    terminal,
    values,
)
from feederplan.solver.documents.feeder.controls import Switching
from feederplan.solver.documents.feeder.document import Capacitor
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.documents.feeder.wiring import Wiring

_STAGGER_S = 0.01
"""Steps that have controls of their own wait this much longer each, which makes OpenDSS take them in turn."""
_NEVER_PU = 1000


class Capacitors:
    """Writes capacitors as OpenDSS commands. `buses` and `branches` give the script's name for each id."""

    def __init__(self, network: Topology, buses: Mapping[str, str], branches: Mapping[str, str]) -> None:
        self._kv, self._buses, self._branches = network.feeder.bus_kv(), buses, branches
        self._watched = {section.id: section.branch for section in network.sections}
        self.caveats: dict[str, list[str]] = {}
        """The names of the capacitors that OpenDSS may switch differently, by the reason. `lines` fills it."""

    def lines(self, capacitors: Sequence[Capacitor]) -> Iterator[str]:
        """Yield the commands for each bank and its control."""
        names = element_names("capacitor", capacitors)
        for rows in _banks(capacitors):
            steps = [capacitors[row] for row in rows]
            if _are_one_bank(steps):
                yield from self._bank(names[rows[0]], steps, 0, 0)
                continue
            for number, (row, step) in enumerate(zip(rows, steps, strict=True)):
                yield from self._bank(names[row], [step], number, len(steps) - 1 - number)
            reason = "These steps of a bank have a control each, so OpenDSS may switch them out of turn"
            self.caveats.setdefault(reason, []).extend(names[row] for row in rows)

    def _bank(self, name: str, steps: list[Capacitor], before: int, after: int) -> Iterator[str]:
        """Yield one Capacitor with these steps. Its bank has so many further steps `before` and `after` them."""
        bank, bus = steps[0], self._buses[steps[0].bus]
        nodes = conductors(bank)[: len(bank.nodes or bank.legs)]
        star = f" bus2={terminal(bus, [bank.neutral] * len(nodes))}" if nodes != conductors(bank) else ""
        size = values(kvar=bank.q_kvar)
        if len(steps) > 1:  # Given in kvar, every step would get the size of the first.
            uf_per_kvar = 1000 / (2 * math.pi * HZ * len(bank.legs) * bank.leg_kv(self._kv[bank.bus]) ** 2)
            size = f"numsteps={len(steps)} cuf={array(step.q_kvar * uf_per_kvar for step in steps)}"
        state = "" if len(steps) == 1 and bank.closed else f" states={array(step.closed for step in steps)}"
        yield f"New Capacitor.{name} {connected(bus, bank, self._kv[bank.bus], nodes)}{star} {size}{state}"
        if rule := bank.switching:
            on_s, off_s = rule.on_delay_s + before * _STAGGER_S, rule.off_delay_s + after * _STAGGER_S
            delays = values(delay=on_s, delayoff=off_s, deadtime=rule.dead_time_s)
            yield f"New CapControl.{name} capacitor={name} {self._switching(name, bank, rule)} {delays}"

    def _switching(self, name: str, bank: Capacitor, rule: Switching) -> str:
        element, bus, end = f"Capacitor.{name}", bank.bus, 1
        if rule.branch:
            branch = self._watched[rule.branch]
            element, end = self._branches[rule.branch], 1 if rule.end == "from" else 2
            bus = branch.from_bus if end == 1 else branch.to_bus
        low = RELAY_VOLTS * (rule.on_below_pu or 0)
        high = RELAY_VOLTS * (_NEVER_PU if rule.off_above_pu is None else rule.off_above_pu)
        kind, on, off = "voltage", low, high
        if rule.on_above_kvar is not None and rule.off_below_kvar is not None:
            kind, on, off = "kvar", rule.on_above_kvar, rule.off_below_kvar
        elif rule.on_above_a is not None and rule.off_below_a is not None:
            kind, on, off = "current", rule.on_above_a, rule.off_below_a
        is_overridden = kind != "voltage" and rule.on_below_pu is not None
        override = f" voltoverride=yes {values(vmin=low, vmax=high)}" if is_overridden else ""
        ratio = base_volts(self._kv[bus], self._as_read(name, bank, rule)) / RELAY_VOLTS
        relay = values(terminal=end, ptratio=ratio, ctratio=1, onsetting=on, offsetting=off)
        phases = f"ptphase={rule.phase} ctphase={rule.current_phase}".replace("mean", "avg")
        return f"element={element} type={kind} {relay} {phases}{override}"

    def _as_read(self, name: str, bank: Capacitor, rule: Switching) -> Wiring:
        """Return a wye if OpenDSS's relay reads voltages to ground, and else a delta.

        It reads between lines only for a capacitor in delta whose `PTPhase` is a number.
        """
        between_lines = bank.connection != "wye" and isinstance(rule.phase, int)
        if rule.on_below_pu is not None and between_lines != (bank.connection != "wye" and not rule.to_ground):
            ours, its = ("to ground", "between lines") if between_lines else ("between lines", "to ground")
            reason = f"These capacitors go by voltages {ours}, which OpenDSS reads {its}, so unbalance sets them apart"
            self.caveats.setdefault(reason, []).append(name)
        return Wiring(connection="delta" if between_lines else "wye")


def _banks(capacitors: Sequence[Capacitor]) -> list[list[int]]:
    """Return for each bank the rows of its steps, in the order in which they switch on."""
    banks: list[list[int]] = []
    bank_of: dict[tuple[str | None, str], list[int]] = {}
    for row, step in enumerate(capacitors):
        follows = step.switching and step.switching.follows
        if not (follows and (bank := bank_of.get((follows, step.bus)))):
            banks.append(bank := [])
        bank.append(row)
        bank_of[step.id, step.bus] = bank
    return banks


def _control(step: Capacitor) -> Switching | None:
    return step.switching and step.switching.model_copy(update={"follows": None})


def _are_one_bank(steps: list[Capacitor]) -> bool:
    """Return whether one Capacitor can hold the steps. In delta it cannot, as OpenDSS counts their kvar wrongly."""
    alike = {(_control(step), step.connection, step.kv, *step.legs) for step in steps}
    states = [step.closed for step in steps]
    return len(steps) == 1 or (len(alike) == 1 and steps[0].connection == "wye" and states == sorted(states)[::-1])
