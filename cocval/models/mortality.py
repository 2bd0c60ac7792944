"""Mortality bases: the chance of dying in each coming year."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cocval.arrays import Array


class Mortality(Protocol):
    def death_rates(self, ages: Array, years: int) -> Array:
        """Indexed [life, year]: the chance that a life of that age today, if alive as the year starts, dies in it."""


@dataclass(frozen=True)
class Makeham:
    """The force of mortality a + b exp(c x), times `scale`, integrated over each year of age."""

    a: float
    b: float
    c: float
    scale: float = 1.0

    def death_rates(self, ages: Array, years: int) -> Array:
        growth = np.expm1(self.c) / self.c if self.c else 1.0
        # The cap only keeps a certain death from overflowing.
        ageing = np.exp(np.minimum(self.c * (ages[:, None] + np.arange(years)), 600))
        return np.asarray(-np.expm1(-self.scale * (self.a + self.b * growth * ageing)))


@dataclass(frozen=True)
class ListedRates:
    """Yearly death rates for whole ages from `from_age`, closed with certain death after the last."""

    rates: Array
    from_age: int
    scale: float = 1.0
    """Multiplies the force of mortality."""

    def death_rates(self, ages: Array, years: int) -> Array:
        closed = np.append(1 - (1 - self.rates) ** self.scale, 1)
        rows = ages.astype(np.intp)[:, None] - self.from_age + np.arange(years)
        return np.asarray(closed[np.minimum(rows, len(self.rates))])
