"""The user's own projection of payments and capital."""

from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array, remaining
from cocval.laws.normal import normal_quantile
from cocval.models.model import Model, Observe
from cocval.problems import refusal
from cocval.timeline import Timeline
from cocval.views import GaussianView


@dataclass(frozen=True)
class RunoffModel(Model):
    payments: Array
    """By year, undiscounted."""
    scr: Array
    """At times 0, 1, ... in money of that time; or at time 0 alone, to run off with the best estimate."""

    @property
    def periods(self) -> int:
        return len(self.payments)

    def describe(self) -> str:
        return "own projection" + (", with the opening SCR run off in proportion" if self.is_proportional else "")

    @property
    def is_proportional(self) -> bool:
        return len(self.scr) < self.periods

    def own_capital(self, timeline: Timeline) -> Array:
        if not self.is_proportional:
            return self.scr * timeline.curve.factors(timeline.period_starts)
        # EIOPA's method 2, in present values.
        left = remaining(timeline.payment_factors * self.payments)
        if left[0] <= 0 or left.min() < 0:
            message = (
                "one opening SCR runs off with the best estimate, which is not positive here; give the SCR by year"
            )
            raise refusal(message, "model", "scr")
        return np.asarray(self.scr[0] * left / left[0])

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        sds = self.own_capital(timeline) / normal_quantile(0.995)
        approximation = "each SCR is read as the 99.5% VaR of a normal revision"
        return GaussianView(timeline.payment_factors * self.payments, sds**2, approximation)
