"""Feeders and profiles from whatever a caller holds, and the times of their periods."""

import pickle
import zipfile

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pytest

import feederplan as fp
from tests.formats.opendss.circuits import HILL, HILL_LOSS_KW
from tests.system.deployment import ROOT

LINES = pd.DataFrame({"from": ["1", "007"], "to": ["007", "7"], "r_ohm": [1.234, 0.5], "x_ohm": [0.4, 0.4]})
LOADS = pd.DataFrame({"bus": ["007", "7"], "p_kw": [100, 200], "q_kvar": [30, 60]})
AUTUMN = pd.date_range("2024-10-26", periods=72, freq="h", tz="Europe/Berlin")
"""The clocks go back on its second day."""


def day(index):
    rising = np.linspace(0.3, 1, len(index))
    return pd.DataFrame({"load_scale": rising, "output_pu": rising[::-1]}, index)


def test_files_a_folder_a_zip_frames_and_a_dict_give_one_feeder(tmp_path):
    folder = tmp_path / "tables"
    folder.mkdir()
    with zipfile.ZipFile(tmp_path / "tables.zip", "w") as archive:
        for name, frame in (("lines.csv", LINES), ("loads.csv", LOADS)):
            frame.to_csv(folder / name, index=False)
            archive.write(folder / name, name)
    options = {"base_kv": np.float32(11), "name": "Hill"}
    feeder = fp.read_feeder(str(folder / "lines.csv"), folder / "loads.csv", **options)
    assert feeder.buses == ["1", "007", "7"]
    assert [line.r_ohm for line in feeder.document.lines] == [1.234, 0.5]
    assert [(table.name, table.holds) for table in feeder.reading.tables] == [
        ("lines.csv", "lines"),
        ("loads.csv", "loads"),
    ]
    others = [
        fp.read_feeder(folder, **options),
        fp.read_feeder(tmp_path / "tables.zip", **options),
        fp.read_feeder(LINES, LOADS, **options),
        fp.read_feeder(lines=LINES, loads=LOADS.set_index("bus"), **options),
        fp.read_feeder(feeder.to_dict()),
        fp.read_feeder(feeder.save(tmp_path / "hill.json")),
        pickle.loads(pickle.dumps(feeder)),
    ]
    assert [other.document for other in others] == [feeder.document] * len(others)


def test_a_pandapower_net_has_its_own_loss():
    net = pandapower.networks.case33bw()
    feeder = fp.read_feeder(net)
    pandapower.runpp(net, numba=False)
    assert fp.power_flow(feeder).loss_kw == pytest.approx(1000 * net.res_line.pl_mw.sum(), rel=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_circuit_s_folder_and_its_own_load_shapes(tmp_path, studies):
    shapes = "\nNew Loadshape.day npts=3 interval=1 mult=[0.5 1 0.7]\nBatchedit Load..* daily=day\n"
    (tmp_path / "Master.dss").write_text(HILL + shapes)
    feeder = fp.read_feeder(tmp_path)
    assert studies.power_flow(feeder).loss_kw == pytest.approx(HILL_LOSS_KW, rel=1e-4)
    for profile in (feeder.profile, "feeder"):
        result = studies.evaluate(feeder, profile=profile)
        assert result.request.problem.profile_id == "feeder"
        assert result.table("periods")["loss_before_kw"].argmax() == 1


def test_a_built_in_feeder_takes_options():
    assert fp.power_flow("ieee33").loss_kw == pytest.approx(202.68, abs=0.01)  # Baran and Wu.
    assert fp.read_feeder("ieee33", source_bus=pd.Series([2])).document.sources[0].bus == "2"
    assert fp.power_flow(fp.read_feeder("ieee33", source_voltage_pu=1.03)).max_voltage_pu == pytest.approx(1.03)


def test_the_importer_s_question_names_its_keyword_and_its_warning_points_at_the_caller():
    with pytest.raises(fp.FeederplanError, match="Keywords that can settle it: base_kv") as refused:
        fp.read_feeder(ROOT / "examples" / "lines.csv", ROOT / "examples" / "loads.csv")
    assert refused.value.faults[0].options == ("base_kv",)
    with pytest.warns(UserWarning, match="no weather") as issued:
        profile = fp.read_profile(load=day(AUTUMN)["output_pu"])
    assert [(str(each.message), each.filename) for each in issued] == [(text, __file__) for text in profile.warnings]


@pytest.mark.parametrize(
    "index",
    [AUTUMN, AUTUMN.tz_convert("UTC"), AUTUMN.tz_convert("Asia/Kolkata"), AUTUMN.tz_localize(None)],
    ids=["summer time ends", "UTC", "half an hour ahead", "no zone"],
)
def test_times_come_back_as_they_were_given(index):
    frame = day(index)
    for profile in (fp.read_profile(frame), fp.read_profile(frame.rename_axis("time").reset_index())):
        pd.testing.assert_index_equal(profile.table().index, index.rename("time"))
        assert profile.table()["load_scale"].tolist() == pytest.approx(frame["load_scale"].tolist())


def test_a_file_whose_offset_changes_is_shown_in_utc(tmp_path):
    day(AUTUMN).rename_axis("time").to_csv(tmp_path / "load.csv")
    times = fp.read_profile(tmp_path / "load.csv").table().index
    pd.testing.assert_index_equal(times, AUTUMN.tz_convert("UTC").rename("time"))


def test_a_year_is_never_guessed_in_silence(recwarn):
    typical = fp.read_profile("typical-year")
    assert typical.table().index.equals(pd.date_range("2025", periods=8760, freq="h"))
    assert typical.table(year=2031).index[-1] == pd.Timestamp("2031-12-31 23:00")
    assert fp.read_profile("typical-day").table().index[13] == pd.Timedelta(hours=13)
    assert "label" in fp.read_profile("peak-and-light").table()
    new_year = fp.read_profile({"hours": [1, 1], "labels": ["12-31 23:00", "01-01 00:00"]})
    assert new_year.table(year=2030).index.equals(pd.date_range("2030-12-31 23:00", periods=2, freq="h"))
    assert not recwarn
    with pytest.warns(UserWarning, match="state no year, so they are shown in 2025"):
        new_year.table()
    with pytest.raises(fp.FeederplanError, match="state their year"):
        fp.read_profile(day(AUTUMN)).table(year=2030)


@pytest.mark.parametrize("name", ["peak-and-light", "typical-day"])
def test_a_profile_s_table_is_read_back(name):
    table = fp.read_profile(name).table()
    pd.testing.assert_frame_equal(fp.read_profile(table).table(), table)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_lone_series_or_array_without_times():
    kw = np.arange(1, 25) * 50
    for profile in (fp.read_profile(pd.Series(kw, name="Load kW")), fp.read_profile(load=kw)):
        assert profile.document.load_scale == pytest.approx(kw / 1200)


def test_a_profile_s_document_is_a_file_that_the_route_takes(http):
    def post(content, **options):
        return http.post("/v1/profiles", files={"files": ("p.json", content)}, data=options)

    stored = post('{"hours": [1, 2], "load_scale": [0.5, 7]}', name="Two").json()
    document = http.get(f"/v1/profiles/{stored['id']}").json()["document"]
    assert (document["name"], document["hours"], document["load_scale"]) == ("Two", [1, 2], [0.5, 7])
    assert "Leave out gaps" in post('{"hours": [1]}', gaps="hold").json()["detail"]
    assert post('{"hours": [1, NaN]}').json()["errors"][0]["place"] == ["p.json", "hours", 1]
    assert post('{"hours": [1').status_code == 422
