"""A row that holds the sum of the loads is no further load, and the source's own supply is no generator."""

import cmath
from collections.abc import Collection

from feederplan.formats.reading import Reading
from feederplan.formats.tables.loads import Equipment

_WITH_LOSS = (0.95, 1.25)
"""With the losses, a source supplies between these shares of the loads."""
_SUM_TOLERANCE = 5e-3


def drop_totals(found: Equipment, sources: Collection[str], is_matpower: bool, reading: Reading) -> None:
    """Remove a source's load that is the sum of the others, and a source's generator that is its own supply.

    A load elsewhere that looks like a total is kept, with a warning.
    """
    total = sum(complex(load.p_kw, load.q_kvar) for load in found.loads)
    for load in list(found.loads) if len(found.loads) > 2 else []:
        own = complex(load.p_kw, load.q_kvar)
        others, subject = total - own, f"The load of {load.p_kw:.6g} kW at bus {load.bus}"
        is_sum = any(cmath.isclose(sign * own, others, rel_tol=_SUM_TOLERANCE) for sign in (1, -1))
        if is_sum and load.bus in sources:
            reading.warnings.append(f"{subject}, the source, equals the sum of the others. It was left out as a total.")
            found.loads.remove(load)
            total = others
        elif (is_sum and len(found.loads) > 4) or (load.bus in sources and _is_supply(own.real, others.real)):
            reading.warnings.append(f"{subject} is about the sum of the others. If it is their total, delete its row.")
    further = set(map(id, found.further_machines))
    for unit in [unit for unit in found.generators if unit.bus in sources and not unit.technology]:
        if id(unit) not in further and (is_matpower or _is_supply(unit.p_kw, total.real)):
            reading.left_out.append(f"The {unit.p_kw:.6g} kW generated at bus {unit.bus}: the source's own supply.")
            found.generators.remove(unit)


def _is_supply(kw: float, load_kw: float) -> bool:
    return _WITH_LOSS[0] * load_kw <= abs(kw) <= _WITH_LOSS[1] * load_kw
