"""Exact binomial and Poisson probabilities and quantiles, in bulk."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cocval.arrays import Array, Indices
from cocval.laws import special

_TINY = 1e-300
_TABLE_VARIANCE = 900.0
"""Up to this variance, quantiles come from a table; above it, from an expansion that is checked near each step."""
_TABLE_CELLS = 500_000
_Z_LIMIT = 8.5


def reach(variance: float) -> float:
    """How far from its mean a count can fall with a probability above about 1e-15."""
    return 8 * math.sqrt(variance) + 15


def poisson_shape(counts: Indices, mean: float) -> Array:
    """Poisson probabilities of consecutive counts, up to a common factor; zero for negative counts."""
    # Ratios of neighbours keep their digits, where a difference of log-factorials of millions would not.
    logs = np.cumsum(np.where(counts > max(counts[0], 0), np.log(max(mean, _TINY) / np.maximum(counts, 1)), 0))
    return np.where(counts >= 0, np.exp(logs - logs.max()), 0)


def binomial_probabilities(trials: Indices, probability: float) -> tuple[Indices, Array]:
    """The counts that carry weight, and their probabilities: a row for each of up to 200 consecutive trials."""
    low, high = int(trials[0]), int(trials[-1])
    width = reach(high * probability * (1 - probability))
    counts = np.arange(max(int(low * probability - width), 0), min(int(high * probability + width), high) + 1)
    # Binomial(k; n, p) is proportional to Poisson(k; c p) Poisson(n - k; c (1 - p)) for any c: one product a cell.
    centre = (low + high + 1) / 2
    failures = poisson_shape(np.arange(low - counts[-1], high - counts[0] + 1), centre * (1 - probability))
    by_row = sliding_window_view(failures[::-1].copy(), len(counts))[::-1]
    weights = by_row * poisson_shape(counts, centre * probability)
    weights *= 1 / weights.sum(axis=1, keepdims=True)
    return counts, weights


def binomial_from_normal(trials: Array, probability: Array, normals: Array) -> Array:
    """Binomial quantiles at the levels of standard normals. Parameters are numbers, or columns with a row each."""

    def cdf(k: Array, n: Array, p: Array) -> Array:
        return np.asarray(special.betainc(n - k, k + 1, 1 - p))

    def ratio(k: Array, n: Array, p: Array) -> Array:
        return np.maximum(n - k + 1, 0) / k * (p / np.maximum(1 - p, 1e-30))

    p = probability
    counts = _quantiles(normals, trials, p, trials * p, 1 - p, 1 - 2 * p, ratio, cdf)
    return np.minimum(counts, trials)


def poisson_from_normal(mean: Array, normals: Array) -> Array:
    """Poisson quantiles at the levels of standard normals."""

    def cdf(k: Array, m: Array, _: Array) -> Array:
        return np.asarray(special.gammaincc(k + 1, m))

    one = np.ones(())
    return _quantiles(normals, mean, 0 * one, mean, one, one, lambda k, m, _: m / k, cdf)


_OfCount = Callable[[Array, Array, Array], Array]


def _quantiles(
    normals: Array, size: Array, p: Array, mean: Array, dispersion: Array, lean: Array, ratio: _OfCount, cdf: _OfCount
) -> Array:
    """Quantiles of counts with parameters (size, p): variance = mean * dispersion, third cumulant = variance * lean."""
    z = np.clip(normals, -_Z_LIMIT, _Z_LIMIT).reshape(-1, normals.shape[-1])
    columns = (size, p, mean, mean * dispersion, lean)
    laws = np.stack([np.broadcast_to(column, (len(z), 1))[:, 0] for column in columns])
    small = laws[3] <= _TABLE_VARIANCE
    if small.all():
        return _by_table(z, laws, ratio).reshape(normals.shape)
    counts = np.empty(z.shape)
    counts[~small] = _by_expansion(z[~small], laws[:, ~small], cdf)
    if small.any():
        counts[small] = _by_table(z[small], laws[:, small], ratio)
    return counts.reshape(normals.shape)


def _by_table(z: Array, laws: Array, ratio: _OfCount) -> Array:
    _, first, law_of_row = np.unique(laws[0] + 1j * laws[1], return_index=True, return_inverse=True)
    size, p, mean, variance, _ = laws[:, first, None]
    width = reach(float(variance.max()))
    if len(first) * width > _TABLE_CELLS:
        half = len(z) // 2
        return np.concatenate([_by_table(z[:half], laws[:, :half], ratio), _by_table(z[half:], laws[:, half:], ratio)])
    counts = np.maximum(np.floor(mean - width), 0) + np.arange(int(min(mean.max(), width) + width) + 2)
    logs = np.cumsum(np.log(np.maximum(ratio(np.maximum(counts, 1), size, p), _TINY)), axis=1)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    below = np.cumsum(weights, axis=1)
    steps = special.ndtri(below / below[:, -1:])

    # A grid over z points to the first step in each cell, so that each look-up is a few array passes.
    cells = int(3 * width)
    scale = cells / (2 * _Z_LIMIT + 1e-6)
    offsets = (cells + 2) * np.arange(len(first))[:, None]
    cell_of_step = np.clip((steps + _Z_LIMIT) * scale + 1, 0, cells + 1).astype(np.intp)
    in_cell = np.bincount((cell_of_step + offsets).ravel(), minlength=len(first) * (cells + 2))
    index = np.cumsum(in_cell).take(((z + _Z_LIMIT) * scale).astype(np.intp) + offsets[law_of_row])
    for _ in range(in_cell.reshape(len(first), -1)[:, 1:-1].max()):
        passed = z > steps.take(index)
        if not passed.any():
            break
        index += passed
    return np.asarray(counts.take(index))


def _by_expansion(z: Array, laws: Array, cdf: _OfCount) -> Array:
    size, p, mean, variance, lean = laws[:, :, None]
    sd, square = np.sqrt(variance), z * z
    # Cornish-Fisher to second order, with Sheppard's correction; the next term is under `doubt`.
    spread = p * (1 - p)
    second = z * ((14 * spread - 2) - square * (1 + 2 * spread)) / (72 * sd)
    smooth = mean + sd * z + lean * (square - 1) / 6 + second
    counts = np.rint(smooth)
    doubt = (1 + square * square) / (20 * variance)
    row, column = np.nonzero(np.abs(smooth - counts) > 0.5 - doubt)
    lower = np.floor(smooth[row, column])
    counts[row, column] = lower + (cdf(lower, size[row, 0], p[row, 0]) < special.ndtr(z[row, column]))
    return np.asarray(counts)
