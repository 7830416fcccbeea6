"""However a kernel comes by a constant, an edit of that constant reaches the kernel, or the kernel is refused."""

import pytest

from tests.solver.compiler.project import Project

pytestmark = pytest.mark.slow

CONSTANTS = """
import enum, typing
import numpy as np
K = 1001
TABLE, RECORD = np.array([1001.0]), np.array([(1001.0,)], [("kw", float)])[0]
class Level(enum.IntEnum):
    HIGH = 1001
    def __repr__(self): return "Level"
class Mode(enum.Enum):
    ON = 1001
    def __repr__(self): return "Mode"
class Pair(typing.NamedTuple):
    first: int = 1001
class Plain:
    K = 1001
class WithConstant(typing.NamedTuple):
    first: int
    K = 1001
MEMBER, PAIR, NESTED = Mode.ON, Pair(1001), ((0, Pair(1001)),)
"""
FOLLOWED = {
    "module": "return flat.K",
    "submodule": "return pkg.sub.K",
    "deep_module": "return pkg.sub.deep.DEEP",
    "local_alias": "inside = pkg.sub; return inside.deep.DEEP",
    "module_as_argument": "return read_k(pkg.sub)",
    "lazy_attribute": "return lazy.K",
    "callee_in_submodule": "return pkg.sub.calls.get()",
    "array": "return pkg.sub.TABLE[0]",
    "record": "return pkg.sub.RECORD.kw",
    "enum": "return pkg.sub.Level.HIGH.value",
    "enum_member": "return MEMBER.value",
    "named_tuple": "return pkg.sub.PAIR.first",
    "nested_tuple": "return pkg.sub.NESTED[0][1].first",
    "closure": "return closed_over_value()",
    "module_in_closure": "return closed_over_module()",
    "default": "return with_default()",
    "nested_function": "return (lambda: pkg.sub.deep.DEEP)()",
}
REFUSED = {
    "keyword_default": "return with_keyword_default()",
    "module_by_getattr": "return getattr(pkg.sub, 'K')",
    "field_default": "return pkg.sub.Pair().first",
    "class_attribute": "return pkg.sub.Plain.K",
    "global_class_attribute": "return Plain.K",
    "named_tuple_class_attribute": "return pkg.sub.WithConstant.K",
    "named_tuple_instance_attribute": "return pkg.sub.WithConstant(1).K",
    "reference_attribute": "return by_reference(pkg.sub.WithConstant(1)).K",
}
KERNELS = """
import flat, lazy, pkg.sub.calls, pkg.sub.deep
from pkg.sub import MEMBER, Plain
from feederplan.solver.compiler.jit import inner, kernel
from feederplan.solver.compiler.pointers import by_reference
@inner
def read_k(module): return module.K
def close_over(value, module):
    return inner(lambda: value), inner(lambda: module.sub.K)
closed_over_value, closed_over_module = close_over(flat.K, pkg)
@inner
def with_default(k=flat.K): return k
@inner
def with_keyword_default(*, k=flat.K): return k
""" + "".join(f"@kernel\ndef {name}(): {body}\n" for name, body in (FOLLOWED | REFUSED).items())
FILES = {
    "flat": "K = 1001",
    "lazy": "def __getattr__(name):\n    if name != 'K': raise AttributeError(name)\n    return 1001",
    "pkg/__init__": "",
    "pkg/sub/__init__": CONSTANTS,
    "pkg/sub/deep": "DEEP = 1001",
    "pkg/sub/calls": "from feederplan.solver.compiler.jit import inner\n@inner\ndef get(): return 1001",
}
CALL = """
import json, kernels
from numba.core.errors import TypingError
def value(name):
    try: return getattr(kernels, name)()
    except (TypingError, IndexError): return "refused"
print(json.dumps([{name: value(name) for name in %r}]))
"""


def test_an_edited_constant_is_never_stale(tmp_path):
    project, call = Project(tmp_path, FILES | {"kernels": KERNELS}), CALL % list(FOLLOWED | REFUSED)
    refused = dict.fromkeys(REFUSED, "refused")
    assert project.run(call) == (dict.fromkeys(FOLLOWED, 1001) | refused, "")
    for name, source in FILES.items():
        if source:
            project.edit(name, "1001", "2002")
    assert project.run(call) == (dict.fromkeys(FOLLOWED, 2002) | refused, "")
