"""Mortality bases: the chance of dying in each coming year."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

import numpy as np

from cocval.arrays import Array, Indices

MAX_AGE = 150
ULTIMATE = -1
"""The duration of a life that gets no select rates."""
SelectBy: TypeAlias = Literal["issue_age", "attained_age"]


class Mortality(Protocol):
    def death_rates(self, ages: Array, durations: Indices, years: int) -> Array:
        """Indexed [life, year]: the chance that a life of that age today, if alive as the year starts, dies in it.

        `durations` are whole years since selection, or `ULTIMATE`. A rate that the basis lacks is NaN.
        """


def scaled_force(rates: Array, scale: float | Array) -> Array:
    """The yearly death rates when the force of mortality is multiplied by `scale`. A certain death stays certain."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(scale * np.log1p(-rates)))


@dataclass(frozen=True)
class Makeham:
    """The force of mortality a + b exp(c x), times `scale`, integrated over each year of age."""

    a: float
    b: float
    c: float
    scale: float = 1.0

    def death_rates(self, ages: Array, durations: Indices, years: int) -> Array:
        growth = np.expm1(self.c) / self.c if self.c else 1.0
        ageing = np.outer(self.b * growth * np.exp(self.c * ages), np.exp(self.c * np.arange(years)))
        return np.asarray(-np.expm1(-self.scale * (self.a + ageing)))


@dataclass(frozen=True)
class SelectRates:
    """Indexed [age from `from_age`, years since selection], with NaN where the table has no rate."""

    rates: Array
    from_age: int
    by: SelectBy = "issue_age"

    @property
    def period(self) -> int:
        return int(self.rates.shape[1])

    def at(self, attained_ages: Indices, durations: Indices) -> Array:
        rows = attained_ages - self.from_age - (durations if self.by == "issue_age" else 0)
        held = np.clip(rows, 0, len(self.rates) - 1)
        return np.where(rows == held, self.rates[held, durations], np.nan)


@dataclass(frozen=True)
class RateTable:
    """Yearly death rates for whole ages from `from_age`, closed with certain death after the last."""

    rates: Array
    from_age: int
    select: SelectRates | None = None
    name: str | None = None
    """What a report calls a table from a file."""

    @property
    def last_age(self) -> int:
        return self.from_age + len(self.rates) - 1

    def death_rates(self, ages: Array, durations: Indices, years: int) -> Array:
        attained = ages.astype(np.intp)[:, None] + np.arange(years)
        rates = np.concatenate([[np.nan], self.rates, [1]]).take(attained - self.from_age + 1, mode="clip")
        if self.select:
            since = durations[:, None] + np.arange(min(years, self.select.period))
            cells = np.nonzero((durations[:, None] != ULTIMATE) & (since < self.select.period))
            select = self.select.at(attained[cells], since[cells])
            rates[cells] = np.where(np.isnan(select) & (attained[cells] > self.last_age), 1, select)
        return np.asarray(rates)

    def scaled(self, scale: float) -> "RateTable":
        """With the force of mortality multiplied by `scale`."""
        if scale == 1:
            return self
        select = self.select and SelectRates(
            scaled_force(self.select.rates, scale), self.select.from_age, self.select.by
        )
        return RateTable(scaled_force(self.rates, scale), self.from_age, select, self.name)

    def describe(self) -> str:
        return (self.name or "listed rates") + (f" (select_by: {self.select.by})" if self.select else "")
