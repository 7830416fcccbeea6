"""The registry of presenters, and the way from a subject or a result to its presentation.

Importing it loads neither NumPy nor Matplotlib, so that the command stays quick to start.
"""

from typing import TYPE_CHECKING, Any

from feederplan.present.presentation import Presentation
from feederplan.present.presenters.base import JobPresenter
from feederplan.present.presenters.compare import ComparePresenter
from feederplan.present.presenters.envelope import EnvelopePresenter
from feederplan.present.presenters.evaluate import EvaluatePresenter
from feederplan.present.presenters.hosting import HostingPresenter
from feederplan.present.presenters.optimize import OptimizePresenter
from feederplan.present.presenters.tradeoff import TradeoffPresenter
from feederplan.present.tables.records import Json

if TYPE_CHECKING:
    from feederplan.present.subject import Subject

_IN_ORDER: tuple[type[JobPresenter[Any]], ...] = (
    OptimizePresenter,
    EvaluatePresenter,
    HostingPresenter,
    EnvelopePresenter,
    TradeoffPresenter,
    ComparePresenter,
)
PRESENTERS = {presenter.kind: presenter for presenter in _IN_ORDER}
"""By kind of job, in the order in which a form offers them."""


def present(subject: "Subject", listings: bool = True) -> Presentation:
    """Return all that is shown of a feeder or a finished job.

    Without `listings`, it leaves out the tables that have a row for every bus or branch.
    """
    return subject.presenter.presentation(listings)


def presenter_of(result: Json) -> JobPresenter[Any]:
    """Return the presenter of a result as the API gives it. With no feeder, it has no figures and solves nothing."""
    presenter = PRESENTERS[result["kind"]]
    return presenter(presenter.result_type.model_validate(result))
