"""Warnings on a life book's factors: one that is missing, one that has nothing to move, one whose risks cancel."""

from collections.abc import Iterator

import numpy as np

from cocval.arrays import Array
from cocval.models.life.book import Book, PolicyAmounts
from cocval.models.life.contracts import Discounts
from cocval.models.life.factors import Volatilities
from cocval.models.life.moments import moments, totals
from cocval.models.life.projection import Projection
from cocval.problems import Notice

_SMALL_BOOK = 1000
_TRIAL_VOLATILITY = 0.01
_TRIAL_RATE = 0.03
_TELLING_RISE = 1.5
_TELLING_OFFSET = 0.9
"""The factor's risk as a share of the sum of its two sides', below which they are said to offset."""


def book_notices(book: Book, volatilities: Volatilities, discounted: bool) -> Iterator[Notice]:
    factors = (1 + _TRIAL_RATE * discounted) ** -book.times
    discounts, amounts = Discounts(factors, factors), PolicyAmounts(*book.amounts)
    if not volatilities.moving[0]:
        yield from _missing_factor(book, discounts, volatilities)
    elif (
        len(book) > 1
        and (amounts.death_benefit.any() or amounts.premium.any())
        and (amounts.annuity.any() or amounts.maturity_benefit.any())
    ):
        yield from _offset(book.sample, discounts, volatilities)
    for key, given, moved, what in (
        ("lapse_volatility", volatilities.lapse, book.policies.lapses, "lapses"),
        ("expense_volatility", volatilities.expense, amounts.expense, "expenses"),
        ("expense_inflation", book.expense_inflation, amounts.expense, "expenses"),
    ):
        if given and not moved.any():
            yield Notice("unused_setting", f"No cohort has {what}, so model.{key} has no effect.")


def _missing_factor(book: Book, discounts: Discounts, volatilities: Volatilities) -> Iterator[Notice]:
    if book.lives.sum() <= _SMALL_BOOK:
        return
    trial = moments(book.sample, discounts, Volatilities(_TRIAL_VOLATILITY))
    others = moments(book.sample, discounts, volatilities) if any(volatilities) else None
    given = others.variances if others else trial.chance_variances
    years = np.arange(len(given)) // book.periods_per_year
    without, with_factor = (np.sqrt(np.bincount(years, each)).sum() for each in (given, given + trial.factor_variances))
    if with_factor > _TELLING_RISE * without > 0:
        message = (
            "Random deaths diversify away in a book this large, so the margin misses most of its mortality risk. "
            f"A mortality_volatility of just {_TRIAL_VOLATILITY:.0%} would make it roughly "
            f"{with_factor / without:,.1f} times as large. Set model.mortality_volatility."
        )
        yield Notice("no_mortality_volatility", message)


def _offset(book: Book, discounts: Discounts, volatilities: Volatilities) -> Iterator[Notice]:
    def sides(block: Projection) -> list[Array]:
        slopes = block.mortality_slopes
        dearer = slopes.sum(axis=0) > 0
        return [block.total(slopes * dearer), block.total(slopes * ~dearer)]

    def risk(slopes: Array) -> float:
        loadings = volatilities.loadings(np.array([slopes, 0 * slopes, 0 * slopes]), book.periods_per_year)
        return float(np.linalg.norm(loadings, axis=0).sum())

    rising, falling = totals(book, discounts, sides)
    together, apart = risk(rising + falling), risk(rising) + risk(falling)
    if together < _TELLING_OFFSET * apart:
        message = (
            "One mortality factor moves all lives, so death benefits and annuities offset each other in full: the "
            f"factor's risk is about {together / apart:.0%} of what the two have apart. Insured lives and annuitants "
            "seldom move so closely. Value them as two segments of a `type: portfolio`, with a `correlation` of "
            "your choice, such as -0.25; `cohorts.where` picks each one's rows from a file."
        )
        yield Notice("risks_offset", message)
