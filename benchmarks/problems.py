"""Seeded problems of the kinds on which a proof is hard: many units, many buses, loose sizes and binding limits."""

import json
import random
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.feeders import synthetic_feeder
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder


class Hard(NamedTuple):
    name: str
    feeder: Feeder
    problem: dict[str, Any]
    best_known: float | None = None


KINDS: dict[str, dict[str, Any]] = {
    "loss alone": {"loss_weight": 1},
    "loss and voltage": {},
    "wind": {"technology": "wind"},
    "capped sizes": {"limits": {"max_kw": 400}},
    "steps of 50 kW": {"limits": {"step_kw": 50, "min_kw": 100}},
    "lowest voltage binds": {"loss_weight": 1, "limits": {"min_voltage_pu": 0.975, "max_penetration": 1.5}},
    "loose sizes": {"limits": {"max_penetration": 100}},
    "a total to reach": {"limits": {"max_penetration": 3, "min_total_kw": 7000, "max_voltage_pu": 1.02}},
    "a day": {"profile_id": "typical-day", "limits": {"existing_violations": "no_worse"}},
    "a year": {"profile_id": "typical-year", "limits": {"existing_violations": "no_worse"}},
}


def seeded_problems(seed: int = 0) -> list[Hard]:
    """Each kind once with up to 10 units on up to 200 buses, and once on a larger feeder."""
    rng, found = random.Random(seed), []
    for sizes, counts in ((80, 200), (6, 10)), ((300, 1200), (3, 12)):
        for kind, fields in KINDS.items():
            feeder = synthetic_feeder(rng.randint(*sizes), seed=rng.randrange(10**6))
            found.append(Hard(kind, feeder, fields | {"units": rng.randint(*counts)}))
    return found


def read_problems(path: Path) -> list[Hard]:
    """A JSON object that has, by name, a `feeder` (a document, or a built-in's id), a `problem` and a `best_known`."""
    return [
        Hard(name, _feeder(case["feeder"]), case["problem"], case.get("best_known"))
        for name, case in json.loads(path.read_text()).items()
    ]


def _feeder(given: object) -> Feeder:
    return builtin_feeder(given) if isinstance(given, str) else Feeder.model_validate(given)
