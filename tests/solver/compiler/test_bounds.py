"""An index past either end of `by_bus` raises IndexError, in the checked build and in plain Python."""

import pytest

from tests.solver.compiler.project import Project

pytestmark = pytest.mark.slow

KERNELS = """
from typing import NamedTuple
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import by_bus, least
from feederplan.solver.compiler.pointers import by_reference
class Holder(NamedTuple):
    array: object
    @inline
    def at(self, k): return by_bus(self.array)[k]
class Viewed(NamedTuple):
    rows: object
@inner
def store(rows, k) -> None: rows[k] = 7.0
@inner
def fetch(viewed, k): return viewed.rows[k]
@kernel
def read(array, k): return least(by_bus(array)[k])
@kernel
def write_in_a_callee(array, k):
    store(by_bus(array), k)
    return 7.0
@kernel
def read_in_a_method(array, k): return least(by_reference(Holder(array)).at(k))
@kernel
def read_from_a_reference(array, k): return least(fetch(by_reference(Viewed(by_bus(array))), k))
"""
CALL = """
import json, numpy as np, kernels
from feederplan.solver.compiler.lanes import WIDTH
messages = set()
def outcome(kernel, array, k):
    try: return kernel(array, k)
    except IndexError as error: return messages.add(str(error)) or "raised"
found, untouched = [], True
for kernel in (kernels.read, kernels.write_in_a_callee, kernels.read_in_a_method, kernels.read_from_a_reference):
    for shape in ((5,), (5, WIDTH)):
        around = np.zeros(shape)
        around[1:4] = 7
        found.append([outcome(kernel, around[1:4], k) for k in (-1, 0, 2, 3)])
        untouched &= not around[[0, 4]].any()
narrow = outcome(kernels.read, np.zeros((40, WIDTH - 1)), 0)
print(json.dumps([found, untouched, narrow, sorted(messages)]))
"""


@pytest.mark.parametrize("setting", ["NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT"])
def test_an_index_past_either_end_raises(tmp_path, setting):
    found, untouched, narrow, messages, log = Project(tmp_path, {"kernels": KERNELS}).run(CALL, **{setting: "1"})
    assert found == [["raised", 7, 7, "raised"]] * 8
    assert (untouched, narrow, log) == (True, "raised", "")
    if setting == "NUMBA_BOUNDSCHECK":
        assert "a row is out of bounds, in kernels.Holder.at" in messages


def test_the_ordinary_build_has_no_check_and_is_not_mistaken_for_the_checked_one(tmp_path):
    code = """
import json, numpy as np, kernels
try: print(json.dumps([kernels.read(np.arange(5.0)[:3], 3)]))
except IndexError: print('["raised"]')
"""
    project = Project(tmp_path, {"kernels": KERNELS})
    assert project.run(code) == (3, "")
    assert project.run(code, NUMBA_BOUNDSCHECK="1") == ("raised", "")
