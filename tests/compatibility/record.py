"""Record a release, for every later version to be held to: `python -m tests.compatibility.record NAME FOLDER`.

FOLDER holds the release's code, such as `git archive` gives. Its answers go to releases/NAME, and are never edited.
"""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.compatibility import script
from tests.compatibility.contract import without_words
from tests.compatibility.transcript import signed_in
from tests.system.deployment import Deployment

SETTINGS_SCHEMA = "import json, store.settings as s; print(json.dumps(s.Settings.model_json_schema()))"


def record(steps, player):
    return [step | {"answer": player.play(step)} for step in steps]


def record_client(deployment):
    player = signed_in(deployment, **script.SETTINGS)
    steps = [*script.inputs_and_jobs(), *script.routes(), *script.refusals()]
    schema = json.loads(subprocess.check_output([sys.executable, "-c", SETTINGS_SCHEMA], cwd=deployment.root))
    del schema["properties"]["data_dir"]["default"]  # It is the user's own.
    return {
        "client": {
            "settings": script.SETTINGS,
            "calls": record(steps, player),
            "runs": record(script.commands(), player),
        },
        "openapi": without_words(player.http.read("/openapi.json")),
        "settings": without_words(schema),
    }


def record_database(deployment):
    """Every kind of job, and jobs that were cancelled, stopped by the server's time limit, and never started."""
    player = signed_in(deployment, auth="keys", max_run_s=1, worker_processes=1)
    http, ids = player.http, player.ids

    def submit(name, request):
        player.play(script.call("POST /v1/jobs", json=request, keep=name))
        return ids[name]

    for step in script.inputs_and_jobs():
        if request := step.get("json", {}).get("kind") and step["json"]:
            limited = {"optimize": "algorithm", "tradeoff": "algorithm", "compare": "exact"}.get(request["kind"])
            step["json"] = request | ({limited: {"name": "exact", "time_limit_s": 1}} if limited else {})
        player.play(step)
    http.under_way(submit("cancelled", script.ENDLESS))
    http.post(f"/v1/jobs/{submit('unstarted', script.ENDLESS)}/cancel")
    http.post(f"/v1/jobs/{ids['cancelled']}/cancel")
    statuses = [http.ended(job)["status"] for job in (ids["cancelled"], submit("failed", script.ENDLESS))]
    assert statuses == ["cancelled", "failed"], statuses
    ended = {name: ids[name] for name in (*script.JOBS, "cancelled", "unstarted", "failed")}
    calls = record(script.stored(ended, http), player)

    player.service.kill()
    http.base_url = deployment.api(auth="keys").url
    queued = {submit(f"queued_{kind}", script.JOBS[f"{kind}_day"]): f"{kind}_day" for kind in script.KINDS}
    with closing(sqlite3.connect(deployment.settings["data_dir"] / "feederplan.db")) as sql:
        sql.execute("DELETE FROM workers")
        dump = "\n".join([*sql.iterdump(), ""])
    del ids["url"]
    return {"ids": ids, "calls": calls, "queued": queued}, dump


def one_entry_a_line(value, depth=2):
    if depth and isinstance(value, dict):
        entries = (f"{json.dumps(key)}:{one_entry_a_line(inner, depth - 1)}" for key, inner in value.items())
        return "{\n" + ",\n".join(entries) + "\n}"
    if depth and isinstance(value, list):
        return "[\n" + ",\n".join(one_entry_a_line(inner, depth - 1) for inner in value) + "\n]"
    return json.dumps(value, separators=(",", ":"))


def main(name, root):
    with TemporaryDirectory() as folder, Deployment(Path(folder), Path(root).resolve()) as deployment:
        files = record_client(deployment)
    with TemporaryDirectory() as folder, Deployment(Path(folder), Path(root).resolve()) as deployment:
        files["stored"], dump = record_database(deployment)
    release = Path(__file__).parent / "releases" / name
    release.mkdir(parents=True)
    (release / "database.sql").write_text(dump)
    for part, value in files.items():
        (release / f"{part}.json").write_text(one_entry_a_line(value, 3 if part == "openapi" else 2) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
