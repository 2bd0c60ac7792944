"""A selection as a model. The models of its uncertainty differ only in their views."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from cocval.arrays import Array
from cocval.exhibits import Exhibit
from cocval.models.claims.exhibits import development_exhibit, reserves_exhibit
from cocval.models.claims.mack import Linearised
from cocval.models.claims.selection import Selection
from cocval.models.model import Observe, Outline, Viewpoint
from cocval.models.payments import PaymentModel
from cocval.problems import Notice
from cocval.timeline import Timeline
from cocval.views import MarkovView, Revisions
from cocval.views.adapters import random_walk
from cocval.views.conditioning import variances_from_payments


@dataclass(frozen=True)
class ClaimsModel(PaymentModel):
    """A subclass adds `revisions` or `process`."""

    uncertainty: ClassVar[str]
    """Its name in the head of a report."""
    selection: Selection
    basis: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def linear(self) -> Linearised:
        return Linearised(self.selection)

    @cached_property
    def outline(self) -> Outline:
        triangle = self.selection.triangle
        origins, developments = triangle.cumulative.shape
        words = f"claims triangle, {origins} origins by {developments} development periods ({self.uncertainty})"
        return Outline(words, self.selection.periods, triangle.periods_per_year, basis=self.basis)

    def notices(self) -> list[Notice]:
        message = "The reserve is negative: the triangle falls as it develops. Check that it holds cumulative payments."
        negative = [Notice("negative_reserve", message)] if self.selection.reserve < 0 else []
        return self.selection.development.notices + negative

    def expected_payments(self, timeline: Timeline) -> Array:
        return np.asarray(self.selection.payments.sum(axis=0))

    def exhibits(self) -> Sequence[Exhibit]:
        return [development_exhibit(self.selection), reserves_exhibit(self.linear)]


class MackModel(ClaimsModel):
    uncertainty = "Mack"

    def revisions(self, timeline: Timeline, weights: Array, observe: Observe) -> Revisions:
        if observe == "all":
            variances = self.linear.variances(weights)
        else:
            variances = variances_from_payments(self.linear.payment_covariance() * np.outer(weights, weights))
        return Revisions(variances, "the chain ladder is linearised in its noise, and the noise is taken as normal")

    def markov_view(self, viewpoint: Viewpoint) -> MarkovView:
        return random_walk(self.gaussian_view(viewpoint))
