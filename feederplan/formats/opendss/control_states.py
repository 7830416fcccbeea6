"""A feeder whose controls start from where OpenDSS's have come to rest, for the check of an import."""

from collections.abc import Callable, Container

from feederplan.formats.opendss.circuit import Solution
from feederplan.solver.documents.feeder.document import Feeder, Transformer
from feederplan.solver.documents.results.flow import Flow


def starting_from(feeder: Feeder, solution: Solution) -> Feeder:
    """Return the feeder with its regulators and switched capacitors starting from OpenDSS's states.

    OpenDSS does not tell whether a regulator has reversed. So ours reverse without delay, before any tap moves.
    """
    closed = {name: any(states) for name, states in solution.steps.items()}
    for name, states in solution.steps.items():
        closed |= {f"{name} step {number}": bool(is_on) for number, is_on in enumerate(states, 1)}
    banks = [
        bank.model_copy(update={"closed": closed[bank.id]}) if bank.switching and bank.id in closed else bank
        for bank in feeder.capacitors
    ]
    units = [_tapped(unit, solution) for unit in feeder.transformers]
    return feeder.model_copy(update={"transformers": units, "capacitors": banks})


def with_undecided_held(feeder: Feeder, solve: Callable[[Feeder], Flow]) -> Feeder | None:
    """Return the feeder with fixed taps where a reversible regulator's flow is within its threshold, if any is.

    Which way such a regulator faces depends on the flows before. The flow is taken at the taps that the feeder has.
    """
    by_id = feeder.transformers_by_id()
    rules = {name: unit.regulator for name, unit in by_id.items()}
    thresholds_kw = {name: rule.reverse.threshold_kw for name, rule in rules.items() if rule and rule.reverse}

    def held(names: Container[str]) -> Feeder:
        units = [unit.model_copy(update={"regulator": None}) if name in names else unit for name, unit in by_id.items()]
        return feeder.model_copy(update={"transformers": units})

    branches = solve(held(thresholds_kw)).branches if thresholds_kw else []
    undecided = {branch.id for branch in branches if abs(branch.p_kw) <= thresholds_kw.get(branch.id, -1)}
    return held(undecided) if undecided else None


def _tapped(unit: Transformer, solution: Solution) -> Transformer:
    if not (rule := unit.regulator) or rule.id not in solution.taps_pu:
        return unit
    if rule.reverse:
        at_once = rule.reverse.model_copy(update={"delay_s": 0})
        unit = unit.model_copy(update={"regulator": rule.model_copy(update={"reverse": at_once})})
    return unit.at_tap(round(100 * (solution.taps_pu[rule.id] - 1), 9))
