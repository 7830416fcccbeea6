"""A feeder and a profile as the Python API holds them: the document, and how it was read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from feederplan.formats.export.spreadsheets import Table
from feederplan.formats.reading import Reading
from feederplan.python import showing
from feederplan.python.files import FEEDER_ENDINGS
from feederplan.python.frames import Calendar, as_frame
from feederplan.python.showing import Figure, FilePath
from feederplan.solver.documents.faults import in_hours
from feederplan.solver.documents.feeder.document import Feeder as FeederDocument
from feederplan.solver.documents.profile import Profile as ProfileDocument


@dataclass(frozen=True, repr=False)
class Profile:
    """Load and weather over time, as `read_profile` returns it."""

    document: ProfileDocument
    """The values by series, with one entry for each period."""
    reading: Reading = field(default_factory=lambda: Reading(format="profile"))
    """How the files were read: what each column was taken for, what was assumed, and what was left out."""
    builtin_id: str | None = None
    """The name of a built-in profile. It is None for any other."""
    time_zone: object = None
    """The zone in which the times were given, in which tables show them too."""

    @property
    def name(self) -> str:
        """The name that reports give it."""
        return self.document.name

    @property
    def warnings(self) -> list[str]:
        """What looked wrong in the files, though they could be read."""
        return self.reading.warnings

    def table(self, *, year: int | None = None) -> pd.DataFrame:
        """Return a row for each period and a column for each series, indexed by time if the periods have times.

        `year` is the year in which to put periods whose labels state none.
        """
        hours, labels = self.document.hours, self.document.labels
        columns: dict[str, Sequence[object]] = {"period": range(len(hours)), "hours": hours, **self.document.series}
        columns |= {"labels": labels} if labels else {}
        columns |= {f"columns.{name}" if name in columns else name: v for name, v in self.document.columns.items()}
        frame = as_frame(Table(list(columns), zip(*columns.values(), strict=True)), self._calendar, year)
        if frame.index.name == "time":
            return frame.drop(columns=["period", "labels"])
        return frame.drop(columns="period").rename(columns={"labels": "label"})

    @property
    def _calendar(self) -> Calendar:
        return Calendar(self.document.hours, self.document.labels, self.time_zone)

    def __repr__(self) -> str:
        document = self.document
        series = list(document.series)
        if document.columns:
            series.append(f"named columns: {len(document.columns):,}")
        size = f"{len(document.hours):,} periods, {in_hours(sum(document.hours))} h"
        return f"<Profile {self.name!r}: {', '.join([size, *series])}>"


@dataclass(frozen=True, repr=False)
class Feeder:
    """A feeder that has passed every check, as `read_feeder` returns it.

    To change one, edit what `to_dict` gives and read that.
    """

    document: FeederDocument
    """Its buses, lines, loads and the rest, as `POST /v1/feeders` takes them."""
    reading: Reading = field(default_factory=lambda: Reading(format="feederplan"))
    """How the files were read: what each column was taken for, what was assumed, and what was left out."""
    warnings: list[str] = field(default_factory=list)
    """What looks wrong in the files or in the network, though it can be solved."""
    builtin_id: str | None = None
    """The name of a built-in feeder that was read without options. It is None for any other."""

    @property
    def name(self) -> str:
        """The name that figures and reports give it."""
        return self.document.name

    @property
    def buses(self) -> list[str]:
        """The ids of its buses, with any that have no supply, in the order that the document first names them."""
        return list(self.document.bus_kv())

    @property
    def profile(self) -> Profile | None:
        """The load shapes that came with its files, to give as a study's `profile`. It is None if there were none."""
        return Profile(self.document.profile) if self.document.profile else None

    @property
    def figures(self) -> list[str]:
        """The names of the figures of its base case, with the most telling first."""
        return showing.figure_names(showing.subject_of(self.document))

    def figure(self, name: str | None = None) -> Figure:
        """Return a figure of the base case, by default the one-line diagram."""
        return showing.figure(showing.subject_of(self.document), name)

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of the document as plain dicts and lists, which `read_feeder` takes back."""
        return self.document.model_dump(mode="json", exclude_none=True)

    def save(self, path: FilePath) -> Path:
        """Write the feeder as .json, .pandapower.json, .m (MATPOWER) or .dss (OpenDSS), and return the path."""
        return showing.save_by_ending(path, [*FEEDER_ENDINGS], lambda end: showing.feeder_file(self.document, end))

    def __repr__(self) -> str:
        document = self.document
        parts = [f"{len(self.buses):,} buses", f"{sum(load.p_kw for load in document.loads):,.1f} kW of load"]
        if document.profile:
            parts.append(f"its own profile of {document.profile_periods:,} periods")
        if self.warnings:
            parts.append(f"warnings: {len(self.warnings):,}")
        return f"<Feeder {self.name!r}: {', '.join(parts)}>"
