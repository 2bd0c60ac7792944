"""The run-off of a claims triangle: the chain ladder, linearised in its noise.

    C[i, j+1] = F[j] C[i, j] + sigma[j] sqrt(|C[i, j]|) e[i, j]

F[j] is normal around the estimated factor and shared by all origins. To first order, cell (i, j) adds the surprise
u[i, j] = c[i, j] (F[j] - f[j]) + sigma[j] sqrt(|c[i, j]|) e[i, j], where c is the projection. Surprises in different
columns are independent, so each column learns its own factor, and no covariance of all the cells is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cocval.arrays import Array, Indices
from cocval.exhibits import Column, Exhibit
from cocval.models.claims.pattern import Development
from cocval.models.claims.triangle import Triangle
from cocval.models.model import Observe, Outline, Viewpoint
from cocval.models.payments import PaymentModel
from cocval.problems import Notice
from cocval.timeline import Timeline
from cocval.views import MarkovView, Revisions
from cocval.views.adapters import random_walk
from cocval.views.conditioning import variances_from_payments


@dataclass(frozen=True)
class TriangleModel(PaymentModel):
    triangle: Triangle
    development: Development
    scale: float = 1.0
    """Multiplies every future payment, and so its spread, to meet a booked reserve."""

    @cached_property
    def periods(self) -> int:
        return int(self._period_of.max()) + 1

    @cached_property
    def reserve(self) -> float:
        """Undiscounted."""
        return float(self._increments.sum())

    @cached_property
    def outline(self) -> Outline:
        origins, developments = self.triangle.cumulative.shape
        words = f"claims triangle, {origins} origins by {developments} development periods (Mack)"
        return Outline(words, self.periods, self.triangle.periods_per_year)

    def notices(self) -> list[Notice]:
        message = "The reserve is negative: the triangle falls as it develops. Check that it holds cumulative payments."
        return self.development.notices + ([Notice("negative_reserve", message)] if self.reserve < 0 else [])

    def expected_payments(self, timeline: Timeline) -> Array:
        return self._by_period(self._increments)

    def revisions(self, timeline: Timeline, weights: Array, observe: Observe) -> Revisions:
        if observe == "all":
            variances = self._variances(self._worth(weights))
        else:
            variances = variances_from_payments(self._payment_covariance() * np.outer(weights, weights))
        return Revisions(variances, "the chain ladder is linearised in its noise, and the noise is taken as normal")

    def markov_view(self, viewpoint: Viewpoint) -> MarkovView:
        return random_walk(self.gaussian_view(viewpoint))

    def exhibits(self) -> Sequence[Exhibit]:
        development = self.development
        columns = [
            Column("developments", "From", "text", self.triangle.developments[: len(development.factors)]),
            Column("factors", "Factor", "factor", development.factors.tolist()),
            Column("factor_standard_errors", "Standard error", "factor", development.standard_errors.tolist()),
            Column("sigmas", "Sigma", "number", development.sigmas.tolist()),
        ]
        return [Exhibit("development", "Development", columns, by_column=True), self._reserves()]

    def _reserves(self) -> Exhibit:
        worth = self._worth(np.ones(self.periods))
        variances = self._variances(worth)
        # An origin's estimate moves with its own surprises, and with what the first year teaches about the factors.
        first_year = self._period_of < self.triangle.periods_per_year
        own = worth**2 * (self._projected**2 * self._factor_variances + self._noise)
        learnt = self._factor_variances - self._learning[2][first_year.sum(axis=0), np.arange(worth.shape[1])]
        one_year = np.where(first_year, own, (worth * self._projected) ** 2 * learnt)
        reserves = self._increments.sum(axis=1)
        columns = [
            Column("origin", "Origin", "text", self.triangle.origins),
            Column("latest", "Latest", "amount", self._latest.tolist()),
            Column("ultimate", "Ultimate", "amount", (self._latest + reserves).tolist()),
            Column("reserve", "Reserve", "amount", reserves.tolist()),
            Column("one_year_standard_error", "One-year std. error", "amount", np.sqrt(one_year.sum(1)).tolist()),
            Column("ultimate_standard_error", "Ultimate std. error", "amount", np.sqrt(own.sum(1)).tolist()),
        ]
        totals = {
            "scale": self.scale,
            "latest": float(self._latest.sum()),
            "ultimate": float(self._latest.sum()) + self.reserve,
            "reserve": self.reserve,
            "one_year_standard_error": float(np.sqrt(variances[: self.triangle.periods_per_year].sum())),
            "ultimate_standard_error": float(np.sqrt(variances.sum())),
        }
        note = "Undiscounted and gross. Standard errors are Merz and Wuthrich's for one year, and Mack's."
        if self.scale != 1:
            note += f" All but the latest amounts are scaled by {self.scale:.6f} to meet the booked reserve."
        return Exhibit("origins", "Reserves", columns, totals, note)

    @cached_property
    def _age(self) -> Indices:
        """The column of each origin's latest amount."""
        return self.triangle.ages

    @cached_property
    def _latest(self) -> Array:
        return self.triangle.latest

    @cached_property
    def _period_of(self) -> Indices:
        """The period in which origin i leaves column j; negative in the past."""
        return np.arange(len(self.development.factors)) - self._age[:, None]

    @cached_property
    def _projected(self) -> Array:
        """c[i, j] from the latest diagonal on, and zero before it."""
        growth = np.where(self._period_of > 0, np.roll(self.development.factors, 1), 1)
        return np.where(self._period_of >= 0, self._latest[:, None] * np.cumprod(growth, axis=1), 0)

    @cached_property
    def _increments(self) -> Array:
        return self.scale * self._projected * (self.development.factors - 1)

    @cached_property
    def _noise(self) -> Array:
        return self.development.sigmas**2 * np.abs(self._projected)

    @cached_property
    def _factor_variances(self) -> Array:
        return self.development.standard_errors**2

    def _by_period(self, cells: Array) -> Array:
        future = self._period_of >= 0
        return np.asarray(np.bincount(self._period_of[future], cells[future], self.periods), dtype=float)

    def _worth(self, discount_factors: Array) -> Array:
        """The present value of a unit surprise in each cell: paid at once, and then developed like the rest."""
        paid = discount_factors[np.maximum(self._period_of, 0)]
        worth = np.empty(paid.shape)
        developed = np.zeros(len(paid))
        for column, factor in reversed(list(enumerate(self.development.factors))):
            worth[:, column] = paid[:, column] + developed
            developed = (factor - 1) * paid[:, column] + factor * developed
        return self.scale * worth

    @cached_property
    def _learning(self) -> tuple[Array, Array, Array]:
        """Kalman's filter down each column, oldest origin first.

        Gives the variance of each cell's news, its weight in the new estimate of the factor, and the factor's variance
        before each origin and after the last.
        """
        # Each origin adds c^2 / noise to the factor's precision; one without noise gives the factor away.
        amounts, noise, prior = self._projected, self._noise, self._factor_variances
        learnt = np.where(
            noise > 0, prior * amounts**2 / np.where(noise > 0, noise, 1), np.where(amounts != 0, np.inf, 0)
        )
        factor_variances = np.vstack([prior, prior / (1 + np.cumsum(learnt, axis=0))])
        news = amounts**2 * factor_variances[:-1] + noise
        return news, amounts * factor_variances[:-1] / np.where(news > 0, news, np.inf), factor_variances

    def _variances(self, worth: Array) -> Array:
        news, gains, _ = self._learning
        exposure = worth * self._projected
        younger = np.cumsum(exposure[::-1], axis=0)[::-1] - exposure
        return self._by_period(news * (worth + gains * younger) ** 2)

    def _payment_covariance(self) -> Array:
        """Of the undiscounted total payments by period."""
        factors = self.development.factors
        steps = len(factors)
        # effect[k, j]: the payment on leaving column k that a unit surprise on leaving column j brings.
        effect, held = np.eye(steps), np.zeros(steps)
        for column, factor in enumerate(factors):
            effect[column] += (factor - 1) * held
            held += effect[column]
        covariance, on_factors = np.zeros((self.periods, self.periods)), np.zeros((self.periods, steps))
        for age, amounts, noise in zip(self._age, self._projected, self._noise, strict=True):
            rows, left = effect[age:, age:], steps - age
            covariance[:left, :left] += (rows * noise[age:]) @ rows.T
            on_factors[:left, age:] += rows * amounts[age:]
        return np.asarray(self.scale**2 * (covariance + (on_factors * self._factor_variances) @ on_factors.T))
