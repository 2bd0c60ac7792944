"""Exact binomial and Poisson probabilities in bulk."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cocval.arrays import Array, Indices

_TINY = 1e-300


def reach(variance: float) -> float:
    """How far from its mean a count can fall with a probability above about 1e-15."""
    return 8 * math.sqrt(variance) + 15


def poisson_shape(counts: Indices, mean: float) -> Array:
    """Poisson probabilities of consecutive counts, up to a common factor; zero for negative counts."""
    # Ratios of neighbours keep their digits, where a difference of log-factorials of millions would not.
    logs = np.cumsum(np.where(counts > max(counts[0], 0), np.log(max(mean, _TINY) / np.maximum(counts, 1)), 0))
    return np.where(counts >= 0, np.exp(logs - logs.max()), 0)


def binomial_probabilities(trials: Indices, probability: float, descending: bool = False) -> tuple[Indices, Array]:
    """The counts that carry weight, and their probabilities: a row for each of up to 200 consecutive trials."""
    low, high = int(trials[0]), int(trials[-1])
    width = reach(high * probability * (1 - probability))
    counts = np.arange(max(int(low * probability - width), 0), min(int(high * probability + width), high) + 1)
    # Binomial(k; n, p) is proportional to Poisson(k; c p) Poisson(n - k; c (1 - p)) for any c: one product a cell.
    centre = (low + high + 1) / 2
    failures = poisson_shape(np.arange(low - counts[-1], high - counts[0] + 1), centre * (1 - probability))
    successes = poisson_shape(counts, centre * probability)[::-1].copy()
    scales = 1 / np.correlate(failures, successes)[:, None]
    if descending:
        counts, weights = counts[::-1], sliding_window_view(failures, len(counts)) * successes
    else:
        weights = sliding_window_view(failures[::-1].copy(), len(counts))[::-1] * successes[::-1].copy()
    weights *= scales
    return counts, weights
