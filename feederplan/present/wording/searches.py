"""What a search is called. The default one is called exact only where it has proved a bound."""

from collections.abc import Iterable

from feederplan.present.presentation import Fact
from feederplan.present.wording.opening import Plan
from feederplan.present.wording.words import counted, plain
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.algorithms import Algorithm, Exact

DEFAULT_SEARCH, EXACT_SEARCH, LOCAL_SEARCH = "Default search", "Exact search", "Local search"


def default_search_name(plans: Iterable[Plan], messages: Iterable[Message]) -> str:
    """Name what the algorithm `exact` was for the result that has these plans and messages.

    It keeps its neutral name where the result shows neither, as after a cancel.
    """
    if any(each.code == Code.NOT_PROVABLE for each in messages):
        return LOCAL_SEARCH
    return EXACT_SEARCH if any(plan.lower_bound is not None for plan in plans) else DEFAULT_SEARCH


def settings_of(algorithm: Algorithm, default_name: str) -> Fact:
    """Return an algorithm's main settings, and any other that is not the default."""
    if isinstance(algorithm, Exact):
        time = f"up to {plain(algorithm.time_limit_s)} s"
        words = {
            EXACT_SEARCH: f"Branch and bound, to a gap of {plain(100 * algorithm.gap)} %, for {time}",
            LOCAL_SEARCH: f"The best plan found in {time}. No proof is known for such a problem.",
            DEFAULT_SEARCH: f"For {time}. It gave no bound.",
        }
        return Fact(label=default_name, value=words[default_name])
    changed = algorithm.model_dump(exclude_defaults=True, exclude={"name", "population", "iterations"})
    settings = [f"Population {algorithm.population:,}", counted(algorithm.iterations, "iteration")]
    settings += [f"{name} {value}" for name, value in changed.items()]
    return Fact(label=algorithm.name.upper(), value=", ".join(settings))
