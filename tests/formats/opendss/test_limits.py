"""Scripts that ask for more than any circuit needs are refused at their line, and large real ones are read."""

import random

import pytest

from feederplan.solver.documents.faults import InputError
from tests.formats.opendss.circuits import HILL, HILL_LOSS_KW, read, said, zipped

pytestmark = pytest.mark.usefixtures("here")

ALLOCATING = "New Energymeter.m Line.s2 peakcurrent=(10 10 10)\nSet NumAllocIterations=1000\n"


def limit_of(files):
    with pytest.raises(InputError) as caught:
        read(files)
    (fault,) = caught.value.faults
    assert fault.code == "limit"
    return fault.message


def numbered(line, count):
    return "".join(line.format(k) + "\n" for k in range(count))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Set NumAlloc=2000000000", "numallociterations is 2,000,000,000, and the limit is 1,000"),
        ("Solve year=2e9", "year is 2,000,000,000"),
        ("New Loadshape.s 200000000 1 (1 2 3)", "npts is 200,000,000"),
        ("New Tshape.s npts=(20000 10000 *) temp=(1 2)", "npts is 200,000,000"),
        ("New Priceshape.s npts=-4000000000", "npts is 4,000,000,000"),
        ("New Loadshape.s npts=5000000 hour=(1 2)", "loadshape.s has npts=5000000 and 2 values"),
        ("New XYcurve.s npts=5000000", "xycurve.s has npts=5000000 and 0 values"),
        ("New Growthshape.s npts=5000000 year=(1 2) mult=(1 1)", "growthshape.s has npts=5000000 and 2 values"),
        ("New TCC_Curve.s npts=5000000 c_array=(1 2) t_array=(2 1)", "tcc_curve.s has npts=5000000 and 2 values"),
        ("New Line.x 6 7 phases=30000", "phases is 30,000, and the limit is 12"),
        ("BatchEdit Load..* ph=30000", "phases is 30,000"),
        ("New XfmrCode.x windings=30000", "windings is 30,000"),
        ("New Linecode.x nphases=30000", "nphases is 30,000"),
        ("New Linegeometry.x nconds=30000", "nconds is 30,000"),
        ("New Capacitor.x bus1=2 numsteps=1e8", "numsteps is 100,000,000"),
        ("New Relay.x Line.s2 shots=1e9", "shots is 1,000,000,000"),
        ("New Wiredata.x seasons=1e9", "seasons is 1,000,000,000"),
    ],
)
def test_a_count_past_its_limit_is_refused_at_its_line(line, words):
    assert limit_of(HILL + line).startswith(f"master.dss, line 13: {words}")


def test_a_count_that_only_the_check_would_meet_is_not_run():
    imported = read(HILL + "BatchEdit TCC_Curve..* npts=2e9")  # OpenDSS has curves of its own.
    assert "npts is 2,000,000,000" in said(imported)
    assert imported.reading.agreement is None


def test_a_count_in_a_form_that_cannot_be_judged_is_refused():
    with pytest.raises(InputError, match=r'line 13: "10 9 \^" is no count'):
        read(HILL + "New Loadshape.s npts=(10 9 ^)")


def test_counts_of_iterations_and_steps_never_reach_the_engine():
    imported = read(HILL + "Set MaxIter=2e9 MinIterations=2e9 MaxControlIter=2e9\nSolve\nSolve mode=yearly number=2e9")
    assert imported.reading.agreement.reference_loss_kw == pytest.approx(HILL_LOSS_KW, abs=1e-4)


def test_points_without_values_are_summed_over_the_circuit():
    shapes = numbered("New Loadshape.s{} npts=30000 interval=1 mult=(1 2)", 300)
    assert limit_of(HILL + shapes).startswith("master.dss, line 46: loadshape.s33 has npts=30000 and 2 values")


def test_values_are_summed_with_their_copies():
    first = f"New Loadshape.a npts=100000 mult=({'1 ' * 100_000})\n"
    assert "more than 40,000,000 values" in limit_of(HILL + first + numbered("New Loadshape.s{} like=a", 500))


def test_yearly_shapes_whose_files_were_not_sent_count_nothing():
    pair = "New Loadshape.s{0} npts=(365 96 *) minterval=15 mult=(file=s{0}.csv)\nLoad.d2.yearly=s{0}\n"
    pair += "New Load.x{0} bus1=2 kv=11 kw=0 kvar=0 yearly=s{0}"
    assert read(HILL + numbered(pair, 300)).base_case.loss_kw == pytest.approx(HILL_LOSS_KW, abs=1e-4)


def test_redirects_that_multiply_are_refused():
    files = {f"f{k}.dss": f"Redirect f{k + 1}.dss\n" * 10 for k in range(7)}
    message = limit_of({"master.dss": HILL + "Redirect f0.dss", **files, "f7.dss": "Solve"})
    assert message.startswith(("f5.dss, line", "f6.dss, line"))
    assert "Redirect, BatchEdit and variables repeat more than" in message


@pytest.mark.parametrize(
    "lines",
    [
        "var @a=0123456789\n" + 'var @a="@a @a"\n' * 40,
        numbered("New Load.x{} bus1=2", 1000) + f"BatchEdit Load..* zipv=({'0 ' * 10_000})",
        "BusCoords xy.csv\n" * 1000,
    ],
    ids=["variables", "batchedit", "coordinates"],
)
def test_other_commands_that_multiply_are_refused(lines):
    assert "repeat more than" in limit_of({"master.dss": HILL + lines, "xy.csv": f"2,0,0 !{'-' * 10_000}"})


def test_a_template_may_be_read_for_each_of_many_loads():
    calls = numbered("var @name=x{}\nRedirect load.dss", 300)
    imported = read({"master.dss": HILL + calls, "load.dss": "New Load.@name bus1=2 kv=11 kw=1 kvar=0"})
    assert imported.base_case.load_kw == pytest.approx(2300)


@pytest.mark.parametrize(
    "lines",
    [ALLOCATING + "AllocateLoads\n" * 200, numbered("New Load.x{} bus1=2", 2000) + "Solve\n" * 5000],
    ids=["allocation", "solve"],
)
def test_solutions_are_counted_in_the_program_and_in_the_check(lines):
    assert "the scripts solve the circuit more than" in limit_of(HILL + lines)


def test_a_dense_mesh_is_refused_before_opendss_factors_it():
    chance = random.Random(0)
    lines = "".join("New Line.x{} {} {}\n".format(k, *chance.sample(range(600), 2)) for k in range(2000))
    assert limit_of(HILL + lines + "Solve").startswith("master.dss: The network is too densely meshed")


def test_a_zip_beside_a_circuit_is_named_and_not_read():
    old = zipped({"master.dss": "New Circuit.old"})
    imported = read({"hill.zip": zipped({"master.dss": HILL, "backup/old.zip": old})})
    assert imported.base_case.loss_kw == pytest.approx(HILL_LOSS_KW, abs=1e-4)
    assert "Zips within the zip, which were not read: backup/old.zip." in imported.reading.left_out
