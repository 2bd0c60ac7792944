"""First-order autoregressive payments: X_t = a_t X_{t-1} + Z_t, with independent innovations of any law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array
from cocval.laws.distribution import Distribution
from cocval.laws.normal import Normal
from cocval.models.model import Model, Observe
from cocval.timeline import Timeline
from cocval.views import ChainView, GaussianView, MarkovView, State, Unavailable


def expected_path(start: float, coefficients: Array, drifts: Array) -> Array:
    """E[X_t] for each period."""
    path = np.empty(len(coefficients))
    for period, (coefficient, drift) in enumerate(zip(coefficients, drifts, strict=True)):
        start = path[period] = coefficient * start + drift
    return path


@dataclass(frozen=True)
class Ar1Model(Model):
    """The payments show each innovation, so `observe` makes no difference."""

    coefficients: Array
    start: float
    innovations: Sequence[Distribution]

    @property
    def periods(self) -> int:
        return len(self.coefficients)

    def describe(self) -> str:
        return "AR(1) payments"

    def chain_view(self, timeline: Timeline, observe: Observe) -> ChainView:
        # b_t = d_t + a_{t+1} b_{t+1} (Engsner, Lindholm and Lindskog 2017, Proposition 5, with discounting).
        weights = timeline.payment_factors.copy()
        for period in reversed(range(self.periods - 1)):
            weights[period] += self.coefficients[period + 1] * weights[period + 1]
        return ChainView(self._payments(timeline), weights, self.innovations)

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        if not self._has_variance():
            raise Unavailable("the innovations have no finite variance", "model", "innovation")
        chain = self.chain_view(timeline, observe)
        scales = chain.weights ** np.array([[2], [3], [4]])
        cumulants = scales * np.where(scales == 0, 0, np.array([law.cumulants() for law in self.innovations]).T)
        if self._is_normal():
            sds = np.sqrt([law.cumulants()[0] for law in self.innovations])
            return GaussianView(chain.payments, cumulants[0], exposures=(chain.weights * sds)[:, None])
        return GaussianView(chain.payments, cumulants[0], "the innovations are taken as normal", cumulants)

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        def step(period: int, state: State, shocks: Array) -> tuple[State, Array]:
            payment = self.coefficients[period] * state["payment"] + self.innovations[period].from_normal(shocks[0])
            return {"payment": payment}, timeline.payment_factors[period] * payment

        return MarkovView(
            {"payment": self.start},
            1,
            step,
            payments=self._payments(timeline),
            has_variance=self._has_variance(),
            is_normal=[self._is_normal()],
        )

    def _payments(self, timeline: Timeline) -> Array:
        drifts = np.array([law.expectation() for law in self.innovations])
        return timeline.payment_factors * expected_path(self.start, self.coefficients, drifts)

    def _is_normal(self) -> bool:
        return all(isinstance(law, Normal) for law in self.innovations)

    def _has_variance(self) -> bool:
        return all(law.has_variance() for law in self.innovations)
