"""Mortality improvement: death rates that fall with the calendar year."""

import numpy as np

from cocval.arrays import Array
from cocval.frozen import frozen

MAX_IMPROVEMENT = 0.3
"""A yearly rate beyond this is taken for a percentage without its sign, or for something else."""


@frozen
class ImprovementScale:
    """The share by which a death rate is lower than a year before, indexed [age, calendar year]."""

    rates: Array
    from_age: int = 0
    from_year: int | None = None
    """None where one column serves in all years."""
    name: str = ""

    def factors(self, base_year: int, first_year: int, size: int) -> Array:
        """Indexed [age, years from `first_year`], both below `size`: a death rate over that of `base_year`.

        The scale's nearest age and last year serve beyond it. Nothing improves until after `base_year`.
        """
        years = np.arange(min(base_year, first_year), first_year + size)
        rates = self.rates.take(np.arange(size) - self.from_age, axis=0, mode="clip")
        rates = rates.take(years - (self.from_year or 0), axis=1, mode="clip")
        return np.cumprod(1 - rates * (years > base_year), axis=1, dtype=np.float64)[:, -size:]


@frozen
class Improvement:
    """A scale, applied to the death rates of `base_year` in a projection that starts in `first_year`."""

    scale: ImprovementScale
    base_year: int
    first_year: int
    by_age_today: Array
    """The factor on a life's death rate, indexed [age today, year of the projection]."""

    @classmethod
    def of(cls, scale: ImprovementScale, base_year: int, first_year: int, size: int) -> "Improvement":
        """For ages and years below `size`."""
        steps = np.arange(size)
        factors = scale.factors(base_year, first_year, size)
        return cls(scale, base_year, first_year, factors[np.minimum(steps[:, None] + steps, size - 1), steps])

    def applied(self, rates: Array, ages: Array) -> Array:
        """`rates` is indexed [life, year], and `ages` are today's. A certain death stays certain."""
        improved = rates * self.by_age_today[ages.astype(np.intp), : rates.shape[1]]
        return np.where(rates == 1, 1, np.minimum(improved, 1))

    def describe(self) -> str:
        return f"improved by {self.scale.name} from {self.base_year}"
