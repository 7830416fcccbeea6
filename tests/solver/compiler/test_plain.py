"""Under NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and give the compiled answers."""

import json
import math

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.requests.units import AddedGenerator
from feederplan.solver.flow.demand import snapshot
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.sweep.distflow import set_demand, solve, state_of, work_array
from tests.solver.compiler.project import Project
from tests.solver.support import job

pytestmark = pytest.mark.slow


@kernel
def scalar_sweep(buses, demand, factors, work):
    state = state_of(work)
    set_demand(len(buses), demand, factors, state)
    return solve(buses, state)


def answers():
    network = compile_network(builtin_feeder("ieee33"))
    demand, work = snapshot(network, 1), work_array(network.size, lanes=False)
    found = {"scalar": [scalar_sweep(network.buses, demand.net, demand.factors[0], work), *work.ravel().tolist()]}
    found["collapsed"] = [scalar_sweep(network.buses, demand.net, 50 * demand.factors[0], work)]
    for name, bus in (("ieee33", "18"), ("ieee13", "675")):
        flow = jobs.power_flow(builtin_feeder(name), [AddedGenerator(bus=bus, p_kw=500, q_kvar=100)])
        found[name] = [flow.loss_kw, *(each.voltage_pu for each in flow.buses), *(each.tap for each in flow.regulators)]
    result = jobs.run(job("ieee33", problem={"units": 1}, algorithm={"name": "exact"}))
    found["search"] = [result.objective, int(result.generators[0].bus), result.generators[0].p_kw]
    return found


def test_both_engines_and_a_whole_search_give_the_compiled_answers(tmp_path):
    project = Project(tmp_path, {})
    code = f"import json\nfrom {__name__} import answers\nprint(json.dumps([answers()]))"
    plain, log = project.run(code, NUMBA_DISABLE_JIT="1")
    assert (log, project.cache.exists()) == ("", False)
    assert (plain["scalar"][0], plain["collapsed"]) == (pytest.approx(202.677, abs=1e-3), [math.inf])  # Baran and Wu
    for name, values in json.loads(json.dumps(answers())).items():
        np.testing.assert_allclose(plain[name], values, rtol=1e-6, atol=1e-9, err_msg=name)


def test_a_debugger_steps_through_a_kernel_and_its_callees(tmp_path):
    source = """
from typing import NamedTuple
from feederplan.solver.arrays import Record
from feederplan.solver.compiler.jit import inner, kernel
from feederplan.solver.compiler.lanes import by_bus, total
from feederplan.solver.compiler.pointers import by_reference
class Unit(Record):
    size: float
class Plan(NamedTuple):
    units: object
    @inner
    def grow(self, shares):
        self.units[0].size += total(min(shares[0], 1.0))
@kernel
def run(plan, shares):
    by_reference(plan).grow(by_bus(shares))
    return plan.units[0].size / 0.0
"""
    code = """
import io, json, pdb, numpy as np, kernels
from feederplan.solver.compiler.lanes import WIDTH
units, shown = kernels.Unit.array([(5,)]), io.StringIO()
commands = io.StringIO("break kernels.py:13\\ncontinue\\np float(self.units[0].size)\\ncontinue\\n")
debugger = pdb.Pdb(stdin=commands, stdout=shown, readrc=False)
result = debugger.runcall(kernels.run, kernels.Plan(units), np.full((1, WIDTH), 2.0))
print(json.dumps([shown.getvalue(), units["size"][0] - WIDTH, result]))
"""
    shown, size, result, log = Project(tmp_path, {"kernels": source}).run(code, NUMBA_DISABLE_JIT="1")
    assert "kernels.py(13)grow()" in shown
    assert "(Pdb) 5.0" in shown
    assert (size, result, log) == (5, math.inf, "")
