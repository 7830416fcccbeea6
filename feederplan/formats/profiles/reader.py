"""From an upload's files to one profile, with the account of how they were read."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from pydantic import ValidationError

from feederplan.formats.archives import refuse_inner_zips, unpacked
from feederplan.formats.cells.allowance import check_files
from feederplan.formats.cells.table import quoted
from feederplan.formats.document import field_faults
from feederplan.formats.profiles.align import aligned
from feederplan.formats.profiles.average_day import solar_noon
from feederplan.formats.profiles.clocks import in_local_time, local_zone, on_one_clock
from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.headers import FIELDS, OUTPUTS, WEATHER, is_price, read_header
from feederplan.formats.profiles.meanings import by_table, having, read_meanings
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.parts import Part, read_parts
from feederplan.formats.profiles.site import at_the_hub, on_the_modules, set_by_the_sun
from feederplan.formats.profiles.sources import find_sources
from feederplan.formats.profiles.timeline import span
from feederplan.formats.profiles.tracks import Track, read_track, resampled, too_long
from feederplan.formats.reading import File, ImportLimits, Reading, named_apart, refusal
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.profile import MAX_PERIODS, PRICES, Profile

_NEEDS_COLUMN = {f"{meaning}_base": (meaning,) for meaning in ("load", "reactive", *OUTPUTS)} | {"output_base": OUTPUTS}
_NEEDS_COLUMN |= {"load_kind": ("load",)}
_NEEDS_COLUMN |= dict.fromkeys(("irradiance_unit", "tilt_deg"), ("irradiance",))
_NEEDS_COLUMN |= dict.fromkeys(("wind_speed_unit", "hub_height_m"), ("wind_speed",))
_NEEDS_OPTION = dict.fromkeys(("azimuth_deg", "latitude", "longitude"), "tilt_deg") | {"wind_height_m": "hub_height_m"}
_MAY_BE_IDLE = ("load_base", "irradiance_unit", "wind_speed_unit")
"""Programs written for the first release may send these with every file."""
_MOST_FILES = 400
"""This allows a file for each day of a year, and some for the weather."""
_NOON = (10.5, 15)
"""Between these hours the sun is highest by any country's clock."""
_QUARTER_HOUR_S = 900


def import_profile(
    files: Sequence[File], options: ProfileOptions, limits: ImportLimits | None = None
) -> tuple[Profile, Reading]:
    """Read the files of one profile, and return it with the account of how they were read.

    Bad input raises `InputError`, whose faults name the options that settle them.
    """
    limits = limits or ImportLimits()
    files, reading = named_apart(unpacked(files, limits)), Reading(format="profile")
    refuse_inner_zips(files)
    check_files(files, _MOST_FILES)
    columns = read_meanings(find_sources(files, options, limits, reading), options, reading)
    _check_idle_options(columns, options, reading)
    track = _one_track(read_parts(columns, options, reading), options, limits, reading)
    name = options.name or " + ".join(PurePath(file.name).stem for file in files)[:200]
    try:
        profile = _profile(name, track, columns, options, reading)
    except ValidationError as error:
        raise field_faults(files[0].name, error) from None
    _account(columns, reading)
    is_utc = (track.has_offsets or track.clock) and not track.ahead.any() and len(reading.tables) == 1
    if not is_utc and (noon := solar_noon(profile)) is not None and not _NOON[0] < noon < _NOON[1]:
        cure = "set time_zone or weather_time_zone" if len(reading.tables) > 1 else "send it as a file of its own"
        reading.warnings.append(
            f"The sun is highest at about {round(noon) % 24:02}:00. "
            f"If the weather has another clock than the load, {cure}."
        )
    return profile, reading


def _check_idle_options(columns: Sequence[Column], options: ProfileOptions, reading: Reading) -> None:
    for option, meanings in _NEEDS_COLUMN.items():
        if getattr(options, option) is not None and not having(columns, *meanings):
            message = (
                f"{option} has nothing to act on: no column was read as {meanings[0]}. "
                f"Name it, in the form columns={meanings[0]}=HEADER, or leave {option} out."
            )
            if option not in _MAY_BE_IDLE:
                raise refusal((option,), message, option, "columns")
            reading.warnings.append(message)
    for option, needed in _NEEDS_OPTION.items():
        if getattr(options, option) is not None and getattr(options, needed) is None:
            raise refusal((option,), f"{option} has no effect without {needed}. Set that too.", option, needed)
    unset = [each for each in having(columns, *OUTPUTS) if not getattr(options, f"{each.meaning}_base")]
    if options.output_base and not having(columns, "output") and len(unset) != 1:
        message = "output_base does not say whose rating it is. Set only pv_output_base and wind_output_base."
        raise refusal(("output_base",), message, "output_base", "pv_output_base", "wind_output_base")


def _one_track(parts: list[Part], options: ProfileOptions, limits: ImportLimits, reading: Reading) -> Track:
    unsure = [part.table.name for part in parts if part.moments and part.moments.typed]
    if unsure and (len(unsure) < len(parts) or options.tilt_deg is not None):
        message = f"{unsure[0]}: the dates may have the day or the month first, and the season matters here."
        cure = "Set date_order to day_first or month_first."
        raise refusal((unsure[0],), f"{message} {cure}", "date_order", code="ambiguous")
    stated = [part.columns[0].stated for part in parts]
    local = local_zone(stated, options)
    longitudes = [options.longitude, *(each.longitude for each in stated)]
    longitude = next((each for each in longitudes if each is not None), None)
    tracks = on_one_clock([*map(read_track, parts)], local, longitude, options.tilt_deg is not None, reading)
    for track in tracks:
        if track is not tracks[0] and not options.weather_time_zone:
            set_by_the_sun(track, options, reading)
        for column in having(list(track.values), *WEATHER):
            convert = on_the_modules if column.meaning == "irradiance" else at_the_hub
            track.values[column] = convert(track, column, options, reading)
    findings = tracks[0].findings._replace(doubts=[doubt for track in tracks for doubt in track.findings.doubts])
    if not tracks[0].dated and tracks[0].hours.sum() <= 24:  # One day of load is repeated under longer weather.
        tracks.sort(key=lambda track: track.hours.sum() <= 25)
    base, *others = tracks
    if base.has_offsets or base.clock:
        base = in_local_time(base, local, bool(options.time_zone), reading)
    step_s = _other_step(base, others, options)
    count = base.hours.sum() * 3600 / step_s if step_s else len(base.hours)
    if min(count, MAX_PERIODS) * sum(len(track.values) for track in tracks) > limits.max_cells:
        message = f"The profile would have more than this server's {limits.max_cells:,} values. Send fewer columns."
        raise refusal(("files",), message, "period_minutes", code="limit")
    if step_s:
        was, base = base.step_s, resampled(base, step_s, base.has_offsets)
        reading.assumptions.append(
            f"The rows of {span(was)} in {base.name} became periods of {span(step_s)}, which keeps the energy."
            + ("" if options.period_minutes else " To choose, set period_minutes.")
        )
    if len(base.hours) > MAX_PERIODS:
        raise too_long(base.name, len(base.hours))
    for other in others:
        base = aligned(base, other, reading)
    return replace(base, findings=findings)


def _other_step(base: Track, others: Sequence[Track], options: ProfileOptions) -> float | None:
    """Return the length in seconds to which the periods must be changed, or None to keep the load's own.

    That is kept unless an option asks, it gives too many periods, or it would blur day and night or the prices.
    """
    if options.period_minutes:
        return options.period_minutes * 60
    if len(base.hours) > MAX_PERIODS and base.step_s < _QUARTER_HOUR_S:
        return _QUARTER_HOUR_S
    finest = max(3600, min((other.step_s for other in others), default=base.step_s))
    priced = [float(other.hours.min()) * 3600 for other in others if having(list(other.values), *PRICES)]
    if priced and min(priced) < finest:
        finest = max(min(priced), _QUARTER_HOUR_S if base.hours.sum() * 3600 / min(priced) > MAX_PERIODS else 0)
        finest = finest if base.hours.sum() * 3600 / finest <= MAX_PERIODS else 3600
    return finest if round(finest) < round(base.step_s) else None


def _profile(name: str, track: Track, columns: Sequence[Column], options: ProfileOptions, reading: Reading) -> Profile:
    order = {column.where: at for at, column in enumerate(columns)}
    values = {
        column: track.values[column].tolist() for column in sorted(track.values, key=lambda each: order[each.where])
    }
    fields = {FIELDS[column.meaning]: each for column, each in values.items() if column.meaning != "named"}
    outputs, weather = having(columns, *OUTPUTS), {column.meaning for column in having(columns, *WEATHER)}
    if len(outputs) == 1 and weather <= {{"pv_output": "irradiance"}.get(outputs[0].meaning, "wind_speed")}:
        fields["output_pu"] = values[outputs[0]]  # The only one is that of whichever units a job places.
    named: dict[str, Column] = {}
    for column in sorted(filter(_is_named, values), key=lambda column: column.meaning != "named"):
        key = _column_name(column)
        if key in named and column.meaning == "named":
            if named[key].table is column.table:
                raise refusal(column.where, f"{column.table.name} has two columns named {quoted(key)}. Rename one.")
            key = f"{PurePath(column.table.file).stem[:60]} {key}"[:200]
            reading.warnings.append(f"{column.place} has a name that another file has too, and is stored as {key}.")
        named.setdefault(key, column)
    return Profile(
        name=name,
        hours=track.hours.tolist(),
        columns={key: values[column] for key, column in named.items()},
        labels=track.labels if any(track.labels) else None,
        net_load=options.load_kind == "net" if options.load_kind else track.findings.net_load,
        load_peak_kw=track.findings.load_peak_kw,
        warnings=list(track.findings.doubts),
        **fields,
    )


def _is_named(column: Column) -> bool:
    """Return whether a column is also stored by its name. `Residential load` may be the only load, and still be so."""
    label = read_header(column.header)
    says_more = (
        bool(column.header) and not column.terms and (not label.exact or label.meaning in ("generation", "wind"))
    )
    return column.meaning == "named" or (column.meaning in ("load", "reactive", *OUTPUTS) and says_more)


def _column_name(column: Column) -> str:
    """Return the column's header without a unit in brackets."""
    return re.sub(r"(?<=.) ?[(\[](?:[kMG]?(?:Wh?|VA)|%|p\.?u\.?|-)[)\]]$", "", column.where[1][:200])


def _account(columns: Sequence[Column], reading: Reading) -> None:
    for own in by_table(columns):
        table, rating = own[0].table, own[0].stated.rating_kw
        if skipped := [table.cite(column.at) for column in having(own, "skip")]:
            reading.left_out.append(f"{table.name}: {listing(skipped, 8)}.")
        for column in having(own, "skip"):
            if is_price(column.header) and column.numbers and not having(columns, *PRICES):
                cure = f"To value plans by it, set columns=import_price={column.address}."
                reading.assumptions.append(f"{column.place} was not taken as a price. {cure}")
        if rating and not having(own, *OUTPUTS):
            reading.warnings.append(f"{table.name} states a capacity of {rating:g} kW, but no column is an output.")
    is_library = not having(columns, "load") and len(having(columns, "named")) > 1
    if not having(columns, "load"):
        reading.warnings.append(
            "No column is the load, so loads that follow no named column stay constant. To name one, "
            "set columns=load=HEADER. Several that are named so add up."
        )
    if is_library and not having(columns, *WEATHER, *OUTPUTS):
        reading.assumptions.append(
            "There is no weather. New units follow a job's output_profile, or else the existing units of their kind."
        )
    elif not having(columns, *WEATHER, *OUTPUTS):
        reading.warnings.append(
            "There is no weather or output column, so new units run at their rating throughout. Send the weather "
            "too, or set columns=output=HEADER."
        )
