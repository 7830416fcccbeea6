"""A transformer wired as an autotransformer on one bus, as the two ordinary windings that act like it.

Its shunt winding lies across the nodes c and g, and its series winding from p to q, of which one is c. With n the ratio
of their ratings and t the series winding's tap, V_p - V_q = n t (V_c - V_g). So the other end of the series winding
stands at 1 + n t or 1 - n t times the voltage of c: a winding of its own, with a tap of that much. A step regulator
runs t from -1 through 0 to 1, which no winding's own tap can do.
"""

from feederplan.formats.opendss.circuit import Element, Terminal
from feederplan.formats.opendss.parts import Parts, unmodelled

_TYPICAL_TAP = 0.5
"""The series impedance grows with the square of the tap. A regulator gets that at this share of its range."""


def is_booster(unit: Element) -> bool:
    """Return whether a single-phase transformer's second winding is in series with its first, on one bus."""
    if unit["phases"] != 1 or len(unit.terminals) != 2 or unit.terminals[0].bus != unit.terminals[1].bus:
        return False
    shunt, series = (end.nodes for end in unit.terminals)
    return shunt[0] in series and shunt[1] not in series


def two_windings(parts: Parts, unit: Element, control: Element | None) -> tuple[Element, Element | None]:
    """Return a booster as a transformer from its input node to its output node, and its RegControl to match."""
    (common, ground), (p, q) = (end.nodes for end in unit.terminals)
    # The output is the node that rises when the control asks for more voltage.
    ends = [p, q] if control and control["winding"] == 1 else [q, p]
    tapped = 1 - ends.index(common)
    gain = unit["kvs"][1] / (unit["kvs"][0] * unit["taps"][0]) * (1 if q == common else -1)
    tap, low, high = (unit[name][1] for name in ("taps", "mintap", "maxtap"))
    typical = _TYPICAL_TAP * max(abs(low), abs(high)) if control else tap
    through = 1 / abs(gain)
    per_pct = abs(gain) * (typical / (1 if control else 1 + gain * tap)) ** 2
    values = {
        "kvs": [unit["kvs"][0]] * 2,
        "kvas": [through * unit["kvas"][0]] * 2,
        "normhkva": through * unit["normhkva"],
        "taps": [1 + gain * tap if end == tapped else 1 for end in (0, 1)],
        "mintap": [1 + min(gain * low, gain * high)] * 2,
        "maxtap": [1 + max(gain * low, gain * high)] * 2,
        "numtaps": [unit["numtaps"][1]] * 2,
        "conns": [unit["conns"][0]] * 2,
        **{name: [per_pct * each for each in unit[name]] for name in ("%rs", "xscarray")},
        **{name: unit[name] / through for name in ("%noloadloss", "%imag", "ppm_antifloat")},
    }
    bus = unit.terminals[0].bus
    terminals = [Terminal(bus=bus, nodes=[node, ground], open=unit.terminals[1].open) for node in ends]
    sentence = "These autotransformers became two windings of the same ratio and throughput: {}."
    parts.notes.add("assumptions", sentence, unit.name)
    equivalent = unit.model_copy(update={"values": unit.values | values, "terminals": terminals})
    if not control:
        return equivalent, None
    if control["tapwinding"] != 2 or not (control["bus"] or (control["winding"] == 1 and ends[1] == common)):
        cure = "Let it tap the series winding, and name the regulated node in its Bus."
        raise unmodelled(control, "does not regulate the output of its autotransformer", cure)
    return equivalent, control.model_copy(update={"values": control.values | {"winding": 2, "tapwinding": tapped + 1}})
