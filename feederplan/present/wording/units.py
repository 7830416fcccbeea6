"""A plan's generators, capacitors, batteries and loads as one list, and how they are named."""

import math
from collections.abc import Sequence

from feederplan.present.wording.words import capitalised, counted, plain, power, short, site
from feederplan.solver.documents.base import Output, optional
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.controls import Inverter
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import Built
from feederplan.solver.documents.technologies import LOAD_SHAPES, TECHNOLOGIES, Technology, Traits

MOST_NAMED = 5
"""A sentence names up to this many sites. A longer list is left to the table."""
_CURVES = {
    "ieee1547_a": "IEEE 1547, category A",
    "ieee1547_b": "IEEE 1547, category B",
    "ieee1547": "IEEE 1547",
}


class NewUnit(Output):
    """A generator, capacitor, battery or load. A figure that its technology does not have is null."""

    technology: Technology
    bus: str
    phase: int | None
    group: int | None
    p_kw: float | None = None
    q_kvar: float | None = None
    s_kva: float | None = None
    energy_kwh: float | None = None
    max_export_kw: float | None = optional(None)
    profile: str | None = optional(None)
    """The column or the built-in shape that a load follows."""

    @property
    def traits(self) -> Traits:
        """Its row in the table of technologies."""
        return TECHNOLOGIES[self.technology]

    @property
    def title(self) -> str:
        """Its technology, for a heading or a cell."""
        return capitalised(self.traits.label)

    @property
    def rating(self) -> float:
        """Its size, in kW or in kvar as its technology has it."""
        return (self.q_kvar if self.p_kw is None else self.p_kw) or 0


def new_units(plan: Built, problem: Problem) -> list[NewUnit]:
    """Return the plan's units that have a size, ordered by technology."""
    units = []
    for name, traits in TECHNOLOGIES.items():
        for unit in getattr(plan, traits.listed_under):
            # Only a generator states its technology, and early results left it to the problem.
            if not traits.generates or (unit.technology or problem.technology) == name:
                fields = {field: getattr(unit, field, None) for field in NewUnit.model_fields}
                units.append(NewUnit.model_validate(fields | {"technology": name}))
    return [unit for unit in units if unit.p_kw or unit.q_kvar]


def by_technology(units: Sequence[NewUnit]) -> dict[str, list[NewUnit]]:
    """Group the units by technology, in the order of the table of technologies."""
    return {name: kin for name in TECHNOLOGIES if (kin := [unit for unit in units if unit.technology == name])}


def size_of(*kin: NewUnit) -> str:
    """Write the total size of units of one technology, such as "400.0 kW (1,600.0 kWh)"."""
    size = f"{power(sum(unit.rating for unit in kin))} {kin[0].traits.unit}"
    if kin[0].energy_kwh is None:
        return size
    return f"{size} ({power(sum(unit.energy_kwh or 0 for unit in kin))} kWh)"


def amount_of(kin: list[NewUnit], counting: bool = False) -> str:
    """Describe units of one technology, such as "500.0 kW of PV" or "a capacitor of 300.0 kvar".

    `counting` also gives the number of several generators.
    """
    traits = kin[0].traits
    if len(kin) > 1 and (counting or not traits.generates):
        return f"{counted(len(kin), traits.noun)} of {size_of(*kin)} in all"
    return f"{size_of(*kin)} of {traits.label}" if traits.generates else f"a {traits.noun} of {size_of(*kin)}"


def sites_of(units: Sequence[NewUnit]) -> str:
    """Return the end of a sentence, such as " at buses 14 and 24", or nothing if the sites are too many to name."""
    sites = list(dict.fromkeys(site(unit.bus, unit.phase, 40) for unit in units))
    if len(sites) > MOST_NAMED:
        return ""
    return f" at {'bus' if len(sites) == 1 else 'buses'} {listing(sites)}"


def reactive_words(units: Sequence[NewUnit], inverter: Inverter | None) -> str:
    """Say at which power factors, or on which inverter curves, the generators and loads were taken to run."""
    generators = by_technology([unit for unit in units if unit.traits.generates])
    curves = {"volt-var": inverter.volt_var, "volt-watt": inverter.volt_watt} if inverter else {}
    modes = [
        f"{mode} control by {_CURVES[curve] if isinstance(curve, str) else 'the curve that was given'}"
        for mode, curve in curves.items()
        if curve and generators
    ]
    if not curves.get("volt-var"):
        modes[:0] = [f"{_power_factors(kin)} for {kin[0].traits.label}" for kin in generators.values()]
    if loads := [unit for unit in units if unit.traits.draws]:
        modes.append(f"{_power_factors(loads)} for the {'loads' if loads[1:] else 'load'}")
    return f"This assumes {listing(modes)}." if modes else ""


def shape_words(profile: str | None) -> str:
    """Name what a load follows through the periods, for a cell."""
    return LOAD_SHAPES.get(profile, f"The column {short(profile, 40)}") if profile else "Flat"


def _power_factors(kin: list[NewUnit]) -> str:
    """Write the generators' power factor, or the span of them, and which way their reactive power flows."""
    factors = sorted(unit.rating / math.hypot(unit.rating, unit.q_kvar or 0) for unit in kin)
    span = " to ".join(dict.fromkeys(plain(round(factor, 3)) for factor in (factors[0], factors[-1])))
    ways = sorted({"injecting" if unit.traits.sign * unit.q_kvar > 0 else "absorbing" for unit in kin if unit.q_kvar})
    return f"a power factor of {span}" + (f" ({' or '.join(ways)} kvar)" if ways else "")


def kinds_of(technologies: Sequence[str]) -> str:
    """Name technologies together, such as "PV and wind units" or "PV, capacitors and batteries"."""
    rows = [TECHNOLOGIES[name] for name in dict.fromkeys(technologies)]
    words = listing([row.label if row.generates else row.plural for row in rows])
    return f"{words} units" if all(row.generates for row in rows) else words
