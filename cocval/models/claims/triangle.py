"""A claims triangle as data."""

from functools import cached_property

import numpy as np

from cocval.arrays import Array, Indices, Mask
from cocval.frozen import frozen


@frozen
class Triangle:
    """Cumulative amounts: a row an origin, oldest first, and a column a development period.

    Cells beyond the latest diagonal are NaN, and so are those of any early diagonals before the records begin. Every
    origin has at least one cell and no hole, and none is further developed than an older one. Neighbouring origins may
    be several columns apart (yearly origins, quarterly development). `origins` and `developments` are the labels that
    the user knows them by.
    """

    cumulative: Array
    origins: tuple[str, ...]
    developments: tuple[str, ...]
    periods_per_year: int = 1
    periods_per_origin: int = 1
    elapsed: float = 1.0
    """The part of the youngest origin's own period that lies before the end of the latest diagonal."""
    absent_origins: tuple[str, ...] = ()
    """Later origins that had begun by the latest diagonal, and have no row."""
    first_age: int = 1
    """The development periods from an origin's start until the end of its first column."""

    @cached_property
    def ages(self) -> Indices:
        """The column of each origin's latest amount."""
        return last_columns(~np.isnan(self.cumulative))

    @cached_property
    def latest(self) -> Array:
        return self.cumulative[np.arange(len(self.ages)), self.ages]

    @property
    def calendar(self) -> Indices:
        """For each cell, the position of the origin in whose own period it ends."""
        origins, columns = np.indices(self.cumulative.shape)
        return np.asarray(origins + (columns + self.first_age - 1) // self.periods_per_origin)

    @property
    def has_link_ratio(self) -> Mask:
        """By origin, and by the column at which the ratio starts."""
        return ~np.isnan(self.cumulative[:, :-1] + self.cumulative[:, 1:])


def last_columns(present: Mask) -> Indices:
    """For each origin, the last column where `present` holds, or -1."""
    last: Indices = (present * np.arange(1, present.shape[1] + 1)).max(axis=1) - 1
    return last
