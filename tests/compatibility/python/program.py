"""A user's program, written against the first Python API. Like its answers, it is never edited."""

import json

import pandas as pd

import feederplan as fp


def answers(studies, folder):
    """`studies` is the package or a Client."""
    lines = pd.DataFrame({"from": ["1", "007"], "to": ["007", "7"], "r_ohm": [4.0, 5.0], "x_ohm": [2.0, 3.0]})
    (folder / "loads.csv").write_text("bus,p_kw,q_kvar\n007,300,100\n7,500,200\n")
    feeder = fp.read_feeder(lines, folder / "loads.csv", base_kv=11, name="Hill")
    hours = pd.date_range("2025-03-30", periods=4, freq="h", tz="Europe/Berlin")
    profile = fp.read_profile(pd.DataFrame({"load_scale": [0.5, 0.6, 1, 0.8], "output_pu": [0, 0.4, 1, 0.7]}, hours))

    plan = studies.optimize(feeder, units=1, profile=profile, limits={"max_kw": 500}, progress=False)
    judged = studies.evaluate(feeder, plan, profile="typical-day")
    hosting = studies.hosting_capacity("ieee33", sites=[6, 18])
    flow = studies.power_flow(feeder, generators=[{"bus": 7, "p_kw": 100}], load_scale=0.5)
    compared = studies.compare(feeder, units=1, algorithms=["malo"], runs=2, seed=1, limits={"max_kw": 500})
    traded = studies.tradeoff(feeder, units=1, weights=[1], max_units=1, limits={"max_kw": 500})
    try:
        studies.optimize(feeder, sites=[99], units=1)
    except fp.FeederplanError as error:
        faults = [[list(fault.place), fault.code, list(fault.elements)] for fault in error.faults]

    endings = (".dss", ".m", ".json", ".pandapower.json", ".result.json", ".csv", ".xlsx", ".convergence.csv")
    saved = {ending: plan.save(folder / f"plan{ending}") for ending in endings}
    results = {"plan": plan, "judged": judged, "hosting": hosting, "compared": compared, "traded": traded}
    return {
        "feeder": [feeder.name, feeder.buses, feeder.reading.format, feeder.to_dict()["base_kv"]],
        "times": [str(time) for time in plan.table("periods").index],
        "year": str(fp.read_profile("typical-year").table().index[-1]),
        "plan": [plan.outcome, plan.generators[0].bus, plan.generators[0].p_kw, plan.after.energy_loss_kwh],
        "buses": plan.table("buses", period=1)[["bus", "after.voltage_pu"]].to_dict("list"),
        "judged": [judged.outcome, judged.after.loss_kw, judged.table("periods").index[6].total_seconds()],
        "hosting": hosting.table()[["bus", "capacity_kw", "limit"]].to_dict("list"),
        "flow": [flow.loss_kw, flow.table("branches")["current_a"].tolist()],
        "compared": [compared.optimum.objective, len(compared.table("runs"))],
        "traded": traded.table("plans")["loss_kw"].tolist(),
        "faults": faults,
        "saved": [
            json.loads(saved[".json"].read_text())["generators"][0]["p_kw"],
            json.loads(saved[".result.json"].read_text())["outcome"],
            plan.figure("voltage").save(folder / "voltage.png").read_bytes()[1:4].decode(),
        ],
        "figures": {name: {"at_least": result.figures} for name, result in results.items()},
        "sheets": {
            name: {table: {"at_least": list(result.table(table).columns)} for table in result.tables}
            for name, result in (results | {"flow": flow}).items()
        },
    }
