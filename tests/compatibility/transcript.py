"""A client's calls and what it got from them, in a form that can be stored and made again.

A call is {"call": "POST /v1/jobs", "json": ..., "keep": "plan"}, with httpx's other arguments, or {"run": [...]} for
the command. `keep` names the id in the answer: later calls write it <plan>, and so do the stored answers. `only` keeps
some fields of the body, and `until` repeats a call until that field is set.
"""

import csv
import io
import json
import re
import signal
import struct
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import openpyxl

from tests.compatibility.growth import losses
from tests.system.deployment import environment, eventually, feederplan

RELEASES = sorted(path for path in (Path(__file__).parent / "releases").glob("*") if path.is_dir())
HEADERS = ("location", "content-disposition", "preference-applied", "allow", "www-authenticate")
ROWS = 12
"""How much of a table is kept."""


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def signed_in(deployment, **settings):
    """Start the service, and give a player with a new user's key."""
    key = feederplan("keys", "create", "--user", "ada", root=deployment.root, **deployment.settings).stdout.strip()
    return Player(deployment, {"key": key}, **settings)


class Player:
    def __init__(self, deployment, ids, **settings):
        self.deployment, self.service = deployment, deployment.serve(**settings)
        self.http, self.ids = deployment.user(self.service.url), ids | {"url": self.service.url}
        self.http.headers["Authorization"] = f"Bearer {ids['key']}"

    def differences(self, transcript, live=True):
        """Make each recorded call again."""
        for step in transcript:
            options = {"live": live, "tolerance": step.get("tolerance", 1e-5)}
            for loss in losses(step["answer"], self.play(step), **options):
                yield f"{step.get('call') or ' '.join(step['run'])} -> {loss}"

    def play(self, step):
        text = re.sub(r"<(\w+)>", lambda found: self.ids.get(found[1], found[0]), json.dumps(step | {"answer": None}))
        step = json.loads(text)
        answer = self._call(step) if "call" in step else self._run(step)
        if "only" in step:
            answer["body"] = {name: answer["body"][name] for name in step["only"] if name in answer["body"]}
        text = json.dumps(answer)
        for name, value in self.ids.items():
            text = text.replace(value, f"<{name}>")
        return json.loads(text, parse_float=lambda digits: float(f"{float(digits):.12g}"))

    def _call(self, step):
        options = {name: step[name] for name in ("json", "content", "data", "headers") if name in step}
        files = [("files", (name, text.encode())) for name, text in step.get("files", {}).items()]
        if "until" in step:
            eventually(lambda: self.http.request(*step["call"].split(), **options).json()[step["until"]], step["call"])
        response = self.http.request(*step["call"].split(), files=files or None, **options)
        media = response.headers.get("content-type", "").partition(";")[0]
        answer = {"status": response.status_code, "type": media, "body": self._read(media, response)}
        if "keep" in step:
            assert response.is_success, f"{step['call']} {step.get('json', '')}: {response.text}"
            self.ids[step["keep"]] = answer["body"]["id"]
        assert "x-request-id" in response.headers
        return answer | {name: response.headers[name] for name in HEADERS if name in response.headers}

    def _read(self, media, response):
        """What a program would take from the body."""
        name = response.headers.get("content-disposition", "")
        if not response.content:
            return None
        if not response.is_success or (media == "application/json" and "pandapower" not in name):
            return response.json()
        if exported := re.search(r'\.(m|json)"', name):
            files = {"files": (f"feeder.{exported[1]}", response.content)}
            flow = self.http.post("/v1/feeders/import", files=files, data={"dry_run": True}).json()["base_case"]
            return {name: flow[name] for name in ("loss_kw", "source_kw", "min_voltage_pu")}
        if '.dss"' in name:
            return {"at_least": dict(Counter(re.findall(r"^new (\w+)\.", response.text.lower(), re.MULTILINE)))}
        return _READERS.get(media.rpartition("/")[2].rpartition(".")[2], lambda _: None)(response)

    def _run(self, step):
        """The command, in a folder that holds the step's `files`. With `interrupt`, Ctrl-C comes once the job runs."""
        folder, pipe = self.deployment.folder / "desk", subprocess.PIPE
        folder.mkdir(exist_ok=True)
        for name, text in step.get("files", {}).items():
            (folder / name).write_text(text)
        env = environment(**step.get("settings", {})) | {"PYTHONPATH": str(self.deployment.root)}
        command = [sys.executable, "-m", "feederplan", *step["run"]]
        with subprocess.Popen(command, cwd=folder, env=env, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
            if step.get("interrupt"):
                next(line for line in process.stderr if "iteration" in line)
                process.send_signal(signal.SIGINT)
            out, _ = process.communicate(step.get("stdin"), timeout=300)
        if "keep" in step:
            self.ids[step["keep"]] = out.strip()
        answer = {"exit": process.returncode, "prints": bool(out)}
        if "--help" in step["run"]:
            answer["at_least_words"] = _help_words(out)
        elif "--json" in step["run"]:
            answer["body"] = json.loads(out or "{}")
        return answer | {"written": [(folder / name).is_file() for name in step.get("writes", ())]}


def _help_words(text):
    """The verbs, the flags with their choices, and the defaults that Typer itself gives."""
    flags = re.findall(r"^  (--[\w-]+)(?: (\S+))?", text, re.MULTILINE)
    choices = [f"{flag}={choice}" for flag, value in flags if "|" in value for choice in value.split("|")]
    verbs = re.findall(r"^  (\w+)  ", text.partition("Commands:")[2], re.MULTILINE)
    defaults = re.findall(r"\[(default: [^;\]]+|env var: \w+)", " ".join(text.split()))
    return [*verbs, *(flag for flag, _ in flags), *choices, *defaults]


def _columns(rows):
    """By heading. A table of names and values is kept by those names, since it may gain rows."""
    header, *rows = rows
    if [str(name).lower() for name in header[1:2]] == ["value"]:
        return {str(row[0]): _cell(row[1]) for row in rows if row[0] not in ("note", "not_checked", None)}
    return {str(name): [_cell(row[column]) for row in rows[:ROWS]] for column, name in enumerate(header)}


def _cell(value):
    with suppress(TypeError, ValueError):
        return float(value)
    return value


def _sheets(response):
    book = openpyxl.load_workbook(io.BytesIO(response.content), read_only=True)
    return {sheet.title: {"at_least_columns": [cell.value for cell in next(sheet.rows)]} for sheet in book}


def _events(response):
    events = re.findall(r"^event: (\w+)\n(?:id: \d+\n)?data: (.*)$", response.text, re.MULTILINE)
    return {name: {"at_least_fields": list(json.loads(data))} for name, data in events}


def _page(response):
    return {"at_least_figures": len(re.findall("<svg|<img", response.text)), "whole": "</html>" in response.text}


_READERS = {
    "csv": lambda response: _columns(list(csv.reader(io.StringIO(response.content.decode("utf-8-sig"))))),
    "sheet": _sheets,
    "event-stream": _events,
    "html": _page,
    "svg+xml": lambda response: {"root": ElementTree.fromstring(response.content).tag},
    "png": lambda response: {"width": struct.unpack(">I", response.content[16:20])[0]},
    "plain": lambda response: {"at_least_metrics": re.findall(r"^# TYPE (feederplan\w+)", response.text, re.MULTILINE)},
}
