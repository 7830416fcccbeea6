"""The figure of a battery's day: what it takes and gives, what it holds, and what the feeder then draws."""

import numpy as np
from matplotlib.figure import Figure

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import AFTER, BEFORE, GREEN, GREY, INK, PURPLE
from feederplan.present.figures.periods import time_axis
from feederplan.present.subject import Subject
from feederplan.present.wording.objectives import currency_of
from feederplan.present.wording.words import counted, power
from feederplan.solver.arrays import Floats

_WHOLE_H = 48
"""A profile of up to this length is drawn whole."""
_FEWEST_PERIODS = 4


def battery(subject: Subject) -> Figure:
    """Draw the supply and the batteries' power in kW, their energy in kWh and the price, over their busiest day."""
    assert subject.detail and subject.detail.series
    series, batteries = subject.detail.series, subject.detail.batteries
    hours, kw = np.array(series.hours), np.sum([each.schedule_kw for each in batteries], axis=0)
    day, which = _busiest_day(hours, kw)
    edges, kw = np.append(0, hours[day].cumsum()), kw[day]
    prices = np.array((series.import_price or [0] * len(hours))[day])
    figure, (supply, flow, held, *price) = canvas.panels(1.4, 1.3, 1.0, *([1.0] if np.ptp(prices) else []))

    for label, values, color in (("Before", series.supply_before_kw, BEFORE), ("After", series.supply_after_kw, AFTER)):
        supply.stairs((values or [])[day], edges, baseline=None, color=color, linewidth=1.6, label=label)
    flow.stairs(np.maximum(kw, 0), edges, fill=True, color=GREEN, label="Gives")
    flow.stairs(np.minimum(kw, 0), edges, fill=True, color=PURPLE, label="Charges")
    stored = np.sum([each.stored_kwh for each in batteries], axis=0)
    stored = np.append(stored[day.start - 1], stored[day])
    full = sum(each.energy_kwh for each in batteries)
    held.fill_between(edges, stored, color=GREEN, alpha=0.2, linewidth=0)
    held.plot(edges, stored, color=GREEN)
    held.axhline(full, color=INK, linewidth=0.8, linestyle=":", label=f"Full, {power(full)} kWh")
    held.set_ylim(0, 1.12 * full or 1)
    for axes in price:
        axes.stairs(prices, edges, baseline=None, color=INK, linewidth=1.2)
    per_kwh = f"{currency_of(subject.problem)} per kWh".strip()
    labels = ("From the\nsupply (kW)", "Battery (kW)", "Stored\n(kWh)", f"Price\n({per_kwh})")
    for axes, label in zip(figure.axes, labels, strict=False):
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set_ylabel(label)
        canvas.with_commas(axes.yaxis)
    time_axis(figure.axes[-1], edges, series.labels and series.labels[day])
    together = f"{counted(len(batteries), 'battery')} together" if len(batteries) > 1 else ""
    figure.set_label("; ".join(filter(None, [together, which, "with perfect foresight"])).capitalize())
    canvas.legend(figure)
    return figure


def _busiest_day(hours: Floats, kw: Floats) -> tuple[slice, str]:
    """Return the periods and the name of the day on which most is given, or of the week if days have few periods."""
    if hours.sum() <= _WHOLE_H:
        return slice(0, len(hours)), ""
    noun, length = ("day", 24) if _FEWEST_PERIODS * hours.mean() <= 24 else ("week", 168)
    days = ((hours.cumsum() - hours + 1e-7) // length).astype(int)
    busiest = np.bincount(days, hours * np.maximum(kw, 0)).argmax()
    first, stop = np.searchsorted(days, [busiest, busiest + 1]).tolist()
    return slice(first, stop), f"{noun} {busiest + 1}, when most is given"
