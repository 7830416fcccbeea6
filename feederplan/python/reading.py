"""`read_feeder` and `read_profile`: what a caller holds, as files for the importer that the service uses."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from feederplan.formats.accepted import accept_feeder, accept_profile
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import File, FileOptions, ImportLimits, ImportOptions
from feederplan.python.errors import FeederplanError
from feederplan.python.files import FeederFiles, feeder_files, is_an_id, read_files
from feederplan.python.frames import frame_as_file, zone_of
from feederplan.python.inputs import Feeder, Profile
from feederplan.python.showing import FilePath
from feederplan.python.solving import solved
from feederplan.python.values import as_json, checked, kind_of
from feederplan.python.warning import warn
from feederplan.solver.documents.builtin import BUILTIN_IDS, BUILTIN_PROFILES, builtin_feeder, builtin_profile
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.document import Feeder as FeederDocument
from feederplan.solver.documents.profile import Profile as ProfileDocument

FeederSource: TypeAlias = Feeder | FilePath | Sequence[FilePath] | Mapping[str, Any] | pd.DataFrame
ProfileSource: TypeAlias = Profile | FilePath | Sequence[FilePath] | Mapping[str, Any] | pd.DataFrame | pd.Series

_LIMITS = ImportLimits(max_buses=1_000_000, max_unpacked_bytes=2**30, max_body_bytes=2**30)
"""A server's limits keep one user from starving the others. Here they only stop a zip that would fill the memory."""


def read_feeder(*sources: FeederSource, progress: bool | None = None, **options: Any) -> Feeder:
    """Read a feeder, check it, and solve its base case.

    Args:
        sources: Files, a folder or a zip, of any format that the service imports; DataFrames of lines and loads, which
            may also be given by keyword, as in `lines=frame`; a pandapower net; a feeder's document as a dict; or the
            name of a built-in feeder, such as "ieee33".
        progress: Whether to show a wait for kernels to compile. By default it shows in a terminal or a notebook.
        options: Those of the import, such as `base_kv` in kV, `source_bus`, `open_lines` and `load_unit`.

    Returns:
        The feeder, whose `reading` says how the sources were read. Each of its `warnings` is also issued as one.

    Raises:
        FeederplanError: If the feeder cannot be read or solved. Its faults name the keywords that settle them.
    """
    given, frames = _sorted_out(sources, options, ImportOptions)
    builtin = next((each for each in given if isinstance(each, str) and each in BUILTIN_IDS), None)
    if builtin and (len(given) > 1 or frames):
        raise FeederplanError.at(("files",), f"{builtin} is a whole feeder. Give it without any other source.")
    if builtin and not options:
        return Feeder(builtin_feeder(builtin), builtin_id=builtin)
    settings = checked(ImportOptions, _with_decimal_point(as_json(options), given, frames))
    paths = [] if builtin else _paths(given, "feeder", BUILTIN_IDS)
    on_disk = feeder_files(paths) if paths else FeederFiles([])
    files = on_disk.files + [frame_as_file(frame, name) for name, frame in frames.items()]
    files += [_feeder_as_file(each) for each in given if builtin or not _is_path(each)]
    if not files:
        raise FeederplanError.at(("files",), f"Give the feeder's files, or one of {listing(BUILTIN_IDS)}.", "missing")
    settings = settings.model_copy(update={"master": settings.master or on_disk.master})
    found = solved(lambda: accept_feeder(files, settings, _LIMITS), progress)
    if on_disk.outside:
        found.reading.assumptions.append(f"Read too, as the scripts name them: {on_disk.outside_text}.")
    warnings = list(dict.fromkeys([*found.reading.warnings, *found.network.warnings]))
    for warning in warnings:
        warn(warning)
    return Feeder(found.feeder, found.reading, warnings)


def read_profile(*sources: ProfileSource, **options: Any) -> Profile:
    """Read load and weather over time. Several sources are laid on the periods of the load.

    Args:
        sources: Files or a folder, of any format that the service imports; DataFrames or Series, with their times in
            the index or in a column; a profile's document as a dict; or the name of a built-in profile, such as
            "typical-year". A Series is read by its name. Given by keyword, as in `load=values`, it may be an array.
        options: Those of the import, such as `columns`, `time_zone`, `gaps` and `tilt_deg`.

    Returns:
        The profile, whose `reading` says how the sources were read. Each of its `warnings` is also issued as one.

    Raises:
        FeederplanError: If the profile cannot be read. Its faults name the keywords that settle them.
    """
    given, frames = _sorted_out(sources, options, ProfileOptions)
    if builtin := next((each for each in given if isinstance(each, str) and each in BUILTIN_PROFILES), None):
        if len(given) > 1 or frames or options:
            message = f"{builtin} is taken as it stands. For its weather alone, give a study weather={builtin!r}."
            raise FeederplanError.at(("files",), message)
        return Profile(builtin_profile(builtin), builtin_id=builtin)
    settings = checked(ProfileOptions, _with_decimal_point(as_json(options), given, frames))
    files = read_files(_paths(given, "profile", list(BUILTIN_PROFILES)))
    files += [frame_as_file(frame, name) for name, frame in frames.items()]
    files += [_profile_as_file(each) for each in given if not _is_path(each)]
    if not files:
        message = f"Give the profile's files, or one of {listing(list(BUILTIN_PROFILES))}."
        raise FeederplanError.at(("files",), message, "missing")
    document, reading = solved(lambda: accept_profile(files, settings, _LIMITS))
    for warning in reading.warnings:
        warn(warning)
    zones = [settings.time_zone, *map(zone_of, frames.values())]
    return Profile(document, reading, time_zone=next(filter(None, zones), None))


def _unknown_id(noun: str, name: str, builtin: Sequence[str]) -> FeederplanError:
    """Return the error for a name that is neither a file, nor built in, nor stored."""
    message = f'There is no {noun} "{name}". Give a file, or one of the built-in {noun}s {listing(builtin)}.'
    return FeederplanError.at((noun,), message, "not_found")


def _sorted_out(
    sources: Sequence[Any], options: dict[str, Any], model: type[FileOptions]
) -> tuple[list[Any], dict[str, Any]]:
    """Return the sources that are no frames, and the frames by name. Those given by keyword leave `options`."""
    frames = {}
    for name, value in [each for each in options.items() if each[0] not in model.model_fields]:
        if isinstance(value, pd.DataFrame):
            frames[name] = options.pop(name)
        elif isinstance(value, pd.Series | np.ndarray) and value.ndim == 1:
            frames[name] = pd.Series(options.pop(name)).rename(name)
    others = []
    for source in (each for given in sources for each in (given if isinstance(given, list | tuple) else [given])):
        if _is_frame(source):
            frames[f"table {len(frames) + 1}"] = source
        elif type(source) is dict and source and all(map(_is_frame, source.values())):
            frames |= {str(name): frame for name, frame in source.items()}
        else:
            others.append(source)
    return others, frames


def _with_decimal_point(options: dict[str, Any], others: Sequence[Any], frames: Mapping[str, Any]) -> dict[str, Any]:
    """Frames are written with a decimal point, so nobody need be asked what 1.234 means."""
    return {"decimal": "point"} | options if frames and not others else options


def _is_frame(source: object) -> bool:
    return isinstance(source, pd.DataFrame | pd.Series)


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _paths(sources: Sequence[Any], noun: str, builtin: Sequence[str]) -> list[Path]:
    """Return the sources that are paths. A lone word that names no file was meant as a built-in's name."""
    for source in filter(_is_path, sources):
        if isinstance(source, str) and is_an_id(source.replace("-", "")) and not os.path.exists(source):  # noqa: PTH110
            raise _unknown_id(noun, source, builtin)
        if not (text := os.fspath(source)) or "\0" in text:
            raise FeederplanError.at(("files",), f"{text!r} is no file's name. Give the path of the {noun}.", "file")
    return [Path(os.path.expanduser(each)) for each in sources if _is_path(each)]  # noqa: PTH111


def _feeder_as_file(source: Any) -> File:
    if any(base.__name__ == "pandapowerNet" for base in type(source).__mro__):
        import pandapower  # It is no dependency of ours, but whoever holds a net has it.

        return File("pandapower net", pandapower.to_json(source).encode())
    if isinstance(source, str):
        source = builtin_feeder(source)
    elif isinstance(source, Feeder):
        source = source.document
    elif isinstance(source, Mapping):
        source = checked(FeederDocument, as_json(source))
    if not isinstance(source, FeederDocument):
        kinds = "paths, DataFrames, a pandapower net, a dict or a built-in's name"
        raise FeederplanError.at(("feeder",), f"A feeder is read from {kinds}, not from {kind_of(source)}.")
    return File("feeder", source.model_dump_json().encode())


def _profile_as_file(source: Any) -> File:
    if isinstance(source, Profile):
        source = source.document
    elif isinstance(source, Mapping):
        source = checked(ProfileDocument, as_json(source))
    if not isinstance(source, ProfileDocument):
        kinds = "paths, DataFrames, Series, a dict or a built-in's name"
        raise FeederplanError.at(("profile",), f"A profile is read from {kinds}, not from {kind_of(source)}.")
    return File("profile", source.model_dump_json().encode())
