"""Simulated run-offs from the user's own engine, taken as normal with the sample's mean and covariance."""

from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array
from cocval.models.model import Model, Observe
from cocval.problems import Notice
from cocval.timeline import Timeline
from cocval.views import GaussianView
from cocval.views.conditioning import learning_order

_SCENARIOS_A_PERIOD = 20
_LEAST_SCENARIOS = 200


@dataclass(frozen=True)
class ScenarioModel(Model):
    """The scenarios hold nothing but payments, so `observe` makes no difference."""

    payments: Array
    """Indexed [scenario, period], undiscounted."""

    @property
    def periods(self) -> int:
        return int(self.payments.shape[1])

    def describe(self) -> str:
        return f"{len(self.payments):,} simulated run-offs"

    def notices(self) -> list[Notice]:
        count, wanted = len(self.payments), max(_SCENARIOS_A_PERIOD * self.periods, _LEAST_SCENARIOS)
        if count >= wanted:
            return []
        message = (
            f"{count:,} scenarios are few for {self.periods} periods. Each sd is uncertain by "
            f"{(2 * count) ** -0.5:.0%} or more, and chance correlations make late payments look known early. "
            f"Give at least {wanted:,}."
        )
        return [Notice("few_scenarios", message)]

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        count, means = len(self.payments), self.payments.mean(axis=0)
        deviations = np.where(np.ptp(self.payments, axis=0) > 0, self.payments - means, 0) * timeline.payment_factors
        # Each scenario acts as one shock, so each direction of news holds the scenarios' own revisions.
        news, periods = learning_order(deviations.T, np.arange(self.periods))
        revisions = news * (news @ deviations.sum(axis=1))[:, None]
        second, third, fourth = (np.bincount(periods, (revisions**p).mean(axis=1), self.periods) for p in (2, 3, 4))
        excess = fourth - 3 * second**2
        # A normal sample has some skewness and kurtosis by chance; only what exceeds three standard errors counts.
        third = np.where(np.abs(third) > 3 * np.sqrt(6 / count) * second**1.5, third, 0)
        excess = np.where(np.abs(excess) > 3 * np.sqrt(24 / count) * second**2, excess, 0)
        return GaussianView(
            timeline.payment_factors * means,
            second * count / (count - 1),
            "the scenarios are taken as normal, with their sample mean and covariance",
            np.array([second, third, excess]),
        )
