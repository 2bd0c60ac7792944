"""The model `portfolio`."""

from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from pydantic import Field, model_validator

from cocval.economy.discount import DiscountSection
from cocval.keys.matrices import Correlations, correlation_matrix
from cocval.keys.section import Items, Section, Text
from cocval.modelfile.filtration import Observed
from cocval.models.keys import Context, ModelSection
from cocval.models.model import Model
from cocval.models.registry import MODELS, any_model
from cocval.models.wrappers.portfolio import PortfolioModel, Segment
from cocval.problems import Notice, Problems

MAX_SEGMENTS = 1000

if TYPE_CHECKING:
    SingleModel: TypeAlias = ModelSection
else:
    SingleModel = any_model(kind for kind in MODELS if kind != "portfolio")


class SegmentSection(Section):
    name: Text
    model: SingleModel | None = None
    file: Annotated[Text | None, Field(description="a model file, in place of model")] = None
    discount: DiscountSection | None = None
    observe: Observed | None = None

    @model_validator(mode="after")
    def _one_model(self) -> "SegmentSection":
        if (self.model is None) == (self.file is None):
            raise ValueError("a segment has either a model or the file of one; give one of the two")
        return self


class PortfolioSection(ModelSection):
    type: Literal["portfolio"]
    segments: Annotated[
        Items[SegmentSection],
        Field(max_length=MAX_SEGMENTS, description="a list, each with a name and a model or file"),
    ]
    correlation: Annotated[Correlations, Field(description="of same-year revisions: a matrix, or one number")] = 0.0

    def build(self, context: Context) -> Model:
        # A segment's file is checked like any model file, which in turn needs this section.
        from cocval.modelfile.segments import build_segment

        problems, segments = Problems(), []
        for index, section in enumerate(self.segments):
            key = ("model", "segments", index)
            if any(section.name == other.name for other in self.segments[:index]):
                problems.add(f"{section.name} names an earlier segment too; choose another name", *key, "name")
            with problems.gathering():
                segments.append(build_segment(section, context, key))
        with problems.gathering():
            correlation = correlation_matrix(self.correlation, len(self.segments), ("model", "correlation"))
        problems.raise_any()
        self._warn_if_discount_unused(segments, context)
        return PortfolioModel(segments, correlation)

    @staticmethod
    def _warn_if_discount_unused(segments: list[Segment], context: Context) -> None:
        discount = context.sections.get("discount")
        if discount and all(segment.has_own_curve for segment in segments):
            # The regimes discount by the portfolio's curve.
            idle = ["curve"] * (discount.has_curve and not context.sections.get("regimes"))
            if idle := idle + ["timing"] * bool(discount.timing):
                message = f"Every segment has its own curve, so the portfolio's {' and '.join(idle)} moves no amount."
                context.files.notices.append(Notice("unused_setting", message))
