"""What responds to the voltage or the flow: loads, regulators, switched capacitors and inverters."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from feederplan.solver.documents.base import Id, Input, optional
from feederplan.solver.documents.feeder.wiring import MOST_WIRES, Nodes, Ohm

SetPoint = Annotated[float, Field(ge=0.5, le=1.5)]
Threshold = Annotated[float, Field(ge=-1e9, le=1e9)]
Delay = Annotated[float, Field(ge=0, le=1e6)]


def _one_message(message: str) -> WrapValidator:
    """Return a validator that gives this one message in place of a complaint from each member of a union."""

    def check(value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(message) from None

    return WrapValidator(check)


Watched = Annotated[
    Annotated[int, Field(ge=1, le=MOST_WIRES)] | Literal["max", "min", "mean"],
    _one_message('Give a position counted from 1, "max", "min" or "mean"'),
]


class VoltageModel(Input):
    """How power varies with v, the voltage across a leg per unit of its rating. Give shares or exponents, not both.

    What the shares leave is constant power.
    """

    p_impedance_share: float = optional(0, ge=-100, le=100)
    """The share of the active power that goes with v squared."""
    p_current_share: float = optional(0, ge=-100, le=100)
    """The share of the active power that goes with v."""
    q_impedance_share: float = optional(0, ge=-100, le=100)
    """The share of the reactive power that goes with v squared."""
    q_current_share: float = optional(0, ge=-100, le=100)
    """The share of the reactive power that goes with v."""
    p_exponent: float = optional(0, ge=-10, le=10)
    """Active power goes with v to this power, from `min_pu` to `max_pu`. Outside them it is what constant power would
    be there, so it jumps, as in OpenDSS's load models 3 and 4."""
    q_exponent: float = optional(0, ge=-10, le=10)
    """Reactive power goes with v to this power, in the same range as for `p_exponent`."""
    min_pu: float = optional(0, ge=0, le=10)
    """Below this v, the current falls linearly to what the rated impedance draws at `floor_pu`."""
    floor_pu: float = optional(0, ge=0, le=10)
    """Below this v, it acts as the constant impedance that takes its rated power at its rated voltage."""
    max_pu: float | None = optional(None, gt=0, le=1000)
    """Above this v, the impedance stays what it is there. Default: no such limit."""


class Reversal(Input):
    """What a regulator does while active power flows back through it, from the watched winding to the other."""

    mode: Literal["bidirectional", "cogeneration", "neutral"]
    """With "bidirectional" it regulates the other side, as is right when the supply is from there. With "cogeneration"
    it keeps regulating the same side, with the settings below. With "neutral" it runs the tap to 0 %."""
    threshold_kw: float = Field(100, ge=0, le=1e9)
    """The regulator reverses when more than this flows back, and returns when more than this flows forward, kW."""
    delay_s: Delay = 60
    """The delay before it reverses or returns, s."""
    voltage_pu: SetPoint | None = optional(None)
    """The set point while it is reversed, pu. Default: the forward one."""
    band_pu: float | None = optional(None, gt=0, le=1)
    """The band's whole width while it is reversed, pu. Default: the forward one."""
    r_ohm: Ohm = optional(0)
    """The resistance of the line-drop compensation while it is reversed, ohm."""
    x_ohm: Ohm = optional(0)
    """The reactance of that compensation, ohm."""
    reversed: bool = optional(False)
    """Whether the regulator starts reversed."""


class Regulator(Input):
    """Moves the tap on the transformer's `tap_side`, on all its legs together, to keep a voltage within a band.

    Voltages are per unit of the watched bus's nominal voltage: to neutral for a wye winding, else line to line.
    """

    id: Id | None = optional(None)
    """Default: the transformer's."""
    voltage_pu: SetPoint
    """The set point, which is the middle of the band, pu."""
    band_pu: float = Field(0.0167, gt=0, le=1)
    """The band's whole width, pu."""
    step_pct: float = Field(0.625, ge=0.001, le=50)
    """One step of the tap, percent. Results count steps from a tap of 0 %."""
    min_tap_pct: float = Field(-10, ge=-50, le=50)
    """The lowest tap, percent."""
    max_tap_pct: float = Field(10, ge=-50, le=50)
    """The highest tap, percent."""
    side: Literal["from", "to"] = optional("to")
    """The winding that is watched: the first, or the second."""
    phase: Watched = optional(1)
    """Which leg of that winding is watched, counted from 1; or the highest, the lowest or the mean of them."""
    bus: Id | None = optional(None)
    """A remote bus to watch in place of the winding."""
    nodes: Nodes | None = optional(None)
    """The nodes of `bus` that stand for the winding's. Default: the same numbers."""
    r_ohm: Ohm = optional(0)
    """Line-drop compensation: the winding's voltage less the drop of its current in this impedance is watched, ohm.
    From a relay's setting in volts, it is volts x PT ratio / CT primary amperes."""
    x_ohm: Ohm = optional(0)
    """The reactance of the line-drop compensation, ohm."""
    max_voltage_pu: SetPoint | None = optional(None)
    """The tap comes down whenever the winding itself is above this."""
    delay_s: Delay = optional(15)
    """Of the controls that want to act, those with the least delay act first, s."""
    max_steps: int = optional(16, ge=0, le=1000)
    """Most steps in one move."""
    reverse: Reversal | None = optional(None)
    """Without it, the regulator keeps its settings whichever way the power flows."""


class Switching(Input):
    """Switches a capacitor by voltage, by kvar or by current. Give one pair of thresholds.

    The voltage's pair may stand beside another, which it then overrides.
    """

    on_below_pu: float | None = optional(None, ge=0, le=1000)
    """It switches on below this voltage, per unit of the watched bus's nominal voltage: to ground, but line to line
    for a capacitor in delta."""
    off_above_pu: float | None = optional(None, ge=0, le=1000)
    """It switches off above this voltage, pu."""
    on_above_kvar: Threshold | None = optional(None)
    """It switches on when more than this enters `branch` at `end`, over all its wires, kvar."""
    off_below_kvar: Threshold | None = optional(None)
    """It switches off when less than this enters there, kvar."""
    on_above_a: Threshold | None = optional(None)
    """It switches on above this current in `branch` at `end`, A."""
    off_below_a: Threshold | None = optional(None)
    """It switches off below this current there, A."""
    branch: Id | None = optional(None)
    """The line or transformer that is watched. Default: the voltage at the capacitor's own nodes."""
    end: Literal["from", "to"] = optional("from")
    """The end of `branch` that is watched."""
    phase: Watched = optional(1)
    """Which wire there gives the voltage, counted from 1; or the highest, the lowest or the mean of them."""
    to_ground: bool = optional(False)
    """Whether a capacitor in delta goes by voltages to ground, as one in wye does."""
    current_phase: Watched = optional(1)
    """Which wire gives the current, in the same terms as `phase`."""
    on_delay_s: Delay = optional(15)
    """The delay before it switches on, s. Of the regulators and capacitors that want to act, those with the least
    delay act first."""
    off_delay_s: Delay = optional(15)
    """The delay before it switches off, s."""
    dead_time_s: Delay = optional(300)
    """Added to `on_delay_s` for a capacitor that has just been switched off."""
    follows: Id | None = optional(None)
    """For a bank in steps, the id of the switched capacitor that is the step before this one. This step switches on
    only while that one is on, and that one switches off only while this one is off."""


class CurvePoint(Input):
    """A point of an inverter's curve: at this voltage, this share of its rating."""

    voltage_pu: float = Field(ge=0, le=3)
    share: float = Field(ge=-2, le=2)


def _rising(points: list[CurvePoint]) -> list[CurvePoint]:
    if any(one.voltage_pu >= other.voltage_pu for one, other in pairwise(points)):
        raise ValueError("The voltages must rise")
    return points


def _curve(*points: tuple[float, float]) -> list[CurvePoint]:
    return [CurvePoint(voltage_pu=voltage_pu, share=share) for voltage_pu, share in points]


MOST_POINTS = 24
Curve = Annotated[list[CurvePoint], Field(min_length=2, max_length=MOST_POINTS), AfterValidator(_rising)]
_POINTS = f'or 2 to {MOST_POINTS} points such as {{"voltage_pu": 1.02, "share": 0}}, with rising voltages'

PRESETS = {
    "ieee1547_a": _curve((0.9, 0.25), (1.0, 0.0), (1.1, -0.25)),
    "ieee1547_b": _curve((0.92, 0.44), (0.98, 0.0), (1.02, 0.0), (1.08, -0.44)),
    "ieee1547": _curve((1.06, 1.0), (1.1, 0.2)),
}
"""The default settings of IEEE 1547-2018: volt-var for its categories A and B, and volt-watt."""


class Inverter(Input):
    """Curves of the mean voltage across a generator's legs, per unit of their rating. Each is level beyond its ends."""

    volt_var: (
        Annotated[
            Literal["ieee1547_a", "ieee1547_b"] | Curve, _one_message(f'Give "ieee1547_a", "ieee1547_b", {_POINTS}')
        ]
        | None
    ) = optional(None)
    """Reactive power injected, as a share of the inverter's kVA, in place of a fixed power factor."""
    volt_watt: Annotated[Literal["ieee1547"] | Curve, _one_message(f'Give "ieee1547", {_POINTS}')] | None = optional(
        None
    )
    """Most active power, as a share of the rated kW."""
    kva_per_kw: float | None = optional(None, ge=0.1, le=10)
    """The inverter's kVA over the rated kW. It stays within that, as `priority` says.
    Default: the curve takes the rated kW for the kVA, and active power never gives way to reactive."""
    priority: Literal["var", "watt", "power_factor"] = optional("var")
    """What is kept when the kVA do not suffice: the reactive power, the active power, or their ratio."""
    volt_var_base: Literal["kva", "spare_kvar"] = optional("kva")
    """What the volt-var curve gives a share of: the kVA, or the kvar that the active power leaves of them."""
    volt_watt_base: Literal["rated_kw", "available_kw"] = optional("rated_kw")
    """What the volt-watt curve gives a share of: the rated kW, or what the unit could give at that moment."""
    min_var_share: float = optional(-2, ge=-2, le=0)
    """The least reactive power of the volt-var curve, as a share of the kVA. It is negative, as it is absorbed."""
    max_var_share: float = optional(2, ge=0, le=2)
    """The most reactive power of the volt-var curve, as a share of the kVA."""
    no_var_below_pu: float = optional(0, ge=0, le=10)
    """Below this active power, per unit of the rated kW, the volt-var curve gives nothing."""
    full_var_above_pu: float = optional(0, ge=0, le=10)
    """Below this active power, per unit of the rated kW, the two limits above shrink in proportion to it."""
    var_at_night: bool = optional(False)
    """Whether the volt-var curve also acts while the unit has no active power to give."""
    keeps_power_factor: bool = optional(False)
    """Without a volt-var curve, whether the kvar fall with the kW when the volt-watt curve lowers those."""

    @property
    def curves(self) -> tuple[list[CurvePoint], list[CurvePoint]]:
        """The points of the volt-var curve and of the volt-watt curve. A curve that is not used has none."""
        var, watt = (
            PRESETS[curve] if isinstance(curve, str) else curve or [] for curve in (self.volt_var, self.volt_watt)
        )
        return var, watt
