"""The figures, tables and files of a feeder or a result. They come from the presenter of its kind.

Whatever needs a `Subject` imports the solver, and may solve power flows again. So it is called through `solved`.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from feederplan.formats.export import FORMATS
from feederplan.formats.export.names import identifier
from feederplan.formats.export.spreadsheets import Table, Value, csv_chunks, workbook
from feederplan.present.presenters import PRESENTERS
from feederplan.present.tables.records import flow_sheets
from feederplan.python.errors import FeederplanError
from feederplan.python.files import FEEDER_ENDINGS, ending_of, write_file
from feederplan.python.solving import solved
from feederplan.python.values import Json, kind_of
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.document import Feeder

if TYPE_CHECKING:
    from feederplan.present.subject import Subject
    from feederplan.python.runs import Run

FilePath = str | os.PathLike[str]

_SHOWN_WIDTH_PX = 800
"""Half the pixels of a figure's PNG, so that it is sharp on a dense screen."""
RESULT_ENDINGS = (*FEEDER_ENDINGS, ".csv", ".xlsx", ".convergence.csv", ".convergence.xlsx", ".html", ".htm")


class Figure:
    """A figure of a feeder or a result. A notebook shows it, and `save` writes it."""

    def __init__(self, subject: "Subject", name: str, title: str) -> None:
        self._subject = subject
        self.name = name
        self.title = title

    @cached_property
    def svg(self) -> str:
        """The figure as SVG, in which text stays text."""
        return self._drawn("svg").decode()

    @cached_property
    def png(self) -> bytes:
        """The figure as PNG, 1,600 pixels wide."""
        return self._drawn("png")

    def save(self, path: FilePath) -> Path:
        """Write the figure as .svg or .png, by the ending of the name, and return the path."""
        return save_by_ending(
            path, (".svg", ".png"), lambda ending: self.png if ending == ".png" else self.svg.encode()
        )

    def _drawn(self, image_format: Literal["svg", "png"]) -> bytes:
        from feederplan.present.figures.catalogue import draw

        return solved(lambda: draw(self._subject, self.name, image_format))

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Jupyter gets the PNG, whose size does not grow with the feeder as that of the SVG does."""
        return self.png, {"width": _SHOWN_WIDTH_PX}

    def __repr__(self) -> str:
        return f"<Figure {self.name}: {self.title}>"


def save_by_ending(path: FilePath, endings: Sequence[str], content: Callable[[str], bytes]) -> Path:
    """Write what `content` gives for the one of `endings` that the file's name has, and return the path."""
    if not isinstance(path, str | os.PathLike):
        raise FeederplanError.at(("path",), f"Give the file's name as text or a Path, not {kind_of(path)}.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111  # Path.expanduser raises for an unknown user.
    if not (ending := ending_of(file, endings)):
        message = f"The format of {file} cannot be told. End its name in one of: {' '.join(endings)}"
        raise FeederplanError.at(("path",), message)
    write_file(file, content(ending))
    return file


def subject_of(feeder: Feeder, *job: Any, **more: Any) -> "Subject":
    """Return what the presentation works from. The arguments are the fields of `Subject`."""

    def make() -> "Subject":
        from feederplan.present.subject import Subject

        return Subject(feeder, *job, **more)

    return solved(make)


def figure_names(subject: "Subject") -> list[str]:
    """List the figures that the subject has, with the most telling first."""
    from feederplan.present.figures.catalogue import figures_of

    return solved(lambda: figures_of(subject))


def figure(subject: "Subject", name: str | None) -> Figure:
    """Return the figure of this name, or by default the most telling one."""
    from feederplan.present.figures.catalogue import title_of

    name = one_of(figure_names(subject), name, "figure")
    return Figure(subject, name, title_of(subject, name))


def one_of(names: Iterable[str], name: str | None, noun: str) -> str:
    """Return `name` if it is among `names`, or the first of them for None. An error lists those that there are."""
    names = list(names)
    if name is None or name in names:
        return name or names[0]
    raise FeederplanError.at((noun,), f'There is no {noun} "{name}" here. The {noun}s are {listing(names)}.')


def tables(run: "Run", period: str = "peak") -> dict[str, Table]:
    """Return a job's tables by name, with the main one first and its convergence last."""
    subject = run.subject
    from feederplan.present.downloads import main_table, tables_at

    found = solved(lambda: tables_at(subject, period))
    main = main_table(subject)
    return {main: found[main]} | found | ({"convergence": run.convergence} if run.steps else {})


def headline(run: "Run") -> str:
    """Return the answer of a job in one sentence. It solves nothing."""
    return f"{PRESENTERS[run.result.kind](run.result).headline()}."


def is_one_search(kind: str) -> bool:
    """Tell whether the convergence of this kind of job is that of one search, whose last row is the best so far."""
    return PRESENTERS[kind].runs == "one"


def flow_tables(flow: Json) -> dict[str, Table]:
    """Return the tables of a power flow, given as the API has it, by name."""
    return {
        table.name: Table([column.field for column in table.columns], cast("list[list[Value]]", table.rows))
        for table in flow_sheets(flow)
    }


def feeder_file(feeder: Feeder, ending: str, stem: str | None = None) -> bytes:
    """Write a feeder in the format that one of `FEEDER_ENDINGS` stands for."""
    write = next(each.write for name, each in FORMATS.items() if name == FEEDER_ENDINGS[ending])
    return solved(lambda: write(feeder, stem or identifier(feeder.name, "feeder"))).encode()


def spreadsheet(found: dict[str, Table], ending: str, table: str | None) -> bytes:
    """Write one table as .csv, by default the first. An .xlsx file has a sheet for each, unless `table` names one."""
    name = one_of(found, table, "table")
    if ending == ".csv":
        return b"".join(csv_chunks(found[name]))
    return workbook({name: found[name]} if table else found)


def result_file(run: "Run", ending: str, period: str, table: str | None) -> bytes:
    """Write what one of `RESULT_ENDINGS` stands for, as the service's downloads have it."""
    subject = run.subject
    from feederplan.present.downloads import convergence_workbook, feeder_with_plan, tables_at
    from feederplan.present.report.page import Provenance, report

    if ending in FEEDER_ENDINGS:
        feeder, stem = solved(lambda: feeder_with_plan(subject, period))
        return feeder_file(feeder, ending, stem)
    if ending == ".convergence.csv":
        return b"".join(csv_chunks(run.convergence))
    if ending == ".convergence.xlsx":
        return solved(lambda: convergence_workbook(run.convergence.columns, list(run.convergence.rows)))
    if ending == ".xlsx" and table is None:
        return solved(lambda: workbook(tables_at(subject, period)))
    if ending in (".csv", ".xlsx"):
        return spreadsheet(tables(run, period), ending, table)
    provenance = Provenance(run.job_id or "run in Python", run.finished_at, run.cancelled, run.error)
    return solved(lambda: report(subject, provenance))
