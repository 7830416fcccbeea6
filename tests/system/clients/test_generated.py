"""Clients are generated as docs/guide/clients.md says, with no warning, and work against the real service."""

import importlib
import io
import json
import os
import re
import shlex
import subprocess

import attrs
import openpyxl
import pytest

from feederplan.api import contract, examples
from tests.system.deployment import ROOT, Deployment
from tests.tools import program

GENERATORS = ROOT / ".venv" / "generators"
PAGE = (ROOT / "docs/guide/clients.md").read_text()

SHORT = {"name": "malo", "population": 6, "iterations": 3, "seed": 1}
PRICED_MIX = {
    "profile_id": "typical-day",
    "objective": "cost",
    "mix": [
        {"technology": "pv", "cost": {"per_kw": 700, "life_years": 25}},
        {"technology": "capacitor", "cost": {"per_kvar": 20, "life_years": 20}},
        {"technology": "battery", "hours": 2, "round_trip": 0.9, "cost": {"per_kwh": 1, "life_years": 15}},
    ],
    "economics": {"import_price": 0.2, "export_price": 0.05, "peak_price": 100, "discount_rate": 0.06},
    "limits": {"existing_violations": "no_worse"},
}
MIXED_PLAN = {
    "generators": [{"bus": "17", "p_kw": 500}],
    "capacitors": [{"bus": "30", "q_kvar": 300}],
    "batteries": [{"bus": "17", "p_kw": 100, "schedule_kw": [-100, 90] + [0] * 22}],
}
REQUESTS = {name: example["value"] for name, example in examples.JOBS.items()} | {
    "priced mix": {"kind": "evaluate", "feeder_id": "ieee33", "problem": PRICED_MIX, "plan": MIXED_PLAN},
    "phases": {"feeder_id": "ieee13", "problem": {"units": 1, "single_phase": True}, "algorithm": SHORT},
}


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    program(GENERATORS / "node_modules" / ".bin" / "openapi-ts", cure="Run: make generators")
    with Deployment(tmp_path_factory.mktemp("generated"), auth="keys", worker_processes=1) as deployment:
        user = deployment.user(deployment.serve().url, "ada")
        user.url, user.key = str(user.base_url).rstrip("/"), user.headers["authorization"].removeprefix("Bearer ")
        yield user


def run(user, *command, cwd, **variables):
    folders = [str(GENERATORS / folder) for folder in ("bin", "node/bin", "node_modules/.bin")]
    path = os.pathsep.join([*folders, os.environ["PATH"]])
    variables |= {"FEEDERPLAN_URL": user.url, "FEEDERPLAN_API_KEY": user.key, "PATH": path, "no_proxy": "127.0.0.1"}
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def generate(user, generator, folder):
    (command,) = re.findall(rf"^    (?:npx )?({generator} .*)", PAGE, re.MULTILINE)
    done = run(user, *shlex.split(command.replace("$FEEDERPLAN_URL", user.url)), cwd=folder)
    assert not re.search("warn|error|unable", (done.stdout + done.stderr).replace(str(folder), ""), re.I), done
    assert not done.stderr


def documented(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def operations(user):
    return [each for methods in user.read("/openapi.json")["paths"].values() for each in methods.values()]


@pytest.fixture(scope="module")
def plan(user):
    """What the page's programs must print: the same job, by plain HTTP."""

    def upload(path, *names, **options):
        files = [("files", (name, (ROOT / "examples" / name).read_bytes())) for name in names]
        return user.post(path, files=files, data=options).json()["id"]

    feeder_id = upload("/v1/feeders/import", "lines.csv", "loads.csv", base_kv="11")
    problem = {"units": 2, "profile_id": upload("/v1/profiles", "typical-day.csv")}
    units = user.result(user.submit({"feeder_id": feeder_id, "problem": problem}))["generators"]
    assert len(units) == 2
    return [f"{unit['p_kw']:.1f} kW at {unit['bus']}" for unit in units]


def test_typescript_from_upload_to_result(user, plan, tmp_path):
    generate(user, "openapi-ts", tmp_path)
    assert (tmp_path / "feederplan" / "sdk.gen.ts").read_text().count("export const ") == len(operations(user))
    numbered = re.findall(r"export type (\w+[a-z]\d) ", (tmp_path / "feederplan" / "types.gen.ts").read_text())
    assert not numbered, "Two schemas have one name but for a dash. Rename the one that has none."
    (tmp_path / "plan.ts").write_text(documented("typescript"))
    types = "--types", "node", "--typeRoots", GENERATORS / "node_modules" / "@types", "--skipLibCheck"
    run(user, "tsc", "--strict", "--module", "nodenext", *types, "plan.ts", cwd=tmp_path)
    done = run(user, "node", tmp_path / "plan.js", cwd=ROOT / "examples")
    assert done.stdout.splitlines() == plan
    assert done.stderr.split()[-1] == "succeeded"


@pytest.fixture(scope="module")
def package(user, tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    generate(user, "openapi-python-client", folder)
    return folder / "feederplan-client"


def test_python_from_upload_to_result(user, plan, package):
    done = run(user, "python", "-c", documented("python"), cwd=ROOT / "examples", PYTHONPATH=str(package))
    assert done.stdout.splitlines() == plan


class Generated:
    """The Python client, in this process."""

    def __init__(self, user, package):
        self.routes = {path.stem: path.parent.name for path in package.glob("feederplan_client/api/*/[a-z]*.py")}
        self.models = importlib.import_module("feederplan_client.models")
        self.types = importlib.import_module("feederplan_client.types")
        make = importlib.import_module("feederplan_client").AuthenticatedClient
        self.client = make(user.url, user.key, raise_on_unexpected_status=True, httpx_args={"trust_env": False})

    def answer(self, route, *ids, **options):
        module = importlib.import_module(f"feederplan_client.api.{self.routes[route]}.{route}")
        return module.sync_detailed(*ids, client=self.client, **options)

    def call(self, route, *ids, **options):
        """The model of a JSON answer, which must hold all of it, and each part in a field of its own."""
        answer = self.answer(route, *ids, **options)
        assert answer.status_code < 300, answer.parsed.errors
        assert with_plain_times(json.dumps(answer.parsed.to_dict())) == with_plain_times(answer.content.decode())
        assert not [part for part in parts(answer.parsed) if isinstance(part, dict)]
        return answer.parsed

    def built(self, model, document):
        """As a program builds it, by constructors, which fill in every default that they know."""
        built = getattr(self.models, model).from_dict(document)
        for part in filter(attrs.has, parts(built)):
            for field in attrs.fields(type(part)):
                if getattr(part, field.name) is self.types.UNSET:
                    setattr(part, field.name, field.default)
        return built


def parts(value):
    yield value
    if attrs.has(value):
        value = [getattr(value, field.name) for field in attrs.fields(type(value)) if field.init]
    for part in value if isinstance(value, list) else ():
        yield from parts(part)


def with_plain_times(text):
    return json.loads(text.replace('+00:00"', 'Z"'))


@pytest.fixture(scope="module")
def python(user, package):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(package)
        generated = Generated(user, package)
        with generated.client:
            yield generated


def test_python_has_every_route(user, python):
    assert sorted(python.routes) == sorted(operation["operationId"] for operation in operations(user))


@pytest.mark.parametrize("name", REQUESTS)
def test_python_asks_what_each_example_asks_and_reads_its_result(user, python, name):
    request = REQUESTS[name]
    model = f"{request.get('kind', 'optimize').partition('_')[0].title()}Request"
    job = python.call("create_job", body=python.built(model, request), prefer="wait=60", idempotency_key=name)
    user.ended(job.id)
    assert python.call("get_result", job.id).kind == job.kind
    plain = user.submit(request)
    assert python.call("get_request", job.id).to_dict() == user.read(f"/v1/jobs/{plain}/request")
    user.delete(f"/v1/jobs/{plain}")


@pytest.mark.parametrize("feeder_id", ["ieee33", "ieee13"])
def test_python_stores_a_feeder_as_it_read_it(python, feeder_id):
    document = python.call("get_feeder", feeder_id).document.to_dict()
    stored = python.call("create_feeder", body=python.built("Feeder", document))
    assert python.call("get_feeder", stored.id).document.to_dict() == document
    assert python.call("solve_power_flow", stored.id).loss_kw == stored.base_case.loss_kw


def test_python_sends_each_kind_of_option_in_a_form(python):
    text = b"when;demand\n01.02.2025 00:00;0,5\n01.02.2025 01:00;1,0\n"
    options = {"decimal": "comma", "columns": ["time", "load"], "load_base": 2.0, "name": "Łódź", "dry_run": True}
    upload = python.built("ProfileUpload", {"files": [], "date_order": "day_first"} | options)
    upload.files = [python.types.File(io.BytesIO(text), "day.csv")]
    read = python.call("create_profile", body=upload)
    assert (read.id, read.name, read.average_day["load_scale"][:2]) == (None, "Łódź", [0.25, 0.5])


def test_python_reads_files_and_refusals(user, python):
    job_id = user.ended(user.submit({"feeder_id": "ieee33", "problem": {"units": 1}}))["id"]
    book = python.answer("get_result_xlsx", job_id).parsed.payload.read()
    assert "generators" in openpyxl.load_workbook(io.BytesIO(book)).sheetnames
    assert python.answer("get_job_figure_png", job_id, "voltage").parsed.payload.read(4) == b"\x89PNG"
    for form in python.models.ExportPlanFormat:
        sent = user.get(f"/v1/jobs/{job_id}/export", params={"format": form.value}).text
        assert python.answer("export_plan", job_id, format_=form).parsed == sent
    assert "event: end" in python.answer("stream_events", job_id).parsed
    refusal = python.answer("create_job", body=python.models.OptimizeRequest("ieee33", python.models.Problem(units=0)))
    assert refusal.parsed.errors[0].place == ["problem", "units"]


def test_a_field_is_named_apart_from_a_schema():
    """No schema needs this rule yet: the generator would call both classes UnitSize."""
    sizes = {"title": "Size", "enum": ["small"]}
    contract._name_apart({"Unit": {"title": "Unit", "properties": {"size": sizes}}, "UnitSize": {"title": "UnitSize"}})
    assert sizes["title"] == "Size Value"
