"""A model written in Python, which reaches the checks as a section like any other."""

from typing import Annotated, Any, Literal

from pydantic import Field

from cocval.keys.section import WHOLE, Horizon, Number
from cocval.models.keys import Context, PeriodicSection
from cocval.models.model import Model
from cocval.models.python import PythonModel
from cocval.views import MAX_STATE_VARIABLES


class PythonSection(PeriodicSection):
    takes_formulas = True
    type: Literal["python"]
    horizon: Horizon
    start: Annotated[dict[str, Number], Field(max_length=MAX_STATE_VARIABLES, description="the state at time 0")]
    shocks: Annotated[int, Field(ge=0, description="the number of shocks in each period"), WHOLE]
    source: Annotated[Any, Field(exclude=True)]

    def build(self, context: Context) -> Model:
        return PythonModel(self.source)


def is_python_model(model: object) -> bool:
    return callable(getattr(model, "step", None))


def as_section(model: object) -> dict[str, Any]:
    """What the object says of itself, for `PythonSection` to check."""
    members = {
        key: getattr(model, key) for key in ("horizon", "start", "shocks", "periods_per_year") if hasattr(model, key)
    }
    return {"type": "python", **members, "source": model}
