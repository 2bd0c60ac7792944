"""A life book as a Markov step: binomial deaths and lapses, and the mortality factor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cocval.arrays import Array, Indices
from cocval.laws.count_quantiles import binomial_from_normal
from cocval.models.life.counts import binomial_by_draw
from cocval.models.life.mortality import scaled_force
from cocval.models.life.projection import Projection
from cocval.views import MarkovView, State

LOG_FACTOR = "log_factor"
"""The state K_t - v^2 t / 2: the logarithm of what multiplied the force of mortality in the year just gone."""
_LOG_LIMIT = 300


@dataclass(frozen=True)
class Simulation:
    """The shocks are each cohort's deaths, then the lapses of those that have any, then the factor's step."""

    projection: Projection
    volatility: float
    names: Sequence[str]

    def view(self) -> MarkovView:
        projection = self.projection
        start = dict(zip(self.names, projection.book.lives.tolist(), strict=True))
        shocks = len(self.names) + int(projection.lapsing.any(axis=1).sum())
        if not self.volatility:
            return MarkovView(start, shocks, self.step, self.features, payments=projection.total(projection.expected))
        # Survival is not linear in the factor, so the expected payments have no closed form.
        is_normal = [False] * shocks + [True]
        return MarkovView(start | {LOG_FACTOR: 0.0}, shocks + 1, self.step, self.features, is_normal=is_normal)

    def step(self, period: int, state: State, shocks: Array) -> tuple[State, Array]:
        projection, closing, payment = self.projection, {}, np.zeros(shocks.shape[1:])
        if self.volatility:
            closing[LOG_FACTOR] = state[LOG_FACTOR] + self.volatility * (shocks[-1] - self.volatility / 2)
            factor = np.exp(np.clip(closing[LOG_FACTOR], -_LOG_LIMIT, _LOG_LIMIT))
        for cohort, name in enumerate(self.names):
            alive, rate = state[name], projection.death_rates[cohort, period]
            if period >= projection.book.terms[cohort]:
                closing[name] = alive
                continue
            if self.volatility:
                deaths = binomial_by_draw(alive, scaled_force(rate, factor), shocks[cohort])
            else:
                deaths = binomial_from_normal(alive, rate, shocks[cohort])
            alive = alive - deaths
            payment += projection.on_death[cohort, period] * deaths + projection.on_survival[cohort, period] * alive
            if projection.lapsing[cohort, period]:
                lapse = self._lapse_rates[cohort, period]
                alive = alive - binomial_by_draw(alive, lapse, shocks[self._lapse_shocks[cohort]])
            closing[name] = alive
        return closing, payment

    def features(self, period: int, state: State) -> Sequence[Array]:
        """The best estimate of what is left and, with a factor, its slope, which drives the margin."""
        reserve, slope, curvature = (
            np.asarray(sum(each[cohort, period] * state[name] for cohort, name in enumerate(self.names)))
            for each in self._per_life
        )
        if not self.volatility:
            return [reserve]
        shift = state[LOG_FACTOR]
        return [reserve + shift * (slope + shift * curvature / 2), slope + shift * curvature]

    @cached_property
    def _per_life(self) -> list[Array]:
        """The best estimate at times 0 to the horizon, and its first two derivatives by the log factor."""
        projection = self.projection
        return [
            np.column_stack([(projection.in_force * yearly).sum(axis=1), projection.later(yearly)])
            for yearly in (projection.expected, projection.slopes, projection.curvatures)
        ]

    @cached_property
    def _lapse_rates(self) -> Array:
        return self.projection.lapse_rates * self.projection.lapsing

    @cached_property
    def _lapse_shocks(self) -> Indices:
        return len(self.names) - 1 + np.cumsum(self.projection.lapsing.any(axis=1))
