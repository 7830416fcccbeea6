"""No uploaded file takes the place of another, whatever their names."""

import pytest

from feederplan.formats.reading import File, named_apart


@pytest.mark.parametrize(
    "names",
    [
        ["a/e\u0301.csv", "b/e\u0301.csv"],  # An accent as macOS spells it.
        ["\u00e9.csv", "e\u0301.csv"],
        ["x.csv (3)", "a/x.csv", "b/x.csv"],
    ],
)
def test_files_whose_names_coincide_are_all_kept(names):
    files = named_apart([File(name, bytes([number])) for number, name in enumerate(names)])
    assert [file.data for file in files] == [bytes([number]) for number in range(len(names))]
    assert len({file.name for file in files}) == len(names)
