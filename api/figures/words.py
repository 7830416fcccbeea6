"""Users' names and our numbers, as figures and reports print them."""

import math
import re
import unicodedata

LIMIT_NAMES = {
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
    "excluded_buses": "Ruled out",
    "max_penetration": "Power balance",
    "min_total_kw": "Least total power",
    "max_total_kw": "Largest total power",
    "min_total_kvar": "Least total reactive power",
    "max_total_kvar": "Largest total reactive power",
}

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
"""What XML cannot carry, and the controls that would turn the text after a name around."""


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def columns(text: str) -> int:
    """About how wide it is, in Latin letters."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def short(name: str, most: int = 18) -> str:
    """The middle is cut, since long names tend to differ at one end."""
    name = printable(name)
    if columns(name) <= most:
        return name
    kept = (most - 1) // 2
    while columns(cut := f"{name[:kept]}…{name[-kept:]}") > most:
        kept -= 1
    return cut


def fixed(value: float, decimals: int = 1) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def capacity(kw: float) -> str:
    """Rounded down, so that a unit of the printed size is within the limits."""
    return fixed(math.floor(round(10 * kw, 6)) / 10)


def number(value: float, digits: int = 4) -> str:
    """With `digits` significant digits, or every digit before the point. Never with an exponent."""
    return fixed(value, min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 9) if value else 0)


def plain(value: float, digits: int = 6) -> str:
    """The same without trailing zeros, for a value that someone chose."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s")
