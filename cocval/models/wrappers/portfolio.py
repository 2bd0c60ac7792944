"""Segments whose same-year revisions are jointly normal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cocval.arrays import Array
from cocval.models.model import Model, Observe
from cocval.problems import Notice
from cocval.timeline import Timeline
from cocval.views import GaussianView, SegmentsView


@dataclass(frozen=True)
class Segment:
    """A model with its own yearly timeline and filtration, and its Gaussian view on them."""

    name: str
    model: Model
    timeline: Timeline
    view: GaussianView
    share: float
    discount: str | None
    """In words, where it states any of its own."""
    has_own_curve: bool


@dataclass(frozen=True)
class PortfolioModel(Model):
    """Its periods are years. Each segment is discounted already, by its own curve or by the portfolio's."""

    segments: Sequence[Segment]
    correlation: Array

    @cached_property
    def _years(self) -> int:
        return max(segment.timeline.reviews for segment in self.segments)

    @property
    def periods(self) -> int:
        return self._years

    def describe(self) -> str:
        return f"portfolio of {len(self.segments)} segment{'s' * (len(self.segments) > 1)}"

    def notices(self) -> list[Notice]:
        return [replace(n, message=f"{s.name}: {n.message}") for s in self.segments for n in s.model.notices()]

    def own_discounts(self) -> dict[str, str]:
        return {segment.name: segment.discount for segment in self.segments if segment.discount}

    def discounts_apart(self, timeline: Timeline) -> bool:
        return any(not np.array_equal(segment.timeline.curve.spot, timeline.curve.spot) for segment in self.segments)

    def rate_sensitivity(self, timeline: Timeline, payments: Array) -> float:
        return sum(s.share * s.model.rate_sensitivity(s.timeline, s.view.payments) for s in self.segments)

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        payments = np.array([self._by_year(s, s.view.payments, 1) for s in self.segments])
        variances = np.array([self._by_year(s, s.view.variances, 2) for s in self.segments])
        sds = np.sqrt(variances)
        covariances = sds * (self.correlation @ sds)
        total = np.maximum(covariances.sum(axis=0), 0)
        approximate = [s for s in self.segments if s.view.approximation]
        return GaussianView(
            payments.sum(axis=0),
            total,
            f"the revisions of {', '.join(s.name for s in approximate)} are taken as normal" if approximate else None,
            self._cumulants(total),
            segments=SegmentsView([s.name for s in self.segments], payments, variances, covariances),
        )

    def _cumulants(self, variances: Array) -> Array | None:
        """Rough, as if the segments were skewed independently: it only decides on a warning."""
        higher = [
            [self._by_year(s, s.view.cumulants[power - 2], power) for power in (3, 4)]
            for s in self.segments
            if s.view.cumulants is not None
        ]
        return np.vstack([variances, np.sum(higher, axis=0)]) if higher else None

    def _by_year(self, segment: Segment, by_period: Array, power: int) -> Array:
        yearly = segment.share**power * segment.timeline.sum_paid(by_period)
        return np.pad(yearly, (0, self._years - len(yearly)))
