"""Users' names and our numbers, as figures and reports print them."""

import math
import re
import unicodedata
from typing import Protocol

from feederplan.solver.documents.faults import cited

LIMIT_NAMES = {
    "existing_violations": "Existing violations",
    "tolerance_pu": "Tolerance for voltages",
    "tolerance_pct": "Tolerance for loading and unbalance",
    "waived": "Waived",
    "scope": "Scope",
    "max_unbalance_pct": "Unbalance",
    "min_voltage_pu": "Lowest voltage",
    "max_voltage_pu": "Highest voltage",
    "max_loading_pct": "Branch loading",
    "max_reverse_kw": "Reverse power",
    "max_voltage_step_pu": "Voltage step",
    "voltage_collapse": "Voltage collapse",
    "min_kw": "Smallest unit",
    "max_kw": "Largest unit",
    "max_kw_by_bus": "Largest unit at the bus",
    "step_kw": "Size step",
    "min_kvar": "Smallest capacitor",
    "max_kvar": "Largest capacitor",
    "step_kvar": "Capacitor step",
    "budget": "Budget",
    "excluded_buses": "Ruled out",
    "max_penetration": "Power balance",
    "min_total_kw": "Least total power",
    "max_total_kw": "Largest total power",
    "min_total_kvar": "Least total reactive power",
    "max_total_kvar": "Largest total reactive power",
}

UNLIMITED = "not limited by what was checked"

_UNITS = {"pu": "pu", "pct": "%", "kw": "kW", "kvar": "kvar", "bus": "kW"}
"""By the last word of a limit's name."""

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
"""What XML cannot carry, and the controls that would turn the text after a name around."""


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def columns(text: str) -> float:
    """About how wide it is, in digits."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide + 0.6 * sum(letter in "MWmw@%ЖШЩЮжшщю" for letter in text)


def short(name: str, most: float = 18) -> str:
    """The middle is cut, since long names tend to differ at one end."""
    whole = name = printable(name)
    kept = int(most / 2)
    while kept and columns(name) > most:
        name, kept = f"{whole[:kept]}…{whole[-kept:]}", kept - 1
    right_to_left = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name)
    return name + "\N{LEFT-TO-RIGHT MARK}" * right_to_left


def fixed(value: float, decimals: int = 1) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def power(value: float) -> str:
    """To a tenth, or finer on a feeder where that is much."""
    return number(value, 3) if 0.001 <= abs(value) < 10 else fixed(value)


def capacity(kw: float) -> str:
    """Rounded down, so that a unit of the printed size is within the limits."""
    decimals = 2 if 0 < kw < 10 else 1
    return fixed(math.floor(round(kw * 10**decimals, 6)) / 10**decimals, decimals)


def number(value: float, digits: int = 4) -> str:
    """With `digits` significant digits, or every digit before the point. Never with an exponent."""
    return fixed(value, min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 9) if value else 0)


def plain(value: float, digits: int = 6) -> str:
    """The same without trailing zeros, for a value that someone chose."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("ry") else noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def percent(share: float, digits: int = 3) -> str:
    return ("under 0.001" if 0 < share < 1e-5 else plain(100 * share, digits)) + "\N{NO-BREAK SPACE}%"


def unit_of(limit: str) -> str | None:
    return _UNITS.get(limit.rpartition("_")[2])


def site(bus: str, phase: int | None, most: float = 60) -> str:
    return cited(short(bus, most)) + f" (phase {phase})" * bool(phase)


class Placed(Protocol):
    """A limit at an element."""

    @property
    def limit(self) -> str | None: ...
    @property
    def element(self) -> str | None: ...


class Timed(Protocol):
    @property
    def period(self) -> int | None: ...
    @property
    def period_label(self) -> str | None: ...


def place(finding: Placed) -> str:
    noun = "branch" if finding.limit == "max_loading_pct" else "bus"
    return f"{noun} {site(finding.element or '', getattr(finding, 'phase', None))}"


def when(finding: Timed) -> str:
    return short(finding.period_label, 40) if finding.period_label else f"period {finding.period}"


def signed(count: int) -> str:
    return "+" * (count > 0) + fixed(count, 0)
