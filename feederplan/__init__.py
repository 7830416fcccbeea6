"""Feederplan: where to connect PV, wind, capacitors and batteries on a feeder, and how large."""

from pathlib import Path

# The wheel holds api, worker, solver and migrations inside this package. In a checkout they are folders beside it.
_solver = Path(__file__).with_name("solver")
if _solver.is_symlink() or not (_solver / "__init__.py").exists():
    __path__.insert(0, str(Path(__file__).parent.parent))
