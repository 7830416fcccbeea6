"""A column of prices or of emissions, for each kWh. It is never scaled by its peak, and only as its unit says."""

import re

import numpy as np

from feederplan.formats.profiles.columns import Column
from feederplan.formats.reading import Reading
from feederplan.solver.arrays import Floats

_PER_ENERGY = re.compile(r"([^\s(\[_/]*)[\s_]*(?:co2\w*)?[\s_]*(?:/|per)[\s_]*([km])wh")
_WITHOUT_SLASH = re.compile(r"(?<![a-z])(eur|usd|gbp|aud|chf|[dns][eko]k|pln|ct|cents?|[€$£])[ _-]?(?=[km]wh)")
"""Matches the currency in a name such as price_eur_mwh."""
_SMALL_UNITS = {r"c|ct|cts|cents?|¢|c€|p|pence|rp|[øö]re": 0.01, r"g(co2\w*)?": 0.001, r"t(co2\w*)?": 1000}
DEAR = 10
"""A usual value above this is more likely to be for a MWh."""


def per_kwh(column: Column, values: Floats, reading: Reading) -> tuple[Floats, str]:
    """Return the values in the currency's main unit, or in kg, for each kWh, and the unit that the file has them in."""
    texts = [text.lower().replace(column.meaning, "") for text in column.unit_texts]
    texts = [_WITHOUT_SLASH.sub(r"\1/", text) for text in texts]
    if found := next(filter(None, map(_PER_ENERGY.search, texts)), None):
        factor = next((each for words, each in _SMALL_UNITS.items() if re.fullmatch(words, found[1])), 1)
        factor /= 1000 if found[2] == "m" else 1
        if factor != 1:
            reading.assumptions.append(
                f"{column.place} was multiplied by {factor:g}, to be {column.meaning} for a kWh."
            )
        return values * factor, f"{found[1]}/{'MWh' if found[2] == 'm' else 'kWh'}"
    if np.nanmedian(np.abs(values)) > DEAR:
        reading.warnings.append(
            f"{column.place} has no unit, and was read as for a kWh. If it is not, add its unit to the header, "
            "such as (EUR/MWh) or (ct/kWh)."
        )
    return values, "per kWh"
