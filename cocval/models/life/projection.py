"""One life of each of a few cohorts, followed year by year."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, Mask, remaining
from cocval.models.life.book import Book
from cocval.models.life.mortality import scaled_force

_ROUNDING = 1e-12


class Factors(NamedTuple):
    """What a unit counts for at times 0, 1, ... to the horizon or beyond."""

    outgo: Array
    premiums: Array


@dataclass(frozen=True)
class Projection:
    """Arrays are indexed [cohort, year], and are for a life in force as the year starts.

    Amounts are present values at time 0, positive where the insurer pays. A year runs: premium and expense, deaths,
    annuity and maturity, lapses.
    """

    book: Book
    factors: Factors
    stress: float = 1.0
    """Multiplies the force of mortality."""

    @cached_property
    def _in_term(self) -> Mask:
        return np.arange(self.book.years) < self.book.terms[:, None]

    @cached_property
    def _end_factors(self) -> Array:
        return self.factors.outgo[1 : self.book.years + 1] * self._in_term

    @cached_property
    def _start_factors(self) -> Array:
        return np.array(self.factors)[:, : self.book.years]

    @cached_property
    def death_rates(self) -> Array:
        book, rates = self.book, np.empty(self._in_term.shape)
        for basis in np.unique(book.basis_of):
            rows = np.flatnonzero(book.basis_of == basis)
            rates[rows] = book.bases[basis].death_rates(book.ages[rows], book.durations[rows], book.years)
        rates[book.whole_life, book.terms[book.whole_life] - 1] = 1
        # A table may lack rates only where no life gets to: loading has checked that.
        rates = np.fmin(rates, 1) * self._in_term
        return rates if self.stress == 1 else scaled_force(rates, self.stress)

    @cached_property
    def survival_rates(self) -> Array:
        return 1 - self.death_rates

    @cached_property
    def lapse_rates(self) -> Array:
        """Of the year's survivors; one column where all are level. A lapse in a term's last year changes nothing."""
        book = self.book
        if not book.schedule_of.any():
            return book.lapses[:, None]
        return np.asarray(book.lapses[:, None] + book.schedules[book.schedule_of, : book.years])

    @cached_property
    def lapsing(self) -> Mask:
        """Where a lapse is possible and matters."""
        return np.asarray((self.lapse_rates > 0) & (np.arange(self.book.years) < self.book.terms[:, None] - 1))

    @cached_property
    def in_force(self) -> Array:
        """The chance, as seen today, of being in force as the year starts."""
        chances = np.ones(self._in_term.shape)
        np.cumprod((self.survival_rates * (1 - self.lapse_rates))[:, :-1], axis=1, out=chances[:, 1:])
        return chances

    @cached_property
    def exposure(self) -> Array:
        """The expected number of the cohort's lives in force as the year starts."""
        return self.book.lives[:, None] * self.in_force

    @cached_property
    def opening(self) -> Array:
        """The expense less the premium."""
        return np.asarray(self.book.amounts[:, 3:] @ self._start_factors * self._in_term)

    @cached_property
    def on_death(self) -> Array:
        """All that the year pays for a life that dies in it."""
        return np.asarray(self.opening + self.book.amounts[:, :1] * self._end_factors)

    @cached_property
    def on_survival(self) -> Array:
        """All that the year pays for a life that survives it, whether or not it then lapses."""
        book = self.book
        payments = self.opening + book.amounts[:, 1:2] * self._end_factors
        payments[np.arange(len(book)), book.terms - 1] += book.amounts[:, 2] * self.factors.outgo[book.terms]
        return np.asarray(payments)

    @cached_property
    def expected(self) -> Array:
        return self.death_rates * self.on_death + self.survival_rates * self.on_survival

    @cached_property
    def reserves(self) -> Array:
        """The best estimate of later years, for a life that stays in force at the year's end."""
        return self.later(self.expected)

    @cached_property
    def at_risk(self) -> Array:
        """What a death costs beyond a survival."""
        kept = (1 - self.lapse_rates) * self.reserves
        strain = self.on_death - self.on_survival - kept
        # Undiscounted whole life has no risk at all, and rounding must not give it some.
        return np.asarray(strain * (np.abs(strain) > _ROUNDING * np.abs(kept)))

    @cached_property
    def forces(self) -> Array:
        """The year's force of mortality; 0 where death is certain, since no factor then moves anything."""
        return np.asarray(-np.log1p(-self.death_rates * (self.death_rates < 1)))

    @cached_property
    def slopes(self) -> Array:
        """The derivative of the best estimate by the logarithm of the year's force."""
        return self.forces * self.survival_rates * self.at_risk

    @cached_property
    def curvatures(self) -> Array:
        """The year's part in the second derivative, when the logarithm moves in this year and all later ones."""
        lost = self.forces * self.survival_rates * (1 - self.lapse_rates) * self.later(self.slopes)
        return (1 - self.forces) * self.slopes - 2 * lost

    def later(self, yearly: Array) -> Array:
        """The expected sum of `yearly` over later years, for a life that stays in force at the year's end."""
        sums, in_force = np.zeros(yearly.shape), self.in_force[:, 1:]
        np.divide(remaining(in_force * yearly[:, 1:]), in_force, out=sums[:, :-1], where=in_force > 0)
        return sums

    def total(self, yearly: Array) -> Array:
        """The expected sum of `yearly` over all the lives, by year."""
        return np.asarray(np.einsum("cy,cy->y", self.exposure, yearly))

    def unit_flows(self) -> Array:
        """Indexed [amount, cohort, year]: what one life is expected to bring for a unit of each of the amounts."""
        dying = self.in_force * self.death_rates * self._end_factors
        surviving = self.in_force * self.survival_rates * self._end_factors
        maturing = surviving * (np.arange(self.book.years) == self.book.terms[:, None] - 1)
        return np.array([dying, surviving, maturing, *(self.in_force * self._in_term * self._start_factors[:, None])])


def projections(book: Book, factors: Factors) -> Iterator[Projection]:
    """The whole book, a block at a time, so that memory does not grow with cohorts times years."""
    return (Projection(block, factors) for _, block in book.blocks())
