"""Cumulative payments that follow a Brownian motion with drift."""

import math
from dataclasses import dataclass

from cocval.models.model import Model, Observe
from cocval.timeline import Timeline
from cocval.views import GaussianView


@dataclass(frozen=True)
class BrownianModel(Model):
    """In years and amounts a year. Each step's increment falls due at its end."""

    horizon: float
    drift: float
    volatility: float

    @property
    def periods(self) -> int:
        return math.ceil(self.horizon)

    @property
    def divisible_horizon(self) -> float:
        return self.horizon

    def describe(self) -> str:
        return "Brownian payments"

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        lengths, factors = timeline.period_ends - timeline.period_starts, timeline.payment_factors
        return GaussianView(factors * self.drift * lengths, (factors * self.volatility) ** 2 * lengths)
