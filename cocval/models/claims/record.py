"""What the standard formula and the returns take from a triangle of payments."""

import numpy as np

from cocval.arrays import Array, Indices
from cocval.frozen import frozen
from cocval.models.claims.mack import Linearised
from cocval.models.claims.pattern import Development
from cocval.models.claims.selection import Selection
from cocval.models.claims.triangle import Triangle


@frozen
class TriangleRecord:
    """A `ClaimsRecord`."""

    triangle: Triangle
    development: Development

    @property
    def years(self) -> int:
        return len(self.triangle.origins) * self.triangle.periods_per_origin // self.triangle.periods_per_year

    def reserve_volatility(self) -> float | None:
        chain_ladder = Selection(self.triangle, self.development)
        first_year = Linearised(chain_ladder).variances(np.ones(chain_ladder.periods))[: self.triangle.periods_per_year]
        return float(np.sqrt(first_year.sum())) / chain_ladder.reserve if chain_ladder.reserve > 0 else None

    def origin_years(self, month: int) -> dict[str, int]:
        return dict(zip(self.triangle.origins, self._years_back(month)[:, 0].tolist(), strict=True))

    def yearly_payments(self, month: int) -> tuple[Indices, Indices, Array]:
        payments, back = np.diff(self.triangle.cumulative, prepend=0), self._years_back(month)
        origins, columns = np.nonzero(~np.isnan(payments))
        return back[origins, 0], back[origins, columns], payments[origins, columns]

    def paid(self) -> dict[str, float]:
        return dict(zip(self.triangle.origins, self.triangle.latest.tolist(), strict=True))

    def _years_back(self, month: int) -> Indices:
        """Of each cell's payment. Yearly origins show where a year begins; shorter ones go by the calendar."""
        triangle, a_year = self.triangle, self.triangle.periods_per_year
        origins, columns = triangle.cumulative.shape
        ages = triangle.ages[-1] + triangle.periods_per_origin * np.arange(origins)[::-1]
        gone = ages[-1] % a_year + 1 if triangle.periods_per_origin == a_year else -(-month * a_year // 12)
        return np.asarray((ages[:, None] - np.arange(columns) - gone) // a_year + 1)
