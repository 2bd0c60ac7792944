"""The model `portfolio`: segments whose same-year revisions are jointly normal, or are joined by a copula."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from cocval.arrays import Array
from cocval.economy.discount import DiscountSection
from cocval.economy.worth import CashFlow
from cocval.exhibits import Column, Exhibit
from cocval.frozen import frozen
from cocval.keys.matrices import Correlations, correlation_matrix
from cocval.keys.roles import Assumption, ByKey, Data, Role, SegmentFile
from cocval.keys.section import Items, Number, Section, Text, within
from cocval.laws.copula import Copula
from cocval.models.keys import Context, ModelSection, Observed, any_model
from cocval.models.model import KEEPING_LAWS, JointView, Model, Outline, PortfolioSegment, Viewpoint
from cocval.problems import Key, Problems, placing, refusal
from cocval.timeline import SAME_TIME, TYPED_TIME, Timeline
from cocval.views import GaussianView, SegmentsView, Unavailable

MAX_SEGMENTS = 1000
_MOST_IN_MATRIX = 30
"""The correlations of more segments are only among the inputs."""


@frozen
class PortfolioModel(Model):
    """It takes the segments' revisions as jointly normal. Its periods are years."""

    segments: Sequence[PortfolioSegment]
    copula: Copula

    @cached_property
    def outline(self) -> Outline:
        return Outline(
            f"portfolio of {len(self.segments)} segment{'s' * (len(self.segments) > 1)}",
            max(segment.timeline.reviews for segment in self.segments),
            holds_market_risk=any(segment.model.outline.holds_market_risk for segment in self.segments),
            is_wrapped=any(segment.model.outline.is_wrapped for segment in self.segments),
            segments=self.segments,
            basis={"correlation": self._correlation_in_words()} if len(self.segments) > 1 else {},
        )

    def _correlation_in_words(self) -> str:
        pairs = self.copula.correlation[np.triu_indices(len(self.segments), 1)]
        low, high = pairs.min(), pairs.max()
        return (f"{low:g}" if low == high else f"from {low:g} to {high:g}") + ", between the segments' revisions"

    def cash_flows(self, timeline: Timeline) -> Sequence[CashFlow]:
        return [
            replace(flow, segment=segment.name, curve=segment.curve)
            for segment in self._reviewed(timeline)
            for flow in segment.model.cash_flows(segment.timeline)
        ]

    def valued_exhibits(self, viewpoint: Viewpoint) -> Sequence[Exhibit]:
        return [
            replace(exhibit, segment=segment.name)
            for segment in self.segments
            for exhibit in segment.model.valued_exhibits(segment.viewpoint(viewpoint))
        ]

    def mack_variances(self, viewpoint: Viewpoint) -> Mapping[str | None, Array]:
        timeline, found = viewpoint.timeline, dict[str | None, Array]()
        for segment in self.segments:
            for own in segment.model.mack_variances(segment.viewpoint(viewpoint)).values():
                periods = timeline.period_of(segment.timeline.period_ends)
                found[segment.name] = np.bincount(periods, own, len(timeline.period_ends)).astype(float)
        return found

    def exhibits(self) -> Sequence[Exhibit]:
        own = [replace(exhibit, segment=segment.name) for segment in self.segments for exhibit in _shown(segment)]
        if not 2 < len(self.segments) <= _MOST_IN_MATRIX:
            return own
        names = [segment.name for segment in self.segments]
        columns = [
            Column(name, name, "percentage", row)
            for name, row in zip(names, self.copula.correlation.tolist(), strict=True)
        ]
        columns.insert(0, Column("", "Segment", "text", names))
        return [Exhibit("correlations", "Correlations", columns, is_basis=True), *own]

    def stress_cost(self, stress: str, viewpoint: Viewpoint) -> Array | None:
        costs = np.zeros((len(self.segments), self.outline.periods))
        for row, segment in zip(costs, self.segments, strict=True):
            if segment.model.outline.business.kind != "non_life":
                if (own := segment.model.stress_cost(stress, segment.viewpoint(viewpoint))) is None:
                    return None
                row[: len(own)] = own
        return costs

    def gaussian_view(self, viewpoint: Viewpoint) -> GaussianView:
        periods = len(viewpoint.timeline.period_ends)

        def by_period(segment: PortfolioSegment, own: Array) -> Array:
            return np.asarray(np.bincount(segment.timeline.paid_in, own, periods), dtype=float)

        parts = [
            (segment, self._view_of(index, segment, viewpoint))
            for index, segment in enumerate(self._reviewed(viewpoint.timeline))
        ]
        payments = np.array([by_period(segment, view.payments) for segment, view in parts])
        variances = np.array([by_period(segment, view.variances) for segment, view in parts])
        covariances = self.copula.covariances(np.sqrt(variances))
        total = np.maximum(covariances.sum(axis=0), 0)
        approximate = [segment.name for segment, view in parts if view.approximation]
        # Rough, as if the segments were skewed independently: it only decides on a warning.
        higher = [[by_period(s, row) for row in view.cumulants[1:]] for s, view in parts if view.cumulants is not None]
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

    def _reviewed(self, timeline: Timeline) -> Sequence[PortfolioSegment]:
        """The segments, each with a review for each of the portfolio's periods until it has run off."""
        return self.segments

    def _view_of(self, index: int, segment: PortfolioSegment, viewpoint: Viewpoint) -> GaussianView:
        try:
            with placing(segment.place):
                return segment.model.gaussian_view(segment.viewpoint(viewpoint))
        except Unavailable as reason:
            if self.outline.copula:
                raise Unavailable(f"in {segment.name}, {reason.reason}") from None
            message = f"a segment needs a Gaussian view, and {reason.reason}; {KEEPING_LAWS}"
            raise refusal(message, "model", "segments", index) from None


class JoinedModel(PortfolioModel):
    """Each segment's revision keeps its own law. The portfolio's periods are the steps between its reviews."""

    @cached_property
    def outline(self) -> Outline:
        horizon = max(float(segment.timeline.period_ends[-1]) for segment in self.segments)
        outline = super().outline
        basis = {"dependence": self.copula.describe(), **outline.basis}
        return replace(outline, divisible_horizon=horizon, basis=basis, copula=self.copula)

    def joint_view(self, viewpoint: Viewpoint) -> JointView:
        segments = self._reviewed(viewpoint.timeline)
        return JointView([(segment, segment.viewpoint(viewpoint)) for segment in segments], self.copula)

    def gaussian_view(self, viewpoint: Viewpoint) -> GaussianView:
        if self.copula.df is not None and len(self.segments) > 1:
            raise Unavailable("it needs the Gaussian copula", "model", "dependence", "copula")
        return super().gaussian_view(viewpoint)

    def _reviewed(self, timeline: Timeline) -> Sequence[PortfolioSegment]:
        return [replace(segment, timeline=_following(timeline, segment)) for segment in self.segments]


def _following(portfolio: Timeline, segment: PortfolioSegment) -> Timeline:
    """The segment's periods, with the portfolio's reviews."""
    outline, ends = segment.model.outline, segment.timeline.period_ends
    slack = SAME_TIME if outline.divisible_horizon else TYPED_TIME / outline.periods_per_year
    count = np.count_nonzero(portfolio.review_times < ends[-1] - slack)
    times = portfolio.review_times[:count]
    if outline.divisible_horizon:
        ends = np.append(times[1:], ends[-1])
        if portfolio.continuous and segment.timeline.mid_period:
            message = f"in continuous time each payment is discounted from its own moment; drop {segment.name}'s timing"
            raise refusal(message, "filtration", "reviews_per_year")
    else:
        times, typed = np.rint(times * outline.periods_per_year) / outline.periods_per_year, times
        if portfolio.continuous or np.any(np.abs(times - typed) > slack) or np.any(np.diff(times) == 0):
            message = (
                f"{segment.name} says nothing of the time within its periods, so capital cannot be reviewed there; "
                "review at the ends of every segment's periods"
            )
            raise refusal(message, "filtration")
    return Timeline(ends, times, portfolio.review_lengths[:count], segment.timeline.mid_period, 0, portfolio.continuous)


def _shown(segment: PortfolioSegment) -> Iterator[Exhibit]:
    outline = segment.model.outline
    yield Exhibit("basis", "Basis", facts={"model": outline.description, **outline.basis}, is_basis=True)
    yield from segment.model.exhibits()


class SegmentSection(Section):
    name: Data[Text]
    model: ByKey[Annotated[ModelSection, any_model(is_segment=True)] | None] = None
    file: SegmentFile[Text | None] = Field(default=None, description="a model file, in place of model")
    discount: Assumption[DiscountSection | None] = None
    observe: Assumption[Observed | None] = None

    @model_validator(mode="after")
    def _one_model(self) -> "SegmentSection":
        if (self.model is None) == (self.file is None):
            raise ValueError("a segment has either a model or the file of one; give one of the two")
        return self


class DependenceSection(Section):
    copula: Literal["gaussian", "student_t"] = "gaussian"
    correlation: Correlations = Field(description="the copula's: a matrix, or one number for all pairs")
    df: Annotated[Number, within(1, 1000)] | None = Field(default=None, description="student_t: degrees of freedom")

    @model_validator(mode="after")
    def _df_with_student(self) -> "DependenceSection":
        if self.copula == "student_t" and self.df is None:
            raise ValueError("Student's copula needs its degrees of freedom; add df, such as df: 4")
        if self.copula == "gaussian" and self.df is not None:
            raise ValueError("the Gaussian copula has no degrees of freedom; remove df, or write copula: student_t")
        return self


class PortfolioSection(ModelSection):
    type: Literal["portfolio"]
    segments: ByKey[Items[SegmentSection]] = Field(
        max_length=MAX_SEGMENTS, description="a list, each with a name and a model or file"
    )
    correlation: Annotated[Correlations | None, Role("assumption", matrix_of="segments")] = Field(
        default=None, description="of same-year revisions, taken as normal: a matrix, or one number; 0 if not given"
    )

    dependence: Annotated[DependenceSection | None, Role("assumption", matrix_of="segments")] = Field(
        default=None, description="in place of correlation: a copula, under which each segment keeps its own law"
    )

    def filled_in(self) -> dict[str, Any]:
        return {} if self.dependence else {"correlation": 0.0}

    def build(self, context: Context) -> Model:
        problems, segments = Problems(), []
        for index, section in enumerate(self.segments):
            key: Key = ("model", "segments", index)
            if any(section.name == other.name for other in self.segments[:index]):
                problems.add(f"{section.name} names an earlier segment too; choose another name", *key, "name")
            with problems.gathering():
                segments.append(context.build_segment(section, context, key))
        joined = self.dependence
        if joined and self.correlation is not None:
            problems.add(
                "this cannot go with dependence, which has its own correlation; keep one", "model", "correlation"
            )
        with problems.gathering():
            key = ("model", "dependence", "correlation") if joined else ("model", "correlation")
            correlation = correlation_matrix((joined or self).correlation or 0.0, len(self.segments), key)
        problems.raise_any()
        self._warn_if_discount_unused(segments, context)
        if joined:
            return JoinedModel(segments, Copula(correlation, joined.df))
        return PortfolioModel(segments, Copula(correlation))

    @staticmethod
    def _warn_if_discount_unused(segments: list[PortfolioSegment], context: Context) -> None:
        discount = context.sections.get("discount")
        if discount and all(DiscountSection.names_curve(segment.keys["discount"]) for segment in segments):
            # The regimes discount by the portfolio's curve.
            idle = ["curve"] * (discount.has_curve and not context.sections.get("regimes"))
            if discount.timing and all(segment.model.outline.usual_timing == "end" for segment in segments):
                idle.append("timing")
            if idle:
                message = f"Every segment has its own curve, so the portfolio's {' and '.join(idle)} moves no amount."
                context.files.warn("unused_setting", message)
