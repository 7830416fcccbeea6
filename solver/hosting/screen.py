"""The name under which the local search imports the precheck."""

from feederplan.solver.hosting.precheck import Precheck

Screen = Precheck
