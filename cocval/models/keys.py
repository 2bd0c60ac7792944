"""What every model's section has, and what it is given to build from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any, ClassVar, TypeAlias

from pydantic import (
    Field,
)

from cocval.keys.section import WHOLE, Probability, Section
from cocval.models.model import Model
from cocval.tables.files import DataFiles


@dataclass(frozen=True)
class Context:
    """What a model's section may need from the rest of the model file."""

    files: DataFiles
    valuation_date: date | None
    discounted: bool
    mid_period: bool
    sections: Mapping[str, Any] = field(default_factory=dict)
    """The file's sound sections, by key."""
    other_formulas: str = ""
    """The text of formulas outside the model that may name its variables."""


class ModelSection(Section):
    takes_formulas: ClassVar[bool] = False
    """Whether the rate may be a formula of its state."""
    share: Annotated[Probability, Field(description="the part kept after quota-share reinsurance")] = 1.0

    def build(self, context: Context) -> Model:
        """The model, or an `InputError` whose keys start with "model"."""
        raise NotImplementedError

    def periods_a_year(self, model: Model) -> int:
        return 1


PeriodsPerYear: TypeAlias = Annotated[int, Field(ge=1, le=366, description="4 for quarters, 12 for months"), WHOLE]


class PeriodicSection(ModelSection):
    """A model whose periods need not be years."""

    periods_per_year: PeriodsPerYear = 1

    def periods_a_year(self, model: Model) -> int:
        return self.periods_per_year
