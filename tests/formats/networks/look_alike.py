"""An invented network in the layout of SimBench, by default over a day on which German clocks go back."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandapower as pp
import pandas as pd


def times(start, count, step=timedelta(minutes=15)):
    moments = (datetime(*start, tzinfo=UTC) + step * n for n in range(count))
    return [f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%d.%m.%Y %H:%M}" for moment in moments]


def look_alike(start=(2016, 10, 29, 22), count=100):
    """As in SimBench, the load and the generation of a village have one name, and no column is the weather."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20, min_vm_pu=0.965, max_vm_pu=1.055)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_lines(net, [0, 1, 1], [1, 2, 3], [4.0, 3.0, 5.0], "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_loads(net, [1, 2, 3], [0.9, 1.6, 0.5], [0.3, 0.6, 0.2], profile=["G3-A", "G3-A", "lv_village"])
    kinds = {"type": ["PV_MV", "Wind_MV", "lv_RES"], "profile": ["PV3", "WP4", "lv_village"]}
    pp.create_sgens(net, [1, 3, 3], [0.2, 1.1, 0.3], **kinds)
    rng, time = np.random.default_rng(1), {"time": times(start, count)}
    sun = np.clip(np.sin((np.arange(count) % 96 - 28) * np.pi / 44), 0, 1) * (np.arange(count) % 96 < 72)
    loads = {f"{name}_{part}load": rng.uniform(0.2, 1, count) for name in ("G3-A", "lv_village") for part in "qp"}
    renewables = {"PV3": 0.6 * sun, "WP4": rng.uniform(0, 1, count), "lv_village": 0.5 * sun, "Hydro1": 0.4}
    net["profiles"] = {
        "load": pd.DataFrame(time | loads).round(6),
        "powerplants": pd.DataFrame(time),
        "renewables": pd.DataFrame(time | renewables).round(6),
        "storage": pd.DataFrame(columns=["time"]),
    }
    return net
