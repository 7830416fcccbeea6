"""The calls that are recorded from a release. Add those of new abilities; what is already recorded does not change.

Sizes go in steps and the feeder is small, so that every search ends on the same plan on any processor.
"""

SETTINGS = {"auth": "keys", "max_units": 8, "max_body_bytes": 200_000, "max_queued_jobs": 20}

FEEDER = {
    "name": "Mill Lane",
    "base_kv": 11,
    "buses": [{"id": "grid", "kv": 33}],
    "sources": [{"bus": "grid", "voltage_pu": 1.02}],
    "transformers": [{"from_bus": "grid", "to_bus": "yard", "rating_kva": 5000, "r_pct": 0.6, "x_pct": 6}],
    "lines": [
        {"from_bus": "yard", "to_bus": "village", "r_ohm": 1.2, "x_ohm": 0.9, "rating_a": 250, "b_us": 20},
        {"from_bus": "village", "to_bus": "mill", "r_ohm": 2.1, "x_ohm": 1.3},
        {"from_bus": "village", "to_bus": "farm", "r_ohm": 3.4, "x_ohm": 1.6},
        {"from_bus": "mill", "to_bus": "farm", "r_ohm": 1, "x_ohm": 1, "closed": False},
    ],
    "loads": [
        {"bus": "village", "p_kw": 600, "q_kvar": 200},
        {"bus": "mill", "p_kw": 850, "q_kvar": 420},
        {"bus": "farm", "p_kw": 300, "q_kvar": 110},
    ],
    "generators": [{"bus": "village", "p_kw": 50}],
    "capacitors": [{"bus": "mill", "q_kvar": 150}],
}
DAY = {"day.csv": "hours,load_scale,irradiance_w_m2,wind_speed_m_s\n10,0.5,0,6\n8,0.8,700,9\n6,1,150,11\n"}
TABLES = {
    "lines.csv": "From,To,R (ohm),X (ohm)\n1,2,0.5,0.4\n2,3,0.9,0.6\n",
    "loads.csv": "Bus,P (kW),Q (kvar)\n2,400,150\n3,700,300\n",
}
CASE = {
    "case3.m": "function mpc = case3\nmpc.version = '2';\nmpc.baseMVA = 10;\n"
    "mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.1 0.9; 2 1 0.4 0.15 0 0 1 1 0 11 1 1.1 0.9];\n"
    "mpc.gen = [1 0 0 10 -10 1 10 1 10 0];\nmpc.branch = [1 2 0.04 0.03 0 0 0 0 0 0 1 -360 360];\n"
}
CIRCUIT = {
    "master.dss": "clear\nnew circuit.lane bus1=head basekv=11 mvasc3=200 mvasc1=200\n"
    "new line.main bus1=head bus2=pole r1=1.2 x1=0.9 r0=2.4 x0=2.7 c1=0 c0=0 normamps=200\n"
    "new load.mill bus1=pole kv=11 kw=900 kvar=300\n"
    "new load.farm bus1=pole.2 phases=1 kv=6.35 kw=200 kvar=50\n"
    "set voltagebases=[11]\ncalcvoltagebases\nsolve\n"
}

WAIT = {"Prefer": "wait=60"}
SNAPSHOT = {"units": 1, "limits": {"step_kw": 250}}
OVER_A_DAY = SNAPSHOT | {"technology": "wind", "profile_id": "<day>"}
KINDS = {
    "optimize": {},
    "compare": {
        "algorithms": [{"name": "malo", "iterations": 30}, {"name": "abc", "iterations": 30}],
        "runs": 2,
        "seed": 1,
    },
    "tradeoff": {"weights": [0.6, 1], "max_units": 1},
    "hosting_capacity": {},
    "evaluate": {"plan": {"generators": [{"bus": "farm", "p_kw": 500}]}},
}
JOBS = {
    f"{kind}_{case}": {"kind": kind, "feeder_id": "<mill>", "problem": problem, "name": case, **more}
    for kind, more in KINDS.items()
    for case, problem in (("snapshot", SNAPSHOT), ("day", OVER_A_DAY))
}
PRICED_MIX = {
    "objective": "cost",
    "profile_id": "<day>",
    "economics": {"import_price": 0.2, "export_price": 0.05, "discount_rate": 0.05},
    "limits": {"existing_violations": "no_worse"},
    "mix": [
        {"technology": "pv", "step_kw": 250, "cost": {"per_kw": 900, "life_years": 25}},
        {"technology": "capacitor", "step_kvar": 300, "cost": {"per_kvar": 20, "life_years": 25}},
    ],
}
BATTERY = {
    "problem": {"profile_id": "<day>", "mix": [{"technology": "battery", "hours": 8, "round_trip": 1}]},
    "plan": {"batteries": [{"bus": "mill", "p_kw": 100, "schedule_kw": [-60, 0, 100]}]},
}
ON_ONE_PHASE = {"plan": {"generators": [{"bus": "pole", "p_kw": 200, "phase": 2}]}}
JOBS |= {
    "optimize_mix": {"kind": "optimize", "feeder_id": "<mill>", "problem": PRICED_MIX},
    "evaluate_battery": {"kind": "evaluate", "feeder_id": "<mill>", **BATTERY},
    "evaluate_phases": {"kind": "evaluate", "feeder_id": "<circuit>", **ON_ONE_PHASE},
    "hosting_phases": {"kind": "hosting_capacity", "feeder_id": "<circuit>", "problem": {"single_phase": True}},
}
ENDLESS = {
    "feeder_id": "<mill>",
    "problem": SNAPSHOT,
    "algorithm": {"name": "bat", "seed": 1, "population": 20_000, "iterations": 4000},
}


def call(line, **more):
    return {"call": line, **more}


def job(name, request, **more):
    """Submit it, wait for it, and read its result."""
    yield call("POST /v1/jobs", json=request, keep=name, only=["id", "kind", "name", "feeder_id", "error"])
    yield call(f"GET /v1/jobs/<{name}>", headers=WAIT, until="finished_at")
    yield call(f"GET /v1/jobs/<{name}>/result", **more)


def inputs_and_jobs():
    """These also fill the database that is kept."""
    yield call("POST /v1/feeders", json=FEEDER, keep="mill")
    yield call("POST /v1/feeders/import", files=TABLES, data={"base_kv": "11", "name": "Tables"}, keep="tables")
    yield call("POST /v1/feeders/import", files=CIRCUIT, keep="circuit")
    yield call("POST /v1/profiles", files=DAY, keep="day")
    for name, request in JOBS.items():
        yield from job(name, request, tolerance=1e-3 if "hosting" in name else 1e-5)


def routes():
    for path in ("/healthz", "/readyz", "/metrics", "/", "/docs", "/v1/feeders", "/v1/profiles", "/v1/profiles/<day>"):
        yield call(f"GET {path}")
    yield call("GET /v1/usage", only=["quota_bytes"])
    for name in ("optimize_day", "evaluate_day", "optimize_mix"):
        yield call(f"GET /v1/jobs/<{name}>/recommendation", only=["tone", "headline", "plan_title", "units", "limits"])
    for table in ("verdicts", "branches", "generators"):
        yield call(f"GET /v1/jobs/<evaluate_day>/result.csv?table={table}")
    for path in (
        "",
        "/sensitivity?load_scale=0.9",
        "/figures",
        "/figures/voltage.svg",
        "/figures/diagram.png",
        "/export",
    ):
        yield call(f"GET /v1/feeders/<mill>{path}")
    for form in ("matpower", "pandapower", "opendss"):
        yield call(f"GET /v1/feeders/<mill>/export?format={form}")
    for name in ("ieee33", "ieee69", "ieee85", "ieee118", "ieee13", "ieee123"):
        yield call(f"POST /v1/feeders/{name}/power-flow", only=["loss_kw", "min_voltage_pu", "min_voltage_bus"])
    yield call(
        "POST /v1/feeders/<mill>/power-flow", json={"generators": [{"bus": "farm", "p_kw": 500}], "load_scale": 0.5}
    )
    yield call("POST /v1/feeders/import", files=CASE, data={"dry_run": "true"})
    yield call("POST /v1/profiles", files=DAY, data={"dry_run": "true"})
    for name in ("malo", "alo", "bat", "abc"):
        request = {"feeder_id": "<mill>", "problem": SNAPSHOT, "algorithm": {"name": name, "seed": 7}}
        yield from job(name, request, only=["outcome", "objective", "generators", "request"])
    yield from job("defaults", {"feeder_id": "ieee33"}, only=["outcome", "objective", "request"], tolerance=2e-4)
    tight = {"units": 1, "limits": {"max_kw": 10}}
    yield from job("tight", {"feeder_id": "ieee33", "problem": tight}, only=["outcome"])
    for path in ("/request", "/events", "/figures/convergence.png", "/result.csv?table=buses", "/convergence.xlsx"):
        yield call(f"GET /v1/jobs/<malo>{path}")
    yield call("GET /v1/jobs/<malo>/convergence?after=98&limit=1")
    yield call("GET /v1/jobs?status=succeeded&limit=2", only=["items"])
    yield call("POST /v1/jobs/<malo>/cancel")
    once = {"json": JOBS["optimize_snapshot"], "headers": {"Idempotency-Key": "once"}}
    yield call("POST /v1/jobs", **once, keep="once", only=["id"])
    yield call("POST /v1/jobs", **once, only=["id"])
    yield call("POST /v1/jobs", **once | {"json": {"feeder_id": "ieee33"}})
    yield call("POST /v1/jobs", json=ENDLESS, keep="endless", only=["id"])
    yield call("GET /v1/jobs/<endless>/result")
    yield call("POST /v1/jobs/<endless>/cancel", only=["cancel_requested"])
    yield call("GET /v1/jobs/<endless>", headers=WAIT, until="finished_at", only=["status"])
    yield call("POST /v1/profiles", files=DAY, keep="spare", only=["id"])
    for path in ("jobs/<endless>", "feeders/<tables>", "profiles/<spare>"):
        yield from (call(f"DELETE /v1/{path}"), call(f"GET /v1/{path}"))


def refusals():
    yield call("GET /v1/jobs", headers={"Authorization": "Bearer wrong"})
    for line in (
        "GET /v1/nothing",
        "PUT /v1/jobs",
        "DELETE /v1/feeders/ieee33",
        "GET /v1/jobs?limit=0",
        "GET /v1/jobs?x=1",
    ):
        yield call(line)
    yield call("GET /v1/jobs/<malo>/figures/hosting.svg")
    yield call("POST /v1/jobs", content="{}", headers={"Content-Type": "text/plain"})
    for text in ("{", '{"feeder_id": "a", "feeder_id": "b"}', '{"feeder_id": "a", "problem": {"load_scale": NaN}}'):
        yield call("POST /v1/jobs", content=text, headers={"Content-Type": "application/json"})
    for problem in ({"unitz": 2}, {"units": "2"}, {"units": 9}, {"sites": ["99"], "units": 1}, {"load_scale": 50}):
        yield call("POST /v1/jobs", json={"feeder_id": "ieee33", "problem": problem})
    for request in ({}, {"feeder_id": "absent"}, {"feeder_id": "ieee33", "kind": "absent"}):
        yield call("POST /v1/jobs", json=request)
    yield call("POST /v1/feeders", json=FEEDER | {"lines": [line | {"closed": True} for line in FEEDER["lines"]]})
    yield call("POST /v1/feeders/import", files=TABLES)


def run(line, **more):
    return {"run": line.split(), **more}


def commands():
    verbs = "optimize", "evaluate", "hosting", "reproduce", "serve", "api", "worker", "migrate", "prepare"
    for verb in ("", *verbs, "keys", "keys create"):
        yield run(f"{verb} --help")
    service = {"settings": {"url": "<url>", "api_key": "<key>"}}
    plan = ["outcome", "objective", "generators", "request"]
    flags = "--technology wind --units 1 --step-kw 250 --max-kw 1000 --loss-weight 1 --excluded-buses farm --gap 0.001"
    yield run(f"optimize <mill> {flags} --profile <day> --json --url <url> --api-key <key>", only=plan)
    saved = ["plan.json", "plan.m", "plan.dss", "plan.pandapower.json", "plan.csv", "plan.xlsx", "plan.convergence.csv"]
    exports = " ".join(f"--export {name}" for name in saved)
    line = f"optimize lines.csv loads.csv --base-kv 11 --units 1 --algorithm malo --seed 1 {exports} --report plan.html"
    yield run(line, files=TABLES, writes=[*saved, "plan.html"], **service)
    hosting = '{"kind": "hosting_capacity", "feeder_id": "<mill>"}'
    yield run("optimize --request - --json", stdin=hosting, only=["buses"], tolerance=1e-3, **service)
    yield run("hosting <mill> --sites farm --max-reverse-kw 500 --json", only=["buses"], tolerance=1e-3, **service)
    given = "--unit farm=500:-100 --capacitor mill=300 --profile <day> --existing-violations no_worse"
    yield run(f"evaluate <mill> {given} --json", only=["outcome", "verdicts", "request"], **service)
    yield run("optimize ieee33 --units 1 --step-kw 500 --json", only=plan)  # In a service of its own.
    yield run("optimize ieee33 --units 1 --max-kw 10 --json", only=["outcome"], **service)
    yield run("optimize <mill> --algorithm bat --population 20000 --iterations 4000", interrupt=True, **service)
    yield run("optimize ieee33 --units 0", **service)
    yield run("optimize ieee33 --units many")
    yield run("--version")
    yield run("migrate --data-dir kept", writes=["kept/feederplan.db"])
    yield run("keys create --user bo --data-dir kept", keep="new_key")
    yield run("keys revoke <new_key>", settings={"data_dir": "kept"})
    yield run("worker --check --data-dir kept")
    yield run("migrate --data-dir kept", settings={"lease_s": "soon"})


def stored(jobs, http):
    """All that a user can open of what they stored. `jobs` are the names of those that have ended."""
    inputs = "feeders", "feeders/<mill>", "feeders/<tables>", "feeders/<circuit>", "profiles/<day>"
    yield from (call(f"GET /v1/{path}") for path in inputs)
    for name, job_id in jobs.items():
        parts = ["", "/request", "/result", "/convergence?limit=3", "/events", "/figures", "/report"]
        parts += ["/result.csv", "/result.xlsx", "/convergence.csv", "/convergence.xlsx"]
        parts += [f"/export?format={form}" for form in ("json", "matpower", "pandapower", "opendss")]
        figures = http.get(f"/v1/jobs/{job_id}/figures").json().get("items", [])
        parts += [f"/figures/{figure['name']}.svg" for figure in figures]
        yield from (call(f"GET /v1/jobs/<{name}>{part}") for part in parts)
