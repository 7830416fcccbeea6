"""From an upload's NEM12 or Green Button files to one table, whose columns have known meanings."""

import math
from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

from feederplan.formats.cells.allowance import Allowance
from feederplan.formats.cells.table import Sheet, Table
from feederplan.formats.profiles.meters.channels import Channel, channel_table
from feederplan.formats.profiles.meters.green_button import read_green_button
from feederplan.formats.profiles.meters.nem12 import MARKET_TIME, read_nem12
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.stated import Stated, fixed_zone
from feederplan.formats.reading import File, Reading, refusal
from feederplan.solver.documents.faults import listing

_CELLS_PER_READING = 2
"""A reading takes as much memory as this many cells, beside its own."""


class Metered(NamedTuple):
    """The table of an upload's meters, with what their files state."""

    table: Table
    stated: Stated
    meters: list[str]
    """These are the ids of the meters in the table."""


def read_meters(
    feeds: Sequence[File], sheets: Sequence[Sheet], options: ProfileOptions, allowance: Allowance, reading: Reading
) -> Metered:
    """Return the channels of Green Button `feeds` and NEM12 `sheets` as one table. Files continue one another.

    It has the meters that the option `table` names, or else all of them.
    """
    names = [*dict.fromkeys([*(feed.name for feed in feeds), *(sheet.file for sheet in sheets)])]
    name = names[0] + (f" and {len(names) - 1} more" if names[1:] else "")
    channels, ahead_h = read_green_button(feeds, options.encoding, allowance, reading)
    for sheet in sheets:
        allowance.spend(File(sheet.file, b""), 0, _CELLS_PER_READING * sum(len(row.cells) for row in sheet.rows))
    channels += read_nem12(sheets, reading)
    channels = [each for each in channels if not all(math.isnan(interval.energy) for interval in each.intervals)]
    if not any(channel.meaning == "load" for channel in channels):
        message = f"{name} has no readings of electric energy by the hour or less. Download the meter's interval data."
        raise refusal((name,), message, code="missing")
    channels = _of_chosen_meters(channels, name, options, reading)
    clock: tzinfo = MARKET_TIME if sheets else UTC
    if not options.time_zone:
        if sheets:
            clock_text = "Australian Eastern Standard Time, as NEM12 prescribes"
        else:
            clock_text = "UTC, as it names no local clock" if ahead_h is None else "its local standard time"
        reading.assumptions.append(f"The times of {name} are shown in {clock_text}. For another clock, set time_zone.")
    table = channel_table(channels, name, clock, allowance, reading)
    known = (("time", 1), *((channel.meaning, channel.sign) for channel in channels))
    meters = [*dict.fromkeys(channel.meter for channel in channels)]
    return Metered(table, Stated(local=fixed_zone(ahead_h), meanings=known), meters)


def _of_chosen_meters(channels: list[Channel], name: str, options: ProfileOptions, reading: Reading) -> list[Channel]:
    meters = [*dict.fromkeys(channel.meter for channel in channels)]
    asked = [each.strip() for each in (options.table or "").split(",")]
    if chosen := [channel for channel in channels if channel.meter in asked]:
        return chosen
    if len(meters) > 1:
        reading.warnings.append(
            f"{name} has the meters {listing(meters, 8)}, whose loads were added up. "
            f"To take one or some, name them, as in table={meters[0]}."
        )
    return channels
