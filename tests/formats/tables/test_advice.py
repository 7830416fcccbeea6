"""A refusal's own example leads to the right feeder or to another cause: never to a wrong one, or in a circle."""

import re

import pytest

from feederplan.formats.reading import ImportOptions
from feederplan.solver.documents.faults import InputError
from tests.formats.tables.test_doubts import REFUSED, SETTLED
from tests.formats.uploads import EXPECTED, LOSS_KW, PITFALLS, pitfall, read, sample

_EXAMPLE = re.compile(rf"\b({'|'.join(ImportOptions.model_fields)})=(.+?)(?=\.(?:\s|$)|[,;] | or | if | \(|$)", re.M)


def _uploads():
    """Each with its right loss, if it has one. Each option is also left out in turn, to be asked for."""
    for folder, cases in ((sample, EXPECTED), (pitfall, PITFALLS)):
        for name, case in cases.items():
            right = pytest.approx(case["loss_kw"], rel=1e-4) if "loss_kw" in case else None
            right = LOSS_KW if name == "refuse-unmarked-ties" else right
            for absent in [None, *case["options"]]:
                options = {option: value for option, value in case["options"].items() if option != absent}
                yield pytest.param(folder(name), {"base_kv": None} | options, right, id=f"{name}, {absent}")
    for name, (files, options) in SETTLED.items():
        yield pytest.param(files, {"base_kv": None} if "base_kv" in options else {}, LOSS_KW, id=name)
    for name, (files, _) in REFUSED.items():
        yield pytest.param(files, {}, None, id=name)


def ends(files, options, earlier=()):
    """The losses that the examples lead to, one for each choice that is offered. None stands for a last refusal."""
    try:
        return [read(files, **options).base_case.loss_kw]
    except InputError as error:
        message, offered = str(error), {option for fault in error.faults for option in fault.options}
    assert message not in earlier
    examples = dict.fromkeys(_EXAMPLE.findall(message))
    assert {option for option, _ in examples} <= offered
    followed = (ends(files, options | {option: value}, (*earlier, message)) for option, value in examples)
    return [loss for losses in followed for loss in losses] or [None]


@pytest.mark.parametrize(("files", "options", "right"), list(_uploads()))
def test_following_the_example(files, options, right):
    try:
        read(files, **options)
    except InputError:
        losses = [loss for loss in ends(files, options) if loss is not None]
        assert not losses or (right is not None and right in losses)


@pytest.mark.parametrize("name", ["two loads to choose from", "two columns of numbers like buses"])
def test_a_choice_that_is_offered_reaches_the_right_feeder(name):
    assert LOSS_KW in [loss for loss in ends(SETTLED[name][0], {}) if loss is not None]
