"""Moments of a life book, linearised in the mortality factor.

Given the factor, lives are independent, so their cumulants add. A step of the factor in one year moves the logarithm
of the force of mortality in that year and in all later ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, remaining
from cocval.models.life.book import Book
from cocval.models.life.projection import Factors, Projection, projections


class Moments(NamedTuple):
    """By year, in present values."""

    payments: Array
    chance_variances: Array
    """Of the year's revision, from random deaths and lapses."""
    factor_slopes: Array
    """The year's revision for a unit step of the factor."""

    def variances(self, volatility: float) -> Array:
        return self.chance_variances + (volatility * self.factor_slopes) ** 2


def moments(book: Book, factors: Factors) -> Moments:
    def of_block(block: Projection) -> list[Array]:
        variances = block.death_rates * block.survival_rates * block.at_risk**2
        if np.any(lapses := block.lapse_rates):
            variances += block.survival_rates * (lapses * (1 - lapses)) * block.reserves**2
        return [block.expected, variances, block.slopes]

    payments, variances, slopes = _totals(book, factors, of_block, 3)
    return Moments(payments, variances, remaining(slopes))


def higher_cumulants(book: Book, factors: Factors, volatility: float) -> Array:
    """The third and fourth cumulants of each year's revision; the factor's part is to leading order."""

    def of_block(block: Projection) -> list[Array]:
        return [*_one_life_cumulants(block), block.slopes, block.curvatures]

    third, fourth, slopes, curvatures = _totals(book, factors, of_block, 4)
    # Those of a Z + b Z^2 / 2, for a standard normal Z and a small b.
    a, b = volatility * remaining(slopes), volatility**2 * remaining(curvatures)
    return np.array([third + 3 * a**2 * b, fourth + 12 * (a * b) ** 2])


def _one_life_cumulants(block: Projection) -> tuple[Array, Array]:
    """The revision is a constant plus, on survival, the lapse's revision less the sum at risk."""
    p, w, gain, reserve = block.survival_rates, block.lapse_rates, -block.at_risk, block.reserves
    spread, lapse_spread = p * block.death_rates, w * (1 - w)
    lapse_2 = lapse_spread * reserve**2
    lapse_3 = lapse_2 * (2 * w - 1) * reserve
    lapse_4 = lapse_2 * (1 - 6 * lapse_spread) * reserve**2
    lean = (1 - 2 * p) * gain**2
    third = p * lapse_3 + spread * gain * (3 * lapse_2 + lean)
    mixed = 3 * lapse_2**2 + 4 * gain * lapse_3 + 6 * lean * lapse_2
    return third, p * lapse_4 + spread * (mixed + (1 - 6 * spread) * np.square(gain**2))


def payment_covariance(book: Book, factors: Factors, volatility: float) -> Array:
    """Of the years' total payments, each with the premiums and expenses of its start."""
    covariance, slopes = np.zeros((2, len(factors.outgo) - 1, len(factors.outgo) - 1))
    for block in projections(book, factors):
        corner = (slice(block.book.years),) * 2
        lives, means = block.book.lives[:, None], block.in_force * block.expected
        strain = block.on_death - block.on_survival
        # A life that is in force in a later year was paid as a survivor in each earlier one.
        later = np.triu((lives * (block.on_survival - means)).T @ means, 1)
        own = block.death_rates * block.survival_rates * strain**2 + (1 - block.in_force) * block.expected**2
        covariance[corner] += later + later.T + np.diag(block.total(own))
        if volatility:
            # Indexed [year paid, year whose force moves].
            slopes[corner] += np.diag(block.total(block.forces * block.survival_rates * strain))
            slopes[corner] -= np.tril((lives * means).T @ block.forces, -1)
    loadings = volatility * remaining(slopes)
    return np.asarray(covariance + loadings @ loadings.T)


def expected_flows(book: Book) -> Array:
    """Nominal, indexed [amount of the book, year]."""
    flows, ones = np.zeros((book.amounts.shape[1], book.years)), np.ones(book.years + 1)
    for block in projections(book, Factors(ones, ones)):
        flows[:, : block.book.years] += np.einsum(
            "acy,ca,c->ay", block.unit_flows(), block.book.amounts, block.book.lives
        )
    return flows


def stress_cost(book: Book, factors: Factors, multiple: float) -> float:
    """For a multiple of the force, the rise in the best estimate of the cohorts that it makes dearer."""
    first, profile_of = book.profiles
    changes = np.empty((len(first), book.amounts.shape[1]))
    for rows, block in book.take(first).blocks():
        stressed, central = (Projection(block, factors, stress).unit_flows() for stress in (multiple, 1))
        changes[rows] = (stressed - central).sum(axis=2).T
    return float(book.lives @ np.maximum((changes[profile_of] * book.amounts).sum(axis=1), 0))


def _totals(book: Book, factors: Factors, of_block: Callable[[Projection], list[Array]], count: int) -> Array:
    """The book's expected totals by year of `count` figures that are given per life in force."""
    totals = np.zeros((count, len(factors.outgo) - 1))
    for block in projections(book, factors):
        totals[:, : block.book.years] += [block.total(yearly) for yearly in of_block(block)]
    return totals
