"""A SimBench grid through its own year, against pandapower: `python -m benchmarks.simbench [CODE]`.

It needs the package simbench, whose data (Meinecke et al., 2020, under the ODbL) is no part of this project.
"""

import copy
import importlib
import sys
import time
from typing import Any

import numpy as np

from benchmarks.timing import table
from feederplan.formats.importer import import_feeder
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.formats.reading import File, ImportOptions
from feederplan.solver import jobs
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.requests.problem import OWN_PROFILE
from feederplan.solver.documents.results.plan import OptimizeResult
from feederplan.solver.planning.plan_units import plan_of

SAMPLE = 40
MOST_KW = 1e-3
"""The largest difference from pandapower's loss that passes."""


def pandapower_loss_kw(net: Any, periods: list[int], new_kva: dict[str, Any] | None = None) -> list[float]:
    """With the powers that SimBench's layout gives each period. `new_kva` has further generation, by bus and period."""
    pp = importlib.import_module("pandapower")
    factors, given, net = net["profiles"], net, copy.deepcopy(net)
    added = {pp.create_sgen(net, int(bus), 0): kva for bus, kva in (new_kva or {}).items()}
    losses = []
    for period in periods:
        loads, renewables = factors["load"].iloc[period], factors["renewables"].iloc[period]
        for part, column in (("p", "p_mw"), ("q", "q_mvar")):
            net.load[column] = given.load[column] * [loads[f"{name}_{part}load"] for name in given.load.profile]
        net.sgen.loc[given.sgen.index, "p_mw"] = given.sgen.p_mw * [renewables[name] for name in given.sgen.profile]
        for index, kva in added.items():
            net.sgen.loc[index, ["p_mw", "q_mvar"]] = kva[period].real / 1000, kva[period].imag / 1000
        pp.runpp(net, numba=False, tolerance_mva=1e-9)
        losses.append(1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()))
    return losses


def as_one_file(net: Any) -> tuple[Feeder, Profile | None]:
    text = importlib.import_module("pandapower").to_json(net)
    feeder = import_feeder([File("net.json", text.encode())], ImportOptions()).feeder
    return feeder, feeder.profile


def as_csv_files(net: Any) -> tuple[Feeder, Profile | None]:
    """The network without its profiles, and those in SimBench's files."""
    names = {"load": "LoadProfile.csv", "renewables": "RESProfile.csv"}
    files = [File(name, net["profiles"][key].to_csv(sep=";", index=False).encode()) for key, name in names.items()]
    bare = copy.copy(net)
    del bare["profiles"]
    return as_one_file(bare)[0], import_profile(files, ProfileOptions())[0]


def check(net: Any, feeder: Feeder, profile: Profile | None, power_factor: float) -> list[str]:
    """Three PV units for the least loss, worsening no limit. Below unity power factor, they absorb kvar."""
    problem = {
        "profile_id": OWN_PROFILE if feeder.profile else "uploaded",
        "loss_weight": 1,
        "power_factor": power_factor,
        "absorb_kvar": True,
        "limits": {"existing_violations": "no_worse"},
    }
    job = jobs.Job(feeder, OptimizeRequest.model_validate({"feeder_id": "simbench", "problem": problem}), profile)
    started = time.process_time()
    result, seconds = jobs.run(job), time.process_time() - started
    assert isinstance(result, OptimizeResult)
    study, units = job.study(), result.generators
    before, after = study.before.loss_kw, study.series(plan_of(study, units)).loss_kw
    drawn = np.random.default_rng(1).choice(len(before), SAMPLE - 2, replace=False)
    periods = [int(before.argmin()), int(before.argmax()), *map(int, drawn)]
    new_kva = {unit.bus: complex(unit.p_kw, unit.q_kvar) * study.periods.output for unit in units}
    differences = [
        np.abs(ours[periods] - pandapower_loss_kw(net, periods, added)).max()
        for ours, added in ((before, None), (after, new_kva))
    ]
    assert max(differences) < MOST_KW, differences
    assert study.energy_kwh(after) < study.energy_kwh(before)
    return [
        f"{len(before):,}",
        " and ".join(f"{kw:.0e}" for kw in differences),
        f"{study.energy_kwh(before):,.0f} to {study.energy_kwh(after):,.0f}",
        ", ".join(f"{unit.p_kw:.0f} kW at {unit.bus}" for unit in units if unit.p_kw),
        f"{result.outcome}, {seconds:.0f} s",
    ]


def main(code: str = "1-MV-rural--0-sw") -> None:
    try:
        net = importlib.import_module("simbench").get_simbench_net(code)
    except ModuleNotFoundError:
        sys.exit("This check needs the package simbench. Install it with pip.")
    one_file = as_one_file(net)
    runs = [("JSON", one_file, 1.0), ("JSON", one_file, 0.98), ("JSON and CSV", as_csv_files(net), 0.98)]
    heads = ["Files", "Power factor", "Periods", "Off pandapower, before and after, kW", "Loss, kWh", "Plan", "Outcome"]
    print(table(heads, [[name, factor, *check(net, *read, factor)] for name, read, factor in runs]))


if __name__ == "__main__":
    main(*sys.argv[1:])
