"""Judge an imported feeder by its base case, and say which option mends what is wrong."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

from feederplan.formats.reading import Reading
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.results.flow import Flow

_QUANTITIES = ("load", "impedance", "length")
_LOWEST_PU, _HIGHEST_PU = 0.8, 1.15
"""A base case with a voltage outside this band more likely has a wrong unit than a real problem."""
_MOST_LOADING_PCT = 400
_LEAST_DROP_PU, _LEAST_DROP_IF_UNSTATED_PU = 2e-4, 0.01
"""A loaded feeder whose voltage moves by less is doubted. The second value holds where a unit was assumed."""
_MOST_NAMES_CHECKED, _MOST_NAMES_COMPARED = 20, 2000
"""These bound the time that the search for a misspelt bus takes."""
_LEAST_SIMILARITY = 0.75
_MOST_TIES_NAMED = 20


def misspelt(names: Sequence[str], among: Sequence[str]) -> str:
    """Return a sentence about the first of `names` that is nearly one of `among`, or "" if there is none.

    Names that differ in their digits are not taken for misspellings.
    """
    for name in names[:_MOST_NAMES_CHECKED]:
        digits = re.sub(r"\D", "", name)
        others = {other.casefold(): other for other in among if re.sub(r"\D", "", other) == digits}
        for near in get_close_matches(name.casefold(), list(others)[:_MOST_NAMES_COMPARED], 1, _LEAST_SIMILARITY):
            return f' "{others[near]}" and "{name}" may be one bus, misspelt.'
    return ""


def with_cures(error: InputError, feeder: Feeder, reading: Reading) -> InputError:
    """Return the error with a cure, and the import options that apply it, added to each fault that has one."""
    ties = [fault.elements[-1] for fault in error.faults if fault.code == "loop" and fault.elements]
    islands = [fault for fault in error.faults if fault.code == "island" and reading.format == "tables"]
    misspellings = {fault: _misspelt_bus(set(fault.elements), feeder) for fault in islands[:3]}
    return InputError(_cured(fault, ties, misspellings.get(fault, ""), reading) for fault in error.faults)


def _misspelt_bus(island: set[str], feeder: Feeder) -> str:
    heads = island - {branch.to_bus for branch in feeder.branches}
    return misspelt(sorted(heads or island), [bus for bus in feeder.bus_kv() if bus not in island])


def _cured(fault: Fault, ties: list[str], misspelling: str, reading: Reading) -> Fault:
    meanings = {column.meaning for table in reading.tables for column in table.columns}
    status = ("status_one",) if reading.format == "tables" and meanings & {"status", "switch"} else ()
    also = " If the status column was read the wrong way round, set status_one." if status else ""
    options: tuple[str, ...]
    if fault.code == "loop" and 0 < len(ties) <= _MOST_TIES_NAMED:
        cure = f"Name the lines that are normally open in open_lines, as in open_lines={','.join(ties)}.{also}"
        options = ("open_lines", *status, "allow_loops")
    elif fault.code == "loop":
        cure = f"Name the lines that are normally open in open_lines.{also}"
        options = ("open_lines", *status, "allow_loops")
    elif fault.code == "island":
        cure, options = (
            misspelling.strip() or f"If it has a supply of its own, list every source in source_bus.{also}",
            ("source_bus", *status),
        )
    elif fault.code == "overload" and reading.format == "tables":
        cure = f"A wrong unit is the likely cause. {_units(reading)}"
        options = _unit_options(reading)
    elif fault.code == "overload" and reading.format == "matpower":
        cure = "If the case holds ohms or kW and does not convert them, set impedance_unit=ohm or load_unit=kW."
        options = ("impedance_unit", "load_unit")
    elif fault.code == "voltage_mismatch" and reading.format == "tables":
        cure, options = "In tables, give each bus or line its kV, and check the transformers' buses and voltages.", ()
    else:
        return fault
    return replace(fault, message=f"{fault.message} {cure}", options=options)


def doubts(feeder: Feeder, flow: Flow, reading: Reading) -> list[str]:
    """Return warnings about a base case that solves but is hard to believe, which usually means a wrong unit."""
    check = _units(reading) if reading.format == "tables" else "Check the file's units and base voltage."
    least = _LEAST_DROP_IF_UNSTATED_PU if reading.assumes_a_unit else _LEAST_DROP_PU
    if not any(load.p_kw or load.q_kvar for load in feeder.loads):
        return ["The feeder has no load."]
    if reading.format == "tables" and all(load.p_kw <= 0 for load in feeder.loads):
        return ["Every load is negative, and so was read as generation. If the table lists injections, turn its signs."]
    if flow.min_voltage_pu < _LOWEST_PU:
        sign = f"The voltage falls to {flow.min_voltage_pu:.3f} pu at bus {flow.min_voltage_bus}"
    elif flow.max_voltage_pu > _HIGHEST_PU:
        sign = f"The voltage rises to {flow.max_voltage_pu:.3f} pu at bus {flow.max_voltage_bus}"
    elif reading.format == "tables" and flow.deviation_pu < least:
        sign = f"A load of {flow.load_kw:,.6g} kW moves the voltage by only {100 * flow.deviation_pu:.2g} %"
    elif reading.format == "tables" and (flow.max_loading_pct or 0) > _MOST_LOADING_PCT:
        return [
            f"A branch is loaded to {flow.max_loading_pct:,.0f} %, which is implausible. "
            "Check that the header of the ratings says their unit: A, kA, kVA or MVA."
        ]
    else:
        return []
    return [f"{sign}, which is implausible and points to a wrong unit. {check}"]


def _unit_options(reading: Reading) -> tuple[str, ...]:
    """Return the options that set the units and the bases with which the tables were read."""
    units = [f"{quantity}_unit" for quantity in _QUANTITIES if reading.units.get(quantity)]
    return (*units, "base_kv", "base_mva") if "base power" in reading.units else (*units, "base_kv")


def _units(reading: Reading) -> str:
    read = [
        f"{quantity}s in {unit} (option {quantity}_unit)"
        for quantity in _QUANTITIES
        if (unit := reading.units.get(quantity))
    ]
    bases = "base_kv and base_mva" if "base power" in reading.units else "base_kv"
    return f"The tables were read with {', '.join(read)}. Set the one that is wrong, or check {bases}."
