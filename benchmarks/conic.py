"""The mixed-integer conic model of a study, for SCIP."""

import math
from typing import Any

import numpy as np
import pyscipopt

from feederplan.solver.documents.requests.algorithms import Exact
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.plan import BUILT
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import amounts_per_size, total_limits

BASE_KW = 1000


class Conic:
    """The least yearly cost, or the least kWh of loss, in branch-flow form in MW.

    For plain lines, fixed power factors and limits on voltage. A capacitor's size times v is left to SCIP as a product.
    """

    def __init__(self, study: Study, cut_off_s: float) -> None:
        self.study, self.model = study, pyscipopt.Model()
        self.units = [
            (number, int(site), self.model.addVar(ub=cap / BASE_KW), self.model.addVar(vtype="B"))
            for number, sizing in enumerate(compile_mix(study)[0].sizings)
            for site, cap in zip(sizing.sites, sizing.max_kw, strict=True)
        ]
        self.given = {(number, site): self._given(number, size) for number, site, size, _ in self.units}
        for _, _, size, built in self.units:
            self.model.addCons(size <= size.getUbOriginal() * built)
        for number, group in enumerate(study.groups):
            self.model.addCons(sum(built for own, _, _, built in self.units if own == number) <= group.units)
        for each in total_limits(study):
            if not each.is_floor:
                self.model.addCons(self._tally(each.weights) / BASE_KW <= each.allowed / BASE_KW)
        objective, peak = study.objective, self.model.addVar()
        cost = self._tally(objective.units) + BASE_KW * objective.peak * peak
        for period in range(len(study.periods.hours)):
            supply, loss = self._flow(period)
            cost += BASE_KW * objective.loss * study.periods.hours[period] * loss
            if not objective.counts_supply:
                continue
            bought, sold = self.model.addVar(), self.model.addVar()
            self.model.addCons(bought - sold == supply)
            self.model.addCons(bought <= peak)
            cost += BASE_KW * (objective.bought[period] * bought - objective.sold[period] * sold)
        self.model.setObjective(cost)
        self.model.setParams(
            {"limits/gap": Exact().gap, "limits/time": cut_off_s, "timing/clocktype": 1, "lp/threads": 1}
        )
        self.model.hideOutput()

    def _tally(self, weights: Any) -> Any:
        per_size = BASE_KW * (weights * amounts_per_size(self.study.groups)).sum(1)
        return sum(per_size[number] * size + weights[number, BUILT] * built for number, _, size, built in self.units)

    def _given(self, number: int, size: Any) -> list[Any]:
        """By period, the MW that a unit gives."""
        group, periods, model = self.study.groups[number], self.study.periods, self.model
        if group.technology != "battery":
            return [share * (group.unit == "kW") * size for share in periods.demand.factors[:, periods.columns[number]]]
        taken, given, held = ([model.addVar() for _ in periods.hours] for _ in range(3))
        one_way = math.sqrt(group.round_trip or 1)
        for period, hours in enumerate(periods.hours):
            model.addCons(taken[period] + given[period] <= size)
            model.addCons(held[period] <= group.hours * size)
            model.addCons(
                held[period] == held[period - 1] + hours * (one_way * taken[period] - given[period] / one_way)
            )
        return [out - back for out, back in zip(given, taken, strict=True)]

    def _flow(self, period: int) -> tuple[Any, Any]:
        """The supply and the loss."""
        study, model, buses, demand = self.study, self.model, self.study.network.buses, self.study.periods.demand
        low, high = study.bounds.allowed(study.solution(study.before, period).values)
        v = [*(model.addVar(lb=low[k], ub=high[k]) for k in range(len(buses))), 1.0]
        P, Q = ([model.addVar(lb=None) for _ in buses] for _ in "PQ")
        draws = demand.net
        p, q = (
            np.bincount(
                draws["bus"], draws[part] * demand.factors[period, draws["column"]] / BASE_KW, len(buses)
            ).tolist()
            for part in "pq"
        )
        for number, site, size, _ in self.units:
            group, given = study.groups[number], self.given[number, site][period]
            p[site] -= given
            q[site] -= size * v[site] if group.technology == "capacitor" else group.kvar_per_size * given
        loss = 0
        for k, bus in enumerate(buses):
            r, x, up, current = BASE_KW * bus["r"], BASE_KW * bus["x"], v[bus["parent"]], model.addVar()
            loss += r * current
            children = np.flatnonzero(buses["parent"] == k)
            model.addCons(P[k] == p[k] + sum(P[c] for c in children) + r * current)
            model.addCons(Q[k] == q[k] + sum(Q[c] for c in children) + x * current)
            model.addCons(v[k] == up - 2 * (r * P[k] + x * Q[k]) + (r * r + x * x) * current)
            if bus["parent"] < len(buses):
                model.addCons(P[k] * P[k] + Q[k] * Q[k] <= current * up)
        return sum(P[k] for k in study.network.elements.sources), loss
