"""`feederplan optimize`: from a feeder to a printed plan, through the service."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cli.client import ApiKey, Client, EmbeddedDir, Url, connect
from cli.exporting import Exports, Report, downloads, save_downloads
from cli.failure import Failure
from cli.flags import flags_of, with_flags
from cli.following import Json, follow, submit
from cli.printing import hosting_text, plan_text
from cli.uploads import read_files, upload
from formats.profiles.options import ProfileOptions
from formats.reading import ImportOptions
from solver.algorithms.settings import Exact, Metaheuristic
from solver.builtin import BUILTIN_IDS
from solver.problem import Limits, Problem

PROBLEM = flags_of(
    Problem, ["technology", "units", "sites", "loss_weight", "load_scale", "power_factor", "absorb_kvar"]
)
LIMITS = flags_of(Limits, [field for field in Limits.model_fields if field != "max_kw_by_bus"])
METAHEURISTIC = flags_of(Metaheuristic, ["seed", "population", "iterations"], note="For malo, alo, bat and abc.")
EXACT = flags_of(Exact, ["gap", "time_limit_s"], note="For exact.")
IMPORT = flags_of(ImportOptions, note="For files.", power_factor="load_power_factor")
PROFILE = flags_of(ProfileOptions, prefix="profile_", note="For --profile.")


@with_flags(PROBLEM, LIMITS, METAHEURISTIC, EXACT, IMPORT, PROFILE)
def optimize(
    feeder: Annotated[
        list[str] | None,
        typer.Argument(metavar="FEEDER", help=f"{', '.join(BUILTIN_IDS)}, a stored feeder's id, or its files."),
    ] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="exact|malo|alo|bat|abc", help="Default: exact.")] = None,
    profile: Annotated[
        str | None, typer.Option(metavar="FILE|ID", help="Load and weather over time: a file, or a stored profile.")
    ] = None,
    request: Annotated[
        str | None,
        typer.Option(metavar="JSON|FILE|-", help="A whole request, as POST /v1/jobs takes it. Flags override it."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    exports: Exports = None,
    report: Report = None,
    url: Url = None,
    api_key: ApiKey = None,
    data_dir: EmbeddedDir = None,
    **flags: Any,
) -> None:
    """Find the best sites and sizes for new units. Ctrl-C stops the search and prints the best plan so far."""
    job = _with_flags(_read_request(request), algorithm, flags)
    if not feeder and "feeder_id" not in job:
        raise Failure(f"Name a feeder: {', '.join(BUILTIN_IDS)}, a stored feeder's id, or its files.")
    feeder_files = [] if not feeder or (len(feeder) == 1 and _is_id(feeder[0])) else read_files([*map(Path, feeder)])
    profile_files = [] if not profile or _is_id(profile) else read_files([Path(profile)])
    for options, files in ((IMPORT, feeder_files), (PROFILE, profile_files)):
        if not files and (stray := options.given(flags)):
            raise Failure(
                f"{', '.join(map(options.spelled, stray))} can only say how to read a file, and none is given."
            )

    files_out = downloads(exports or [], report, [*(feeder or []), *filter(None, [profile, request])])

    with connect(url, api_key, data_dir) as client:
        if feeder_files:
            job["feeder_id"] = upload(client, "/v1/feeders/import", feeder_files, IMPORT, flags)["id"]
        elif feeder:
            job["feeder_id"] = feeder[0]
        if profile:
            stored = upload(client, "/v1/profiles", profile_files, PROFILE, flags)["id"] if profile_files else profile
            _part(job, "problem")["profile_id"] = stored
        _run(client, job, ", ".join(feeder or [str(job["feeder_id"])]), as_json, files_out)


def _run(client: Client, request: Json, feeder_name: str, as_json: bool, files_out: dict[Path, str]) -> None:
    job_id = submit(client, request)
    print(f"Job {job_id}", file=sys.stderr)
    try:
        job = follow(client, job_id)
    except KeyboardInterrupt:
        print("\nCancelling. Press Ctrl-C again to leave at once.", file=sys.stderr)
        client.call("POST", f"/v1/jobs/{job_id}/cancel")
        job = follow(client, job_id)
    if job["has_result"]:
        result = client.call("GET", f"/v1/jobs/{job_id}/result").json()
        text = None if as_json else {"optimize": plan_text, "hosting_capacity": hosting_text}.get(job["kind"])
        print("\n" + text(result, feeder_name) if text else json.dumps(result, indent=2), flush=True)
        save_downloads(client, job_id, files_out)
    if job["status"] == "failed":
        raise Failure(job["error"])
    if job["status"] == "cancelled":
        print("Cancelled" + (": that is the best found so far." if job["has_result"] else "."), file=sys.stderr)
        raise typer.Exit(130)


def _is_id(word: str) -> bool:
    return word in BUILTIN_IDS or (word.isalnum() and not Path(word).exists())


def _read_request(source: str | None) -> Json:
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
        request = json.loads(text, object_pairs_hook=_without_repeats)
    except OSError as error:
        raise Failure(f"Cannot read {source}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise Failure(f"--request is not JSON: {error}.") from None
    if not isinstance(request, dict):
        raise Failure("--request must be a JSON object.")
    return request


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    built: Json = {}
    for key, value in pairs:
        if key in built:
            raise Failure(f'--request gives "{key}" more than once. Keep one.')
        built[key] = value
    return built


def _with_flags(request: Json, algorithm: str | None, flags: Json) -> Json:
    problem, limits = PROBLEM.given(flags), LIMITS.given(flags)
    if problem.get("sites", "all") not in ("all", "apls", "apls_top"):
        problem["sites"] = _buses(problem["sites"])
    if "excluded_buses" in limits:
        limits["excluded_buses"] = _buses(limits["excluded_buses"])
    _part(request, "problem").update(problem)
    _part(request["problem"], "limits").update(limits)
    if settings := METAHEURISTIC.given(flags) | EXACT.given(flags) | ({"name": algorithm.lower()} if algorithm else {}):
        if isinstance(request.get("algorithm"), str):
            request["algorithm"] = {"name": request["algorithm"]}
        search = _part(request, "algorithm")
        search.update(settings)
        name = search.setdefault("name", "exact")
        if name == "exact" and search.pop("seed", None) is not None:
            print("The exact search draws no random numbers, so it needs no seed.", file=sys.stderr)
        foreign = METAHEURISTIC if name == "exact" else EXACT
        if stray := [foreign.spelled(field) for field in foreign.given(flags) if field in search]:
            raise Failure(f"{name} has no {' or '.join(stray)}. Leave it out, or choose another --algorithm.")
    return request


def _part(document: Json, name: str) -> Json:
    part = document.setdefault(name, {})
    if not isinstance(part, dict):
        raise Failure(f'In --request, "{name}" must be an object.')
    return part


def _buses(text: str) -> list[str]:
    return [bus.strip() for bus in text.split(",") if bus.strip()]
