"""Invented files that fail as real ones did, and every refusal's own advice followed on them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.solver.documents.faults import InputError
from tests.formats.uploads import as_files

SAMPLES = Path(__file__).parent / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


def sample(name):
    return {path.name: path.read_text() for path in sorted((SAMPLES / name).iterdir())}


def read(files, **options):
    return import_profile(as_files(files), ProfileOptions(**options))


def figures(profile):
    found = {"rows": len(profile.hours), "hours": sum(profile.hours), "load_scale": profile.load_scale}
    found |= {f"{name}_sum": sum(values) for name, values in profile if isinstance(values, list) and name != "labels"}
    if profile.irradiance_w_m2 and profile.labels:
        noon = profile.labels[np.argmax(profile.irradiance_w_m2)]
        found["sun_peak_at_local_hour"] = int(re.search(r"(\d\d):\d\d", noon)[1])
    return found


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_right_values(name):
    found = figures(read(sample(name))[0])
    assert {key: found[key] for key in EXPECTED[name]} == pytest.approx(EXPECTED[name], abs=1e-3)


def _without_header(text):
    return "".join(line for line in text.splitlines(True) if line.lstrip('"')[:1].isdigit())


def _changed_row(change):
    return lambda text: "".join(change(line) if at == 12 else line for at, line in enumerate(text.splitlines(True)))


def _last_column_twice(text):
    return re.sub(r"(?m)^[^#].*([,;][^,;\n]+)$", r"\g<0>\1", text)


DAMAGE = {
    "no header": _without_header,
    "a row missing": _changed_row(lambda line: ""),
    "a row twice": _changed_row(lambda line: line * 2),
    "a blank": _changed_row(lambda line: re.sub(r"(?<=[,;])[^,;]*\n", "\n", line)),
    "a column twice": _last_column_twice,
    "other words": lambda text: re.sub(r"(?i)load|last|P_el|G\(h\)|wind_speed_100m", "xyz", text),
}


def advice(error):
    """The options of the first example that a refusal gives in full."""
    message = error.faults[0].message
    if example := re.search(r"\b(columns|gaps)=((?:(?!HEADER|NUMBER)[\w=,])+)(?![\w=,])", message):
        return {example[1]: example[2]}
    choice = re.search(r"[Ss]et (gaps|date_order) to (\w+)", message)
    return {choice[1]: choice[2]} if choice else {}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", EXPECTED)
def test_advice_ends_in_the_right_profile_or_another_cause(name, damage):
    files = {file: DAMAGE[damage](text) for file, text in sample(name).items()}
    options, messages = {}, []
    while True:
        try:
            profile, reading = read(files, **options)
            break
        except InputError as error:
            assert str(error) not in messages
            messages.append(str(error))
            if not (more := advice(error)):
                return
            assert set(more) <= set(error.faults[0].options)
            options |= {
                key: f"{options[key]},{value}" if key == "columns" in options else value for key, value in more.items()
            }
    if not messages:
        return
    found, right = figures(profile), figures(read(sample(name))[0])
    if any("The sun is highest" in warning for warning in reading.warnings):  # The clock went with the header.
        right = {"irradiance_w_m2_sum": right["irradiance_w_m2_sum"]}
    for key in right.keys() - {"load_scale"}:
        assert found[key] == pytest.approx(right[key], rel=0.06)  # A gap may have been filled.


def test_advice_for_columns_without_headers_tells_them_by_their_values():
    rows = (Path(__file__).parents[3] / "examples" / "typical-day.csv").read_text().splitlines()[2:]
    files = {"day.csv": "\n".join(",".join(row.split(",")[at] for at in (0, 3, 2, 1)) for row in rows)}
    with pytest.raises(InputError) as caught:
        read(files)
    profile, _ = read(files, **advice(caught.value))
    assert (profile.load_scale[0], profile.irradiance_w_m2[12], profile.wind_speed_m_s[0]) == (0.52, 920, 7.2)
