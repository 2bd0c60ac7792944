"""The run-off of a claims triangle: the chain ladder, linearised in its noise.

    C[i, j+1] = F[j] C[i, j] + sigma[j] sqrt(|C[i, j]|) e[i, j]

F[j] is normal around the estimated factor and shared by all origins. To first order, cell (i, j) adds the surprise
u[i, j] = c[i, j] (F[j] - f[j]) + sigma[j] sqrt(|c[i, j]|) e[i, j], where c is the projection. Surprises in different
columns are independent, so each column learns its own factor, and no covariance of all the cells is needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cocval.arrays import Array
from cocval.models.claims.selection import Selection


@dataclass(frozen=True)
class Linearised:
    selection: Selection

    def variances(self, weights: Array) -> Array:
        """Of each period's revision of the sum of the payments times `weights`, when every cell is seen."""
        return self._variances(self._worth(weights))

    def origin_variances(self) -> tuple[Array, Array]:
        """Of each origin's undiscounted reserve: over the first year, and to ultimate."""
        selection = self.selection
        worth = self._worth(np.ones(selection.periods))
        # An origin's estimate moves with its own surprises, and with what the first year teaches about the factors.
        first_year = selection.period_of < selection.triangle.periods_per_year
        own = worth**2 * (selection.projected**2 * self._factor_variances + self._noise)
        learnt = self._factor_variances - self._learning[2][first_year.sum(axis=0), np.arange(worth.shape[1])]
        return np.where(first_year, own, (worth * selection.projected) ** 2 * learnt).sum(axis=1), own.sum(axis=1)

    @cached_property
    def _noise(self) -> Array:
        return self.selection.development.sigmas**2 * np.abs(self.selection.projected)

    @cached_property
    def _factor_variances(self) -> Array:
        return self.selection.development.standard_errors**2

    def _worth(self, discount_factors: Array) -> Array:
        """The present value of a unit surprise in each cell: paid at once, and then developed like the rest."""
        paid = discount_factors[np.maximum(self.selection.period_of, 0)]
        worth = np.empty(paid.shape)
        developed = np.zeros(len(paid))
        for column, factor in reversed(list(enumerate(self.selection.development.factors))):
            worth[:, column] = paid[:, column] + developed
            developed = (factor - 1) * paid[:, column] + factor * developed
        return self.selection.scale * worth

    @cached_property
    def _learning(self) -> tuple[Array, Array, Array]:
        """Kalman's filter down each column, oldest origin first.

        Gives the variance of each cell's news, its weight in the new estimate of the factor, and the factor's variance
        before each origin and after the last.
        """
        # Each origin adds c^2 / noise to the factor's precision; one without noise gives the factor away.
        amounts, noise, prior = self.selection.projected, self._noise, self._factor_variances
        learnt = np.where(
            noise > 0, prior * amounts**2 / np.where(noise > 0, noise, 1), np.where(amounts != 0, np.inf, 0)
        )
        factor_variances = np.vstack([prior, prior / (1 + np.cumsum(learnt, axis=0))])
        news = amounts**2 * factor_variances[:-1] + noise
        return news, amounts * factor_variances[:-1] / np.where(news > 0, news, np.inf), factor_variances

    def _variances(self, worth: Array) -> Array:
        news, gains, _ = self._learning
        exposure = worth * self.selection.projected
        younger = np.cumsum(exposure[::-1], axis=0)[::-1] - exposure
        return np.asarray(self.selection.by_period(news * (worth + gains * younger) ** 2).sum(axis=0))

    def payment_covariance(self) -> Array:
        """Of the undiscounted total payments by period."""
        factors = self.selection.development.factors
        steps = len(factors)
        # effect[k, j]: the payment on leaving column k that a unit surprise on leaving column j brings.
        effect, held = np.eye(steps), np.zeros(steps)
        for column, factor in enumerate(factors):
            effect[column] += (factor - 1) * held
            held += effect[column]
        covariance, on_factors = (
            np.zeros((self.selection.periods, self.selection.periods)),
            np.zeros((self.selection.periods, steps)),
        )
        for age, amounts, noise in zip(self.selection.ages, self.selection.projected, self._noise, strict=True):
            rows, left = effect[age:, age:], steps - age
            covariance[:left, :left] += (rows * noise[age:]) @ rows.T
            on_factors[:left, age:] += rows * amounts[age:]
        return np.asarray(self.selection.scale**2 * (covariance + (on_factors * self._factor_variances) @ on_factors.T))
