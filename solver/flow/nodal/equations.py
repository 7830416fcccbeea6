"""The circuit's nodal equations: put in order for the kernels, and solved once without load."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from feederplan.solver.arrays import Complexes, Floats, Ints
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.documents.feeder.phases import windings_of
from feederplan.solver.flow.nodal.controls.sensors import Terms
from feederplan.solver.flow.nodal.controls.taps import Tap, TapEnd, Taps
from feederplan.solver.flow.nodal.matrix import ROUNDING, Matrix, assemble, factor
from feederplan.solver.flow.nodal.model.circuit import Circuit
from feederplan.solver.flow.nodal.ordering import order_nodes
from feederplan.solver.flow.nodal.work import Probes, Term

LEAST_GROUNDING = 1e-12
"""The admittance to ground, in kVA at 1 pu, that keeps the matrix regular where a node is connected to nothing."""


class Equations:
    """The circuit's nodal equations. The unknowns are its nodes' voltages, and then W and J of each conductor of a
    regulator.

    `controls.taps` defines W and J. `currents`, of shape (conductors, unknowns), gives the conductors' currents in kVA
    per pu.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.nodes, node_of = circuit, len(circuit.buses), circuit.conductors["node"]
        self.fixed = [supply.fixed for supply in circuit.supplies]
        self.tap_ratios = [1 + windings_of(t.unit)[t.unit.tap_side == "to"].tap_pct / 100 for t in circuit.tapped]
        self._ends = [[k for k, conductor in enumerate(t.conductors) if node_of[conductor]] for t in circuit.tapped]
        tapped = [t.conductors[k] for t, ends in zip(circuit.tapped, self._ends, strict=True) for k in ends]
        self.tapped_nodes = node_of[tapped]
        fixed_taps = circuit.currents()
        own = np.ones(len(tapped)), (np.array(tapped, int), 2 * np.arange(len(tapped)) + 1)
        self.currents = sparse.hstack([fixed_taps, sparse.csr_array(own, (len(node_of), 2 * len(tapped)))], "csr")
        entering = np.ones(len(node_of)) * (node_of > 0), (node_of, np.arange(len(node_of)))
        self._admittance = sparse.csr_array(entering, (self.nodes, len(node_of))) @ fixed_taps

    def arrange(self, active: set[int], pairs: Ints) -> tuple[Matrix, Ints]:
        """Return the matrix with its passive nodes eliminated, and each unknown's complex row of `Work.volts`.

        The `active` nodes stay in the core. So do the `pairs` of nodes, of shape (legs, 2), and each pair gets an
        entry.
        """
        extra = sparse.coo_array((np.ones(len(pairs)), pairs.T), self._admittance.shape)
        regulators = self._regulators().tocoo()
        regulators.data = np.ones(len(regulators.data))
        pattern = abs(self._admittance) + extra + regulators
        active = active | {*self.tapped_nodes.tolist(), *pairs.ravel().tolist()}
        ordering = order_nodes((pattern + pattern.T).tocsr(), self.circuit.buses, active, self.fixed)
        entries, position = self._admittance.tocoo(), ordering.position
        entries.eliminate_zeros()
        matrix = assemble(
            ordering, sparse.coo_array((entries.data, (position[entries.row], position[entries.col])), entries.shape)
        )
        _eliminate_passive(matrix)
        return matrix, np.concatenate([position, self.nodes + len(self.fixed) + np.arange(2 * len(self.tapped_nodes))])

    def taps(self, rows: Ints) -> Taps:
        """Return the regulators' transformers, given each unknown's row. `Tap.row` counts from the first control."""
        taps, ends, admittances = [], list[tuple[int, int, bool]](), list[complex]()
        for number, (tapped, kept) in enumerate(zip(self.circuit.tapped, self._ends, strict=True)):
            assert tapped.unit.regulator
            taps.append((len(ends), len(kept), len(admittances), number, tapped.unit.regulator.step_pct / 100))
            admittances += tapped.admittance[np.ix_(kept, kept)].ravel().tolist()
            for k in kept:
                ends.append((rows[self.tapped_nodes[len(ends)]], rows[self.nodes + 2 * len(ends)], tapped.on_tap[k]))
        return Taps(Tap.array(taps), TapEnd.array(ends), np.array(admittances, complex), np.ones(len(taps)))

    def probes(self, rows: Ints, rated_conductors: Ints, others: list[Terms]) -> Probes:
        """Return the probes `others`, and then one for each rated conductor that reads its current over its rating."""
        currents = self.currents[rated_conductors]
        per_rating = self.circuit.amperes[rated_conductors] / self.circuit.conductors["rated_a"][rated_conductors]
        unknowns = np.array([unknown for terms in others for unknown, _ in terms], int)
        weights = np.array([weight for terms in others for _, weight in terms], complex)
        weights = np.concatenate([weights, currents.data * per_rating.repeat(np.diff(currents.indptr))])
        terms = Term.zeros(len(weights))
        terms["row"], terms["re"], terms["im"] = (
            rows[np.concatenate([unknowns, currents.indices])],
            weights.real,
            weights.imag,
        )
        return Probes(np.cumsum([0, *map(len, others), *np.diff(currents.indptr)]).astype(np.uint32), terms)

    @cached_property
    def no_load(self) -> Complexes:
        """The value of each unknown, pu, without load and with the document's taps. J is left at 0."""
        volts = np.zeros(self.currents.shape[1], complex)
        volts[self.fixed] = [supply.voltage for supply in self.circuit.supplies]
        volts[: self.nodes] += self._respond(-((self._admittance + self._regulators()) @ volts[: self.nodes]))
        volts[self.nodes :: 2] = volts[self.tapped_nodes] * np.concatenate([[], *self._scales()])
        return volts

    def rises(self, generators: list[tuple[list[tuple[int, int]], float]]) -> Floats:
        """Return dV/dQ without load, in pu per kvar, of shape (generators, generators).

        Each generator is given as its legs' pairs of nodes and their rated voltage in pu. A row is one generator's mean
        voltage.
        """
        injected = np.zeros((self.nodes, len(generators)), complex)
        read = np.zeros_like(injected)
        for k, (legs, rated_pu) in enumerate(generators):
            for a, b in legs:
                u = self.no_load[a] - self.no_load[b] or 1
                injected[[a, b], k] += np.array([-1j, 1j]) / (len(legs) * np.conj(u))
                read[[a, b], k] += np.array([1, -1]) * np.conj(u) / (abs(u) * len(legs) * rated_pu)
        return np.ascontiguousarray((read.T @ self._respond(injected)).real)

    def _respond(self, injected: Complexes) -> Complexes:
        """Return the voltages that these currents by node cause, with the sources' voltages at 0."""
        free = np.setdiff1d(np.arange(1, self.nodes), self.fixed)
        volts = np.zeros_like(injected)
        if len(free):
            admittance = (self._admittance + self._regulators())[free][:, free]
            grounding = sparse.diags_array(ROUNDING * np.abs(admittance.diagonal()) + LEAST_GROUNDING)
            volts[free] = splu((admittance + grounding).tocsc()).solve(injected[free])
        return volts

    def _scales(self) -> list[Floats]:
        """Return the diagonal of each regulator's S at the document's tap."""
        parts = zip(self.circuit.tapped, self._ends, self.tap_ratios, strict=True)
        return [np.where(tapped.on_tap, 1 / ratio, 1)[kept] for tapped, kept, ratio in parts]

    def _regulators(self) -> sparse.coo_array:
        """Return the regulators' admittance by node, at the document's taps. Every possible entry is stored."""
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, complex)]
        for tapped, kept, scale in zip(self.circuit.tapped, self._ends, self._scales(), strict=True):
            nodes = self.circuit.conductors["node"][tapped.conductors][kept]
            rows.append(nodes.repeat(len(nodes)))
            columns.append(np.tile(nodes, len(nodes)))
            values.append((tapped.admittance[np.ix_(kept, kept)] * np.outer(scale, scale)).ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.coo_array(entries, self._admittance.shape)


@kernel
def _eliminate_passive(matrix: Matrix) -> None:
    factor(by_reference(matrix), 0, matrix.passive)
