"""Which problems the bound supports."""

import math
from collections.abc import Iterator

from feederplan.solver.flow.sweep.network import SweepNetwork
from feederplan.solver.optimize.exact.bound.groups import MOST_CHOICES, compile_groups, count_choices
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.study import Study


def beyond_proof(study: Study, mix: Mix) -> Iterator[str]:
    """Yield, in the planner's words, each thing in the problem that no bound covers. With none, it can be proven."""
    network, objective, groups = study.network, study.objective, mix.groups
    if not isinstance(network, SweepNetwork):
        yield from network.beyond_sweep or ["inverter controls or capacitors that follow a profile"]
    shunts_draw = isinstance(network, SweepNetwork) and (network.buses["g"] != network.buses["g_loss"]).any()
    for words, present in {
        "batteries": groups["hours"].any(),
        "stability as the objective": objective.stability,
        "a negative price": min(objective.bought.min(), objective.sold.min()) < 0,
        "an export price above the import price": (objective.sold > objective.bought).any(),
        "both loss and supply in the objective while shunts draw power": objective.loss
        and objective.counts_supply
        and shunts_draw,
        "so many choices of the numbers of units": _has_too_many_choices(study, mix),
    }.items():
        if present:
            yield words


def _has_too_many_choices(study: Study, mix: Mix) -> bool:
    """Return whether the groups' counts combine in more ways than the search can open. Few problems come close."""
    at_most = math.prod(units + 1 for units in mix.groups["units"].tolist())
    return at_most > MOST_CHOICES and count_choices(compile_groups(study, mix)[0]) > MOST_CHOICES
