"""Synthetic feeders of any size and a synthetic year, the same for the same seed."""

import math

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Feeder, Line, Load, Source
from feederplan.solver.documents.profile import Profile

KV = 12.66
CONDUCTORS = ((140, 1.10, 0.42), (210, 0.60, 0.39), (290, 0.36, 0.37), (410, 0.20, 0.35), (600, 0.11, 0.33))
"""Rating in A, and resistance and reactance in ohm/km, typical of overhead lines."""


def synthetic_feeder(buses: int, seed: int = 0, lowest_pu: float = 0.92, load_kw: float = 5000) -> Feeder:
    """A trunk with laterals and sub-laterals, conductors that taper with the load beyond them, and uneven loads.

    More buses show the same `load_kw` in more detail. Lengths are scaled to put the lowest voltage at `lowest_pu`.
    """
    rng = np.random.default_rng(seed)
    parents = _parents(buses, rng)
    loaded = (rng.random(buses) < 0.6) | ~np.isin(np.arange(buses), parents)
    kw = rng.lognormal(0, 1.1, buses) * loaded * (np.arange(buses) > 0)
    kva = kw * load_kw / kw.sum() * (1 + 1j * np.tan(np.arccos(rng.uniform(0.82, 0.97, buses))))
    amps = np.abs(_beyond(parents, kva)) / (math.sqrt(3) * KV)
    gauge = np.minimum((amps / amps[1:].max()) ** 0.5 * len(CONDUCTORS), len(CONDUCTORS) - 1).astype(int)
    rating_a, r, x = np.array(CONDUCTORS)[gauge].T
    ohm = (r + 1j * x) * rng.lognormal(0, 0.6, buses)
    ohm *= _length_scale(parents, ohm, kva, lowest_pu)
    return Feeder(
        name=f"Synthetic feeder of {buses} buses",
        base_kv=KV,
        sources=[Source(bus="1")],
        lines=[
            Line(from_bus=str(parents[k] + 1), to_bus=str(k + 1), r_ohm=z.real, x_ohm=z.imag, rating_a=rating)
            for k, (z, rating) in enumerate(zip(ohm.tolist(), rating_a.tolist(), strict=True))
            if k
        ],
        loads=[Load(bus=str(k + 1), p_kw=s.real, q_kvar=s.imag) for k, s in enumerate(kva.tolist()) if s],
    )


def _parents(buses: int, rng: np.random.Generator) -> list[int]:
    """Runs of buses, each hung on an earlier bus. Early runs are long, and later ones are short spurs."""
    trunk = min(buses, round(2.2 * math.sqrt(buses)))
    parents = list(range(-1, trunk - 1))
    while (first := len(parents)) < buses:
        length = min(int(rng.geometric(1 / max(0.5 * trunk * math.sqrt(trunk / first), 2))), buses - first)
        parents += [int(rng.integers(1, first)), *range(first, first + length - 1)]
    return parents


def _beyond(parents: list[int], values: Floats) -> Floats:
    sums = values.tolist()
    for k in range(len(parents) - 1, 0, -1):
        sums[parents[k]] += sums[k]
    return np.array(sums)


def _length_scale(parents: list[int], ohm: Floats, kva: Floats, lowest_pu: float) -> float:
    """Sweep the currents, and rescale the lengths after each sweep."""
    pu, scale = np.ones(len(parents), complex), 1.0
    for _ in range(6):
        across = (ohm * _beyond(parents, np.conj(kva / pu)) / (1000 * KV**2)).tolist()
        drops = [0j] * len(parents)
        for k in range(1, len(parents)):
            drops[k] = drops[parents[k]] + across[k]
        scale = (1 - lowest_pu) / max(drop.real for drop in drops)
        pu = 1 - scale * np.array(drops)
    return scale


def synthetic_year(per_hour: int = 1, seed: int = 0) -> Profile:
    """365 days at 45 degrees north, in `per_hour` periods an hour. The load peaks at 1, on a winter evening."""
    rng = np.random.default_rng(seed)
    hours = (np.arange(8760 * per_hour) + 0.5) / per_hour
    hour, winter = hours % 24, np.cos(2 * np.pi * (hours / 24 + 10) / 365)

    def weather(lasting_h: float) -> Floats:
        """Noise of unit variance that changes over about `lasting_h`."""
        knots = np.arange(0, 8760 + lasting_h, lasting_h)
        noise = np.interp(hours, knots, rng.normal(size=len(knots))) + 0.2 * rng.normal(size=len(hours))
        return noise / noise.std()

    def around(peak_h: float, width_h: float) -> Floats:
        return np.exp(-0.5 * ((hour - peak_h) / width_h) ** 2)

    daily = 0.42 + 0.18 * around(8, 1.5) + 0.22 * around(13, 3.5) + 0.42 * around(19, 2.2)
    load = daily * (1 + 0.18 * winter) * np.where(hours // 24 % 7 < 5, 1, 0.9) * (1 + 0.04 * weather(12))
    latitude, declination = math.radians(45), math.radians(-23.44) * winter
    sun = math.sin(latitude) * np.sin(declination) - math.cos(latitude) * np.cos(declination) * np.cos(
        np.pi * hour / 12
    )
    clearness = np.clip(0.75 + 0.25 * weather(9), 0.1, 1)
    wind = 5.6 * (1 + 0.15 * winter) * np.hypot(weather(18), weather(7))
    return Profile(
        name="Synthetic year",
        hours=[1 / per_hour] * len(hours),
        load_scale=(load / load.max()).tolist(),
        irradiance_w_m2=(1100 * np.maximum(sun, 0) * clearness).tolist(),
        wind_speed_m_s=wind.tolist(),
    )
