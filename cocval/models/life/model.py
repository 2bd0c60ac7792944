"""Cohorts of lives that are independent given a common mortality factor.

Premiums and expenses fall at a year's start and count in that year's payment. Benefits and lapses fall at its end.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cocval.arrays import Array
from cocval.models.life.book import Book
from cocval.models.life.moments import Moments, higher_cumulants, moments, payment_covariance, stress_costs
from cocval.models.life.mortality import RateTable
from cocval.models.life.projection import Projection
from cocval.models.model import Model, Observe, require_full_observation
from cocval.problems import Notice
from cocval.timeline import Timeline
from cocval.views import GaussianView, LatticeView, MarkovView, Unavailable
from cocval.views.conditioning import variances_from_payments

MAX_SIMULATED_COHORTS = 50
_STANDARD_STRESSES = (1.15, 0.8)
_SMALL_BOOK = 1000
_TRIAL_VOLATILITY = 0.01
_TRIAL_RATE = 0.03
_TELLING_RISE = 1.5


@dataclass(frozen=True)
class LifeModel(Model):
    book: Book
    mortality_volatility: float
    control_totals: Mapping[str, Any]
    """Of the cohorts as given, of which the book leaves out those with no lives."""
    discounted: bool
    """Only for judging whether to warn, which is done before the curve is known."""
    _moments_by_curve: dict[bytes, Moments] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def periods(self) -> int:
        return self.book.years

    def describe(self) -> str:
        cohorts, lives = int(self.control_totals["cohorts"]), float(self.control_totals["lives"])
        text = f"{lives:,.10g} {'life' if lives == 1 else 'lives'}" + f" in {cohorts:,} cohorts" * (cohorts > 1)
        if tables := self._tables():
            text += f"; {', '.join(dict.fromkeys(table.describe() for table in tables))}"
        if self.mortality_volatility:
            text += f"; mortality volatility {100 * self.mortality_volatility:.10g}%"
        return text

    def details(self) -> dict[str, Any]:
        details = dict(self.control_totals)
        if tables := self._tables():
            details["mortality_tables"] = list(dict.fromkeys(table.describe() for table in tables))
        if select_by := {table.select.by for table in tables if table.select}:
            details["select_by"] = ", ".join(sorted(select_by))
        return details

    def notices(self) -> list[Notice]:
        if self.mortality_volatility or self.book.lives.sum() <= _SMALL_BOOK:
            return []
        trial = moments(self.book.sample, (1 + _TRIAL_RATE * self.discounted) ** -np.arange(self.periods + 1.0))
        without, with_factor = (np.sqrt(trial.variances(volatility)).sum() for volatility in (0, _TRIAL_VOLATILITY))
        if with_factor <= _TELLING_RISE * without or not without:
            return []
        message = (
            "Random deaths diversify away in a book this large, so the margin misses most of its mortality risk. "
            f"A mortality_volatility of just {_TRIAL_VOLATILITY:.0%} would make it roughly "
            f"{with_factor / without:,.1f} times as large. Set model.mortality_volatility."
        )
        return [Notice("no_mortality_volatility", message)]

    def stress_capital(self, timeline: Timeline) -> float:
        """The rise in today's best estimate when the force of mortality is 15% up or 20% down, whichever costs more.

        Each stress is applied only to the cohorts that it makes dearer. A present value, before any `share`.
        """
        return max(stress_costs(self.book, _factors(timeline), _STANDARD_STRESSES))

    def opening_payments(self, timeline: Timeline) -> Array:
        """By year, the present value of the expected expenses less premiums, which fall at the year's start."""
        return self._moments(timeline).opening_payments

    def lattice_view(self, timeline: Timeline, observe: Observe) -> LatticeView:
        if len(self.book) > 1:
            raise Unavailable("it takes one cohort", "model", "cohorts")
        if self.mortality_volatility:
            raise Unavailable("it has no mortality factor", "model", "mortality_volatility")
        one = Projection(self.book, _factors(timeline))
        if one.lapsing.any():
            raise Unavailable("it has no lapses", "model", "cohorts")
        self._require_countable(one, observe)
        return LatticeView(int(self.book.lives[0]), one.death_rates[0], one.on_death[0], one.on_survival[0])

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        book, factors, volatility = self.book, _factors(timeline), self.mortality_volatility
        found = self._moments(timeline)
        variances = found.variances(volatility)
        cumulants = np.vstack([variances, higher_cumulants(book.sample, factors, volatility)])
        if observe != "all" and variances.any():
            variances = variances_from_payments(payment_covariance(book.condensed, factors, volatility))
        lapses = " and lapses" if book.lapses.any() or book.schedules.any() else ""
        approximation = f"the numbers of deaths{lapses} are taken as normal"
        if volatility:
            approximation += ", and payments as linear in the mortality factor, so the best estimate leaves it out"
        return GaussianView(found.payments, variances, approximation, cumulants)

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        if len(self.book) > MAX_SIMULATED_COHORTS:
            raise Unavailable(f"it takes up to {MAX_SIMULATED_COHORTS} cohorts", "model", "cohorts")
        from cocval.models.life.simulation import Simulation

        projection = Projection(self.book, _factors(timeline))
        self._require_countable(projection, observe)
        return Simulation(projection, self.mortality_volatility, survivor_names(len(self.book))).view()

    def _moments(self, timeline: Timeline) -> Moments:
        factors = _factors(timeline)
        if (curve := factors.tobytes()) not in self._moments_by_curve:
            self._moments_by_curve[curve] = moments(self.book.condensed, factors)
        return self._moments_by_curve[curve]

    def _tables(self) -> list[RateTable]:
        used = (self.book.bases[basis] for basis in np.flatnonzero(np.bincount(self.book.basis_of)).tolist())
        return [basis for basis in used if isinstance(basis, RateTable) and basis.name]

    def _require_countable(self, projection: Projection, observe: Observe) -> None:
        if np.any(self.book.lives % 1):
            raise Unavailable("it needs whole numbers of lives", "model", "cohorts")
        # One cohort's payment gives its deaths away, unless a death and a survival are paid the same.
        hidden_deaths = np.any(projection.on_death[:, :-1] == projection.on_survival[:, :-1])
        if len(self.book) > 1 or hidden_deaths or projection.lapsing.any() or self.mortality_volatility:
            require_full_observation(observe)


def _factors(timeline: Timeline) -> Array:
    """Discount factors at times 0, 1, ... to the horizon."""
    return np.append(1, timeline.payment_factors)


def survivor_names(cohorts: int) -> list[str]:
    """What basis formulas call each cohort's lives in force."""
    return ["alive"] if cohorts == 1 else [f"alive_{cohort + 1}" for cohort in range(cohorts)]
