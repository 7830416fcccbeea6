"""A power flow that shares nothing with the solver: nodal analysis in complex kV, A and ohm, with dense matrices."""

import math
from typing import NamedTuple

import numpy as np

ROOT3 = math.sqrt(3)
SAME = {"min_voltage_pu": 1e-8, "max_voltage_pu": 1e-8, "max_loading_pct": 1e-8, "max_reverse_kw": 1e-6}
"""A change this small is rounding."""


class State(NamedTuple):
    loss_kw: float
    voltage_pu: dict
    loading_pct: dict
    reverse_kw: dict
    loss_kvar: float


def _chain(branch, kv):
    """The ABCD matrix from the to end to the from end, and the rated current of each end."""

    def series(z):
        return np.array([[1, z], [0, 1]])

    def shunt(y):
        return np.array([[1, 0], [y, 1]])

    if hasattr(branch, "r_ohm"):
        half = shunt((branch.g_us + 1j * branch.b_us) / 2e6)
        return half @ series(branch.r_ohm + 1j * branch.x_ohm) @ half, [branch.rating_a] * 2
    rated = [branch.from_kv or kv[branch.from_bus], branch.to_kv or kv[branch.to_bus]]
    turns = [
        u * (1 + branch.tap_pct / 100 * (branch.tap_side == end)) for u, end in zip(rated, ("from", "to"), strict=True)
    ]
    kva = branch.base_kva or branch.rating_kva
    ohm = 1000 * turns[0] ** 2 / kva
    half = series((branch.r_pct + 1j * branch.x_pct) / 200 * ohm)
    g = branch.no_load_loss_kw / kva
    core = shunt((g - 1j * math.sqrt(max((branch.no_load_current_pct / 100) ** 2 - g**2, 0))) / ohm)
    ideal = np.diag([turns[0] / turns[1], turns[1] / turns[0]])
    return half @ core @ half @ ideal, [branch.rating_kva and branch.rating_kva / (ROOT3 * u) for u in rated]


class DenseFlow:
    """The unknowns are the phase voltages, then the current into each end of each branch, then out of each source."""

    def __init__(self, feeder):
        self.feeder, self.kv = feeder, feeder.bus_kv()
        self.at = {bus: k for k, bus in enumerate(self.kv)}
        self.volts = np.array([1000 * kv / ROOT3 for kv in self.kv.values()])
        n, size = len(self.at), len(self.at) + 2 * len(feeder.branches) + len(feeder.sources)
        matrix, known, self.rated = np.zeros((size, size), complex), np.zeros(size, complex), {}
        row = n
        for name, branch in zip(feeder.branch_ids(), feeder.branches, strict=True):
            ((a, b), (c, d)), ratings = _chain(branch, self.kv)
            one, other = self.at[branch.from_bus], self.at[branch.to_bus]
            matrix[one, row] = matrix[other, row + 1] = 1
            if branch.closed:
                matrix[row, [one, other, row + 1]] = -1, a, -b
                matrix[row + 1, [row, other, row + 1]] = -1, c, -d
                if ratings[0]:
                    self.rated[name] = (row, ratings)
            else:
                matrix[row, row] = matrix[row + 1, row + 1] = 1
                if branch.open_end == "to":
                    matrix[row, one] = -c / a
                if branch.open_end == "from":
                    matrix[row + 1, other] = -c / d
            row += 2
        self.supplies = {source.bus: row + i for i, source in enumerate(feeder.sources)}
        for source in feeder.sources:
            row, k = self.supplies[source.bus], self.at[source.bus]
            matrix[k, row], matrix[row, k], known[row] = -1, 1, source.voltage_pu * self.volts[k]
        for shunt in feeder.capacitors:
            k = self.at[shunt.bus]
            matrix[k, k] += (shunt.p_kw + 1j * shunt.q_kvar) / (1000 * self.kv[shunt.bus] ** 2)
        inverse = np.linalg.inv(matrix)
        self.idle, self.response = inverse @ known, inverse[:, :n]
        self.ends = [self.at[bus] for branch in feeder.branches for bus in (branch.from_bus, branch.to_bus)]

    def solve(self, units=None, load_scale=1, columns=None, banks=None):
        """With `units` as complex kVA by bus, and `banks` as kvar at 1 pu. None if the flow has no solution."""
        return self.solve_all([self.injected(units, load_scale, columns)], banks)[0]

    def injected(self, units=None, load_scale=1, columns=None):
        """Complex kVA by bus."""
        kva, columns = [0j] * len(self.at), columns or {}
        for load in self.feeder.loads:
            kva[self.at[load.bus]] -= (load.p_kw + 1j * load.q_kvar) * columns.get(load.profile, load_scale)
        for unit in self.feeder.generators:
            kva[self.at[unit.bus]] += (unit.p_kw + 1j * unit.q_kvar) * columns.get(unit.profile, 1)
        for bus, power in (units or {}).items():
            kva[self.at[bus]] += power
        return kva

    def solve_all(self, injections, banks=None):
        """A state, or None, for each injection. They iterate together, on the per-unit voltages alone."""
        n, amps_at_1_pu = len(self.at), 1000 / 3 * np.array(injections) / self.volts
        admittances = 1000j / 3 * np.array([(banks or {}).get(bus, 0) for bus in self.at]) / self.volts
        idle, response = self.idle[:n] / self.volts, self.response[:n].T / self.volts
        pu = idle
        for _ in range(1000):
            amps = np.conj((amps_at_1_pu + admittances * np.abs(pu) ** 2 if banks else amps_at_1_pu) / pu)
            last, pu = pu, idle + amps @ response
            if (moved := np.abs(pu - last)).max() < 1e-13:
                break
        unknowns = self.idle + amps @ self.response.T
        return [self._state(x) if step < 1e-13 else None for x, step in zip(unknowns, moved.max(1), strict=True)]

    def _state(self, x):
        n, sizes = len(self.at), np.abs(x).tolist()
        loss_kva = 0.003 * x[self.ends] @ x[n : n + len(self.ends)].conj()
        return State(
            loss_kw=loss_kva.real,
            loss_kvar=loss_kva.imag,
            voltage_pu=dict(zip(self.at, (np.abs(x[:n]) / self.volts).tolist(), strict=True)),
            loading_pct={
                name: 100 * max(sizes[i] / one, sizes[i + 1] / other) for name, (i, (one, other)) in self.rated.items()
            },
            reverse_kw={b: -0.003 * (x[self.at[b]] * x[i].conj()).real for b, i in self.supplies.items()},
        )


def excesses(limits, after, before, feeder=None):
    """By limit and element, how far `after` is past the limit, in the limit's own unit. Negative within it.

    With the `feeder`, its own limits hold too.
    """
    found = _past(limits, after, feeder)
    if limits.existing_violations != "mend":
        was, leeway = _past(limits, before, feeder), SAME
        if limits.existing_violations == "tolerate":
            leeway = SAME | dict.fromkeys(("min_voltage_pu", "max_voltage_pu"), limits.tolerance_pu)
            leeway["max_loading_pct"] = limits.tolerance_pct
        found = {key: excess - max(was[key] + leeway[key[0]], 0) for key, excess in found.items()}
    if limits.max_voltage_step_pu is not None:
        for bus, pu in after.voltage_pu.items():
            found["max_voltage_step_pu", bus] = abs(pu - before.voltage_pu[bus]) - limits.max_voltage_step_pu
    return {key: excess for key, excess in found.items() if key[1] not in limits.waived or key[0] == "max_reverse_kw"}


def _past(limits, state, feeder):
    found = {}
    for bus, pu in state.voltage_pu.items():
        found["min_voltage_pu", bus] = limits.min_voltage_pu - pu
        found["max_voltage_pu", bus] = pu - limits.max_voltage_pu
    if limits.max_loading_pct is not None:
        found |= {("max_loading_pct", name): pct - limits.max_loading_pct for name, pct in state.loading_pct.items()}
    if limits.max_reverse_kw is not None:
        found |= {("max_reverse_kw", bus): kw - limits.max_reverse_kw for bus, kw in state.reverse_kw.items()}
    own = []
    for bus in feeder.buses if feeder else []:
        own += [("min_voltage_pu", bus.id, bus.min_voltage_pu - state.voltage_pu[bus.id])] if bus.min_voltage_pu else []
        own += [("max_voltage_pu", bus.id, state.voltage_pu[bus.id] - bus.max_voltage_pu)] if bus.max_voltage_pu else []
    for name, branch in zip(feeder.branch_ids(), feeder.branches, strict=True) if feeder else []:
        if branch.max_loading_pct and name in state.loading_pct:
            own.append(("max_loading_pct", name, state.loading_pct[name] - branch.max_loading_pct))
    return found | {(limit, at): max(excess, found.get((limit, at), excess)) for limit, at, excess in own}
