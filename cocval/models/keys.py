"""What every model's section has, and what it is given to build from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from importlib import import_module
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field

from cocval.keys.roles import Assumption, DatedIfListed, require_roles
from cocval.keys.section import (
    BY_SHAPE,
    LIST,
    ONE,
    WHOLE,
    NotNegativeRate,
    OneOrList,
    Probability,
    Rate,
    Section,
    Text,
)
from cocval.models.model import Model, Segment
from cocval.models.registry import MODELS
from cocval.models.wrappers.linear import Inflated, Retained, Uplifted
from cocval.problems import Key, Notice, refusal
from cocval.tables.files import DataFiles

Observed = Annotated[
    Annotated[Literal["all", "payments"], ONE] | Annotated[list[Text], LIST],
    BY_SHAPE,
    Field(description="all, payments, or a list of the series seen beside the payments"),
]
_USUAL_INFLATION = 0.25


@dataclass(frozen=True)
class Context:
    """What a model's section may need from the rest of the model file."""

    files: DataFiles
    valuation_date: date | None
    discounted: bool
    mid_period: bool
    build_segment: Callable[[Any, "Context", Key], Segment]
    """A segment may be a model file of its own, which only the reader of model files can open."""
    sections: Mapping[str, Any] = field(default_factory=dict)
    """The file's sound sections, by key."""
    other_formulas: str = ""
    """The text of formulas outside the model that may name its variables."""

    def warn(self, code: str, message: str) -> None:
        self.files.notices.append(Notice(code, message))


class ModelSection(Section):
    """Each key declares its role: see `cocval.keys.roles`."""

    takes_formulas: ClassVar[bool] = False
    """Whether the rate may be a formula of its state."""
    share: Assumption[Annotated[Probability, Field(description="the part kept after quota-share reinsurance")]] = 1.0
    inflation: DatedIfListed[OneOrList[Rate] | None] = Field(
        default=None, description="beyond what the data hold: a yearly rate, or a list by year"
    )
    uplifts: Assumption[dict[str, NotNegativeRate] | None] = Field(
        default=None, max_length=20, description="named shares of every payment, such as {claims_handling: 4%}"
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        require_roles(cls)

    @classmethod
    def of_type(cls, name: str) -> type[Section] | None:
        return model_section(name) if cls is ModelSection and name in MODELS else super().of_type(name)

    def build(self, context: Context) -> Model:
        """The model without its wrappers, or an `InputError` whose keys start with "model"."""
        raise NotImplementedError

    def wrapped(self, context: Context) -> Model:
        """The model within its wrappers, in their order."""
        model = self.build(context)
        if self.inflation is not None:
            model = Inflated(model, self._inflation_rates(self.inflation, model, context))
        if self.uplifts:
            model = Uplifted(model, self.uplifts)
        return model if self.share == 1 else Retained(model, self.share)

    @staticmethod
    def _inflation_rates(given: float | list[float], model: Model, context: Context) -> list[float]:
        rates, years = (
            given if isinstance(given, list) else [given],
            -(-model.outline.periods // model.outline.periods_per_year),
        )
        if isinstance(given, list) and len(given) < years:
            message = f"the list has {len(given)} rates for a run-off of {years} years; give {years}, or one number"
            raise refusal(message, "model", "inflation")
        if abs(odd := max(rates, key=abs)) > _USUAL_INFLATION:
            context.warn("high_inflation", f"Inflation is {odd:.0%} a year. For {odd:g}%, write the % sign.")
        return rates


PeriodsPerYear: TypeAlias = Annotated[int, Field(ge=1, le=366, description="4 for quarters, 12 for months"), WHOLE]


class PeriodicSection(ModelSection):
    """A model whose periods need not be years."""

    periods_per_year: Assumption[PeriodsPerYear] = 1


def model_section(kind: str) -> type[ModelSection]:
    module, name = MODELS[kind].rsplit(".", 1)
    section: type[ModelSection] = getattr(import_module(f"cocval.models.{module}"), name)
    return section
