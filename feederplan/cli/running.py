"""From a feeder and a request to a printed result, through the service."""

import json
import signal
import sys
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from feederplan.cli.client import ApiKey, EmbeddedDir, Url, connect
from feederplan.cli.exporting import ExportPeriod, Exports, Report, downloads, save_downloads
from feederplan.cli.failure import Failure
from feederplan.cli.flags import flags_of
from feederplan.cli.following import follow
from feederplan.cli.printing import collapse_text, result_text
from feederplan.cli.uploads import files_to_send, upload
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import ImportOptions
from feederplan.python.connection import Connection, Json
from feederplan.python.files import is_an_id, read_files
from feederplan.solver.documents.builtin import BUILTIN_IDS, BUILTIN_PROFILES
from feederplan.solver.documents.requests.problem import OWN_PROFILE

IMPORT = flags_of(ImportOptions, note="For files.", power_factor="load_power_factor")
PROFILE = flags_of(ProfileOptions, prefix="profile_", note="For --profile or --weather.")


def shared_parameters(
    feeder: Annotated[
        list[str] | None,
        typer.Argument(metavar="FEEDER", help=f"{', '.join(BUILTIN_IDS)}, a stored feeder's id, or its files."),
    ] = None,
    profile: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|ID",
            help=f"Load and weather over time: a file, a stored profile, {', '.join(BUILTIN_PROFILES)}, "
            "or feeder for the one in the feeder's file. Repeat it for several files.",
        ),
    ] = None,
    weather: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|ID",
            help="Weather to lay on the periods of --profile, such as the feeder's own: a file, a stored profile, "
            "typical-year or typical-day. Repeat it for several files.",
        ),
    ] = None,
    request: Annotated[
        str | None,
        typer.Option(metavar="JSON|FILE|-", help="A whole request, as POST /v1/jobs takes it. Flags override it."),
    ] = None,
    problem: Annotated[
        str | None,
        typer.Option(metavar="JSON|FILE|-", help="A request's problem alone, such as a priced mix. Flags override it."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    exports: Exports = None,
    export_period: ExportPeriod = None,
    report: Report = None,
    url: Url = None,
    api_key: ApiKey = None,
    data_dir: EmbeddedDir = None,
) -> None:
    """Declare the parameters that every study's verb has. It is never called: `with_flags` reads its signature."""


def run(job: Json, flags: Json) -> None:
    """Upload any files, run the request `job`, print its result and save what was asked for.

    `flags` holds the shared parameters, and those of IMPORT and PROFILE.
    """
    feeder, profiles = flags["feeder"], _profiles(flags["profile"] or [], flags["weather"] or [])
    if not feeder and "feeder_id" not in job:
        raise Failure(f"Name a feeder: {', '.join(BUILTIN_IDS)}, a stored feeder's id, or its files.")
    is_named = not feeder or _is_stored(feeder)
    feeder_files, master = ([], None) if is_named else files_to_send([*map(Path, feeder or [])])
    flags["master"] = flags["master"] or master
    profile_files = {
        field: read_files([*map(Path, words)]) for field, words in profiles.items() if not _is_stored(words)
    }
    for options, files in ((IMPORT, feeder_files), (PROFILE, profile_files)):
        if not files and (stray := options.given(flags)):
            raise Failure(
                f"{', '.join(map(options.spelled, stray))} can only say how to read a file, and none is given."
            )

    inputs = [*(feeder or []), *chain(*profiles.values()), *filter(None, [flags["request"], flags["problem"]])]
    files_out = downloads(flags["exports"] or [], flags["report"], inputs, flags["export_period"])

    with connect(flags["url"], flags["api_key"], flags["data_dir"]) as client:
        if feeder_files:
            job["feeder_id"] = upload(client, "/v1/feeders/import", feeder_files, IMPORT, flags)["id"]
        elif feeder:
            job["feeder_id"] = feeder[0]
        for field, words in profiles.items():
            own = profile_files.get(field)
            part(job, "problem")[field] = upload(client, "/v1/profiles", own, PROFILE, flags)["id"] if own else words[0]
        _follow(client, job, ", ".join(feeder or [str(job["feeder_id"])]), flags["as_json"], files_out)


def _profiles(profile: list[str], weather: list[str]) -> dict[str, list[str]]:
    """Return an id or files for each field of the problem. Whatever stands beside `--profile feeder` is weather.

    Files of load and files of weather are read together, as one profile.
    """
    if OWN_PROFILE in profile:
        profile, weather = [OWN_PROFILE], [*(word for word in profile if word != OWN_PROFILE), *weather]
    for words in (profile, weather):
        if len(words) > 1 and (name := next((word for word in words if word in BUILTIN_PROFILES), None)):
            raise Failure(f"{name} is not a file to read with others. Give one profile, and its weather as --weather.")
    if profile and not _is_stored(profile) and not _is_stored(weather):
        profile, weather = [*profile, *weather], []
    return {field: words for field, words in (("profile_id", profile), ("weather_id", weather)) if words}


def _is_stored(words: list[str]) -> bool:
    return len(words) == 1 and _is_id(words[0])


def _follow(client: Connection, request: Json, feeder_name: str, as_json: bool, files_out: dict[Path, str]) -> None:
    job_id = client.submit(request)
    print(f"Job {job_id}", file=sys.stderr)
    job = follow(client, job_id)
    if job["has_result"]:
        result = client.call("GET", f"/v1/jobs/{job_id}/result").json()
        text = None if as_json else result_text(result, feeder_name)
        print("\n" + text if text else json.dumps(result, indent=2), flush=True)
        save_downloads(client, job_id, files_out)
    if job.get("collapse") and not as_json:
        print("\n" + collapse_text(job["collapse"], feeder_name), flush=True)
        if files_out:
            raise Failure("Such a plan has no power flow, so there is nothing to save. Evaluate a smaller one.")
    elif job["status"] == "failed":
        raise Failure(job["error"])
    if job["status"] == "cancelled":
        print("Cancelled" + (": that is the best found so far." if job["has_result"] else "."), file=sys.stderr)
        raise typer.Exit(128 + signal.SIGINT)


def _is_id(word: str) -> bool:
    return word in (*BUILTIN_IDS, *BUILTIN_PROFILES, OWN_PROFILE) or is_an_id(word)


def read_object(source: str | None, flag: str) -> Json:
    """Parse a flag's JSON object, given as text, as a file's name, or as - for standard input. None gives {}."""
    if source is None:
        return {}
    try:
        text = (
            source
            if source.lstrip().startswith("{")
            else sys.stdin.read()
            if source == "-"
            else Path(source).read_bytes()
        )
        found = json.loads(text, object_pairs_hook=partial(_without_repeats, flag))
    except OSError as error:
        raise Failure(f"Cannot read {source}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise Failure(f"{flag} is not JSON: {error}.") from None
    if not isinstance(found, dict):
        raise Failure(f"{flag} must be a JSON object.")
    return found


def _without_repeats(flag: str, pairs: list[tuple[str, Any]]) -> Json:
    built: Json = {}
    for key, value in pairs:
        if key in built:
            raise Failure(f'{flag} gives "{key}" more than once. Keep one.')
        built[key] = value
    return built


def part(document: Json, name: str) -> Json:
    """Return the object under `name` in the document, which gains an empty one if it has none."""
    part = document.setdefault(name, {})
    if not isinstance(part, dict):
        raise Failure(f'In the request, "{name}" must be an object.')
    return part
