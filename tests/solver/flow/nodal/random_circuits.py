"""Seeded OpenDSS scripts of our own. Between them they have every connection, load model and control."""

import random

PRIMARY_KV, PHASE_KV = 12.47, 7.2


class Script:
    """A 12.47 kV trunk with a regulator in it, and a few of the `LATERALS` hung on it."""

    def __init__(self, seed):
        self.start(seed)
        self.trunk = [self.substation(seed)]
        self.sections = []
        for position in range(6):
            if position in (1, 4):
                self.trunk.append(REGULATORS[(seed + position) % len(REGULATORS)](self, self.trunk[-1]))
            self.trunk.append(self.line(self.trunk[-1], km=self.between(0.8, 2)))
            self.sections.append((f"line.l{self.count}", self.trunk[-1]))
            self.loads(self.trunk[-1], (1, 2, 3), PHASE_KV, 260)
        for k in range(5):
            LATERALS[(5 * seed + k) % len(LATERALS)](self, self.random.choice(self.trunk[3:]))
        for k in range(2):
            self.capacitor((seed + 3 * k) % 5)
        self.commands += ["set voltagebases=[69 12.47 4.16 0.48 0.208]", "calcvoltagebases"]

    def start(self, seed):
        self.random, self.commands, self.count = random.Random(seed), [], 0

    def __str__(self):
        return "\n".join(self.commands)

    def between(self, low, high):
        return round(self.random.uniform(low, high), 5)

    def new(self, kind, text):
        self.count += 1
        self.commands.append(f"new {kind}.{kind[0]}{self.count} {text}")
        return f"{kind[0]}{self.count}"

    def bus(self):
        self.count += 1
        return f"b{self.count}"

    def substation(self, seed):
        source = f"pu={self.between(0.98, 1.04)} angle={self.between(-40, 40)} bus1=grid"
        if seed % 3 == 0:
            self.commands.append(f"new circuit.c basekv=12.47 {source} r1=0.1 x1=0.6 r0=0.3 x0=1.4")
            return "grid"
        self.commands.append(f"new circuit.c basekv=69 {source} mvasc3=900 mvasc1=700")
        return self.transformer("grid", "delta wye", (69, PRIMARY_KV), 12000, f"leadlag={('lag', 'lead')[seed % 2]}")

    def matrix(self, wires, own, mutual):
        rows = [[self.between(*mutual) for _ in range(k)] + [self.between(*own)] for k in range(wires)]
        return "[" + " | ".join(" ".join(map(str, row)) for row in rows) + "]"

    def line(self, start, nodes=(1, 2, 3), ends=None, km=0.5, end=None):
        end, wires = end or self.bus(), len(nodes)
        r, x = self.matrix(wires, (0.25, 0.35), (0.05, 0.09)), self.matrix(wires, (0.6, 0.7), (0.2, 0.3))
        wiring = f"phases={wires} bus1={at(start, nodes)} bus2={at(end, ends or nodes)}"
        c = self.matrix(wires, (9, 12), (-3, -1))
        self.new("line", f"{wiring} rmatrix={r} xmatrix={x} cmatrix={c} length={km} normamps={self.between(90, 500)}")
        return end

    def transformer(self, start, conns, kvs, kva, more="", nodes=("", ""), phases=3, end=None):
        end = end or self.bus()
        windings = (
            f"buses=[{start}{nodes[0]} {end}{nodes[1]}] conns=[{conns}] kvs=[{kvs[0]} {kvs[1]}] kvas=[{kva} {kva}]"
        )
        losses = f"xhl={self.between(2, 6)} %loadloss={self.between(0.5, 1.5)} %noloadloss=0.2 %imag=0.6"
        self.new("transformer", f"phases={phases} {windings} {losses} taps=[{self.between(0.98, 1.02)} 1] {more}")
        return end

    def load(self, where, phases, conn, kv, kw):
        """Models 3 and 4 jump at their limits, so theirs are out of reach. The others' are often passed."""
        model = self.random.choice((1, 2, 3, 4, 5, 8))
        limits = (0.7, 1.3) if model in (3, 4) else (self.between(0.9, 1), self.between(1, 1.06))
        shape = {4: f"cvrwatts={self.between(0.4, 1.6)} cvrvars=3", 8: "zipv=[0.3 0.5 0.2 0.6 -0.2 0.6 0]"}.get(
            model, ""
        )
        power = f"kw={self.between(0.3 * kw, kw)} pf={self.between(0.85, 0.99)} model={model} {shape}"
        self.new(
            "load", f"bus1={where} phases={phases} conn={conn} kv={kv} {power} vminpu={limits[0]} vmaxpu={limits[1]}"
        )

    def loads(self, bus, nodes, kv, kw, neutral=()):
        for node in nodes:
            self.load(at(bus, (node, *neutral)), 1, "wye", kv, kw)

    def delta_loads(self, bus, kv, kw):
        self.load(bus, 3, "delta", kv, kw)
        self.load(at(bus, self.random.sample((1, 2, 3), 2)), 1, "delta", kv, kw / 3)

    def regulator(self, buses, phases, kv, more="", conns="wye wye", tapped=2):
        rating = f"kvs=[{kv} {kv}] kvas=[9000 9000] xhl={self.random.choice((0.01, 1))} %loadloss=0.01"
        unit = self.new("transformer", f"phases={phases} buses=[{buses}] conns=[{conns}] {rating}")
        band = f"vreg={self.between(119, 126)} band={self.between(1.5, 3)} ptratio={60 if 'wye' in conns else 104}"
        delay = f"delay={self.random.choice((15, 15, 30, 45))} maxtapchange={self.random.choice((1, 3, 16, 16))}"
        self.new("regcontrol", f"transformer={unit} winding=2 tapwinding={tapped} {band} {delay} {more}")

    def capacitor(self, way):
        line, bus = self.random.choice(self.sections)
        conn = "delta" if way == 4 else "wye"
        closed = max(self.random.randrange(2), way == 3)  # OpenDSS's override takes one that starts off to be on.
        bank = self.new("capacitor", f"bus1={bus} kv=12.47 kvar=450 conn={conn} states=[{int(closed)}]")
        volts, kvar, amps = self.between(119, 124), self.between(100, 700), self.between(20, 140)
        rule = [
            f"type=voltage ptratio=60 on={volts} off={volts + 2.5} ptphase={self.random.choice((1, 3, 'max', 'avg'))}",
            f"type=kvar on={kvar} off={kvar - 700}",
            f"type=current ctratio=1 on={amps} off={amps - 18} ctphase={self.random.choice((2, 'min'))}",
            f"type=kvar on={kvar} off={kvar - 900} ptratio=60 voltoverride=yes vmin={volts - 4} vmax={volts + 3}",
            f"type=voltage ptratio=104 on={volts} off={volts + 2.5}",
        ][way]
        delays = f"delay={self.random.choice((10, 15, 40))} delayoff={self.random.choice((10, 15, 40))}"
        self.new("capcontrol", f"capacitor={bank} element={line} terminal=1 {rule} {delays}")


def at(bus, nodes):
    return ".".join(map(str, (bus, *nodes)))


def ganged(s, bus):
    end = s.bus()
    s.regulator(f"{bus} {end}", 3, PRIMARY_KV, f"ptphase={s.random.choice((1, 2, 'max', 'min'))} r=2 x=3 ctprim=300")
    return end


def bank_with_compensation(s, bus):
    end = s.bus()
    for node in (1, 2, 3):
        s.regulator(f"{bus}.{node} {end}.{node}", 1, PHASE_KV, f"r={s.between(1, 5)} x={s.between(1, 8)} ctprim=200")
    return end


def remote(s, bus):
    end, far = s.bus(), s.bus()
    s.regulator(f"{bus} {end}", 3, PRIMARY_KV, f"bus={far} vlimit=126")
    return s.line(end, km=2, end=far)


def tapped_on_the_supply_side(s, bus):
    end = s.bus()
    s.regulator(f"{bus} {end}", 3, PRIMARY_KV, tapped=1)
    return end


def single_phase(s, bus):
    node = s.random.randint(1, 3)
    end = s.line(bus, (node,))
    s.loads(s.transformer(end, "wye wye", (PHASE_KV, 0.277), 75, nodes=(f".{node}", ".1"), phases=1), (1,), 0.277, 60)


def two_phase(s, bus):
    end = s.line(bus, (3, 1))
    s.load(at(end, (1, 3)), 2, "wye", PRIMARY_KV, 200)
    s.load(at(end, (1, 3)), 1, "delta", PRIMARY_KV, 100)


def crossed(s, bus):
    end = s.line(bus, (1, 2, 3), (2, 1, 3))
    s.delta_loads(end, PRIMARY_KV, 200)
    s.load(at(end, (1, 2, 3)), 2, "delta", PRIMARY_KV, 100)


def four_wire(s, bus):
    earthing = f"wdg=2 rneut={s.between(0, 2)} xneut={s.between(0, 1)}"
    start = s.transformer(bus, "delta wye", (PRIMARY_KV, 0.48), 300, earthing, ("", ".1.2.3.4"))
    end = s.line(start, (1, 2, 3, 4), km=0.15)
    s.new("reactor", f"phases=1 bus1={end}.4 bus2={end}.0 r={s.between(2, 20)} x=0.1")
    s.loads(end, (1, 2, 3), 0.277, 50, neutral=(4,))


def centre_tapped(s, bus):
    node, start = s.random.randint(1, 3), s.bus()
    windings = f"buses=[{bus}.{node} {start}.1.0 {start}.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50] %rs=[0.6 1.2 1.2]"
    s.new("transformer", f"phases=1 windings=3 {windings} xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=0.2 %imag=0.5")
    end = s.line(start, (1, 2), km=0.03)
    s.loads(end, (1, 2), 0.12, 12)
    s.load(at(end, (1, 2)), 1, "delta", 0.24, 15)


def wye_wye(s, bus):
    end = s.transformer(bus, "wye wye", (PRIMARY_KV, 4.16), 800)
    s.load(s.line(end), 3, "wye", 4.16, 500)


def wye_delta(s, bus):
    """With the wye grounded, or floating."""
    nodes = s.random.choice(("", ".1.2.3.4")), ""
    end = s.transformer(bus, "wye delta", (PRIMARY_KV, 4.16), 800, f"leadlag={s.random.choice(('lag', 'lead'))}", nodes)
    s.delta_loads(s.line(end), 4.16, 400)


def delta_delta(s, bus):
    s.delta_loads(s.transformer(bus, "delta delta", (PRIMARY_KV, 0.48), 500), 0.48, 300)


def open_wye_open_delta(s, bus):
    end = s.bus()
    for nodes in ((".1.0", ".1.2"), (".2.0", ".2.3")):
        s.transformer(bus, "wye delta", (PHASE_KV, 4.16), 300, nodes=nodes, phases=1, end=end)
    s.delta_loads(s.line(end), 4.16, 200)


def two_phase_transformer(s, bus):
    end = s.transformer(bus, "wye delta", (PRIMARY_KV, 4.16), 600, nodes=(".1.2", ".1.2.3"), phases=2)
    s.delta_loads(s.line(end), 4.16, 200)


def open_delta_regulator(s, bus):
    start, end = s.transformer(bus, "delta delta", (PRIMARY_KV, PRIMARY_KV), 2000), s.bus()
    for nodes in (".1.2", ".3.2"):
        s.regulator(f"{start}{nodes} {end}{nodes}", 1, PRIMARY_KV, "r=1.5 x=3 ctprim=100", "delta delta")
    s.new("line", f"phases=1 bus1={start}.2 bus2={end}.2 r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0")
    s.delta_loads(s.line(end, km=2), PRIMARY_KV, 600)


def generator_stepped_up(s, bus):
    end = s.bus()
    s.transformer(end, "delta wye", (0.48, PRIMARY_KV), 900, end=bus)
    s.new("generator", f"bus1={end} conn=delta kv=0.48 kw={s.between(200, 800)} pf=0.95 vminpu=0.97 vmaxpu=1.03")


def solar(s, bus):
    end = s.line(bus)
    s.new("pvsystem", f"bus1={end} kv=12.47 kva=700 pmpp=600 irradiance={s.between(0.3, 1)} pf=-0.97")
    s.new("pvsystem", f"bus1={end}.2 phases=1 kv=7.2 kva=110 pmpp=100 irradiance=0.9")


def reactors(s, bus):
    end = s.bus()
    s.new("reactor", f"bus1={bus} bus2={end} r=0.2 x={s.between(1, 3)}")
    s.new("reactor", f"bus1={end} kv=12.47 kvar=200")
    s.new("capacitor", f"bus1={end}.3 phases=1 kv=7.2 kvar=100")
    s.load(end, 3, "wye", PRIMARY_KV, 300)


def loop(s, bus):
    middle = s.line(s.trunk[-2], km=2)
    s.line(middle, km=2, end=s.trunk[-1])
    s.line(s.trunk[-2], (2,), km=3, end=middle)
    s.loads(middle, (1, 2, 3), PHASE_KV, 100)


def open_ends(s, bus):
    """A tie that is open at one end, a switch, and a line with one wire open."""
    s.line(s.trunk[1], km=4, end=s.trunk[-1])
    s.commands.append(f"open line.l{s.count} 2")
    start = s.bus()
    s.new("line", f"bus1={bus} bus2={start} switch=yes")
    end = s.line(start)
    s.commands.append(f"open line.l{s.count} 1 3")
    s.loads(end, (1, 2), PHASE_KV, 100)


REGULATORS = [ganged, bank_with_compensation, remote, tapped_on_the_supply_side]
LATERALS = [
    *(single_phase, two_phase, crossed, four_wire, centre_tapped, wye_wye, wye_delta, delta_delta),
    *(open_wye_open_delta, two_phase_transformer, open_delta_regulator, generator_stepped_up, solar, reactors),
    *(loop, open_ends),
]
