"""The spec of the ``inar`` family."""

from typing import Annotated, Literal

from pydantic import Field

from inar_engine._core.process import Spec


class InarSpec(Spec):
    """Each count is the survivors of earlier counts plus new arrivals."""

    family: Literal["inar"] = "inar"
    innovation: Literal["poisson"] = "poisson"
    order: Literal[1] = 1
    method: Literal["cml"] = "cml"
    season_length: (
        Annotated[list[Annotated[float, Field(ge=2, le=1e7)]], Field(max_length=4)] | None
    ) = None
