"""Jointly normal payments, with signals that may be seen beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array
from cocval.models.model import Model, Observe
from cocval.timeline import Timeline
from cocval.views import GaussianView, MarkovView
from cocval.views.conditioning import as_markov, learning_order


@dataclass(frozen=True)
class GaussianModel(Model):
    """Series = mean + loadings @ independent standard normals. The first series is the undiscounted liability."""

    series: tuple[str, ...]
    mean: Array
    """Indexed [series, period]."""
    loadings: Array
    """Indexed [series, period, shock]."""
    on_own_shocks: bool = False
    """Whether the shocks are part of the model, the same number in each period, and not only a square root of it."""

    @property
    def periods(self) -> int:
        return int(self.mean.shape[1])

    def describe(self) -> str:
        return "Gaussian payments" + (f" with {', '.join(self.signals())}" if self.signals() else "")

    def liability_name(self) -> str:
        return self.series[0]

    def signals(self) -> tuple[str, ...]:
        return self.series[1:]

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        exposures = self.exposures(timeline, observe, [0])[0]
        shocks = exposures if observe == "all" and self.on_own_shocks else None
        return GaussianView(timeline.payment_factors * self.mean[0], (exposures**2).sum(axis=1), exposures=shocks)

    def exposures(self, timeline: Timeline, observe: Observe, series: Sequence[int]) -> Array:
        """Indexed [series, period, shock]: how each period's independent news revises a series' discounted total."""
        totals = timeline.payment_factors @ self.loadings[series]
        if observe == "all" and self.on_own_shocks:
            return totals.reshape(len(series), self.periods, -1)
        named = {"all": self.signals(), "payments": ()}[observe] if isinstance(observe, str) else observe
        seen = [0, *(self.series.index(name) for name in named)]
        news, periods = learning_order(np.concatenate(self.loadings[seen]), np.tile(np.arange(self.periods), len(seen)))
        exposures = np.zeros((len(series), self.periods, len(seen)))
        exposures[:, periods, np.arange(len(periods)) - np.searchsorted(periods, periods)] = totals @ news.T
        return exposures

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        return as_markov(self.gaussian_view(timeline, observe))
