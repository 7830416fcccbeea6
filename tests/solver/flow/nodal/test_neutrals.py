"""Four-wire feeders against OpenDSS: voltages are judged to the neutral, and new units are connected to it."""

import pytest

from feederplan.formats.export import opendss
from feederplan.present.tables.phases import phase_tables
from feederplan.solver import jobs
from feederplan.solver.documents.requests.units import AddedGenerator, GivenCapacitor
from tests.formats.opendss.circuits import read, solved
from tests.solver.flow.nodal.four_wire import Street
from tests.solver.flow.nodal.random_circuits import at
from tests.solver.flow.nodal.test_opendss import CONSTANT_POWER, feeder_from, loss_kw, volts_of
from tests.solver.support import hosting, job

SUPPLY = "New Circuit.lv bus1=hv basekv=11 pu=1.0 mvasc3=200 mvasc1=200\n"
BASES = "Set voltagebases=[11 0.4 0.24]\nCalcvoltagebases\n"


def street(first_kw, more=""):
    """400 m of four wires to one house on each phase."""
    loads = "".join(
        f"New Load.p{phase} phases=1 bus1=home.{phase}.4 kv=0.231 kw={kw} pf=0.97 vminpu=0.7 vmaxpu=1.3\n"
        for phase, kw in enumerate((first_kw, 1, 1), 1)
    )
    return f"""{SUPPLY}\
New Transformer.t buses=(hv lv.1.2.3.4) conns=(delta wye) kvs=(11 0.4) kvas=(250 250) xhl=4 %loadloss=1.1
New Reactor.earth phases=1 bus1=lv.4 bus2=lv.0 r=0.5 x=0
New Linecode.four nphases=4 units=km normamps=200 cmatrix=(0|0 0|0 0 0|0 0 0 0)
~ rmatrix=(0.49|0.05 0.49|0.05 0.05 0.49|0.05 0.05 0.05 0.49) xmatrix=(0.78|0.7 0.78|0.7 0.7 0.78|0.7 0.7 0.7 0.78)
New Line.street phases=4 bus1=lv.1.2.3.4 bus2=home.1.2.3.4 linecode=four length=0.4 units=km
{loads}{more}
{BASES}"""


def assert_same_voltages(flow, feeder, circuit, neutrals, within=1e-6):
    volts, kv = volts_of(circuit), feeder.bus_kv()
    assert {bus.bus: bus.neutral for bus in flow.buses} == neutrals
    for bus in flow.buses:
        assert not (bus.line_to_line and bus.neutral)
        for phase in () if bus.line_to_line else bus.phases:
            across = volts[f"{bus.bus}.{phase.phase}"] - volts.get(f"{bus.bus}.{neutrals[bus.bus]}", 0)
            assert phase.voltage_pu == pytest.approx(abs(across) * 3**0.5 / 1000 / kv[bus.bus], abs=within), bus.bus
    assert flow.loss_kw == pytest.approx(loss_kw(circuit), rel=100 * within)


@pytest.mark.parametrize("seed", range(8))
def test_random_streets_with_a_generator_and_a_capacitor_at_every_bus_that_has_a_neutral(seed):
    script = Street(seed)
    feeder = feeder_from(script)
    base = jobs.power_flow(feeder)
    assert_same_voltages(base, feeder, solved(str(script)), script.neutrals)

    units, banks = [], []
    for bus in filter(lambda bus: bus.neutral, base.buses):
        phases = [each.phase for each in bus.phases]
        phase = script.random.choice([None, *phases])
        nodes, neutral = [phase] if phase else phases, script.neutrals[bus.bus]
        rated = f"phases={len(nodes)} kv={feeder.bus_kv()[bus.bus] / (1 if nodes[1:] else 3**0.5)}"
        units.append(AddedGenerator(bus=bus.bus, p_kw=script.between(1, 4), q_kvar=-0.5, phase=phase))
        banks.append(GivenCapacitor(bus=bus.bus, q_kvar=1, phase=phase))
        power = f"kw={units[-1].p_kw} kvar=-0.5 {CONSTANT_POWER}"
        script.new("generator", f"bus1={at(bus.bus, (*nodes, neutral))} {rated} {power}")
        script.new("capacitor", f"bus1={at(bus.bus, nodes)} bus2={at(bus.bus, [neutral] * len(nodes))} {rated} kvar=1")
    flow = jobs.power_flow(feeder, units, capacitors=banks)
    assert_same_voltages(flow, feeder, solved(str(script)), script.neutrals)


def test_a_customer_below_the_limit_is_seen_and_the_import_agrees():
    """OpenDSS has 0.9178 pu from phase 1 to the neutral, and 0.9556 pu to ground."""
    imported = read(street(11))
    assert imported.reading.agreement.voltage_difference_pu < 1e-6
    result = jobs.run(job(imported.feeder, kind="evaluate", plan={"generators": [{"bus": "home", "p_kw": 0.5}]}))
    assert result.before.min_voltage_pu == pytest.approx(0.9178, abs=1e-4)
    assert [check.limit for check in result.existing_violations] == ["min_voltage_pu"]
    assert "to neutral" in phase_tables(result.before, result.after)[0].about


def test_hosting_of_a_single_phase_unit_ends_where_opendss_reaches_the_limit():
    capacity_kw = hosting(feeder_from(street(1)), sites=["home"], single_phase=True).buses[0].capacity_kw
    unit = f"New Generator.g phases=1 bus1=home.1.4 kv=0.231 kw={capacity_kw} kvar=0 {CONSTANT_POWER}"
    volts = volts_of(solved(street(1, unit)))
    assert abs(volts["home.1"] - volts["home.4"]) / (400 / 3**0.5) == pytest.approx(1.05, abs=1e-4)
    assert capacity_kw == pytest.approx(8.35, abs=0.01)


@pytest.mark.parametrize("inverter", [None, {"volt_var": "ieee1547_b", "volt_watt": "ieee1547"}])
def test_an_exported_plan_has_the_same_flow_in_opendss(inverter):
    feeder = feeder_from(street(3))
    plan = {
        "generators": [{"bus": "home", "p_kw": 14, "phase": 2}, {"bus": "lv", "p_kw": 30}],
        "capacitors": [{"bus": "home", "q_kvar": 2, "phase": 1}, {"bus": "home", "q_kvar": 3}],
    }
    result = jobs.run(job(feeder, kind="evaluate", plan=plan, problem={"inverter": inverter}))
    planned = jobs.Replay(feeder, result.request.problem, None, "evaluate").planned_feeder(result.built)
    script = opendss.write(planned, "plan")
    assert "bus1=home.2.4 " in script
    assert_same_voltages(result.after, feeder, solved(script), {"hv": None, "lv": 4, "home": 4}, within=2e-5)
    again = read(script)
    assert again.reading.agreement.voltage_difference_pu < 1e-4
    assert not again.reading.warnings


@pytest.mark.parametrize("end", [1, 2])
def test_customers_behind_a_broken_neutral_are_judged_by_what_they_get(end):
    script = street(1.3, f"Batchedit load..* model=2\nOpen line.street {end} 4")
    feeder = feeder_from(script)
    flow, volts = jobs.power_flow(feeder), volts_of(solved(script))
    expected = [abs(volts[f"home.{phase}"] - volts["home.4"]) / (400 / 3**0.5) for phase in (1, 2, 3)]
    assert [phase.voltage_pu for phase in flow.buses[-1].phases] == pytest.approx(expected, abs=1e-5)
    assert flow.min_voltage_pu < 0.92


def test_loads_to_ground_beside_a_neutral_are_named():
    feeder = feeder_from(street(1, "New Load.odd phases=1 bus1=home.1 kv=0.231 kw=0.1"))
    notes = jobs.run(job(feeder, kind="evaluate", plan={})).notes
    assert [note for note in notes if "connected to ground at these buses: home" in note]


NO_NEUTRAL = {
    "a star point that is only earthed": """\
New Transformer.t buses=(hv lv.1.2.3.4) conns=(delta wye) kvs=(11 0.4) kvas=(250 250) wdg=2 rneut=5
New Line.l bus1=lv bus2=home length=0.1
New Load.l bus1=home conn=delta kv=0.4 kw=10""",
    "a floating star and a spare winding": """\
New Transformer.t windings=3 buses=(hv.1.2.3.4 lv spare.1.2.3.4) conns=(wye delta wye) kvs=(11 0.4 0.4)
New Load.l bus1=lv conn=delta kv=0.4 kw=10""",
    "the open end of a neutral": """\
New Transformer.t buses=(hv lv) conns=(delta wye) kvs=(11 0.4) kvas=(250 250)
New Line.l phases=4 bus1=lv.1.2.3.0 bus2=home.1.2.3.4 length=0.1
New Load.l bus1=home kv=0.4 kw=10
Open line.l 2 4""",
    "the centre tap of a delta": """\
New Transformer.a phases=1 windings=3 buses=(hv.1 lv.1.4 lv.4.2) kvs=(6.35 0.12 0.12) kvas=(50 50 50)
New Transformer.b phases=1 buses=(hv.2 lv.2.3) kvs=(6.35 0.24) kvas=(50 50)
New Reactor.earth phases=1 bus1=lv.4 bus2=lv.0 r=0.5 x=0
New Line.l phases=4 bus1=lv.1.2.3.4 bus2=home.1.2.3.4 length=0.1
New Load.l phases=1 bus1=home.1.4 kv=0.12 kw=1""",
    "two wires rated across both, of which one is earthed": """\
New Transformer.t phases=1 buses=(hv.1.2 lv.1.2) kvs=(11 0.24) kvas=(50 50) wdg=2 rneut=1
New Line.l phases=2 bus1=lv.1.2 bus2=home.1.2 length=0.1
New Load.l phases=1 bus1=home.1.2 kv=0.24 kw=1""",
}


@pytest.mark.parametrize("case", NO_NEUTRAL)
def test_other_nodes_are_no_neutral(case):
    flow = jobs.power_flow(feeder_from(f"{SUPPLY}{NO_NEUTRAL[case]}\n{BASES}"))
    assert not any(bus.neutral for bus in flow.buses)
    assert 0.98 < flow.min_voltage_pu <= flow.max_voltage_pu < 1.02
