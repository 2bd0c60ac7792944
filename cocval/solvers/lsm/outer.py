"""The states at which the value is regressed."""

from collections.abc import Sequence

import numpy as np

from cocval.arrays import Array
from cocval.solvers.lsm.process import Process

_WIDE_WEIGHT = 0.15
LARGEST_SHOCK = 5.5


def plain_states(process: Process, paths: int, random: np.random.Generator) -> list[Array]:
    """States [variable, path] at each review, under the model's own law."""
    return _walk(process, np.ones(paths), np.zeros(paths), random)


def covering_states(
    process: Process, paths: int, random: np.random.Generator, visited: Sequence[Array] | None
) -> tuple[list[Array], Array]:
    """States at each review, and the weight of each path.

    The value depends on runs of bad years, whichever way is bad. So a quarter of the paths have larger shocks, and a
    quarter a lasting drift of their own. The other half are `visited` states, if there are any, or else plain ones.
    """
    quarter = paths // 4
    typical = visited or plain_states(process, 2 * quarter, random)
    wide = _walk(process, np.repeat([1.6, 1.0], quarter), np.repeat([0.0, 1.8], quarter), random)
    weights = np.repeat([1.0, _WIDE_WEIGHT], [typical[0].shape[1], 2 * quarter])
    return [np.hstack(pair) for pair in zip(typical, wide, strict=True)], weights


def _walk(process: Process, scales: Array, drifts: Array, random: np.random.Generator) -> list[Array]:
    states = [np.repeat(process.start, len(scales), axis=1)]
    per_period = max(process.view.shocks, 1)
    pulls = drifts * random.standard_normal((per_period, len(scales)))
    for review in range(process.reviews - 1):
        count = process.shocks(review)
        # These steps add up to the square root of time, so the drift stays in proportion to the spread.
        ends = process.periods_gone(review) + np.arange(count // per_period + 1)
        drift = (np.diff(np.sqrt(ends))[:, None, None] * pulls).reshape(count, -1)
        shocks = np.clip(scales * random.standard_normal(drift.shape) + drift, -LARGEST_SHOCK, LARGEST_SHOCK)
        states.append(process.moved(review, states[-1], shocks))
    return states
