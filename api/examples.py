"""The request bodies that /docs offers. A test posts each of them."""

from fastapi.openapi.models import Example

FEEDERS: dict[str, Example] = {
    "small": {
        "summary": "Four buses at 11 kV",
        "value": {
            "name": "Mill Lane",
            "base_kv": 11,
            "sources": [{"bus": "substation"}],
            "lines": [
                {"from_bus": "substation", "to_bus": "village", "r_ohm": 1.2, "x_ohm": 0.9, "rating_a": 250},
                {"from_bus": "village", "to_bus": "mill", "r_ohm": 2.1, "x_ohm": 1.3},
                {"from_bus": "village", "to_bus": "farm", "r_ohm": 3.4, "x_ohm": 1.6},
            ],
            "loads": [
                {"bus": "village", "p_kw": 600, "q_kvar": 200},
                {"bus": "mill", "p_kw": 850, "q_kvar": 420},
                {"bus": "farm", "p_kw": 300, "q_kvar": 110},
            ],
        },
    }
}

POWER_FLOWS: dict[str, Example] = {
    "one_unit": {
        "summary": "1 MW at bus 18, at half load",
        "value": {"generators": [{"bus": "18", "p_kw": 1000, "q_kvar": 0}], "load_scale": 0.5},
    }
}

JOBS: dict[str, Example] = {
    "exact": {
        "summary": "The proven best three PV units",
        "value": {"feeder_id": "ieee69", "problem": {"technology": "pv", "units": 3}},
    },
    "year": {
        "summary": "Three PV units for a year, on a feeder that is already low after dark",
        "value": {
            "feeder_id": "ieee33",
            "problem": {"profile_id": "typical-year", "limits": {"existing_violations": "tolerate"}},
        },
    },
    "evaluate": {
        "summary": "May this 2 MW connect at bus 17?",
        "value": {
            "kind": "evaluate",
            "feeder_id": "ieee33",
            "problem": {"profile_id": "typical-year", "limits": {"existing_violations": "tolerate"}},
            "plan": {"generators": [{"bus": "17", "p_kw": 2000}]},
        },
    },
    "malo": {
        "summary": "MALO on the APLS candidates, for wind",
        "value": {
            "feeder_id": "ieee69",
            "problem": {"technology": "wind", "units": 3, "sites": "apls", "limits": {"max_kw": 2000}},
            "algorithm": {"name": "malo", "seed": 1},
        },
    },
    "compare": {
        "summary": "Two algorithms, ten runs each",
        "value": {
            "kind": "compare",
            "feeder_id": "ieee33",
            "algorithms": [{"name": "malo"}, {"name": "abc"}],
            "runs": 10,
            "seed": 1,
        },
    },
    "tradeoff": {
        "summary": "Loss against voltage deviation",
        "value": {"kind": "tradeoff", "feeder_id": "ieee33", "problem": {"units": 2}, "weights": [0.2, 0.6, 1]},
    },
    "hosting_capacity": {
        "summary": "The largest PV unit that each bus can take at light load",
        "value": {"kind": "hosting_capacity", "feeder_id": "ieee33", "problem": {"load_scale": 0.3}},
    },
}
