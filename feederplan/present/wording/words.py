"""How users' names, numbers and limits are written."""

import math
import re
import unicodedata
from typing import Protocol

from feederplan.solver.documents.faults import cited
from feederplan.solver.documents.results.labels import LIMIT_LABELS

LIMIT_NAMES = LIMIT_LABELS | {
    "max_unbalance_pct": "Unbalance",
    "max_loading_pct": "Branch loading",
    "max_reverse_kw": "Reverse power",
    "max_voltage_step_pu": "Voltage step",
    "max_share": "Energy withheld",
    "max_kw_by_bus": "Largest unit at the bus",
    "excluded_buses": "Ruled out",
    "min_total_kw": "Least total power",
    "max_total_kw": "Largest total power",
    "min_total_kvar": "Least total reactive power",
    "max_total_kvar": "Largest total reactive power",
    "tolerance_pct": "Tolerance for loading and unbalance",
}
"""What a result's tables call each limit. They report a quantity, where a form sets its bound."""

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
UNLIMITED = "not limited by what was checked"

_UNITS = {"pu": "pu", "pct": "%", "kw": "kW", "kvar": "kvar", "bus": "kW"}
"""By the last word of a limit's name."""

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
"""What XML cannot carry, and the controls that would turn the text after a name around."""


_MOST_DECIMALS = 9
_LEAST_SHARE = 1e-5
"""A smaller share is within the rounding of the results that it is taken from."""


def printable(text: str) -> str:
    """Return the text with a replacement character for each one that a page or an SVG cannot safely hold."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def columns(text: str) -> float:
    """Estimate the printed width of the text, in widths of a digit."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide + 0.6 * sum(letter in "MWmw@%ЖШЩЮжшщю" for letter in text)


def short(name: str, most: float = 18) -> str:
    """Shorten a name to the width of `most` digits. The middle is cut, since long names tend to differ at one end."""
    whole = name = printable(name)
    kept = int(most / 2)
    while kept and columns(name) > most:
        name, kept = f"{whole[:kept]}…{whole[-kept:]}", kept - 1
    right_to_left = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name)
    return name + "\N{LEFT-TO-RIGHT MARK}" if right_to_left else name


def capitalised(text: str) -> str:
    """Return the text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def fixed(value: float, decimals: int = 1) -> str:
    """Write a number with so many decimals, commas between its thousands and a true minus sign."""
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def signed(value: float, decimals: int = 0) -> str:
    """Write a number like `fixed`, with a plus sign if it rounds to more than 0."""
    return f"+{fixed(value, decimals)}" if round(value, decimals) > 0 else fixed(value, decimals)


def power(value: float, decimals: int = 1) -> str:
    """Write a power with one more decimal below 10 and two more below 1, as a tenth is much on a small feeder."""
    size = abs(value)
    return fixed(value, decimals + (0 if not 0.001 <= size < 10 else 1 if size >= 1 else 2))


def capacity(kw: float, decimals: int = 1) -> str:
    """Write a capacity rounded down, so that a unit of the printed size keeps the limits. Below 10, a decimal more."""
    decimals += 1 if 0 < kw < 10 else 0
    return fixed(math.floor(round(kw * 10**decimals, 6)) / 10**decimals, decimals)


def number(value: float, digits: int = 4) -> str:
    """Write a number with `digits` significant digits, or every digit before the point, and never an exponent."""
    return fixed(value, min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), _MOST_DECIMALS) if value else 0)


def plain(value: float, digits: int = 6) -> str:
    """Write a number like `number` but without trailing zeros, for a value that someone chose."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 bus" or "1,200 buses"."""
    plural = noun[:-1] + "ies" if noun.endswith("ry") else noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def percent(share: float, digits: int = 3) -> str:
    """Write a share of 1 in per cent, with up to `digits` significant digits."""
    return ("under 0.001" if 0 < share < _LEAST_SHARE else plain(100 * share, digits)) + "\N{NO-BREAK SPACE}%"


def unit_of(limit: str) -> str | None:
    """Return the unit of a field of `limits`, or None if its name states none."""
    return _UNITS.get(limit.rpartition("_")[2])


def decimals_of(limit: str) -> int:
    """Return how many decimals the values of this limit are written with."""
    return 4 if unit_of(limit) == "pu" else 2 if limit in ("max_unbalance_pct", "max_share") else 1


def with_phase(name: str, phase: int | None) -> str:
    """Return the whole name of a bus or branch, with the phase if there is one: "611 (phase 3)"."""
    return f"{name} (phase {phase})" if phase else name


def site(bus: str, phase: int | None, most: float = 60) -> str:
    """Name a bus and phase within a sentence: shortened to the width of `most` digits, and quoted if need be."""
    return with_phase(cited(short(bus, most)), phase)


class Placed(Protocol):
    """A finding that has a limit and an element."""

    @property
    def limit(self) -> str | None:
        """The name of the field of `limits`."""

    @property
    def element(self) -> str | None:
        """The id of the bus or branch."""


class Timed(Protocol):
    """A finding that has a period."""

    @property
    def period(self) -> int | None:
        """The number of the period, from 0."""

    @property
    def period_label(self) -> str | None:
        """The profile's label for the period."""


def element_name(limit: str | None, element: str, phase: int | None = None) -> str:
    """Name the element at which a limit is checked, such as "bus 18" or "branch 1-2"."""
    return f"{'branch' if limit == 'max_loading_pct' else 'bus'} {site(element, phase)}"


def place(finding: Placed) -> str:
    """Name a finding's element, with its phase if it has one."""
    return element_name(finding.limit, finding.element or "", getattr(finding, "phase", None))


def period_name(period: int | None, label: str | None) -> str:
    """Name a period by its label, or else by its number. A snapshot has no name."""
    return short(label, 40) if label else "" if period is None else f"period {period}"


def when(finding: Timed) -> str:
    """Name a finding's period."""
    return period_name(finding.period, finding.period_label)


def joined(*parts: str | None, by: str = " ") -> str:
    """Join those of the parts that are not empty."""
    return by.join(part for part in parts if part)
