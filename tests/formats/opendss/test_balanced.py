"""A circuit that is balanced and radial becomes a document that gets the proof, and no other does."""

import pytest

from feederplan.formats.export import FORMATS
from feederplan.solver.jobs import power_flow
from tests.formats.export.test_feeders import feeders
from tests.formats.opendss.circuits import HILL, answer, read, said

pytestmark = pytest.mark.usefixtures("here")

SINGLES = "".join(f"New Load.one{n} bus1=6.{n} phases=1 kv=6.35 kw=50 pf=.9 vminpu=.5\n" for n in (1, 2, 3))


def test_our_own_export_comes_back_with_its_flow_and_the_proof():
    for feeder in feeders(10):
        again, flow = read(FORMATS["opendss"].write(feeder, "case")), power_flow(feeder)
        assert not again.network.needs_nodal
        assert not again.feeder.allow_loops
        assert not again.reading.warnings
        assert (again.base_case.loss_kw, again.base_case.source_kw) == pytest.approx(
            (flow.loss_kw, flow.source_kw), 1e-5
        )
        assert (again.base_case.max_loading_pct or 0) == pytest.approx(flow.max_loading_pct or 0, rel=1e-5)


@pytest.mark.parametrize(
    "addition",
    [
        "",
        SINGLES,
        "Load.d4.conn=delta\nNew Capacitor.c bus1=4 kv=12 kvar=300\nNew Generator.g bus1=6 kv=11 kw=200 pf=1",
        "Vsource.source.mvasc3=800 mvasc1=800",
        "New Transformer.t buses=[6 lv] conns=[delta wye] kvs=[11 .4] taps=[.975 1.01]\nNew Load.l bus1=lv kv=.4 kw=99",
    ],
)
def test_a_balanced_circuit_gets_the_proof_with_opendss_s_loss(addition):
    imported = read(HILL + addition)
    assert not imported.network.needs_nodal
    assert imported.base_case.loss_kw == pytest.approx(answer(HILL + addition)[0], rel=1e-5)


@pytest.mark.parametrize(
    ("addition", "reason"),
    [
        (SINGLES.replace("kw=50", "kw=51", 1), ""),
        ("New Line.on 6 7 rmatrix=[.5|.1 .5|.12 .1 .5]", ""),
        ("New Line.ring 4 6 r1=1 x1=1", "as it has loops"),
        ("Load.d4.model=2", "as it has power that varies with voltage"),
        ("Load.d4.vminpu=.99", "outside their Vminpu or Vmaxpu, so OpenDSS does not give them their stated power: d4"),
        ("Vsource.source.mvasc3=50 mvasc1=50", "impedance drops the voltage"),
    ],
)
def test_another_is_kept_in_full(addition, reason):
    imported = read(HILL + addition)
    assert imported.network.needs_nodal
    assert reason in said(imported)
    assert imported.base_case.loss_kw == pytest.approx(answer(HILL + addition)[0], rel=1e-5)


def test_full_model_keeps_the_source_s_impedance():
    (source,) = read(HILL + "Vsource.source.r1=.01 x1=.1", full_model=True).feeder.sources
    assert (source.voltage_pu, source.r_ohm, source.x_ohm) == pytest.approx((1, 0.01, 0.1))
