"""Many discrete laws on one row of values, as the states of a lattice have."""

from functools import cached_property

import numpy as np

from cocval.arrays import Array, Indices, remaining
from cocval.laws.points import PROBABILITY_ROUNDING, Points

_CHUNK = 32


class SharedPoints(Points):
    """`values` is one row, and `weights` has a row for each law.

    The laws lie close together, so their quantiles fall in a narrow window of points. Only there is each law looked at
    point by point; on either side, one matrix product serves them all.
    """

    def expect(self, amounts: Array) -> Array:
        return self.weights @ amounts if amounts.ndim == 1 else super().expect(amounts)

    def expect_above(self, threshold: Array, amounts: Array) -> Array:
        threshold = self.beyond_rounding(threshold)
        window = self._window(threshold)
        within = (self.values[window] > threshold[:, None]) * amounts[window]
        return self._within(window, within) + self.weights[:, window.stop :] @ amounts[window.stop :]

    def excess(self, threshold: Array) -> Array:
        window, highest = self._window(threshold), threshold.max()
        above, weights = self.values[window.stop :], self.weights[:, window.stop :]
        within = self._within(window, np.maximum(self.values[window] - threshold[:, None], 0))
        return np.asarray(within + weights @ (above - highest) + weights @ np.ones(len(above)) * (highest - threshold))

    def _quantile_index(self, level: float) -> Indices:
        tail = 1 - level + PROBABILITY_ROUNDING
        chunks = np.maximum(np.count_nonzero(self._chunk_tails > tail, axis=1) - 1, 0)
        first, end = int(chunks.min()), int(chunks.max()) + 1
        tails = np.cumsum(self.weights[:, first * _CHUNK : end * _CHUNK][:, ::-1], axis=1)
        reached = np.count_nonzero(tails > tail - self._chunk_tails[:, end, None], axis=1)
        return np.asarray(np.maximum(first * _CHUNK + reached - 1, 0))

    @cached_property
    def _chunk_tails(self) -> Array:
        """The weight of each chunk of points and all above it, and then zero."""
        sums = np.add.reduceat(self.weights, np.arange(0, len(self.values), _CHUNK), axis=1)
        return np.hstack([remaining(sums), np.zeros((len(sums), 1))])

    def _window(self, threshold: Array) -> slice:
        """The points that are above some of the thresholds but not all."""
        return slice(*np.searchsorted(self.values, [threshold.min(), threshold.max()], side="right").tolist())

    def _within(self, window: slice, amounts: Array) -> Array:
        return np.asarray(np.einsum("lk,lk->l", self.weights[:, window], amounts))
