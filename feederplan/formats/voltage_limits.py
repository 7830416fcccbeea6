"""Tells which of a file's voltage limits are a bus's own, and which are only the defaults of its format."""

from collections.abc import Collection, Mapping

from feederplan.formats.reading import Reading
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.requests.limits import Limits

Band = tuple[float | None, float | None]

_FORMAT_DEFAULTS = (0.9, 1.1)
"""MATPOWER and PSS/E write these limits, in pu, where nobody set one."""


def own_limits(bands: Mapping[str, Band], sources: Collection[str], reading: Reading) -> dict[str, dict[str, float]]:
    """Return, by bus, the `min_voltage_pu` and `max_voltage_pu` to keep from the file's (lowest, highest) bands.

    A kept limit overrules a request that allows more. So a limit is kept only if it is tighter than the format's
    default or, where all buses share it, tighter than our own default.
    """
    usable = {bus: band for bus, band in bands.items() if bus not in sources and (band[0] or 0) < (band[1] or 2)}
    kept: dict[str, dict[str, float]] = {bus: {} for bus in bands}
    dropped = {pu for bus, band in bands.items() if bus not in usable for pu in band if pu}
    for side, (field, inward) in enumerate((("min_voltage_pu", 1), ("max_voltage_pu", -1))):
        stated = {bus: pu for bus, band in usable.items() if (pu := band[side])}
        is_general = len(stated) == len(usable) and len(set(stated.values())) == 1
        loosest = getattr(Limits(), field) if is_general else _FORMAT_DEFAULTS[side]
        for bus, pu in stated.items():
            if 0.5 <= pu <= 1.5 and inward * (pu - loosest) > 1e-9:
                kept[bus][field] = pu
            else:
                dropped.add(pu)
    if own := [bus for bus, fields in kept.items() if fields]:
        reading.assumptions.append(f"The voltage limits of bus {listing(own, 10)} hold, where a request allows more.")
    if dropped:
        reading.left_out.append(
            f"The voltage limits {listing([f'{pu:g}' for pu in sorted(dropped)], 8)} pu, which are general or a "
            "source's. A request sets the general limits."
        )
    return kept
