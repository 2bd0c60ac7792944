"""The models `uncertainty: gamma` and `uncertainty: calibrated`: two laws for a chain ladder that is re-reserved."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from cocval.arrays import Array
from cocval.frozen import frozen
from cocval.laws.unit_gamma import unit_gamma
from cocval.models.claims.model import ClaimsModel
from cocval.models.claims.notices import too_skewed
from cocval.models.claims.rereserving import ReReserving, Surprises
from cocval.models.model import Observe, Viewpoint, require_full_observation
from cocval.problems import Notice, first_few, refusal
from cocval.timeline import Timeline
from cocval.views import GuidedView, MarkovView, Revisions, Unavailable


class GammaSurprises:
    """The Bayesian gamma chain ladder: R = (G1 p) / (G2 v), for gamma variables of shapes 1 / p and 1 + 1 / v."""

    shared_shocks, cell_shocks = 0, 2

    def widening(self, shared: Array) -> Array:
        return np.ones(())

    def draw(
        self, process: Array, estimation: Array, widening: Array, own: Array, shared: Array
    ) -> tuple[Array, Array]:
        shrinkage = 1 / (1 + estimation)
        surprise = shrinkage * unit_gamma(process, own[0]) / unit_gamma(estimation * shrinkage, -own[1])
        return surprise, surprise

    def has_variance(self, estimation: Array) -> bool:
        return bool(np.all(estimation < 1))


class CalibratedSurprises:
    """Lognormal link ratios whose spread is itself uncertain, with a calendar effect that moves a whole diagonal.

    The constants were chosen on the CAS loss reserve database: see docs/uncertainty.md.
    """

    width = 1.3
    """The median of the true sigma over the estimate."""
    doubt = 0.55
    """The sd of its logarithm. One draw serves every link ratio of a year."""
    calendar = 0.15
    """The variance of the calendar effect, over that of a link ratio's own noise, in logarithms."""
    shared_shocks, cell_shocks = 2, 1

    def widening(self, shared: Array) -> Array:
        return np.asarray(np.exp(2 * self.doubt * (shared[0] - self.doubt)))

    def draw(
        self, process: Array, estimation: Array, widening: Array, own: Array, shared: Array
    ) -> tuple[Array, Array]:
        variance = np.log1p((process + estimation) * widening * (self.width * np.exp(self.doubt**2)) ** 2)
        sd = np.sqrt(variance)
        learnt = np.exp(sd * (own[0] - sd / 2))
        sd *= self.calendar**0.5
        return learnt, learnt * np.exp(sd * (shared[1] - sd / 2))

    def has_variance(self, estimation: Array) -> bool:
        return True


@frozen
class ReReservedModel(ClaimsModel):
    surprises: ClassVar[Surprises]

    def __post_init__(self) -> None:
        selection = self.selection
        ahead = (selection.period_of >= 0).any(axis=0)
        if (falling := np.flatnonzero(ahead & (selection.development.factors <= 0))).size:
            labels = first_few([selection.triangle.developments[column] for column in falling])
            raise refusal(
                f"the {self.uncertainty} model needs factors above zero, and that from development {labels} is not; "
                "set it under factors, or use uncertainty: mack",
                "model",
                "uncertainty",
            )
        if (cover := selection.unearned) and cover.sd and not cover.ultimate:
            message = f"under the {self.uncertainty} model an ultimate of 0 has no spread; give a premium, or write 0"
            raise refusal(message, "model", "unearned", "sd")

    def notices(self) -> list[Notice]:
        return [*super().notices(), *too_skewed(self.linear)]

    def revisions(self, timeline: Timeline, weights: Array, observe: Observe) -> Revisions:
        reason = f"the {self.uncertainty} model has no Gaussian form (in a portfolio, join it by `dependence`)"
        raise Unavailable(reason, "model", "uncertainty")

    def markov_view(self, viewpoint: Viewpoint) -> MarkovView:
        return self.guided_view(viewpoint).markov

    def guided_view(self, viewpoint: Viewpoint) -> GuidedView:
        require_full_observation(viewpoint.observe)
        weights = viewpoint.worth.due(viewpoint.timeline)
        view = ReReserving(self.selection, self.surprises, weights).guided_view()
        return replace(view, markov=replace(view.markov, parts=self.linear_revisions(weights, "all").parts))


class GammaModel(ReReservedModel):
    uncertainty = "gamma"
    surprises = GammaSurprises()


class CalibratedModel(ReReservedModel):
    uncertainty = "calibrated"
    surprises = CalibratedSurprises()
