"""Development beyond the triangle: a period for each factor, given or read from a curve."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from cocval.arrays import Array
from cocval.frozen import frozen
from cocval.problems import Key, refusal

CurveName: TypeAlias = Literal["exponential", "inverse_power"]
_LEAST_FITTED = 1.00001
_FEWEST_CONTINUED = 3


@frozen
class TailCurve:
    name: CurveName
    periods: int
    key: Key

    def continuing(self, factors: Array) -> Array:
        """A line through log(f - 1), against the step's number from 1 or against its logarithm."""
        steps = np.arange(1.0, len(factors) + self.periods + 1)
        places = np.log(steps) if self.name == "inverse_power" else steps
        fitted = np.flatnonzero(factors > _LEAST_FITTED)
        if len(fitted) < 2:
            raise refusal("a curve needs two factors above 1 to be fitted to; list the tail's `factors`", *self.key)
        slope, level = np.polyfit(places[fitted], np.log(factors[fitted] - 1), 1)
        if slope >= 0:
            raise refusal("the factors do not fall, so the curve would rise; list the tail's `factors`", *self.key)
        return np.asarray(1 + np.exp(level + slope * places[len(factors) :]))


@frozen
class Tail:
    """Its sigmas and standard errors are by period, or None to continue those of the triangle."""

    factors: Sequence[float] | TailCurve
    sigmas: Array | None = None
    standard_errors: Array | None = None


def continued_sigmas(tail: Array, factors: Array, sigmas: Array) -> Array:
    """Sigmas in proportion to the tail's development, as they are in the triangle's last steps together.

    Those steps develop at least as much as any of the tail's, so a last factor that is 1 by chance does no harm.
    """
    wanted, developed = np.abs(tail - 1), np.cumsum(np.abs(factors - 1)[::-1])
    steps = max(int(np.searchsorted(developed, wanted.max())) + 1, _FEWEST_CONTINUED)
    return np.asarray(wanted * sigmas[-steps:].sum() / (max(developed[:steps][-1], wanted.max()) or 1))
