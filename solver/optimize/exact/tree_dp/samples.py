"""The plans that have been tried, each with the value of every constraint. The bundle method works from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inner, kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.sweep.distflow import state_of
from feederplan.solver.optimize.exact.bound.aggregation import Aggregated, linearise
from feederplan.solver.optimize.exact.bound.constraints import (
    ABOVE,
    BELOW,
    KINDS_OF_A_FLOW,
    LOADING,
    LOW,
    REVERSE,
    UNUSED,
    evaluate_constraint,
)
from feederplan.solver.optimize.exact.bound.linearisation import MOST_CONSTRAINTS, Linearisation
from feederplan.solver.optimize.exact.bound.model import Model
from feederplan.solver.optimize.exact.bound.node import Node, Zone

ConstraintKey = tuple[int, int, int]
"""A constraint's kind, critical period and element."""
Multipliers = dict[ConstraintKey, float]
"""Lagrange multipliers. Those that are left out are 0."""

MOST_MULTIPLIERS = MOST_CONSTRAINTS - KINDS_OF_A_FLOW
"""So many fit into the working set beside the one constraint of each kind that a flow may add."""
ABSENT = -1.0
"""The value given to a constraint that does not exist, or is far from binding, in per unit."""
VIOLATION_PENALTY = 10
"""Samples are ranked by their objective plus this times their violation, so that those within the limits come first."""
SAMPLE_TOLERANCE_PU = 1e-7
"""The tolerance of a sample's flows, and so the least violation that counts."""
TOKEN_MULTIPLIER = 1e-9
"""A multiplier that keeps a constraint in the working set, and changes nothing else."""


class Sample(NamedTuple):
    """A plan that has been solved, with the periods at their coarsest aggregation."""

    sites: Ints
    kw: Floats
    loss: float
    """The loss term of the objective."""
    values: NDArray[np.float32]
    """Every constraint's value in per unit, by kind, critical period and element."""
    violated: list[ConstraintKey]
    """The worst constraint of each kind of limit that it breaks, and that of its deviation."""
    merit: float
    """The objective, with a penalty outside the limits."""
    multipliers: Multipliers | None
    """Those that Newton steps on its sites ended with, if it came from there."""

    def lagrangian(self, multipliers: Multipliers) -> float:
        """Return its loss term plus the sum of the multipliers times its constraints."""
        return float(self.loss + sum(y * self.values[key] for key, y in multipliers.items()))


class Sampler:
    """Solves plans into samples. Each call overwrites the linearisation that it was given."""

    def __init__(self, model: Model, lin: Linearisation, aggregated: Aggregated) -> None:
        self.model, self._lin, self._aggregated = model, lin, aggregated
        self._slopes: dict[ConstraintKey, Floats] = {}

    def take(self, sites: Ints, kw: Floats, multipliers: Multipliers | None = None) -> Sample | None:
        """Return the sample of the units with these sizes at the rising `sites`, or None if they have no power flow."""
        values, summary = self._values(sites, kw, {}), self._lin.summary[0]
        if summary["backtracked"]:
            return None
        objective = summary["loss"] + self.model.deviation_weight * summary["deviation"]
        merit = objective + VIOLATION_PENALTY * summary["violation"]
        return Sample(sites, kw, summary["loss"], values, _violated(values), merit, multipliers)

    def slopes_by_branch(self, at: Sample, keys: list[ConstraintKey]) -> Floats:
        """Return, by constraint and bus, the slope in the kW beyond the bus. It changes little, so it is cached."""
        new = [key for key in keys if key not in self._slopes]
        for first in range(0, len(new), MOST_MULTIPLIERS):
            some = new[first : first + MOST_MULTIPLIERS]
            self._values(at.sites, at.kw, dict.fromkeys(some, TOKEN_MULTIPLIER))
            slopes = by_branch(self.model, self._lin.constraint_gradients[: len(some)])
            self._slopes.update(zip(some, slopes, strict=True))
        return np.array([self._slopes[key] for key in keys])

    def _values(self, sites: Ints, kw: Floats, multipliers: Multipliers) -> NDArray[np.float32]:
        """Linearise at a plan, and return `Sample.values`."""
        model, lin = self.model, self._lin
        set_point(model, lin, sites, kw, multipliers)
        values = np.full((ABOVE + 1, len(lin.flows), max(len(model.buses), len(model.rated_ends))), ABSENT, np.float32)
        _solve_plan(model, lin, self._aggregated, Zone.zeros(0), values)
        return np.fmax(values, ABSENT)


def by_branch(model: Model, at_buses: Floats) -> Floats:
    """Return what each bus adds to its parent's value, along the last axis. The sources' parent has 0."""
    return np.asarray(at_buses - np.insert(at_buses, len(model.buses), 0, -1)[..., model.buses["parent"]])


def _violated(values: NDArray[np.float32]) -> list[ConstraintKey]:
    """Return `Sample.violated` for these `Sample.values`."""
    by_kind = values.reshape(len(values), -1)
    worst = by_kind.max(axis=1)
    kinds = [
        *np.flatnonzero(worst[:BELOW] > SAMPLE_TOLERANCE_PU).tolist(),
        ABOVE if worst[ABOVE] > worst[BELOW] else BELOW,
    ]
    periods, elements = np.divmod(by_kind.argmax(axis=1), values.shape[2])
    return [(kind, int(periods[kind]), int(elements[kind])) for kind in kinds if worst[kind] > 0]


@kernel
def _solve_plan(
    model: Model, lin: Linearisation, aggregated: Aggregated, no_zones: Node, values: NDArray[np.float32]
) -> None:
    model_, lin_ = by_reference(model), by_reference(lin)
    linearise(model_, lin_, by_reference(aggregated), no_zones, 0, SAMPLE_TOLERANCE_PU)
    _evaluate_all(model_, lin.flows, values)


@inner
def _evaluate_all(model: Model, flows: Floats, values: NDArray[np.float32]) -> None:
    """Write every constraint's value at the `flows`. Limits are skipped in periods without output."""
    for t in range(len(flows)):
        s = state_of(flows[t])
        for kind in range(LOW if model.factors[t, OUTPUT] else BELOW, ABOVE + 1 if model.deviation_weight else BELOW):
            k = 0
            while k < (len(model.rated_ends) if kind == LOADING else len(model.buses)):
                values[kind, t, k] = evaluate_constraint(model, t, s, kind, k)[0]
                k = model.buses[k].sibling if kind == REVERSE else k + 1


def set_point(model: Model, lin: Linearisation, sites: Ints, kw: Floats, multipliers: Multipliers) -> None:
    """Set the point of `lin` to these units, whose sites may repeat, and its working set to these multipliers."""
    lin.point[:], lin.constraints[:] = 0, 0
    np.add.at(lin.point, model.candidates.buses[sites], kw)
    constraints = lin.constraints[: len(multipliers)]
    if multipliers:
        constraints["kind"], constraints["period"], constraints["element"] = zip(*multipliers, strict=True)
        constraints["y"] = list(multipliers.values())


def multipliers_of(lin: Linearisation) -> Multipliers:
    """Return the positive multipliers of a linearisation's working set."""
    active = lin.constraints[(lin.constraints["y"] > 0) & (lin.constraints["kind"] != UNUSED)]
    return dict(zip(active[["kind", "period", "element"]].tolist(), active["y"].tolist(), strict=True))
