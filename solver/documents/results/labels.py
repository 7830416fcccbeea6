"""What a result's sentences call a request's settings and a profile's periods. The labels are those of the form."""

from collections.abc import Sequence

LIMIT_LABELS = {
    "min_voltage_pu": "Lowest voltage",
    "max_voltage_pu": "Highest voltage",
    "max_loading_pct": "Highest loading",
    "max_reverse_kw": "Most reverse power",
    "max_voltage_step_pu": "Largest voltage step",
    "max_unbalance_pct": "Most unbalance",
    "existing_violations": "Limits already broken",
    "tolerance_pu": "Tolerance for voltages",
    "tolerance_pct": "Tolerance for loading",
    "scope": "What is judged",
    "waived": "Waived buses and branches",
    "min_kw": "Smallest unit",
    "max_kw": "Largest unit",
    "max_kw_by_bus": "Largest unit by bus",
    "step_kw": "Size step",
    "excluded_buses": "Buses ruled out",
    "max_penetration": "Power balance",
    "min_total_kw": "Least total",
    "max_total_kw": "Most total",
    "min_total_kvar": "Least reactive total",
    "max_total_kvar": "Most reactive total",
    "min_kvar": "Smallest capacitor",
    "max_kvar": "Largest capacitor",
    "step_kvar": "Capacitor step",
    "max_share": "Most energy withheld",
    "budget": "Budget",
    "voltage_collapse": "Voltage collapse",
}
"""By the name that a finding gives as its `limit`, or that of a field of `limits`."""

TOLERATE = "set “Limits already broken” to “May worsen a little”"
"""How a sentence asks for `existing_violations` "tolerate"."""


def labelled(limit: str) -> str:
    """Return the limit's label for a sentence, in quotation marks."""
    return f"“{LIMIT_LABELS[limit]}”"


def at_period(period: int | None, period_label: str | None) -> str:
    """Return the words that name a period at the end of a sentence: its label, or else its number, or nothing."""
    if period is None:
        return ""
    return f" at {period_label}" if period_label else f" in period {period}"


def at_row(row: int, labels: Sequence[str] | None) -> str:
    """Return `at_period` for a row of a profile with these labels."""
    return at_period(row, labels[row] if labels else None)
