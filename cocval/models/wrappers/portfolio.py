"""The model `portfolio`: segments whose same-year revisions are jointly normal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from cocval.arrays import Array
from cocval.economy.discount import DiscountSection
from cocval.economy.worth import CashFlow
from cocval.exhibits import Exhibit
from cocval.keys.matrices import Correlations, correlation_matrix
from cocval.keys.roles import Assumption, ByKey, Data, Role, SegmentFile
from cocval.keys.section import Items, Section, Text, one_of
from cocval.models.keys import Context, ModelSection, Observed, model_section
from cocval.models.model import Model, Outline, Segment, Viewpoint
from cocval.models.registry import MODELS
from cocval.problems import Problems, placing, refusal
from cocval.timeline import Timeline
from cocval.views import GaussianView, SegmentsView, Unavailable

MAX_SEGMENTS = 1000


@dataclass(frozen=True)
class PortfolioModel(Model):
    """Its periods are years."""

    segments: Sequence[Segment]
    correlation: Array

    @cached_property
    def outline(self) -> Outline:
        return Outline(
            f"portfolio of {len(self.segments)} segment{'s' * (len(self.segments) > 1)}",
            max(segment.timeline.reviews for segment in self.segments),
            holds_market_risk=any(segment.model.outline.holds_market_risk for segment in self.segments),
            is_wrapped=any(segment.model.outline.is_wrapped for segment in self.segments),
            segments=self.segments,
        )

    def cash_flows(self, timeline: Timeline) -> Sequence[CashFlow]:
        return [
            replace(flow, segment=segment.name, curve=segment.curve)
            for segment in self.segments
            for flow in segment.model.cash_flows(segment.timeline)
        ]

    def valued_exhibits(self, viewpoint: Viewpoint) -> Sequence[Exhibit]:
        return [
            replace(exhibit, segment=segment.name)
            for segment in self.segments
            for exhibit in segment.model.valued_exhibits(segment.viewpoint(viewpoint))
        ]

    def exhibits(self) -> Sequence[Exhibit]:
        return [replace(exhibit, segment=segment.name) for segment in self.segments for exhibit in _shown(segment)]

    def stress_cost(self, stress: str, viewpoint: Viewpoint) -> Array | None:
        costs = np.zeros((len(self.segments), self.outline.periods))
        for row, segment in zip(costs, self.segments, strict=True):
            if segment.model.outline.business.kind != "non_life":
                if (own := segment.model.stress_cost(stress, segment.viewpoint(viewpoint))) is None:
                    return None
                row[: len(own)] = own
        return costs

    def gaussian_view(self, viewpoint: Viewpoint) -> GaussianView:
        views = [self._view_of(index, viewpoint) for index in range(len(self.segments))]
        parts = list(zip(self.segments, views, strict=True))
        payments = np.array([self._by_year(segment, view.payments) for segment, view in parts])
        variances = np.array([self._by_year(segment, view.variances) for segment, view in parts])
        sds = np.sqrt(variances)
        covariances = sds * (self.correlation @ sds)
        total = np.maximum(covariances.sum(axis=0), 0)
        approximate = [segment.name for segment, view in parts if view.approximation]
        # Rough, as if the segments were skewed independently: it only decides on a warning.
        higher = [
            [self._by_year(s, row) for row in view.cumulants[1:]] for s, view in parts if view.cumulants is not None
        ]
        return GaussianView(
            total,
            f"the revisions of {', '.join(approximate)} are taken as normal" if approximate else None,
            np.vstack([total, np.sum(higher, axis=0)]) if higher else None,
            payments=payments.sum(axis=0),
            segments=SegmentsView(
                [s.name for s in self.segments],
                payments,
                variances,
                covariances,
                {segment.name: view.parts for segment, view in parts if view.parts},
            ),
        )

    def _view_of(self, index: int, viewpoint: Viewpoint) -> GaussianView:
        segment = self.segments[index]
        try:
            with placing(segment.place):
                return segment.model.gaussian_view(segment.viewpoint(viewpoint))
        except Unavailable as reason:
            message = f"a segment needs a Gaussian view, and {reason.reason}; value it on its own"
            raise refusal(message, "model", "segments", index) from None

    def _by_year(self, segment: Segment, by_period: Array) -> Array:
        return np.asarray(np.bincount(segment.timeline.paid_in, by_period, self.outline.periods), dtype=float)


def _shown(segment: Segment) -> Iterator[Exhibit]:
    outline = segment.model.outline
    yield Exhibit("basis", "Basis", facts={"model": outline.description, **outline.basis})
    yield from segment.model.exhibits()


if TYPE_CHECKING:
    SingleModel: TypeAlias = ModelSection
else:
    SingleModel = one_of("type", {kind: model_section(kind) for kind in MODELS if kind != "portfolio"})


class SegmentSection(Section):
    name: Data[Text]
    model: ByKey[SingleModel | None] = None
    file: SegmentFile[Text | None] = Field(default=None, description="a model file, in place of model")
    discount: Assumption[DiscountSection | None] = None
    observe: Assumption[Observed | None] = None

    @model_validator(mode="after")
    def _one_model(self) -> "SegmentSection":
        if (self.model is None) == (self.file is None):
            raise ValueError("a segment has either a model or the file of one; give one of the two")
        return self


class PortfolioSection(ModelSection):
    type: Literal["portfolio"]
    segments: ByKey[Items[SegmentSection]] = Field(
        max_length=MAX_SEGMENTS, description="a list, each with a name and a model or file"
    )
    correlation: Annotated[Correlations, Role("assumption", matrix_of="segments")] = Field(
        default=0.0, description="of same-year revisions: a matrix, or one number"
    )

    def build(self, context: Context) -> Model:
        problems, segments = Problems(), []
        for index, section in enumerate(self.segments):
            key = ("model", "segments", index)
            if any(section.name == other.name for other in self.segments[:index]):
                problems.add(f"{section.name} names an earlier segment too; choose another name", *key, "name")
            with problems.gathering():
                segments.append(context.build_segment(section, context, key))
        with problems.gathering():
            correlation = correlation_matrix(self.correlation, len(self.segments), ("model", "correlation"))
        problems.raise_any()
        self._warn_if_discount_unused(segments, context)
        return PortfolioModel(segments, correlation)

    @staticmethod
    def _warn_if_discount_unused(segments: list[Segment], context: Context) -> None:
        discount = context.sections.get("discount")
        if discount and all(DiscountSection.names_curve(segment.keys["discount"]) for segment in segments):
            # The regimes discount by the portfolio's curve.
            idle = ["curve"] * (discount.has_curve and not context.sections.get("regimes"))
            if idle := idle + ["timing"] * bool(discount.timing):
                message = f"Every segment has its own curve, so the portfolio's {' and '.join(idle)} moves no amount."
                context.warn("unused_setting", message)
