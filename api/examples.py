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

_YEAR = {"profile_id": "typical-year", "limits": {"min_voltage_pu": 0.9}}
"""Within this limit, ieee33 has room for new load all year."""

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
    "load": {
        "summary": "May this charging depot connect at bus 18, behind 100 kW of heat pumps in the queue?",
        "value": {
            "kind": "evaluate",
            "feeder_id": "ieee33",
            "problem": _YEAR | {"committed": {"loads": [{"bus": "16", "p_kw": 100, "profile": "heat_pump"}]}},
            "plan": {"loads": [{"bus": "18", "p_kw": 400, "profile": "depot_charging"}]},
        },
    },
    "flexible": {
        "summary": "May this 2 MW connect at bus 18, if 3 % of its energy may be withheld by a fixed schedule?",
        "value": {
            "kind": "evaluate",
            "feeder_id": "ieee33",
            "problem": _YEAR | {"flexible": {"max_share": 0.03, "schedule": "month_hour"}},
            "plan": {"generators": [{"bus": "18", "p_kw": 2000}]},
        },
    },
    "flexible_capacity": {
        "summary": "The firm and the flexible capacity of bus 18, with its curve, and under each limit alone",
        "value": {
            "kind": "hosting_capacity",
            "feeder_id": "ieee33",
            "problem": _YEAR | {"sites": ["18"], "flexible": {"max_share": 0.03}},
            "by_limit": True,
        },
    },
    "envelope": {
        "summary": "The most that bus 18 may export and import in each hour of a year",
        "value": {"kind": "envelope", "feeder_id": "ieee33", "problem": _YEAR, "bus": "18"},
    },
}
