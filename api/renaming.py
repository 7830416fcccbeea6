"""The body of the routes that rename a feeder, a profile or a job."""

from typing import Annotated

from fastapi import Body

from feederplan.solver.documents.base import Input, Name


class NewName(Input):
    """The one thing that can change once a feeder, a profile or a job is stored."""

    name: Name


Renaming = Annotated[NewName, Body(openapi_examples={"name": {"value": {"name": "Mill Lane, winter peak"}}})]
