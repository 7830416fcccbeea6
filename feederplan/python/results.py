"""What the studies return: the HTTP API's own documents, with their tables, figures and files."""

import textwrap
from pathlib import Path
from typing import Any, Self, cast

import pandas as pd
from pydantic import PrivateAttr

from feederplan.python import showing
from feederplan.python.errors import FeederplanError
from feederplan.python.files import FEEDER_ENDINGS
from feederplan.python.frames import as_frame
from feederplan.python.inputs import Feeder, Profile
from feederplan.python.runs import Run
from feederplan.python.showing import Figure, FilePath
from feederplan.python.values import as_json
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.results import compare, envelope, evaluate, flow, hosting, plan, tradeoff

_OWN_JSON = ".result.json"
"""The ending that saves the result itself. As in the command, a plain .json is the feeder with the plan."""
_MOST_REPR_CHARACTERS = 400


class Result(Output):
    """The result of a job. Its attributes are the fields that `GET /v1/jobs/{id}/result` gives.

    It holds its feeder and profile, so it needs no server to make tables, figures and files, and it can be pickled.
    Where a method takes a `period`, that is "peak", "worst" for the result's `worst_hour`, or a period's number from 0.
    """

    _kept_run: Run | None = PrivateAttr(None)

    @classmethod
    def _of(cls, run: Run) -> Self:
        result = cast(Self, cls.model_construct(run.result.model_fields_set, **dict(run.result)))
        result._kept_run = run
        return result

    @property
    def _run(self) -> Run:
        if self._kept_run is None:
            message = "This result was made from JSON, and lacks its feeder. Keep a result with pickle instead."
            raise FeederplanError.at((), message)
        return self._kept_run

    @property
    def feeder(self) -> Feeder:
        """The feeder that was studied, without the plan."""
        return self._run.inputs.feeder

    @property
    def profile(self) -> Profile | None:
        """The profile that it was studied with, if any."""
        return self._run.inputs.profile

    @property
    def job_id(self) -> str | None:
        """The job's id on the server. It is None for a job that ran in this process."""
        return self._run.job_id

    @property
    def headline(self) -> str:
        """The answer in words, as the report opens with it. The wording may change."""
        return showing.headline(self._run)

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this result has, with the main one first."""
        return list(showing.tables(self._run))

    @property
    def figures(self) -> list[str]:
        """The names of the figures that this result has, with the most telling first."""
        return showing.figure_names(self._run.subject)

    def table(self, name: str | None = None, *, period: str | int = "peak", year: int | None = None) -> pd.DataFrame:
        """Return one of `tables`, by default the main one, with the columns of the service's result.csv.

        Those of buses, branches and controls show one `period`. Ids are text. If the periods have times, the table
        "periods" is indexed by them, and in other tables a `time` follows each `period`. `year` is the year in which
        to put periods whose labels state none.
        """
        tables = showing.tables(self._run, _period(period))
        return as_frame(tables[showing.one_of(tables, name, "table")], self._run.calendar, year)

    def figure(self, name: str | None = None) -> Figure:
        """Return one of `figures`, by default the first. A notebook shows it, and its `save` writes SVG or PNG."""
        return showing.figure(self._run.subject, name)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain dicts and lists, as the HTTP API gives it."""
        return self.model_dump(mode="json")

    def save(self, path: FilePath, *, period: str | int = "peak", table: str | None = None) -> Path:
        """Write a file, whose ending says what it holds, and return its path.

        - .dss, .m, .pandapower.json, .json: the feeder with the plan, as it stands in `period`.
        - .xlsx: every table. .csv: the main table. With `table`, either holds that one.
        - .convergence.csv, .convergence.xlsx: the best objective after each iteration.
        - .html: the printable report.
        - .result.json, or the name result.json: the result itself.
        """

        def content(ending: str) -> bytes:
            if table is not None and ending not in (".csv", ".xlsx"):
                raise FeederplanError.at(("table",), "table is for a .csv or .xlsx file. Leave it out.")
            if period != "peak" and ending not in (".csv", ".xlsx", *FEEDER_ENDINGS):
                message = "period is for the feeder with the plan, or for its tables. Leave it out."
                raise FeederplanError.at(("period",), message)
            if ending == _OWN_JSON:
                return f"{self.model_dump_json(indent=2)}\n".encode()
            try:
                return showing.result_file(self._run, ending, _period(period), table)
            except FeederplanError as error:
                if ending != ".json" or error.faults[0].code != "no_plan":
                    raise
                message = f"{error} To save the result itself, end the name in {_OWN_JSON}."
                raise FeederplanError.at(("path",), message, "no_plan") from None

        return showing.save_by_ending(path, (*showing.RESULT_ENDINGS, _OWN_JSON), content)

    def __repr__(self) -> str:
        if self._kept_run is None:
            return super().__repr__()
        headline = textwrap.shorten(self.headline, _MOST_REPR_CHARACTERS, placeholder=" ...")
        return f"<{type(self).__name__} for {self.feeder.name!r}: {headline}>"

    __str__ = __repr__


def _period(period: str | int) -> str:
    return str(as_json(period, ("period",)))


class OptimizeResult(Result, plan.OptimizeResult):
    """The best plan found: its `generators`, its `outcome`, and the power flows `before` and `after` it."""


class EvaluateResult(Result, evaluate.EvaluateResult):
    """The judgement of a given plan: its `answer`, its `verdicts` by limit, and the `largest_passing` size."""


class HostingResult(Result, hosting.HostingResult):
    """The hosting capacity of each of the `buses`, in kW, with the limit that sets it."""


class EnvelopeResult(Result, envelope.EnvelopeResult):
    """The most that one bus may give and take in each period, in kW: its `exports` and `imports`."""


class CompareResult(Result, compare.CompareResult):
    """The runs of several `algorithms`, the rank `tests` between them, and the proven `optimum`."""


class TradeoffResult(Result, tradeoff.TradeoffResult):
    """The best plans `by_weight` of two objectives, and `by_units`, the number of units."""


class PowerFlow(flow.Flow):
    """A solved power flow. Its attributes are the fields that `POST /v1/feeders/{id}/power-flow` gives."""

    @property
    def tables(self) -> list[str]:
        """The names of its tables: those of buses and branches, of any phases and controls, and a summary."""
        return list(showing.flow_tables(self.to_dict()))

    def table(self, name: str | None = None) -> pd.DataFrame:
        """Return one of `tables`, by default that of the buses. Ids are text."""
        tables = showing.flow_tables(self.to_dict())
        return as_frame(tables[showing.one_of(tables, name, "table")])

    def to_dict(self) -> dict[str, Any]:
        """Return the power flow as plain dicts and lists, as the HTTP API gives it."""
        return self.model_dump(mode="json")

    def save(self, path: FilePath, *, table: str | None = None) -> Path:
        """Write the power flow as .json, its tables as .xlsx, or one `table` as .csv, and return the path."""

        def content(ending: str) -> bytes:
            if ending == ".json":
                return f"{self.model_dump_json(indent=2)}\n".encode()
            return showing.spreadsheet(showing.flow_tables(self.to_dict()), ending, table)

        return showing.save_by_ending(path, (".json", ".csv", ".xlsx"), content)
