"""Cohorts of lives that are independent given a common mortality factor.

Premiums and expenses fall at a year's start and count in that year's payment. Benefits and lapses fall at its end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from cocval.arrays import Array
from cocval.economy.worth import CLAIMS, EXPENSES, PREMIUMS, CashFlow
from cocval.exhibits import Exhibit
from cocval.models.business import Business
from cocval.models.life.book import Book
from cocval.models.life.moments import (
    Moments,
    expected_flows,
    higher_cumulants,
    moments,
    payment_covariance,
    stress_cost,
)
from cocval.models.life.mortality import Mortality, RateTable
from cocval.models.life.projection import Factors, Projection
from cocval.models.model import Model, Observe, Outline, Viewpoint, require_full_observation
from cocval.problems import Notice
from cocval.timeline import Timeline
from cocval.views import GaussianView, LatticeView, MarkovView, Unavailable
from cocval.views.conditioning import variances_from_payments

MAX_SIMULATED_COHORTS = 50
_FORCE_STRESSES = {"force_up": 1.15, "force_down": 0.8}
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
    _moments_by_curve: dict[bytes, Moments] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def outline(self) -> Outline:
        cohorts, lives = int(self.control_totals["cohorts"]), float(self.control_totals["lives"])
        text = f"{lives:,.10g} {'life' if lives == 1 else 'lives'}" + f" in {cohorts:,} cohorts" * (cohorts > 1)
        if tables := self._tables():
            text += f"; {', '.join(dict.fromkeys(table.describe() for table in tables))}"
        if improved := [basis.improvement.describe() for basis in self._bases() if basis.improvement]:
            text += f"; {', '.join(dict.fromkeys(improved))}"
        if self.mortality_volatility:
            text += f"; mortality volatility {100 * self.mortality_volatility:.10g}%"
        return Outline(text, self.book.years, business=Business("life"))

    def exhibits(self) -> Sequence[Exhibit]:
        details = dict(self.control_totals)
        if tables := self._tables():
            details["mortality_tables"] = list(dict.fromkeys(table.describe() for table in tables))
        if select_by := {table.select.by for table in tables if table.select}:
            details["select_by"] = ", ".join(sorted(select_by))
        return [Exhibit("control_totals", "Control totals", facts=details)]

    def notices(self, discounted: bool) -> list[Notice]:
        if self.mortality_volatility or self.book.lives.sum() <= _SMALL_BOOK:
            return []
        factors = (1 + _TRIAL_RATE * discounted) ** -np.arange(self.book.years + 1.0)
        trial = moments(self.book.sample, Factors(factors, factors))
        without, with_factor = (np.sqrt(trial.variances(volatility)).sum() for volatility in (0, _TRIAL_VOLATILITY))
        if with_factor <= _TELLING_RISE * without or not without:
            return []
        message = (
            "Random deaths diversify away in a book this large, so the margin misses most of its mortality risk. "
            f"A mortality_volatility of just {_TRIAL_VOLATILITY:.0%} would make it roughly "
            f"{with_factor / without:,.1f} times as large. Set model.mortality_volatility."
        )
        return [Notice("no_mortality_volatility", message)]

    def cash_flows(self, timeline: Timeline) -> Sequence[CashFlow]:
        deaths, annuities, maturities, expenses, premiums = expected_flows(self.book.condensed)
        starts, ends = timeline.period_starts, timeline.period_ends
        # A simulation sees that survival is not linear in the mortality factor, and these flows do not.
        flow = partial(CashFlow, is_shape=bool(self.mortality_volatility))
        return [
            flow(CLAIMS, ends, deaths + maturities),
            flow("annuities", ends, annuities),
            flow(EXPENSES, starts, expenses, at_start=True),
            flow(PREMIUMS, starts, premiums, at_start=True),
        ]

    def stress_cost(self, stress: str, viewpoint: Viewpoint) -> Array | None:
        """A stress on the force of mortality, at time 0 only, of the cohorts that it makes dearer."""
        if stress not in _FORCE_STRESSES:
            return None
        return np.array([stress_cost(self.book, _factors(viewpoint), _FORCE_STRESSES[stress])])

    def lattice_view(self, viewpoint: Viewpoint) -> LatticeView:
        if len(self.book) > 1:
            raise Unavailable("it takes one cohort", "model", "cohorts")
        if self.mortality_volatility:
            raise Unavailable("it has no mortality factor", "model", "mortality_volatility")
        one = Projection(self.book, _factors(viewpoint))
        if one.lapsing.any():
            raise Unavailable("it has no lapses", "model", "cohorts")
        self._require_countable(one, viewpoint.observe)
        return LatticeView(int(self.book.lives[0]), one.death_rates[0], one.on_death[0], one.on_survival[0])

    def gaussian_view(self, viewpoint: Viewpoint) -> GaussianView:
        book, factors, volatility = self.book, _factors(viewpoint), self.mortality_volatility
        found = self._moments(factors)
        variances = found.variances(volatility)
        cumulants = np.vstack([variances, higher_cumulants(book.sample, factors, volatility)])
        if viewpoint.observe != "all" and variances.any():
            variances = variances_from_payments(payment_covariance(book.condensed, factors, volatility))
        lapses = " and lapses" if book.lapses.any() or book.schedules.any() else ""
        approximation = f"the numbers of deaths{lapses} are taken as normal"
        if volatility:
            approximation += ", and payments as linear in the mortality factor, so the best estimate leaves it out"
        return GaussianView(variances, approximation, cumulants, payments=found.payments)

    def markov_view(self, viewpoint: Viewpoint) -> MarkovView:
        if len(self.book) > MAX_SIMULATED_COHORTS:
            raise Unavailable(f"it takes up to {MAX_SIMULATED_COHORTS} cohorts", "model", "cohorts")
        from cocval.models.life.simulation import Simulation

        projection = Projection(self.book, _factors(viewpoint))
        self._require_countable(projection, viewpoint.observe)
        return Simulation(projection, self.mortality_volatility, survivor_names(len(self.book))).view()

    def _moments(self, factors: Factors) -> Moments:
        if (curve := np.array(factors).tobytes()) not in self._moments_by_curve:
            self._moments_by_curve[curve] = moments(self.book.condensed, factors)
        return self._moments_by_curve[curve]

    def _bases(self) -> list[Mortality]:
        """Those that a cohort uses."""
        return [self.book.bases[basis] for basis in np.flatnonzero(np.bincount(self.book.basis_of)).tolist()]

    def _tables(self) -> list[RateTable]:
        return [basis for basis in self._bases() if isinstance(basis, RateTable) and basis.name]

    def _require_countable(self, projection: Projection, observe: Observe) -> None:
        if np.any(self.book.lives % 1):
            raise Unavailable("it needs whole numbers of lives", "model", "cohorts")
        # One cohort's payment gives its deaths away, unless a death and a survival are paid the same.
        hidden_deaths = np.any(projection.on_death[:, :-1] == projection.on_survival[:, :-1])
        if len(self.book) > 1 or hidden_deaths or projection.lapsing.any() or self.mortality_volatility:
            require_full_observation(observe)


def _factors(viewpoint: Viewpoint) -> Factors:
    times = np.append(0, viewpoint.timeline.period_ends)
    return Factors(viewpoint.worth.at(times), viewpoint.worth.at(times, PREMIUMS))


def survivor_names(cohorts: int) -> list[str]:
    """What basis formulas call each cohort's lives in force."""
    return ["alive"] if cohorts == 1 else [f"alive_{cohort + 1}" for cohort in range(cohorts)]
