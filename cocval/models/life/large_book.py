"""A large life book as a Markov step: the factors are the state, and the many small risks are added in.

The cohorts fall into a few groups by age. A group's state is its size as a multiple of the expected one, which the
factors move through the group's average forces of mortality and lapse. Each period's revision is exact to first order
in the factors for any groups, and exact outright where a group's cohorts share their rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, Indices, remaining
from cocval.models.life.book import Book
from cocval.models.life.contracts import Discounts
from cocval.models.life.factors import LOG_FACTORS, TREND, Volatilities, multiples
from cocval.models.life.flows import expected_flows
from cocval.models.life.moments import death_variances, higher_cumulants, lapse_variances, totals
from cocval.models.life.projection import Projection, after, forces_of
from cocval.views import MarkovView, State

_YEARS_OF_AGE = 12
"""In a group, at most, unless that takes more groups than the next allows."""
_MOST_AGE_GROUPS = 5
_LEAST_FORCE = 1e-6
"""The step divides by a group's forces, and is linear in the factor where they are this small."""
_MOST_SKEWNESS = 3.0
_CLOSE_SKEWNESS = 0.3
"""Of a year's whole revision from deaths and lapses. Below it, the margin is close to that of binomial counts."""


class Groups(NamedTuple):
    """Indexed [period, group], for a group of its expected size, in present values."""

    payments: Array
    death_variances: Array
    lapse_variances: Array
    death_slopes: Array
    """This and the next two are derivatives of the best estimate by the logarithm of the period's factor."""
    lapse_slopes: Array
    expenses: Array
    weights: Array
    """How much risk is left after the period. The three below are sums over cohorts, each times its part of this."""
    death_forces: Array
    lapse_forces: Array
    covariances: Array
    """Of the relative change in size with the revision, both from random deaths and lapses."""


def large_book(book: Book, discounts: Discounts, volatilities: Volatilities) -> "LargeBook":
    condensed = book.condensed
    group_of = _group_of(condensed, by_lapses=bool(volatilities.lapse))
    sums = np.zeros((len(Groups._fields), book.periods, group_of.max() + 1))
    for group in range(sums.shape[2]):
        found = totals(condensed.take(np.flatnonzero(group_of == group)), discounts, _of_block)
        sums[:, : found.shape[1], group] = found
    third = higher_cumulants(book.sample, discounts, Volatilities())[0]
    return LargeBook(Groups(*sums), np.pad(third, (0, book.periods - len(third))), volatilities, book.periods_per_year)


def _group_of(book: Book, by_lapses: bool) -> Indices:
    ages = book.members.ages
    span = float(np.ptp(ages)) + 1
    bands = ((ages - ages.min()) / span * min(np.ceil(span / _YEARS_OF_AGE), _MOST_AGE_GROUPS)).astype(np.intp)
    return np.unique(2 * bands + (by_lapses & (book.policies.lapses > 0)), return_inverse=True)[1]


def _of_block(block: Projection) -> list[Array]:
    contracts, spouse, in_force = block.contracts, block.spouse, block.in_force
    size = len(in_force) + 1
    flows = expected_flows(block).present_values(Discounts._make(each[:size] for each in contracts.discounts))
    expenses = in_force * contracts.expenses
    weights = after(np.abs(block.member_slopes) + np.abs(block.lapse_slopes))
    death, lapse = (
        sum(each.chances * each[way] for each in block.strains) / np.where(in_force > 0, in_force, 1) for way in (1, 2)
    )
    spouse_weights = after(np.abs(spouse.slopes)) if spouse else 0.0
    spouse_forces = forces_of(spouse.death_rates) if spouse else 0.0
    by_cohort = [
        death_variances(block),
        lapse_variances(block),
        block.mortality_slopes,
        block.lapse_slopes,
        expenses,
        weights + spouse_weights,
        weights * block.forces + spouse_weights * spouse_forces,
        weights * forces_of(block.lapse_rates),
        -weights * (block.death_rates * death + block.lapse_rates * lapse),
    ]
    return [np.sum(flows, axis=0), *map(block.total, by_cohort)]


@dataclass(frozen=True)
class LargeBook:
    """The first shock stands for all the period's random deaths and lapses, and the others are the factors' steps."""

    groups: Groups
    third_cumulants: Array
    """Of each period's revision from random deaths and lapses."""
    volatilities: Volatilities
    periods_per_year: int

    def view(self) -> MarkovView:
        factors = self.volatilities.shocks
        approximation = (
            f"the cohorts move in {len(self._names)} group{'s' * (len(self._names) > 1)} by age, and a period's "
            "random deaths and lapses are one smooth shock with their variance and skewness"
        )
        if not self.is_close:
            approximation += ", which is rough for a book with so few deaths"
        return MarkovView(
            dict.fromkeys(self._names, 1.0) | self.volatilities.start,
            1 + factors,
            self.step,
            self.features,
            payments=None if factors else self.groups.payments.sum(axis=1),
            is_normal=[False] + [True] * factors if factors else None,
            approximation=approximation,
            defers_surprises=True,
        )

    @cached_property
    def is_close(self) -> bool:
        """Whether deaths and lapses are many enough to be added in, judged over the years by their risk."""
        groups, years = self.groups, np.arange(len(self._variances)) // self.periods_per_year
        slopes = np.array([groups.death_slopes, groups.lapse_slopes, groups.expenses]).sum(axis=2)
        shared = (self.volatilities.loadings(slopes, self.periods_per_year) ** 2).sum(axis=0)
        variances, third = np.bincount(years, self._variances) + shared, np.bincount(years, self.third_cumulants)
        return bool(_ratio(np.abs(third), variances).sum() <= _CLOSE_SKEWNESS * np.sqrt(variances).sum())

    def step(self, period: int, state: State, shocks: Array) -> tuple[State, Array]:
        groups, (death_forces, lapse_forces), left = self.groups, self._forces[:, period], self._left[period + 1]
        closing = self.volatilities.stepped(period, self.periods_per_year, state, shocks[1:])
        on_deaths, on_lapses, on_expenses = multiples(closing)
        sizes = np.array([state[name] for name in self._names])

        def total(figures: Array) -> Array:
            return np.tensordot(figures[period], sizes, 1)

        payment, deaths, lapses = map(total, groups[:3])
        if on_expenses is not None:
            payment = payment + (on_expenses - 1) * total(groups.expenses)
        # With n the size and f the force, a multiple F leaves n exp(-f (F - 1)). Those who go beyond the expected
        # give up their part of what is left, V, and are paid so that the revision has its slope S: S / f + V each.
        for multiple, forces, slopes in (
            (on_deaths, death_forces, groups.death_slopes),
            (on_lapses, lapse_forces, groups.lapse_slopes),
        ):
            if multiple is not None:
                lost = sizes * -np.expm1(np.multiply.outer(forces, 1 - multiple))
                payment, sizes = payment + np.tensordot(slopes[period] / forces + left, lost, 1), sizes - lost
        deaths, lapses = (part if by is None else part * by for part, by in ((deaths, on_deaths), (lapses, on_lapses)))
        chance = self._skewed(period, shocks[0])
        # The same shock moves the sizes, so that a year of many deaths leaves less risk behind.
        change = sizes * np.maximum(np.multiply.outer(self._size_loadings[period], chance), -1)
        payment = payment + np.sqrt(deaths + lapses) * chance - np.tensordot(left, change, 1)
        return closing | dict(zip(self._names, sizes + change, strict=True)), payment

    def features(self, period: int, state: State) -> Sequence[Array]:
        """The best estimate of what is left and, with a mortality factor, its slope, which drives the margin."""
        sizes = np.array([state[name] for name in self._names])
        reserve, *slopes, curvature = np.tensordot(self._sensitivities[:, period], sizes, 1)
        shift = state.get(LOG_FACTORS[0], 0.0)
        for name, slope in zip((*LOG_FACTORS, TREND), slopes, strict=True):
            if name in state:
                reserve = reserve + state[name] * slope
        if LOG_FACTORS[0] not in state:
            return [reserve]
        return [reserve + shift**2 * curvature / 2, slopes[0] + shift * curvature]

    def _skewed(self, period: int, normal: Array) -> Array:
        """A lognormal with mean 0, variance 1 and the period's skewness."""
        if not (shape := self._shapes[period]):
            return normal
        return np.asarray(np.expm1(shape * normal - shape**2 / 2) / np.copysign(np.sqrt(np.expm1(shape**2)), shape))

    @cached_property
    def _names(self) -> list[str]:
        return [f"size_{group + 1}" for group in range(self.groups.payments.shape[1])]

    @cached_property
    def _variances(self) -> Array:
        return np.asarray((self.groups.death_variances + self.groups.lapse_variances).sum(axis=1))

    @cached_property
    def _shapes(self) -> Array:
        skewness = np.clip(_ratio(self.third_cumulants, self._variances**1.5), -_MOST_SKEWNESS, _MOST_SKEWNESS)
        # The coefficient of variation c of a lognormal solves c^3 + 3 c = skewness.
        variation = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
        return np.asarray(np.sign(variation) * np.sqrt(np.log1p(variation**2)))

    @cached_property
    def _forces(self) -> Array:
        groups = self.groups
        return np.maximum(_ratio(np.array([groups.death_forces, groups.lapse_forces]), groups.weights), _LEAST_FORCE)

    @cached_property
    def _size_loadings(self) -> Array:
        """Kept small, since a group with next to no lives left must not shrink to nothing at one stroke."""
        loadings = _ratio(self.groups.covariances, self.groups.weights * np.sqrt(self._variances)[:, None])
        return np.clip(loadings, -0.1, 0.1)

    @cached_property
    def _left(self) -> Array:
        return _from_each_period(self.groups.payments)

    @cached_property
    def _sensitivities(self) -> Array:
        """Indexed [figure, periods gone, group]: the best estimate, its slopes by each state, and its curvature."""
        groups, forces = self.groups, self._forces[0]
        slopes = [_from_each_period(each) for each in (groups.death_slopes, groups.lapse_slopes, groups.expenses)]
        # The trend adds to the factor at each year's start that is still to come.
        by_trend = _from_each_period(slopes[0][:-1] * (np.arange(len(forces)) % self.periods_per_year == 0)[:, None])
        curvature = _from_each_period((1 - forces) * groups.death_slopes - 2 * forces * slopes[0][1:])
        return np.array([self._left, *slopes, by_trend, curvature])


def _from_each_period(figures: Array) -> Array:
    """The sums from each period on, and 0 after the last."""
    return np.pad(remaining(figures.T).T, [(0, 1), (0, 0)])


def _ratio(figures: Array, sizes: Array) -> Array:
    return np.asarray(figures / np.where(sizes > 0, sizes, np.inf))
