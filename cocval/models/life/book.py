"""A book of cohorts as columns, and the smaller books that stand in for a large one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cocval.arrays import Array, Indices, Mask
from cocval.models.life.mortality import Mortality

_COLUMNS = ("lives", "ages", "durations", "terms", "whole_life", "amounts", "lapses", "schedule_of", "basis_of")
_BLOCK_CELLS = 30_000
"""Cohorts times years: large enough that NumPy, not Python, takes the time, and small enough to stay in cache."""
_SAMPLE = 10_000
_TYPICAL_YEARS = np.array([1, 10, 1, 10, 10])
"""Roughly how often each amount is paid; it only guides sampling."""


@dataclass(frozen=True)
class Book:
    """The fields before `bases` have an entry, or a row, for each cohort."""

    lives: Array
    ages: Array
    durations: Indices
    terms: Indices
    whole_life: Mask
    """Where all who start the term's last year die in it."""
    amounts: Array
    """Per life: the death benefit, the annuity, the maturity benefit, the expense, and minus the premium."""
    lapses: Array
    """A level yearly rate; 0 where the cohort has a schedule."""
    schedule_of: Indices
    basis_of: Indices
    bases: Sequence[Mortality]
    schedules: Array
    """Lapse rates, indexed [schedule, year]. The first is all zeros."""

    def __len__(self) -> int:
        return len(self.lives)

    @cached_property
    def years(self) -> int:
        return int(self.terms.max())

    def take(self, rows: Indices) -> "Book":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def blocks(self) -> Iterator[tuple[Indices, "Book"]]:
        """The book in small parts of similar terms, each with its rows."""
        order, start = np.argsort(-self.terms, kind="stable"), 0
        while start < len(order):
            rows = order[start : start + _BLOCK_CELLS // self.terms[order[start]]]
            yield rows, self.take(rows)
            start += len(rows)

    @cached_property
    def profiles(self) -> tuple[Indices, Indices]:
        """Cohorts of one profile differ only in lives and amounts. A cohort of each, and each cohort's profile."""
        kinds = (self.terms, self.whole_life, self.durations + 1, self.schedule_of, self.basis_of)
        profile = np.ravel_multi_index(kinds, [int(kind.max()) + 1 for kind in kinds])
        for column in (self.ages, self.lapses):
            codes = np.unique(column, return_inverse=True)[1]
            profile = np.unique(profile, return_inverse=True)[1] * len(self) + codes
        _, first, profile_of = np.unique(profile, return_index=True, return_inverse=True)
        return first, profile_of

    @cached_property
    def condensed(self) -> "Book":
        """A book with exactly the same means and covariances, and two cohorts of a profile for each amount in use.

        Those depend on a profile's amounts only through their mean and covariance, which so many points can match.
        """
        first, profile_of = self.profiles
        used = np.flatnonzero(self.amounts.any(axis=0)) if self.amounts.any() else np.zeros(1, np.intp)
        crowded = (np.bincount(profile_of) > 2 * len(used)) & (np.bincount(profile_of, self.lives) > 0)
        if not crowded.any():
            return self
        merged, kept = np.flatnonzero(crowded[profile_of]), np.flatnonzero(~crowded[profile_of])
        groups = (np.cumsum(crowded) - 1)[profile_of[merged]]
        lives, points = _matching_points(groups, self.lives[merged], self.amounts[:, used][merged])
        amounts = np.zeros((len(points), self.amounts.shape[1]))
        amounts[:, used] = points
        return replace(
            self.take(np.append(kept, np.repeat(first[crowded], 2 * len(used)))),
            lives=np.append(self.lives[kept], lives),
            amounts=np.concatenate([self.amounts[kept], amounts]),
        )

    @cached_property
    def sample(self) -> "Book":
        """The book itself, or a systematic sample wtened up to it, in which large amounts are not missed.

        It serves warnings, and never a value.
        """
        size = np.abs(self.amounts) @ _TYPICAL_YEARS if len(self) > _SAMPLE else np.zeros(len(self))
        if not self.lives @ size**2:
            return self
        shares = sum(wtens / wtens.sum() for wtens in (self.lives * size, self.lives * size**2))
        expected = np.asarray(shares) * _SAMPLE / 2
        order = np.argsort(self.profiles[1], kind="stable")
        drawn = np.diff(np.floor(np.cumsum(expected[order]) + 0.5), prepend=0)
        rows = order[drawn > 0]
        return replace(self.take(rows), lives=self.lives[rows] / np.minimum(expected[rows], 1))


def _matching_points(groups: Indices, lives: Array, amounts: Array) -> tuple[Array, Array]:
    """For each group, equal numbers of lives at the mean amounts plus and minus each principal axis."""
    totals, count = np.bincount(groups, lives), amounts.shape[1]
    wtens = lives / totals[groups]
    means = np.stack([np.bincount(groups, wtens * column) for column in amounts.T], axis=1)
    centred = (amounts - means[groups]).T
    covariances = np.array([[np.bincount(groups, wtens * a * b) for a in centred] for b in centred]).T
    # Axes of the correlations keep a small expense's digits beside a large benefit, and an absent amount at zero.
    sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    divisors = np.where(sds > 0, sds, 1)
    spreads, directions = np.linalg.eigh(covariances / divisors[:, :, None] / divisors[:, None, :])
    axes = (sds[:, :, None] * directions * np.sqrt(count * np.maximum(spreads, 0))[:, None, :]).swapaxes(1, 2)
    points = means[:, None, :] + np.concatenate([axes, -axes], axis=1)
    return np.repeat(totals / (2 * count), 2 * count), points.reshape(-1, count)
