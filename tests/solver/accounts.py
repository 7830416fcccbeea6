"""A plan's figures by the manual's formulas and the dense flow, which share nothing with the solver."""

import json
import math
from pathlib import Path

import numpy as np

from feederplan.solver import jobs
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.support import changed, job

WORTH = json.loads((Path(__file__).parent.parent / "cases" / "worth.json").read_text())
DAY = WORTH["mix"]["request"]["problem"]
GROUPS = {
    group["technology"]: group for name in ("mix", "battery") for group in WORTH[name]["request"]["problem"]["mix"]
}


def problem_of(*technologies, **changes):
    return DAY | {"mix": [GROUPS[each] if isinstance(each, str) else each for each in technologies]} | changes


def units_of(result):
    return result.model_dump(mode="json", include={"generators", "capacitors", "batteries"})


def evaluate(feeder, plan, profile=None, **problem):
    return jobs.run(job(feeder, profile, kind="evaluate", problem=problem, plan=plan))


def states(feeder, result):
    """By period, the flow with the plan and without."""
    banks = [{"bus": unit.bus, "q_kvar": unit.q_kvar} for unit in result.capacitors]
    bare, flow = DenseFlow(feeder), DenseFlow(changed(feeder, capacitors=feeder.model_dump()["capacitors"] + banks))
    for row, period in enumerate(result.request.problem.periods):
        output = {"pv": min(period.irradiance_w_m2 / 1000, 1), "wind": min(max((period.wind_speed_m_s - 3) / 9, 0), 1)}
        kva = dict.fromkeys(bare.at, 0j)
        for unit in result.generators:
            kva[unit.bus] += output[unit.technology] * complex(unit.p_kw, unit.q_kvar)
        for unit in result.batteries:
            kva[unit.bus] += unit.schedule_kw[row]
        yield flow.solve(kva, period.load_scale), bare.solve(None, period.load_scale)


def accounts(feeder, result):
    """The yearly cost, the capital and the tonnes; and the most by which a limit is broken."""
    problem, prices = result.request.problem, result.request.problem.economics
    yearly = capital = tonnes = peak_kw = excess = 0
    for unit in result.built:
        cost, kw, rate = problem.mix[unit.group].cost, getattr(unit, "p_kw", 0), prices.discount_rate
        amounts = {"site": 1, "kw": kw, "kvar": abs(getattr(unit, "q_kvar", 0)), "kwh": getattr(unit, "energy_kwh", 0)}
        own = sum((getattr(cost, f"per_{name}") or 0) * amount for name, amount in amounts.items())
        share = rate / (1 - (1 + rate) ** -cost.life_years) if rate else 1 / cost.life_years
        yearly, capital = yearly + share * own + (cost.per_kw_year or 0) * kw, capital + own
    repeats = 8760 / sum(period.hours for period in problem.periods)
    for period, (after, before) in zip(problem.periods, states(feeder, result), strict=True):
        kw, hours = -sum(after.reverse_kw.values()), repeats * period.hours
        price = period.import_price + prices.carbon_price * prices.grid_kg_per_kwh
        yearly += hours * (price * max(kw, 0) - prices.export_price * max(-kw, 0))
        tonnes, peak_kw = tonnes + hours * prices.grid_kg_per_kwh * max(kw, 0) / 1000, max(peak_kw, kw)
        excess = max(excess, *excesses(problem.limits, after, before, feeder).values())
    return yearly + prices.peak_price * peak_kw, capital, tonnes, excess


def check_batteries(result, hours):
    for unit in result.batteries:
        one_way, schedule = math.sqrt(result.request.problem.mix[unit.group].round_trip), np.array(unit.schedule_kw)
        gained = hours * (one_way * np.maximum(-schedule, 0) - np.maximum(schedule, 0) / one_way)
        assert np.abs(schedule).max() <= unit.p_kw
        assert abs(gained.sum()) < 1e-6
        assert np.ptp(gained.cumsum()) <= unit.energy_kwh + 1e-6
        assert np.allclose(unit.stored_kwh - np.roll(unit.stored_kwh, 1), gained, atol=1e-6)
