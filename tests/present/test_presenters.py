"""The contract that every presenter keeps. A new kind of job adds its requests to CASES."""

import subprocess
import sys
from dataclasses import replace
from functools import cache
from typing import get_args

import pytest

from feederplan.cli.printing import presentation_text
from feederplan.present.figures.catalogue import draw
from feederplan.present.presentation import Cell, Column, Presentation, Table
from feederplan.present.presenters import PRESENTERS, present, presenter_of
from feederplan.present.subject import Subject
from feederplan.present.tables.records import COMMON_SHEETS
from feederplan.present.writing import value_of, write_row
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.results import Result
from feederplan.worker.inputs import REQUEST
from tests.compatibility.transcript import RELEASES, recorded
from tests.present.subjects import NOON_AND_NIGHT, SEARCH, ieee33, solved
from tests.present.test_report import Page
from tests.system.deployment import ROOT

TIMED = {"units": 2, "periods": NOON_AND_NIGHT}
PHASED = {"units": 1, "profile_id": "typical-day", "limits": {"existing_violations": "no_worse"}}
CASES = {
    "optimize": ("ieee33", {"problem": TIMED}),
    "evaluate": ("ieee13", {"problem": PHASED, "plan": {"generators": [{"bus": "675", "p_kw": 400, "phase": 1}]}}),
    "hosting_capacity": ("ieee13", {"problem": PHASED}),
    "envelope": ("ieee13", {"problem": PHASED, "bus": "675"}),
    "tradeoff": ("ieee33", {"problem": {"units": 1}, "weights": [0.6, 1]}),
    "compare": ("ieee33", {"runs": 2, "seed": 1, "algorithms": [SEARCH, SEARCH]}),
}
every_kind = pytest.mark.parametrize("kind", PRESENTERS)
everything = pytest.mark.parametrize("kind", [*PRESENTERS, "feeder"])


@cache
def subject_of(kind):
    if kind == "feeder":
        return Subject(builtin_feeder("ieee13"))
    feeder, request = CASES[kind]
    profile = request.get("problem", {}).get("profile_id")
    return solved(builtin_feeder(feeder), {"kind": kind} | request, profile and builtin_profile(profile))


def sentences(shown):
    said = (text for answer in shown.answers for text in (answer.headline, *answer.reasons, *answer.caveats))
    return " ".join([*said, *shown.notes])


def patched(target, patch):
    """RFC 7396."""
    if not isinstance(patch, dict):
        return patch
    merged = (target if isinstance(target, dict) else {}).copy()
    merged |= {name: patched(merged.get(name), value) for name, value in patch.items()}
    return {name: value for name, value in merged.items() if patch.get(name, ...) is not None}


def test_every_kind_of_result_has_a_presenter():
    assert {each.result_type for each in PRESENTERS.values()} == set(get_args(Result))


@everything
def test_it_is_a_valid_document_whose_tables_are_whole(kind):
    shown = present(subject_of(kind))
    assert Presentation.model_validate_json(shown.model_dump_json()).model_dump() == shown.model_dump()
    assert shown.headline and not shown.headline.endswith(".") and shown.key_figures
    for names in (
        [each.name for each in part] for part in (shown.tables(), shown.sections, shown.figures, shown.reruns)
    ):
        assert len(set(names)) == len(names)
    for table in shown.tables():
        assert len({column.field for column in table.columns}) == len(table.columns)
        assert {len(row) for row in table.rows} == {len(table.columns)}, table.name
        assert table.row_count == len(table.rows)
        for column, *cells in zip(table.columns, *table.rows, strict=True):
            assert column.decimals is not None or float not in {type(value_of(cell)) for cell in cells}, column


@everything
def test_it_can_be_cut_to_a_size_that_does_not_grow_with_the_feeder(kind):
    shown = present(subject_of(kind))
    for whole, cut in zip(shown.tables(), shown.shortened(2).tables(), strict=True):
        assert (cut.rows, cut.row_count) == (whole.rows[:2], len(whole.rows))


@everything
def test_its_full_tables_are_raw_and_mark_their_ids_and_periods(kind):
    tables = subject_of(kind).presenter.sheets()
    if presenter := PRESENTERS.get(kind):
        assert presenter.main_sheet in tables
        assert set(tables) <= {*presenter.sheet_names, *COMMON_SHEETS}
    for table in tables.values():
        for column, *cells in zip(table.columns, *table.rows, strict=True):
            types = {type(cell) for cell in cells if cell is not None}
            assert types <= {"id": {str}, "period": {int}, "period_label": {str}}.get(
                column.role, {str, int, float, bool}
            )
            assert column.role == {"bus": "id", "period": "period"}.get(column.field, column.role)


@every_kind
def test_the_report_and_the_command_give_every_answer_table_and_figure(kind):
    subject = subject_of(kind)
    shown, page = present(subject, listings=False), Page(subject)
    assert page.figures == sum(figure.is_telling for figure in shown.figures)
    details = [table for each in shown.sections if each.place == "detail" for table in each.tables]
    for text, left_out in ((" ".join(page.sections.values()), []), (presentation_text(shown, "feeder"), details)):
        titles = [table.title for table in shown.tables() if table not in left_out]
        for words in (shown.headline, *shown.notes, *shown.not_checked, *titles):
            assert " ".join(words.split()) in " ".join(text.split())


def test_a_feeders_figures_can_be_drawn():
    subject = subject_of("feeder")
    for figure in present(subject).figures:
        assert f">{figure.title}<".encode() in draw(subject, figure.name, "svg")


@every_kind
def test_the_result_alone_gives_the_same_answers(kind):
    subject = subject_of(kind)
    assert presenter_of(subject.result.model_dump(mode="json")).answers == present(subject).answers


def rewritten(part, change):
    """With `change` applied to every object in a document."""
    if isinstance(part, dict):
        return change({name: rewritten(value, change) for name, value in part.items()})
    return [rewritten(each, change) for each in part] if isinstance(part, list) else part


@pytest.mark.parametrize("kind", [kind for kind in PRESENTERS if kind != "envelope"])  # It has always had codes.
def test_a_result_stored_without_codes_still_shows_every_note_and_caveat(kind):
    def uncoded(part):
        return {name: value for name, value in part.items() if name not in ("messages", "stop_reason")}

    presenter = presenter_of(rewritten(subject_of(kind).result.model_dump(mode="json"), uncoded))
    text = sentences(presenter.presentation())
    assert presenter.result.notes
    for note in [*presenter.result.notes, *(presenter.plan.caveats if presenter.plan else ())]:
        assert all(sentence.rstrip(".") in text for sentence in note.split(". ")), note


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_result_that_a_release_stored_is_presented_with_all_its_notes(release):
    answers = [step["answer"] for step in recorded(release, "stored")["calls"] if step["call"].endswith("/result")]
    results = [answer["body"] for answer in answers if answer["status"] == 200]
    assert len(results) >= 10
    for result in results:
        text = sentences(presenter_of(result).presentation())
        assert all(sentence.rstrip(".") in text for note in result["notes"] for sentence in note.split(". "))


@pytest.mark.parametrize("kind", ["optimize", "compare", "tradeoff"])
def test_where_a_message_stands_does_not_depend_on_its_wording(kind):
    def reworded(part):
        texts = {name: [f"Reworded: {text}" for text in part[name]] for name in ("notes", "caveats") if name in part}
        return part | texts | ({"text": f"Reworded: {part['text']}"} if "code" in part else {})

    result = ieee33(kind).result.model_dump(mode="json")
    was, now = (presenter_of(each).presentation() for each in (result, rewritten(result, reworded)))
    assert "Reworded" in now.answers[-1].caveats[0]
    assert now.model_dump_json().replace("Reworded: ", "") == was.model_dump_json()


@every_kind
def test_the_service_takes_every_job_that_is_offered(kind):
    subject = subject_of(kind)
    reruns = present(subject).reruns
    assert reruns
    for rerun in reruns:
        request = REQUEST.validate_python(patched(subject.result.request.model_dump(mode="json"), rerun.changes))
        profile = request.problem.profile_id and builtin_profile(request.problem.profile_id)
        assert jobs.prepare(jobs.Job(subject.feeder, request, profile)) != subject.result.request


@every_kind
def test_a_running_job_has_a_live_view(kind):
    request = subject_of(kind).result.request
    assert PRESENTERS[kind].live(request).objective.label == "Objective F"


def test_the_default_search_is_called_exact_only_where_it_proved_a_bound():
    def words(subject):
        return presentation_text(present(subject), "feeder").lower()

    proven, local = ieee33("optimize"), solved(builtin_feeder("ieee13"), {"problem": {"units": 1, "load_scale": 0.5}})
    unbounded = replace(proven, result=proven.result.model_copy(update={"lower_bound": None, "gap": None}))
    assert "by the exact search" in words(proven)
    assert "by the local search" in words(local) and "the best plan found" in words(local)
    assert "by the default search" in words(unbounded)
    assert "exact" not in words(local) + words(unbounded)


def test_a_cell_goes_by_its_own_format_then_its_rows_and_then_its_columns():
    columns = [Column(field=name, label=name, decimals=1, format=name) for name in ("fixed", "signed", "rounded_down")]
    table = Table.of("t", "T", [Column(field="row", label="Row"), *columns], [])
    rows = {
        ("Plain", "1,234.6", "+0.3", "2,085.5"): ["Plain", 1234.56, 0.26, 2085.59],
        ("Loss (kW)", "1.00", "0.00", "\N{EN DASH}"): [Cell(value="Loss", unit="kW", decimals=2), 1, 0.001, None],
        ("Own", "0.9131 pu", "Yes", "9.99"): ["Own", Cell(value=0.91309, unit="pu", decimals=4), True, 9.999],
    }
    assert [tuple(cell.text for cell in write_row(table, row)) for row in rows.values()] == list(rows)


def test_the_command_presents_a_result_without_numpy_or_matplotlib():
    script = (
        "import json, sys; from feederplan.cli.printing import result_text;"
        "print(result_text(json.load(sys.stdin), 'ieee33')); sys.exit(bool({'numpy', 'matplotlib'} & set(sys.modules)))"
    )
    result = ieee33("optimize").result.model_dump_json()
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, input=result, capture_output=True, text=True)
    assert (run.returncode, "Connect 3 PV units" in run.stdout) == (0, True), run.stderr
