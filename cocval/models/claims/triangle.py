"""A claims triangle as data."""

from dataclasses import dataclass

from cocval.arrays import Array


@dataclass(frozen=True)
class Triangle:
    """Cumulative amounts: a row an origin, oldest first, and a column a development period.

    Cells beyond the latest diagonal are NaN. Every origin has at least one cell and no hole, and none is further
    developed than an older one. Neighbouring origins may be several columns apart (yearly origins, quarterly
    development). `origins` and `developments` are the labels that the user knows them by.
    """

    cumulative: Array
    origins: tuple[str, ...]
    developments: tuple[str, ...]
    periods_per_year: int = 1
