"""Which problems the bound supports."""

from collections.abc import Iterator

from feederplan.solver.flow.sweep.network import SweepNetwork
from feederplan.solver.optimize.exact.bound.groups import MOST_CHOICES, compile_groups, count_choices
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.study import Study


def beyond_proof(study: Study, mix: Mix) -> Iterator[str]:
    """Yield, in the planner's words, each thing in the problem that no bound covers. With none, it can be proven."""
    if not isinstance(study.network, SweepNetwork):
        yield from study.network.beyond_sweep or ["inverter controls or capacitors that follow a profile"]
    objective, groups = study.objective, mix.groups
    shunts = study.network.buses[["g", "g_loss"]].tolist() if isinstance(study.network, SweepNetwork) else []
    for words, present in {
        "batteries": groups["hours"].any(),
        "stability as the objective": objective.stability,
        "a negative price": min(objective.bought.min(), objective.sold.min()) < 0,
        "an export price above the import price": (objective.sold > objective.bought).any(),
        "both loss and supply in the objective while shunts draw power": objective.loss
        and objective.counts_supply
        and any(g != lost for g, lost in shunts),
        "so many choices of the numbers of units": count_choices(compile_groups(study, mix)[0]) > MOST_CHOICES,
    }.items():
        if present:
            yield words
