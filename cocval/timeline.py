"""When things happen: the model's periods, the reviews of capital, and discounting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cocval.arrays import Array, Indices

_SAME_TIME = 1e-9


@dataclass(frozen=True)
class Curve:
    """Yearly compounded spot rates for maturities 1, 2, ... years. The last one also serves beyond its maturity."""

    spot: Array

    def factors(self, times: Array) -> Array:
        """Discount factors to time 0, log-linear between maturities. Times are in years."""
        maturities = np.arange(len(self.spot) + 1.0)
        logs = maturities * np.log1p(np.append(0, self.spot))
        beyond = np.maximum(times - maturities[-1], 0) * np.log1p(self.spot[-1])
        return np.asarray(np.exp(-np.interp(times, maturities, logs) - beyond))


@dataclass(frozen=True)
class Timeline:
    """Periods and reviews are numbered from 0 here. A review covers the time from its date until the next one."""

    period_ends: Array
    """In years."""
    review_times: Array
    """In years, starting with 0."""
    curve: Curve
    mid_period: bool = False
    ahead: int = 0
    """From the first review after time 0, everything is known this many periods early."""

    @classmethod
    def yearly(
        cls, periods: int, periods_per_year: int, curve: Curve, mid_period: bool = False, ahead: int = 0
    ) -> "Timeline":
        """Equal periods with a review each year. A last part-year has a review of its own."""
        years = -(-periods // periods_per_year)
        return cls(np.arange(1, periods + 1) / periods_per_year, np.arange(float(years)), curve, mid_period, ahead)

    @property
    def reviews(self) -> int:
        return len(self.review_times)

    @cached_property
    def period_starts(self) -> Array:
        return np.append(0, self.period_ends[:-1])

    @cached_property
    def payment_factors(self) -> Array:
        """The discount factor of each period's payment."""
        return self.curve.factors((self.period_starts + self.period_ends) / 2 if self.mid_period else self.period_ends)

    @cached_property
    def paid_in(self) -> Indices:
        """For each period, the review that covers its payment."""
        return np.searchsorted(self.review_times, self.period_ends - _SAME_TIME) - 1

    @cached_property
    def known_in(self) -> Indices:
        """For each period, the review whose capital covers its news."""
        return np.asarray(self.paid_in[np.maximum(np.arange(len(self.period_ends)) - self.ahead, 0)])

    def sum_paid(self, by_period: Array) -> Array:
        """Payments by period, added up by review."""
        return np.asarray(np.bincount(self.paid_in, by_period, self.reviews), dtype=float)

    def sum_known(self, by_period: Array) -> Array:
        """Variances or other cumulants of each period's news, added up by review."""
        return np.asarray(np.bincount(self.known_in, by_period, self.reviews), dtype=float)

    def periods_known_in(self, review: int) -> range:
        first, end = np.searchsorted(self.known_in, [review, review + 1])
        return range(first, end)
