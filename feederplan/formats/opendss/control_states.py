"""A feeder whose controls start from where OpenDSS's have come to rest, for the check of an import."""

from collections.abc import Callable, Container

from feederplan.formats.opendss.circuit import Solution
from feederplan.solver.documents.feeder.document import Feeder, Transformer
from feederplan.solver.documents.results.flow import Flow


def has_controls(feeder: Feeder) -> bool:
    """Return whether the feeder has a regulator or a switched capacitor."""
    return any(unit.regulator for unit in feeder.transformers) or any(bank.switching for bank in feeder.capacitors)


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
    ids = feeder.branch_ids()[len(feeder.lines) :]
    rules = {name: unit.regulator for name, unit in zip(ids, feeder.transformers, strict=True)}
    thresholds_kw = {name: rule.reverse.threshold_kw for name, rule in rules.items() if rule and rule.reverse}

    def held(names: Container[str]) -> Feeder:
        pairs = zip(ids, feeder.transformers, strict=True)
        units = [unit.model_copy(update={"regulator": None}) if name in names else unit for name, unit in pairs]
        return feeder.model_copy(update={"transformers": units})

    branches = solve(held(thresholds_kw)).branches if thresholds_kw else []
    undecided = {branch.id for branch in branches if abs(branch.p_kw) <= thresholds_kw.get(branch.id, -1)}
    return held(undecided) if undecided else None


def _tapped(unit: Transformer, solution: Solution) -> Transformer:
    if not (rule := unit.regulator) or rule.id not in solution.taps_pu:
        return unit
    tap = {"tap_pct": round(100 * (solution.taps_pu[rule.id] - 1), 9)}
    if rule.reverse:
        at_once = rule.reverse.model_copy(update={"delay_s": 0})
        unit = unit.model_copy(update={"regulator": rule.model_copy(update={"reverse": at_once})})
    if not unit.windings:
        return unit.model_copy(update=tap)
    side = int(unit.tap_side == "to")
    windings = [each.model_copy(update=tap) if k == side else each for k, each in enumerate(unit.windings)]
    return unit.model_copy(update={"windings": windings})
