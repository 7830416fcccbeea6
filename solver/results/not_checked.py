"""What a result has not checked, so that nobody takes its silence for a pass."""

from feederplan.solver.documents.faults import citing
from feederplan.solver.planning.study import Study

MOST_BRANCHES_NAMED = 20
"""So many unrated branches are named, and the rest are counted."""


def not_checked(study: Study) -> list[str]:
    """Return a sentence for each limit that is off or lacks its data, and for each that the solver does not model."""
    network, limits = study.network, study.problem.limits
    closed = sorted(index for link in network.links.values() for index in link.sections)
    rated = set(network.elements.rated_branches.tolist())
    unrated = [network.sections[index].id for index in closed if index not in rated]
    found = []
    if limits.max_loading_pct is None:
        found.append("Loading: no limit is set.")
    elif len(unrated) == len(closed):
        found.append("Loading: no branch has a rating.")
    elif unrated:
        found.append(f"Loading of {len(unrated)} unrated branches: {citing(unrated, MOST_BRANCHES_NAMED)}.")
    if limits.max_reverse_kw is None:
        found.append("Reverse power at the source: no limit is set.")
    if limits.max_voltage_step_pu is None:
        found.append("Voltage step when the units trip: no limit is set.")
    if study.periods.snapshot:
        found.append("Other times of day and year: this is one snapshot, with the units at their rating.")
    found += ["Protection settings and their coordination.", "Fault level."]
    if not len(network.elements.three_phase):
        found.append("Unbalance between phases.")
    elif limits.max_unbalance_pct is None:
        found.append("Unbalance between phases: no limit is set.")
    return found
