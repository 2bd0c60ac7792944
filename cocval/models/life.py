"""Cohorts of independent lives. Benefits fall at the end of the year."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cocval.arrays import Array, Indices
from cocval.laws.counts import binomial_from_normal
from cocval.models.conditioning import variances_from_payments
from cocval.models.model import Model, Observe, require_full_observation
from cocval.timeline import Timeline
from cocval.views import GaussianView, LatticeView, MarkovView, State, Unavailable

MAX_SIMULATED_COHORTS = 50


@dataclass(frozen=True)
class LifeModel(Model):
    """Each array has an entry, or a row, for each cohort. Amounts are per life."""

    lives: Array
    terms: Indices
    death_rates: Array
    """Indexed [cohort, year]."""
    death_benefits: Array
    annuities: Array
    maturity_benefits: Array

    @property
    def periods(self) -> int:
        return int(self.terms.max())

    def describe(self) -> str:
        cohorts, lives = len(self.lives), self.lives.sum()
        return f"{lives:,.10g} {'life' if lives == 1 else 'lives'}" + (
            f" in {cohorts:,} cohorts" if cohorts > 1 else ""
        )

    def details(self) -> dict[str, Any]:
        return {
            "cohorts": len(self.lives),
            "lives": float(self.lives.sum()),
            "death_benefit": float(self.lives @ self.death_benefits),
            "annuity": float(self.lives @ self.annuities),
            "maturity_benefit": float(self.lives @ self.maturity_benefits),
        }

    def lattice_view(self, timeline: Timeline, observe: Observe) -> LatticeView:
        if len(self.lives) > 1:
            raise Unavailable("it takes one cohort", "model", "cohorts")
        self._require_countable(observe)
        on_death, on_survival = self._benefits(timeline)
        return LatticeView(int(self.lives[0]), self._rates[0], on_death[0], on_survival[0])

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        q = self._rates
        on_death, on_survival = self._benefits(timeline)
        # Each death beyond the expected number revises the total by the sum at risk.
        at_risk = on_death - on_survival - self._reserves(timeline)[:, 1:]
        spread = self.lives[:, None] * self._in_force * q * (1 - q)
        shapes = (np.ones_like(q), 1 - 2 * q, 1 - 6 * q * (1 - q))
        cumulants = np.array([(spread * shape * at_risk ** (2 + k)).sum(axis=0) for k, shape in enumerate(shapes)])
        variances = cumulants[0] if observe == "all" else variances_from_payments(self._covariance(timeline))
        return GaussianView(self._payments(timeline), variances, "the numbers of deaths are taken as normal", cumulants)

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        if len(self.lives) > MAX_SIMULATED_COHORTS:
            raise Unavailable(f"it takes up to {MAX_SIMULATED_COHORTS} cohorts", "model", "cohorts")
        self._require_countable(observe)
        names = survivor_names(len(self.lives))
        on_death, on_survival = self._benefits(timeline)
        reserves = self._reserves(timeline)

        def step(period: int, state: State, shocks: Array) -> tuple[State, Array]:
            closing, payment = {}, np.zeros(shocks.shape[1:])
            for cohort, name in enumerate(names):
                deaths = binomial_from_normal(state[name], self._rates[cohort, period], shocks[cohort])
                closing[name] = state[name] - deaths
                payment += on_death[cohort, period] * deaths + on_survival[cohort, period] * closing[name]
            return closing, payment

        def features(period: int, state: State) -> Sequence[Array]:
            return [np.asarray(sum(reserves[cohort, period] * state[name] for cohort, name in enumerate(names)))]

        start = dict(zip(names, self.lives.tolist(), strict=True))
        return MarkovView(start, len(names), step, features, payments=self._payments(timeline))

    @cached_property
    def _rates(self) -> Array:
        """Death rates, and none after the term."""
        return np.where(np.arange(self.periods) < self.terms[:, None], self.death_rates, 0)

    @cached_property
    def _in_force(self) -> Array:
        """The chance of being alive as each year starts."""
        return np.asarray(np.cumprod(np.insert(1 - self._rates[:, :-1], 0, 1, axis=1), axis=1))

    def _benefits(self, timeline: Timeline) -> tuple[Array, Array]:
        """Present values of each year's payment for a life that dies in it, and for one that survives it."""
        years_left = self.terms[:, None] - np.arange(self.periods)
        factors = timeline.payment_factors * (years_left > 0)
        on_survival = self.annuities[:, None] + self.maturity_benefits[:, None] * (years_left == 1)
        return factors * self.death_benefits[:, None], factors * on_survival

    def _expected(self, timeline: Timeline) -> Array:
        """Each year's expected payment for a life that starts it."""
        on_death, on_survival = self._benefits(timeline)
        return self._rates * on_death + (1 - self._rates) * on_survival

    def _payments(self, timeline: Timeline) -> Array:
        return np.asarray(self.lives @ (self._in_force * self._expected(timeline)))

    def _reserves(self, timeline: Timeline) -> Array:
        """The best estimate for a life alive at times 0 to the horizon."""
        expected = self._expected(timeline)
        reserves = np.zeros((len(self.lives), self.periods + 1))
        for year in reversed(range(self.periods)):
            reserves[:, year] = expected[:, year] + (1 - self._rates[:, year]) * reserves[:, year + 1]
        return reserves

    def _covariance(self, timeline: Timeline) -> Array:
        """Of the payments by year. A life that is paid in a later year was paid as a survivor in each earlier one."""
        on_death, on_survival = self._benefits(timeline)
        means = self._in_force * self._expected(timeline)
        squares = self._in_force * (self._rates * on_death**2 + (1 - self._rates) * on_survival**2)
        later = np.triu((self.lives[:, None] * (on_survival - means)).T @ means, 1)
        return np.asarray(later + later.T + np.diag(self.lives @ (squares - means**2)))

    def _require_countable(self, observe: Observe) -> None:
        if np.any(self.lives % 1):
            raise Unavailable("it needs whole numbers of lives", "model", "cohorts")
        # One cohort's payment gives its deaths away, unless a death and a survival are paid the same.
        if len(self.lives) > 1 or self.death_benefits[0] == self.annuities[0]:
            require_full_observation(observe)


def survivor_names(cohorts: int) -> list[str]:
    """What basis formulas call each cohort's survivors."""
    return ["alive"] if cohorts == 1 else [f"alive_{cohort + 1}" for cohort in range(cohorts)]
