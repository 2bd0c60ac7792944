"""The recursion by dynamic programming on a grid of one state variable, with no simulation and no cocval code.

The rule is the default one: a rate of 6%, limited liability, and VaR 99.5% or else ES 99%.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Step: TypeAlias = Callable[[int, Array], tuple[Any, Any, Any, Any]]
"""(year from 1, a column of states) -> for each outcome: its chance, the payment, the next state, and a factor on the
value there. The factor stands for a second state variable to which all later payments are proportional."""


def margin(step: Step, years: int, grid: Array, start: float, shortfall: bool = False) -> float:
    value = best = np.zeros(len(grid))
    for year in range(years, 0, -1):
        blocks = np.array_split(grid, -(-len(grid) // 50)) if year > 1 else [np.array([start])]
        rows = []
        for states in blocks:
            chances, payments, moved, factors, _ = np.broadcast_arrays(*step(year, states[:, None]), states[:, None])
            losses, totals = (payments + factors * np.interp(moved, grid, later) for later in (value, best))
            rows.append([_value(losses, chances, shortfall), (chances * totals).sum(axis=1)])
        value, best = np.hstack(rows)
    return float(value[0] - best[0])


def _value(losses: Array, chances: Array, shortfall: bool) -> Array:
    order = np.argsort(-losses, axis=1, kind="stable")
    losses, chances = np.take_along_axis(losses, order, 1), np.take_along_axis(chances, order, 1)
    above = chances.cumsum(axis=1)
    if shortfall:
        assets = (np.clip(0.01 - (above - chances), 0, chances) * losses).sum(axis=1) / 0.01
    else:
        assets = losses[np.arange(len(losses)), (above <= 0.005).sum(axis=1)]
    return np.asarray(assets - (chances * np.maximum(assets[:, None] - losses, 0)).sum(axis=1) / 1.06)
