"""Seeded OpenDSS scripts of low-voltage streets with a neutral wire. Each knows the neutral that it gave each bus."""

from tests.solver.flow.nodal.random_circuits import Script

PHASE_KV = 0.4 / 3**0.5


class Street(Script):
    """A four-wire main, whose star point is earthed in one of several ways, with each of the `SERVICES` on it."""

    def __init__(self, seed):
        self.start(seed)
        self.commands.append("new circuit.c basekv=11 bus1=grid mvasc3=200 mvasc1=200")
        star = (4, 4, 7, 0)[seed % 4]
        earthing = ("", f"wdg=2 rneut={self.between(0, 2)}", "ppm_antifloat=1000", "")[seed % 4]
        bus = self.transformer("grid", "delta wye", (11, 0.4), 250, earthing, ("", f".1.2.3.{star}"))
        if seed % 4 == 0:
            self.earth(bus, star)
        self.neutrals, self.main = {"grid": None, bus: star or None}, []
        for _ in range(3):
            bus = self.wires(bus, (1, 2, 3), star or 4)
            self.loads(bus, (1, 2, 3), PHASE_KV, 6, (self.neutrals[bus],))
            self.main.append(bus)
            if seed % 2 and self.random.random() < 0.5:
                self.earth(bus, self.neutrals[bus])
        for service in SERVICES:
            service(self, self.random.choice(self.main))
        self.commands += ["set voltagebases=[11 0.4 0.208]", "calcvoltagebases"]

    def earth(self, bus, node):
        self.new("reactor", f"phases=1 bus1={bus}.{node} bus2={bus}.0 r={self.between(0.5, 10)} x=0")

    def wires(self, start, phases, neutral, ends=None):
        """A line with a neutral, to a new bus where that is on the node `neutral`."""
        near, far = (*phases, self.neutrals[start] or 0), (*(ends or phases), neutral)
        end = self.line(start, near, far, km=self.between(0.05, 0.15))
        self.neutrals[end] = neutral
        return end


def one_phase(s, bus):
    phase = s.random.randint(1, 3)
    s.loads(s.wires(bus, (phase,), 4), (phase,), PHASE_KV, 5, (4,))


def neutral_on_node_two(s, bus):
    s.loads(s.wires(bus, (s.random.randint(1, 3),), 2, ends=(1,)), (1,), PHASE_KV, 5, (2,))


def two_phases(s, bus):
    s.loads(s.wires(bus, (3, 1), 5), (3, 1), PHASE_KV, 4, (5,))


def vacant_plot(s, bus):
    s.wires(bus, (1, 2, 3), s.neutrals[bus])


def three_wires_and_a_floating_star(s, bus):
    end = s.line(bus, km=0.1)
    s.new("capacitor", f"bus1={end} bus2={end}.4.4.4 kv=0.4 kvar=3")
    s.neutrals[end] = None


def open_phase(s, bus):
    end = s.line(bus, km=0.1)
    s.commands.append(f"open line.l{s.count} 2 3")
    s.neutrals[end] = None


def split_phase(s, _):
    start = s.bus()
    windings = f"buses=[grid.1.2 {start}.1.4 {start}.4.2] kvs=[11 0.12 0.12] kvas=[25 25 25] %rs=[0.6 1.2 1.2]"
    s.new("transformer", f"phases=1 windings=3 {windings} xhl=2.04 xht=2.04 xlt=1.36")
    s.earth(start, 4)
    s.neutrals[start] = 4
    s.loads(s.wires(start, (1, 2), 4), (1, 2), 0.12, 3, (4,))


SERVICES = [
    *(one_phase, neutral_on_node_two, two_phases, vacant_plot),
    *(three_wires_and_a_floating_star, open_phase, split_phase),
]
