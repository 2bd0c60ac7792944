"""A random number of claims, each of a random size and paid in a random year (Engler and Lindskog 2023, section 1)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cocval.arrays import Array, remaining
from cocval.laws.compound import CompoundPoisson, raw_moments
from cocval.laws.distribution import Distribution
from cocval.models.model import Model, Observe
from cocval.timeline import Timeline
from cocval.views import ChainView, GaussianView, Unavailable


@dataclass(frozen=True)
class CompoundModel(Model):
    """Payments are spread evenly within each year, and fall due at the end of the step in which they are made."""

    count_mean: float
    count_sd: float | None
    """None for a Poisson count."""
    severity: Distribution
    pattern: Array
    """The share of the claims paid in each year."""

    @property
    def periods(self) -> int:
        return len(self.pattern)

    @property
    def divisible_horizon(self) -> float:
        return len(self.pattern)

    def describe(self) -> str:
        return f"compound {'Poisson ' * (self.count_sd is None)}claims, {self.count_mean:,.10g} expected"

    def signals(self) -> tuple[str, ...]:
        return ("counts",)

    def chain_view(self, timeline: Timeline, observe: Observe) -> ChainView:
        """With a Poisson count the steps are independent, so seeing the counts adds nothing."""
        if self.count_sd is not None:
            raise Unavailable("it needs a Poisson count", "model", "count")
        if float(self.severity.from_normal(np.array([-8.0]))[0]) < -100 * abs(
            float(self.severity.from_normal(np.ones(1))[0])
        ):
            raise Unavailable("its grid cannot hold claims that may be so far below zero", "model", "severity")
        # Equal steps share one law, which the solver then works out once.
        law = cache(lambda intensity: CompoundPoisson(intensity, self.severity))
        innovations = [law(float(f"{count:.12g}")) for count in self.count_mean * self._shares(timeline)]
        return ChainView(self._payments(timeline), timeline.payment_factors, innovations)

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        if timeline.continuous:
            raise Unavailable(
                "in continuous time the margin comes from single claims", "filtration", "reviews_per_year"
            )
        if not self.severity.has_variance():
            raise Unavailable("the claim sizes have no finite variance", "model", "severity")
        shares, factors = self._shares(timeline), timeline.payment_factors
        counts = self.count_mean * shares
        variances = self._variances(shares, factors, sees_counts=observe != "payments")
        _, third, fourth = raw_moments(self.severity)
        higher = [
            np.where(counts > 0, counts * factors**power * moment, 0) for power, moment in ((3, third), (4, fourth))
        ]
        approximation = "the claims are taken as normal, as in a large portfolio"
        return GaussianView(self._payments(timeline), variances, approximation, np.array([variances, *higher]))

    def _variances(self, shares: Array, factors: Array, sees_counts: bool) -> Array:
        """Counts have the covariance E[N] diag(p) + c p p', with c = Var(N) - E[N]. Conditioning keeps that form."""
        mean, size_variance = float(self.severity.expectation()), self.severity.cumulants()[0]
        counts = self.count_mean * shares
        # What each step shows: its count, or else its payment, which is the count times the mean plus noise.
        unit, noise = (1.0, 0.0) if sees_counts else (mean, size_variance)
        common = 0.0 if self.count_sd is None else self.count_sd**2 - self.count_mean
        later = mean * (remaining(shares * factors) - shares * factors)
        variances = counts * size_variance * factors**2 * sees_counts
        for step, (share, count) in enumerate(zip(shares, counts, strict=True)):
            news = count * (unit**2 + noise) + common * (unit * share) ** 2
            if news > 1e-12 * count * (unit**2 + noise):
                gain = common * unit * share / news
                variances[step] += news * (factors[step] * (mean if sees_counts else 1) + gain * later[step]) ** 2
                common -= gain**2 * news
        return np.asarray(variances)

    def _shares(self, timeline: Timeline) -> Array:
        paid = np.interp(timeline.period_ends, np.arange(self.periods + 1), np.append(0, np.cumsum(self.pattern)))
        return np.asarray(np.diff(paid, prepend=0))

    def _payments(self, timeline: Timeline) -> Array:
        return timeline.payment_factors * self.count_mean * self._shares(timeline) * self.severity.expectation()
