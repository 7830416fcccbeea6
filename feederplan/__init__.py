"""Feederplan: where to connect PV, wind, capacitors and batteries on a feeder, and how large.

    import feederplan as fp

    feeder = fp.read_feeder("lines.csv", "loads.csv", base_kv=11)
    result = fp.optimize(feeder, units=2, profile="typical-year")
    result.table("generators")

The names in `__all__` are the public ones. Each is imported when it is first used, because the command and every worker
import this package too.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

# The wheel holds api, worker, solver and migrations inside this package. In a checkout they are folders beside it.
_solver = Path(__file__).with_name("solver")
if _solver.is_symlink() or not (_solver / "__init__.py").exists():
    __path__.insert(0, str(Path(__file__).parent.parent))

__all__ = [
    "Client",
    "CompareResult",
    "EnvelopeResult",
    "EvaluateResult",
    "Feeder",
    "FeederplanError",
    "HostingResult",
    "OptimizeResult",
    "PowerFlow",
    "Profile",
    "Result",
    "TradeoffResult",
    "compare",
    "envelope",
    "evaluate",
    "hosting_capacity",
    "optimize",
    "power_flow",
    "read_feeder",
    "read_profile",
    "tradeoff",
]

if TYPE_CHECKING:
    from feederplan.python.public import (
        Client,
        CompareResult,
        EnvelopeResult,
        EvaluateResult,
        Feeder,
        FeederplanError,
        HostingResult,
        OptimizeResult,
        PowerFlow,
        Profile,
        Result,
        TradeoffResult,
        compare,
        envelope,
        evaluate,
        hosting_capacity,
        optimize,
        power_flow,
        read_feeder,
        read_profile,
        tradeoff,
    )
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("feederplan.solver").VERSION
        if name in __all__:
            return getattr(import_module("feederplan.python.public"), name)
        raise AttributeError(f"module 'feederplan' has no attribute {name!r}", name=name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__version__: str
