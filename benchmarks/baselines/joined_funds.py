"""The recursion for two lognormal funds under a copula, on a grid. It uses nothing of cocval.

Each segment pays its fund's level every year, and a fund's expected growth is nil. So the margin is the sum of the two
levels times a function of the first one's part in it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, stats

Array = NDArray[np.float64]
LEVEL, RATE = 0.995, 0.06


def scores(correlation: float, df: float | None, size: int) -> tuple[Array, Array]:
    """Pairs of normal scores, on a grid that is turned so that no two are level, and their probabilities."""
    axis = np.linspace(-6.5, 6.5, size)
    pairs = np.array([[0.8, -0.6], [0.6, 0.8]]) @ np.reshape(np.meshgrid(axis, axis * 1.013), (2, -1))
    shape = [[1, correlation], [correlation, 1]]
    if df is None:
        density = stats.multivariate_normal(cov=shape).pdf(pairs.T)
    else:
        fine = np.linspace(-10, 10, 2001)
        own = np.sinh(np.interp(pairs, fine, np.arcsinh(np.sign(fine) * stats.t.isf(stats.norm.sf(np.abs(fine)), df))))
        stretch = (stats.norm.pdf(pairs) / stats.t.pdf(own, df)).prod(axis=0)
        density = stats.multivariate_t(shape=shape, df=df).pdf(own.T) * stretch
    return pairs, density / density.sum()


def rule(losses: Array, weights: Array) -> float:
    order = np.argsort(losses)
    assets = np.interp(LEVEL, np.cumsum(weights[order]) - weights[order] / 2, losses[order])
    return float(assets - weights @ np.maximum(assets - losses, 0) / (1 + RATE))


def margin_and_shares(
    starts: Array, volatilities: Array, years: int, correlation: float, df: float | None = None, size: int = 300
) -> tuple[float, Array]:
    pairs, weights = scores(correlation, df, size)
    growth = np.exp(volatilities[:, None] * (pairs - volatilities[:, None] / 2))
    parts, margins = np.linspace(0, 1, 13), np.zeros(13)
    for left in range(1, years + 1):
        later = interpolate.CubicSpline(parts, margins)
        for index, part in enumerate(parts):
            first, second = part * growth[0], (1 - part) * growth[1]
            both = first + second
            margins[index] = rule(left * (both - 1) + both * later(first / both), weights)
    now, part = interpolate.CubicSpline(parts, margins), starts[0] / starts.sum()
    return float(starts.sum() * now(part)), starts * (now(part) + now(part, 1) * np.array([1 - part, -part]))
