"""Jointly normal payments, with signals that may be seen beside them."""

from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array, Indices
from cocval.models.conditioning import as_markov, revision_variances
from cocval.models.model import Model, Observe
from cocval.timeline import Timeline
from cocval.views import GaussianView, MarkovView


@dataclass(frozen=True)
class GaussianModel(Model):
    """Series = mean + loadings @ independent standard normals. The first series is the undiscounted liability."""

    series: tuple[str, ...]
    mean: Array
    """Indexed [series, period]."""
    loadings: Array
    """Indexed [series, period, shock]."""
    shock_periods: Indices | None = None
    """The period of each shock, where the shocks are part of the model and not only a square root of it."""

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
        total = timeline.payment_factors @ self.loadings[0]
        if observe == "all" and self.shock_periods is not None:
            variances = np.asarray(np.bincount(self.shock_periods, total**2, self.periods), dtype=float)
        else:
            named = {"all": self.signals(), "payments": ()}[observe] if isinstance(observe, str) else observe
            seen = [0, *(self.series.index(name) for name in named)]
            observations = np.concatenate(self.loadings[seen])
            seen_in = np.tile(np.arange(self.periods), len(seen))
            variances = revision_variances(total, observations, seen_in, self.periods)
        return GaussianView(timeline.payment_factors * self.mean[0], variances)

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        return as_markov(self.gaussian_view(timeline, observe))
