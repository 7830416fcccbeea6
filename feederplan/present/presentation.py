"""What a presenter gives: a result's answers, tables and figures as data, with no layout."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, Self

from feederplan.solver.documents.base import Output, optional

Value = str | bool | int | float | None
Tone = Literal["good", "warn", "bad"]
NumberFormat = Literal["fixed", "signed", "power", "rounded_down"]
Emphasis = Literal["broken", "doubted", "strong"]
Place = Literal["beside_answer", "above_figures", "below_figures", "detail", "method", "listing"]


class Column(Output):
    """A column of a table, and how its numbers are written."""

    field: str
    """Its name for programs, which is unique in the table."""
    label: str
    unit: str = optional("")
    decimals: int | None = optional(None)
    """Null for a column of text, and for one whose values are to be given as they are."""
    format: NumberFormat = optional("fixed")
    """`signed` writes a plus sign too. `power` has one more decimal below 10, and two more below 1. `rounded_down` is
    for a capacity, so that a unit of the size shown keeps the limits; it has one more decimal below 10."""
    role: Literal["id", "period", "period_label"] | None = optional(None)
    """Whether it holds ids of buses or equipment, which are text; numbers of periods, from 0; or their labels."""
    missing: str = optional("")
    """What to write for null, where null stands for a value above all others. Otherwise null is a dash."""


class Cell(Output):
    """A value that has more to it than its column says.

    The first cell of a row may give the unit and decimals for all numbers of that row.
    """

    value: Value
    unit: str | None = optional(None)
    """In place of the column's, as are `decimals` and `format`."""
    decimals: int | None = optional(None)
    format: NumberFormat | None = optional(None)
    remark: str = optional("")
    """In smaller type beside the value, such as where it occurs."""
    emphasis: Emphasis | None = optional(None)
    """Of the remark if there is one, and otherwise of the value."""


class Fact(Cell):
    """One value with its label."""

    label: str


Row = Sequence[Cell | Value]


class Table(Output):
    """Rows of raw values. The first column names the row."""

    name: str
    """Its name for programs, which is unique in the presentation."""
    title: str
    about: str = optional("")
    columns: list[Column]
    rows: list[Row]
    row_count: int
    """How many rows it has in all. If `rows` has fewer, the table's own route gives the rest."""
    highlighted: int | None = optional(None)
    """The number of the row, from 0, that is the total or the choice."""
    worst_by: str | None = optional(None)
    """The field whose least values matter most, for a page that has room only for some rows."""

    @classmethod
    def of(
        cls, name: str, title: str, columns: Iterable[Column], rows: Iterable[Sequence[Any]], **more: Any
    ) -> "Table":
        """Make a table and count its rows. These come from checked results, and are too many to check again."""
        listed = list(rows)
        return cls.model_construct(
            name=name, title=title, columns=list(columns), rows=listed, row_count=len(listed), **more
        )

    def without(self, *fields: str) -> Self:
        """Return the table without these columns."""
        kept = [k for k, column in enumerate(self.columns) if column.field not in fields]
        rows = [[row[k] for k in kept] for row in self.rows]
        return self.model_copy(update={"columns": [self.columns[k] for k in kept], "rows": rows})

    def without_blanks(self) -> Self:
        """Return the table without the columns that are null in every row."""
        blank = (each.field for k, each in enumerate(self.columns) if all(row[k] is None for row in self.rows))
        return self.without(*blank) if self.rows else self


class Answer(Output):
    """What a result comes to, to be read in this order."""

    tone: Tone
    headline: str
    """One sentence, without its full stop."""
    reasons: list[str]
    table: Table | None = None
    """What the answer proposes or judges, such as the new units."""
    caveats: list[str] = []


class Section(Output):
    """A part of the evidence for the answers, to be read in this order."""

    name: str
    title: str
    place: Place
    """Where it belongs. A `detail` or the `method` may be folded away, and the command leaves a `detail` out. A
    `listing` has a row for every bus or branch, and only the console shows it."""
    sentences: list[str] = []
    facts: list[Fact] = []
    tables: list[Table] = []
    bullets: list[str] = []
    figures: list[str] = []
    """The names of the figures that a printed page puts here, and not among the others."""


class FigureCaption(Output):
    """A figure that can be drawn, by the name that its routes take."""

    name: str
    title: str
    caption: str
    """How to read it."""
    is_telling: bool = True
    """False where it shows too little to be worth printing."""


class Rerun(Output):
    """A job that a planner may want to run next."""

    name: str
    group: str
    """Those of one group stand together, under these words."""
    label: str
    changes: dict[str, Any]
    """A JSON merge patch (RFC 7396), which turns this job's request into that one's."""
    opens_form: bool = False
    """Whether it is a start for the planner to edit, and not to be run as it is."""


class ExportPeriod(Output):
    """A period that downloads can show."""

    value: str
    """As their parameter `period` takes it."""
    label: str


class Downloads(Output):
    """Which downloads can be made, and have something in them."""

    convergence: bool = False
    convergence_workbook: bool = True
    """Whether its rows are few enough for a workbook too."""
    formats: list[str] = []
    """Those formats of an export that can hold the feeder, with its plan if there is one."""
    plan: bool = False
    """Whether there is one plan to export with the feeder."""
    periods: list[ExportPeriod] = []
    """Those at which the plan can be exported. Empty for a snapshot."""
    tables_by_period: bool = False
    """Whether the result's tables can be saved at those periods too."""


class Presentation(Output):
    """All that is shown of a job's result or of a feeder. The wording and the choice of sections may change."""

    title: str
    """What was studied."""
    about: str
    """What was asked, or a feeder's description."""
    headline: str
    """The outcome in one sentence. It is that of the first answer, if there is one."""
    key_figures: list[Fact]
    """A few numbers that sum it up. Pages show them where there is no answer, which would say the same."""
    answers: list[Answer]
    sections: list[Section]
    figures: list[FigureCaption]
    """The most telling first."""
    notes: list[str]
    """Those that the answers have not said. Of a feeder, its warnings."""
    not_checked: list[str]
    reruns: list[Rerun]
    downloads: Downloads

    def tables(self) -> Iterator[Table]:
        """Yield every table, in the order of reading."""
        yield from (answer.table for answer in self.answers if answer.table)
        yield from (table for section in self.sections for table in section.tables)

    def shortened(self, most_rows: int) -> Self:
        """Return the presentation with at most `most_rows` rows in each table."""

        def cut(table: Table) -> Table:
            return table.model_copy(update={"rows": table.rows[:most_rows]})

        answers = [each.model_copy(update={"table": each.table and cut(each.table)}) for each in self.answers]
        sections = [each.model_copy(update={"tables": list(map(cut, each.tables))}) for each in self.sections]
        return self.model_copy(update={"answers": answers, "sections": sections})


class LiveView(Output):
    """How to show the convergence of a job that is still running."""

    objective: Column | None
    """How its values are written. Null where the searches minimise sums that have no unit and cannot be compared."""
    noun: str
    """The objective within a sentence."""
    about: str
    sign: int
    """-1 where more is better. The rows of the convergence then hold the negative of the value to show."""
    bound: str
    """What the proven bound is called."""
    runs: Literal["one", "repeated", "separate"]
    """Whether there is one search, many of the same problem, or one for each of several problems."""
    not_drawn: list[str] = []
    """The algorithms whose iterations cannot be set beside the others'."""
