"""The tables of factors that SimBench saves inside a network, as the feeder's own profile."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from statistics import median_low

from pydantic import ValidationError

from feederplan.formats.assembly import Assembly
from feederplan.formats.pandapower.tables import BadValueError, Net, Row
from feederplan.formats.profiles.stamps import read_stamp
from feederplan.formats.reading import TableReading
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load
from feederplan.solver.documents.profile import MAX_PERIODS, Profile
from feederplan.solver.documents.requests.problem import OWN_PROFILE

_HOUR = timedelta(hours=1)


def own_profile(net: Net, out: Assembly) -> Profile | None:
    """Return a profile of the columns that the feeder's elements follow, or None if there are none.

    If they cannot be read, the reading warns and the feeder stands without them.
    """
    tables = {column: rows for rows in net.profiles.values() for column in rows[0].cells if column != "time"}
    out.elements[Load] = [_with_both_columns(load, tables) for load in out.of(Load)]
    entries: list[Load | Generator] = [*out.of(Load), *out.of(Generator)]
    named = [name for entry in entries for name in (entry.profile, entry.q_profile)]
    followed = [name for name in dict.fromkeys(named + [bank.profile for bank in out.of(Capacitor)]) if name]
    for column in tables:
        if column not in followed:
            out.remark("left_out", "These columns of profiles, which nothing follows: {}.", ascii(column)[1:-1][:60])
    if not followed:
        return None
    if not tables:
        sentence = "The column profile names what loads and generators follow, once a study's periods have it: {}."
        out.reading.assumptions.append(sentence.format(listing(followed, 12)))
        return None
    try:
        profile = _profile(followed, tables)
    except BadValueError as error:
        out.reading.warnings.append(f"The file's profiles were left out: {error} Or upload them as a profile.")
        return None
    for name, rows in net.profiles.items():
        out.reading.tables.append(TableReading(name=f"{out.file.name}, {name}", holds="periods", rows=len(rows)))
    out.reading.assumptions.append(
        f"The file's profiles, {len(profile.hours):,} periods of {60 * profile.hours[0]:g} min, stay with the feeder. "
        f'To plan over them, set profile_id to "{OWN_PROFILE}".'
    )
    return profile


def _with_both_columns(load: Load, tables: dict[str, list[Row]]) -> Load:
    p, q = f"{load.profile}_pload", f"{load.profile}_qload"
    if p not in tables:
        return load
    return load.model_copy(update={"profile": p, "q_profile": load.q_profile or (q if q in tables else None)})


def _profile(followed: list[str], tables: dict[str, list[Row]]) -> Profile:
    if missing := [name for name in followed if name not in tables]:
        raise BadValueError(f"they lack the columns {listing(missing, 12)}. Add them.")
    first, *others = {rows[0].table: rows for rows in map(tables.__getitem__, followed)}.values()
    if len(first) > MAX_PERIODS:
        raise BadValueError(f"they have {len(first):,} periods, and the limit is {MAX_PERIODS:,}. Keep one year.")
    for rows in others:
        if [row.cell("time") for row in rows] != [row.cell("time") for row in first]:
            raise BadValueError(f"the {rows[0].table} and the {first[0].table} differ in their times. Make them agree.")
    moments = [_moment(row) for row in first]
    document = {
        "name": "The feeder's own",
        "hours": [_step(moments) / _HOUR] * len(first),
        "labels": [moment.isoformat(" ", "minutes") for moment in moments],
        "columns": {name: [row.cells.get(name) for row in tables[name]] for name in followed},
    }
    try:
        return Profile.model_validate(document)
    except ValidationError as error:
        place = ", row ".join(map(str, error.errors()[0]["loc"][1:]))
        raise BadValueError(f"column {place} is no factor between -1000 and 1000. Correct it.") from None


def _moment(row: Row) -> datetime:
    cell = row.cell("time")
    stamp = read_stamp(cell) if isinstance(cell, str) or (type(cell) in (int, float) and abs(cell) < 1e15) else None
    if not stamp or not stamp.day_first:
        raise BadValueError(f"{row.table}, row {row.index}, has no time such as 31.01.2016 00:15. Give one in time.")
    return datetime.combine(stamp.day_first, time()) + timedelta(seconds=stamp.seconds or 0)


def _step(moments: Sequence[datetime]) -> timedelta:
    """Return the time between rows.

    It must be even, except that local clocks go forward and back by an hour in turn.
    """
    lapses = [later - earlier for earlier, later in pairwise(moments)]
    step, offset = median_low(lapses or [_HOUR]), timedelta()
    for moment, lapse in zip(moments[1:], lapses, strict=True):
        offset += lapse - step
        if step <= timedelta() or abs(lapse - step) not in (timedelta(), _HOUR) or abs(offset) > _HOUR:
            raise BadValueError(f"their times are uneven at {moment.isoformat(' ', 'minutes')}. Make them even.")
    return step
