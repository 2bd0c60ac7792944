"""A large book as a few groups, and what is left of them at any state of the factors, which guides a regression."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, Mask, ratio
from cocval.frozen import frozen
from cocval.models.life.factors import LOG_FACTORS, TREND, Volatilities
from cocval.models.life.projection import onwards
from cocval.views import State

_REACH = 6
"""In standard deviations of the log mortality factor: beyond the widest paths of a simulation."""
_WIDEST_REACH = 3.0
_REACH_A_DEGREE, _HIGHEST_DEGREE = 0.25, 8


class Groups(NamedTuple):
    """Indexed [period or step, group], for a group of its expected size, in present values."""

    payments: Array
    death_variances: Array
    lapse_variances: Array
    death_slopes: Array
    """This and the next two are derivatives of the best estimate by the logarithm of the period's factor."""
    lapse_slopes: Array
    expenses: Array
    weights: Array
    """The risk left as the period starts. The three below are sums over cohorts, each times its part of this."""
    death_forces: Array
    lapse_forces: Array
    covariances: Array
    """Of the relative change in size with the revision, both from random deaths and lapses."""


@frozen
class Outlook:
    """Each group's best estimate and risk, if the mortality factor stayed where it is, as polynomials in its log.

    The risk is the sum of the best estimate's slopes at each year's start to come, which a margin follows closely. It
    is also the slope by the trend.
    """

    groups: Groups
    starts_year: Mask
    """By step."""
    volatilities: Volatilities

    def features(self, steps: int, sizes: Array, state: State) -> list[Array]:
        """The book's best estimate and, with a mortality factor, its risk, after so many steps."""
        if self.volatilities.moving[0]:
            level = state[LOG_FACTORS[0]] + self._leads[steps] * state.get(TREND, 0)
            position = np.clip(level / self._reaches[steps], -1, 1)
            found, *lower = weighted(self._polynomials[steps], sizes)
            for coefficients in lower:
                found *= position
                found += coefficients
        else:
            found = weighted(self._central[:1, steps], sizes)
        for name, slopes in self._other_slopes.items():
            if name in state:
                found[0] += state[name] * weighted(slopes[steps], sizes)
        return list(found)

    def _projected(self, logs: Array) -> Array:
        """The best estimate, its risk and its slope, indexed [figure, steps taken, group, level].

        `logs` has each number of steps' own levels of the log factor, indexed [steps taken, level].
        """
        groups, multiples = self.groups, np.exp(logs)[:, None]
        figures = np.zeros((3, len(logs), groups.payments.shape[1], logs.shape[1]))
        costs = groups.death_slopes / groups.death_forces + from_each_step(groups.payments)[1:]
        for step in reversed(range(len(costs))):
            (value, risk, slope), multiple = figures[:, : step + 1], multiples[: step + 1]
            payment, force, cost = (each[step, :, None] for each in (groups.payments, groups.death_forces, costs))
            kept = np.exp(force * (1 - multiple))
            slope[:] = kept * (slope + force * multiple * (cost - value))
            risk[:] = kept * risk + self.starts_year[step] * slope
            value[:] = payment + cost * (1 - kept) + kept * value
        return figures

    @cached_property
    def _central(self) -> Array:
        return self._projected(np.zeros((len(self.starts_year) + 1, 1)))[..., 0]

    @cached_property
    def _leads(self) -> Array:
        """The rise in the factor's level that does about as much as a unit of trend."""
        _, risk, slope = np.abs(self._central).sum(axis=2)
        return np.asarray(np.minimum(ratio(risk, slope), self.starts_year.sum()))

    @cached_property
    def _other_slopes(self) -> dict[str, Array]:
        _, risk, slope = self._central
        lapse, expense = from_each_step(self.groups.lapse_slopes), from_each_step(self.groups.expenses)
        return {TREND: risk - self._leads[:, None] * slope, LOG_FACTORS[1]: lapse, LOG_FACTORS[2]: expense}

    @cached_property
    def _reaches(self) -> Array:
        years, volatilities = np.append(1, np.cumsum(self.starts_year)), self.volatilities
        sds = np.hypot(volatilities.mortality, volatilities.trend * (0.6 * years + self._leads)) * np.sqrt(years)
        return np.asarray(np.minimum(_REACH * sds, _WIDEST_REACH))

    @cached_property
    def _polynomials(self) -> list[Array]:
        """By steps taken, indexed [power from the highest, best estimate or risk, group]."""
        nodes = np.polynomial.chebyshev.chebpts1(_HIGHEST_DEGREE + 1)
        figures = self._projected(np.outer(self._reaches, nodes))[:2].swapaxes(0, 1)
        degrees = np.minimum(2 + self._reaches // _REACH_A_DEGREE, _HIGHEST_DEGREE).astype(int)
        return [
            np.polyfit(nodes, own.reshape(-1, len(nodes)).T, degree).reshape(degree + 1, 2, -1)
            for own, degree in zip(figures, degrees, strict=True)
        ]


def weighted(weights: Array, sizes: Array) -> Array:
    """The sum over the groups, which are the last axis of the weights and the first of the sizes."""
    return (weights @ sizes.reshape(len(sizes), -1)).reshape(*weights.shape[:-1], *sizes.shape[1:])


def from_each_step(figures: Array) -> Array:
    """The sums from each step on, and 0 after the last."""
    return np.pad(onwards(figures), [(0, 1), (0, 0)])
