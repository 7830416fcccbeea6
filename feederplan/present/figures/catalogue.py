"""Which figures a subject has, and the one way to draw them."""

from importlib import import_module
from typing import Literal

from feederplan.present.figures.figure import Figure
from feederplan.present.presenters import PRESENTERS
from feederplan.present.subject import Subject

ImageFormat = Literal["svg", "png"]

FIGURE_NAMES = {figure.name for presenter in PRESENTERS.values() for figure in presenter.figures}
"""The names of all the figures that any job may have. A feeder's are among them."""


def figures_of(subject: Subject) -> list[str]:
    """Return the names of the subject's figures, the most telling first."""
    return [figure.name for figure in subject.figures]


def title_of(subject: Subject, name: str) -> str:
    """Return the title of one of the subject's figures."""
    return _named(subject, name).described(subject).title


def draw(subject: Subject, name: str, image_format: ImageFormat) -> bytes:
    """Draw one of the subject's figures, and return the image's file."""
    from feederplan.present.figures.canvas import drawing, image

    module, function = _named(subject, name).drawn_by.split(".")
    with drawing(name):
        figure = getattr(import_module(f"{__package__}.{module}"), function)(subject)
        return image(figure, title_of(subject, name), subject.feeder.name, image_format)


def _named(subject: Subject, name: str) -> Figure:
    return {figure.name: figure for figure in subject.presenter.figures}[name]
