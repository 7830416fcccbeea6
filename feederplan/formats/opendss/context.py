"""One context of dss-python: run commands in it, solve it, and read its solution. Only the child process has any."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from feederplan.formats.opendss.circuit import Clock, Solution

CONTROLS_HUNT = 485
"""OpenDSS gives this error number when its controls do not settle."""
PATIENCE = "set maxiterations=500 maxcontroliter=200"
"""OpenDSS's own limits of 15 and 10 would leave many a sound circuit unsolved."""
_LOOSE_TOLERANCE_PU = 1e-5
"""Loads whose model jumps at a voltage limit may keep OpenDSS from converging any further than this."""
_ROUNDS_AT_REST, _AT_REST_SHARE, _AT_REST_V = 5, 1e-4, 0.1
"""Controls are at rest if so many rounds move no voltage by this share of itself, or by this much if it is near 0."""


class Context:
    """A context of dss-python in which shell commands are off."""

    def __init__(self) -> None:
        import dss

        self.dss: Any = dss.DSS.NewContext()
        self.error: type[Exception] = dss.DSSException
        for leave in ("AllowDOScmd", "AllowEditor", "AllowChangeDir", "AllowForms"):
            setattr(self.dss, leave, False)
        self.circuit = self.dss.ActiveCircuit
        self.hunts = False
        """Whether the controls failed to settle in the last command."""

    def run(self, text: str) -> None:
        """Run one command. Any error of the engine is raised, but for controls that do not settle."""
        self.hunts = False
        try:
            self.dss.Text.Command = text
        except self.error as error:
            if error.args[0] != CONTROLS_HUNT:
                raise
            self.hunts = True

    def clear(self, frequency_hz: float = 60) -> None:
        """Drop the circuit, and set the frequency of the next one."""
        self.run("clear")
        self.run(f"set defaultbasefrequency={frequency_hz}")

    def solve_snapshot(self, *, holds_controls: bool) -> None:
        """Solve the circuit as it stands, as closely as it converges."""
        self.run(f"set controlmode={'off' if holds_controls else 'static'} tolerance=1e-9")
        self.run("solve")
        if not self.circuit.Solution.Converged:
            self.run(f"set tolerance={_LOOSE_TOLERANCE_PU}")
            self.run("solve")

    def start_clock(self, clock: Clock, empty_shapes: Iterable[str], *, holds_controls: bool) -> None:
        """Enter the clock's mode. The `empty_shapes`, quoted, become constant, since the engine crashes on them."""
        for shape in empty_shapes:
            self.run(f"edit {shape} npts=1 interval=1 {'temp=25' if 'tshape.' in shape else 'mult=1 useactual=no'}")
        self.run(f"set mode={clock.mode} number=1 stepsize={clock.step_s}s")
        self.run(f"set controlmode={'off' if holds_controls else 'static'} tolerance=1e-7")

    def solve_point(self, clock: Clock, point: int) -> None:
        """Solve the step that ends at this point of the clock, counted from 0."""
        solution = self.circuit.Solution
        hour, solution.Seconds = divmod(point * clock.step_s, 3600)
        solution.Hour = int(hour)
        self.run("solve")
        if not solution.Converged and solution.Tolerance < _LOOSE_TOLERANCE_PU:
            solution.Tolerance = _LOOSE_TOLERANCE_PU
            self.run("_solvepflow")

    def is_at_rest(self) -> bool:
        """Return whether the controls have settled, or at least a few more of their rounds move no voltage.

        An InvControl that a limit keeps from its curve asks to act for ever, although nothing changes.
        """
        if not self.hunts:
            return True
        before = self.circuit.AllBusVmag
        for _ in range(_ROUNDS_AT_REST):
            for step in ("_samplecontrols", "_docontrolactions", "_solvenocontrol"):
                self.run(step)
            if not np.allclose(self.circuit.AllBusVmag, before, rtol=_AT_REST_SHARE, atol=_AT_REST_V):
                return False
        return True

    def solution(self) -> Solution | None:
        """Return the last solution, or None if it did not converge or has no voltage."""
        circuit = self.circuit
        volts, loss_kw = circuit.AllBusVolts.reshape(-1, 2), circuit.Losses[0] / 1000
        if not (circuit.Solution.Converged and np.isfinite(volts).all() and volts.any() and math.isfinite(loss_kw)):
            return None
        source_kw, source_kvar = -circuit.TotalPower
        found = Solution(loss_kw=loss_kw, source_kw=source_kw, source_kvar=source_kvar)
        for name, (real, imaginary) in zip(circuit.AllNodeNames, volts.tolist(), strict=True):
            bus, _, node = name.rpartition(".")
            found.volts.setdefault(bus, {})[int(node)] = real, imaginary
        for reactor in circuit.Reactors:
            if circuit.PDElements.IsShunt:
                found.uncounted_kw[reactor.Name] = circuit.ActiveCktElement.Losses[0] / 1000
        for control in circuit.RegControls:
            circuit.Transformers.Name, circuit.Transformers.Wdg = control.Transformer, control.TapWinding
            found.taps_pu[control.Name] = circuit.Transformers.Tap
        found.steps = {bank.Name: bank.States.tolist() for bank in circuit.Capacitors}
        return found

    def open_conductors(self, element: str) -> list[list[int]]:
        """Return for each terminal of an element the positions, from 0, of the conductors that are open."""
        self.circuit.SetActiveElement(element)
        active = self.circuit.ActiveCktElement
        return [
            [k for k in range(active.NumConductors) if active.IsOpen(end, k + 1)] if active.IsOpen(end, 0) else []
            for end in range(1, active.NumTerminals + 1)
        ]


def complaint(error: Exception) -> str:
    """Return an error of the engine as one line of printable text, without a full stop."""
    text = str(error.args[-1])
    if "Error Description:" in text:
        text = text.partition("Error Description:")[2].partition("Probable Cause:")[0]
    return " ".join("".join(c if c.isprintable() else " " for c in text[:400]).split()).rstrip(".")
