"""The `report` section of params.yaml."""

from typing import Annotated

from pydantic import ConfigDict, Field, StringConstraints

from sdrht.support.schema import Name, Section

Title = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=40)]


class Report(Section):
    """With no `methods`, all are shown. Differences are taken from the method `against`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    methods: Annotated[list[Name], Field(min_length=1)] | None = None
    names: dict[Name, Title] = Field(default_factory=dict)
    against: Name | None = None
