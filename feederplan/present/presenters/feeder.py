"""The presenters of what has no result: a feeder's own power flow, and a job that has not ended."""

from typing import TYPE_CHECKING

from feederplan.present.figures.figure import CONVERGENCE, DIAGRAM, PHASES, SENSITIVITY, TAPS, VOLTAGE
from feederplan.present.presentation import Downloads, Fact, Table
from feederplan.present.presenters.base import Presenter
from feederplan.present.tables import flows
from feederplan.present.tables.records import flow_sheets
from feederplan.present.wording.words import counted, fixed, joined, power

if TYPE_CHECKING:
    from feederplan.present.subject import Subject


class FeederPresenter(Presenter[None]):
    """Shows a feeder as it is, at its own load."""

    figures = DIAGRAM, VOLTAGE, PHASES, TAPS, SENSITIVITY
    subject: "Subject"

    def title(self) -> str:
        """Return the feeder's name."""
        return self.subject.feeder.name

    def about(self) -> str:
        """Return the feeder's description."""
        return self.subject.feeder.description

    def headline(self) -> str:
        """Give the feeder's size, load, loss and lowest voltage."""
        flow = self.subject.before
        buses = joined(counted(len(flow.buses), "bus"), self.subject.unsupplied)
        return (
            f"{buses}, load {power(flow.load_kw)} kW, loss {power(flow.loss_kw)} kW, "
            f"lowest voltage {fixed(flow.min_voltage_pu, 4)} pu"
        )

    def key_figures(self) -> list[Fact]:
        """Return the figures that sum up its power flow."""
        buses, *others = flows.key_figures(self.subject.before)
        return [buses.model_copy(update={"remark": self.subject.unsupplied}), *others]

    def listings(self) -> list[Table]:
        """Return its buses and branches."""
        return flows.listings(self.subject.before)

    def notes(self) -> list[str]:
        """Return what its import and the check of the feeder warn of."""
        return [*self.subject.feeder.warnings, *self.subject.network.warnings]

    def downloads(self) -> Downloads:
        """Offer the formats that can hold it."""
        return Downloads(formats=self.subject.export_formats())

    def sheets(self) -> dict[str, Table]:
        """Return the tables of its power flow."""
        return {table.name: table for table in flow_sheets(self.subject.before.model_dump(mode="json"))}


class UnfinishedPresenter(Presenter[None]):
    """Shows a job that has no result, of which there is at most the convergence so far."""

    figures = (CONVERGENCE,)

    def title(self) -> str:
        """Return a title that fits every kind of job."""
        return "A job without a result"

    def about(self) -> str:
        """Return nothing, as the request is not at hand."""
        return ""

    def headline(self) -> str:
        """Say that there is no answer."""
        return "The job has no result"

    def sheets(self) -> dict[str, Table]:
        """Return no tables."""
        return {}
