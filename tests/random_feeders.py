"""Seeded random feeders that use every component of the feeder document."""

import math
import random

from feederplan.solver.documents.feeder.document import Feeder

LEVELS_KV = (33.0, 20.0, 11.0, 6.6)


def random_feeder(seed, buses=None, sources=None):
    """A feeder of `buses` supplied buses (default 15 to 40), whose lowest voltage is mostly 0.9 to 1 pu.

    Ratings lie around the flows, so some bind. Ids, order and direction are shuffled. Of 15 buses or more, it has
    every kind of component. A smaller one has a random choice of them.
    """
    rng = random.Random(seed)
    count = buses or rng.randint(15, 40)
    sources = sources or (rng.choice((2, 3)) if count >= 15 else rng.choice((1, 1, 2)) if count >= 6 else 1)
    return _Draft(rng, count, sources).feeder()


def small_feeder(seed):
    """6 to 10 buses: few enough to enumerate every set of sites."""
    return random_feeder(seed, buses=6 + seed % 5)


class _Draft:
    def __init__(self, rng, count, sources):
        self.rng, self.count, self.sources = rng, count, sources
        self.names = [rng.choice(("{}", "{}", "N{}", "bus {}")).format(k) for k in rng.sample(range(5 * count), count)]
        self.parent = {k: k - sources if k < 2 * sources else self.earlier(k) for k in range(sources, count)}
        self.kind = dict(zip(self.parent, self.kinds(len(self.parent)), strict=True))
        self.kv, depth = [rng.choice(LEVELS_KV[:3]) for _ in range(sources)], [0] * sources
        for k, parent in self.parent.items():
            self.kv.append(rng.choice(LEVELS_KV) if "transformer" in self.kind[k] else self.kv[parent])
            depth.append(depth[parent] + 1)
        self.drop_pu = rng.uniform(0.04, 0.12) / max(*depth, 1)
        self.mean_kw = rng.uniform(1500, 4000) / count
        self.loads = [self.load(k) for k in range(count) if k == count - 1 or rng.random() < 0.8]
        self.beyond_kva = [0.5 * self.mean_kw] * count
        for k, load in self.loads:
            self.beyond_kva[k] += math.hypot(load["p_kw"], load["q_kvar"])
        for k, parent in reversed(self.parent.items()):
            self.beyond_kva[parent] += self.beyond_kva[k] - 0.5 * self.mean_kw

    def earlier(self, k):
        return k - 1 if self.rng.random() < 0.55 else self.rng.randrange(k)

    def kinds(self, count):
        special = ["transformer", "transformer", "parallel transformers", "parallel lines", "switch"]
        kinds = [kind for kind in special if self.has(0.3)][: max(count - 2, 0)]
        kinds += ["line"] * (count - len(kinds))
        return self.rng.sample(kinds, count)

    def has(self, chance):
        return self.count >= 15 or self.rng.random() < chance

    def some_buses(self, chance):
        return self.rng.choices(self.names, k=self.rng.randint(1, 1 + self.count // 10)) if self.has(chance) else []

    def load(self, k):
        kw = self.mean_kw * min(self.rng.lognormvariate(-0.2, 0.7), 4)
        return k, {"bus": self.names[k], "p_kw": kw, "q_kvar": kw * self.rng.uniform(-0.1, 0.7)}

    def ends(self, one, other):
        one, other = self.rng.sample((one, other), 2)
        return one, other, {"from_bus": self.names[one], "to_bus": self.names[other]}

    def line(self, one, other, kva):
        rng, kv = self.rng, self.kv[one]
        ohm = self.drop_pu * rng.uniform(0.3, 1.7) * 1000 * kv**2 / kva
        angle = rng.uniform(0.2, 1.2)
        line = self.ends(one, other)[2] | {"r_ohm": ohm * math.cos(angle), "x_ohm": ohm * math.sin(angle)}
        if rng.random() < 0.5:
            line["b_us"] = rng.uniform(0.02, 0.2) * self.mean_kw * 1000 / kv**2
            line["g_us"] = line["b_us"] * rng.choice((0, 0.01))
        if rng.random() < 0.7:
            line["rating_a"] = rng.uniform(0.9, 2.5) * kva / (math.sqrt(3) * kv)
        return line

    def transformer(self, one, other, kva):
        rng = self.rng
        one, other, ends = self.ends(one, other)
        size = rng.uniform(1.1, 2.5) * kva
        unit = ends | {
            rng.choice(("rating_kva", "rating_kva", "rating_kva", "base_kva")): size,
            "r_pct": rng.uniform(0.4, 1.5),
            "x_pct": rng.uniform(3, 6),
            "tap_pct": rng.choice((-2.5, -1.25, 0, 1.25, 2.5)),
            "tap_side": rng.choice(("from", "to")),
        }
        if rng.random() < 0.5:
            unit |= {"from_kv": self.kv[one] * rng.uniform(0.99, 1.01), "to_kv": self.kv[other] * rng.uniform(1, 1.02)}
        if rng.random() < 0.7:
            unit |= {"no_load_loss_kw": size * rng.uniform(0.0005, 0.002), "no_load_current_pct": rng.uniform(0.3, 1.5)}
        return unit

    def branches(self):
        rng, lines, transformers = self.rng, [], []
        for k, parent in self.parent.items():
            kind, kva = self.kind[k], self.beyond_kva[k]
            if kind == "switch":
                lines.append(self.line(parent, k, kva) | {"r_ohm": 0, "x_ohm": 0, "b_us": 0, "g_us": 0})
            elif kind == "transformer":
                transformers.append(self.transformer(parent, k, kva))
            elif kind == "parallel transformers":
                unit = self.transformer(parent, k, kva / 2)
                transformers += [unit, unit | {"x_pct": unit["x_pct"] * rng.uniform(0.8, 1.2)}]
            else:
                circuits = 2 if kind == "parallel lines" else 1
                lines += [self.line(parent, k, kva / circuits) for _ in range(circuits)]
        alike = [(a, b) for a in range(self.count) for b in range(a) if self.kv[a] == self.kv[b]]
        for open_end in ("both", "from", "to"):
            if alike and self.has(0.3):
                tie = self.line(*rng.choice(alike), self.mean_kw)
                charging = {"b_us": 100 * self.mean_kw / self.kv[self.names.index(tie["from_bus"])] ** 2}
                lines.append(tie | charging | {"closed": False, "open_end": open_end})
        return lines, transformers

    def feeder(self):
        rng, kw = self.rng, self.mean_kw
        lines, transformers = self.branches()
        negative = [{"bus": bus, "p_kw": -kw * rng.random(), "q_kvar": -0.2 * kw} for bus in self.some_buses(0.3)]
        tables = {
            "buses": [{"id": name, "kv": kv} for name, kv in zip(self.names, self.kv, strict=True) if kv != 11],
            "sources": [{"bus": bus, "voltage_pu": rng.choice((1, 1.01, 1.03))} for bus in self.names[: self.sources]],
            "lines": lines,
            "transformers": transformers,
            "loads": [load for _, load in self.loads] + negative,
            "generators": [
                {"bus": bus, "p_kw": kw * rng.uniform(0.5, 3), "q_kvar": kw * rng.uniform(-0.3, 0.3)}
                for bus in self.some_buses(0.5)
            ],
            "capacitors": [
                {"bus": bus, "q_kvar": kw * rng.uniform(-0.3, 1.5), "p_kw": kw * rng.choice((0, 0.01))}
                for bus in self.some_buses(0.5)
            ],
        }
        shuffled = {name: rng.sample(rows, len(rows)) for name, rows in tables.items()}
        return Feeder.model_validate({"name": "Random feeder", "base_kv": 11, **shuffled})
