"""A plan's generators, capacitors and batteries as one list, and how they are named."""

from collections.abc import Sequence

from feederplan.present.wording.words import counted, power, site
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.requests.mix import Technology
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import Built

TECHNOLOGIES: dict[Technology, str] = {"pv": "PV", "wind": "wind", "capacitor": "capacitor", "battery": "battery"}
NOUNS: dict[Technology, str] = {"pv": "PV unit", "wind": "wind unit", "capacitor": "capacitor", "battery": "battery"}
MOST_NAMED = 5


class NewUnit(Output):
    """A generator, capacitor or battery. A figure that its technology does not have is null."""

    technology: Technology
    bus: str
    phase: int | None
    group: int | None
    p_kw: float | None = None
    q_kvar: float | None = None
    s_kva: float | None = None
    energy_kwh: float | None = None

    @property
    def title(self) -> str:
        return capitalised(TECHNOLOGIES[self.technology])

    @property
    def rating(self) -> float:
        return (self.q_kvar if self.p_kw is None else self.p_kw) or 0


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def new_units(plan: Built, problem: Problem) -> list[NewUnit]:
    """Those that have a size, by technology."""
    named = [
        *((unit.technology or problem.technology, unit) for unit in plan.generators),
        *(("capacitor", unit) for unit in plan.capacitors),
        *(("battery", unit) for unit in plan.batteries),
    ]
    units = [
        NewUnit.model_validate(
            {name: getattr(unit, name, None) for name in NewUnit.model_fields} | {"technology": kind}
        )
        for kind, unit in named
    ]
    return [unit for kin in by_technology(units).values() for unit in kin if unit.p_kw or unit.q_kvar]


def by_technology(units: Sequence[NewUnit]) -> dict[Technology, list[NewUnit]]:
    return {name: kin for name in TECHNOLOGIES if (kin := [unit for unit in units if unit.technology == name])}


def size_of(*kin: NewUnit) -> str:
    """Of units of one technology together."""
    size = f"{power(sum(unit.rating for unit in kin))} {'kvar' if kin[0].technology == 'capacitor' else 'kW'}"
    return size + f" ({power(sum(unit.energy_kwh or 0 for unit in kin))} kWh)" * (kin[0].technology == "battery")


def amount_of(kin: list[NewUnit], counting: bool = False) -> str:
    """Such as "500.0 kW of PV" or "a capacitor of 300.0 kvar". `counting` gives the number of several generators."""
    name = kin[0].technology
    generates = name in ("pv", "wind")
    if len(kin) > 1 and (counting or not generates):
        return f"{counted(len(kin), NOUNS[name])} of {size_of(*kin)} in all"
    return f"{size_of(*kin)} of {TECHNOLOGIES[name]}" if generates else f"a {name} of {size_of(*kin)}"


def sites_of(units: Sequence[NewUnit]) -> str:
    """Such as " at buses 14 and 24". Nothing if they are many."""
    sites = list(dict.fromkeys(site(unit.bus, unit.phase, 40) for unit in units))
    return f" at {'bus' if len(sites) == 1 else 'buses'} {listing(sites)}" * (len(sites) <= MOST_NAMED)


def kinds_of(technologies: Sequence[Technology]) -> str:
    """Such as "PV units" or "PV, capacitors and batteries"."""
    names = list(dict.fromkeys(technologies))
    plural = {"capacitor": "capacitors", "battery": "batteries"}
    words = listing([plural.get(name, TECHNOLOGIES[name]) for name in names])
    return words + " units" * (not set(names) & set(plural))
