"""The model `paths` against known margins, over many seeds.

Usage: python benchmarks/paths_accuracy.py [SEEDS [PATHS [MODEL ...]]]

Each made-up model has one state variable that matters, so that dynamic programming on a grid gives its margin.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from baselines.grid_recursion import Array, margin
from scipy.stats import binom, gamma, norm

import cocval


class Made(NamedTuple):
    step: Callable[[int, Array, Array, Array], tuple[Any, Any]]
    """(year from 1, state, two standard normal shocks) -> (payment, next state)."""
    years: int
    start: float
    grid: Array
    second_shock: Array = np.zeros(1)
    """The points at which the grid takes it."""
    idle_columns: int = 0


def _reserve(year: int, unpaid: Array, first: Array, second: Array) -> tuple[Any, Any]:
    revised = unpaid * np.exp(0.3 * first - 0.045)
    return revised * (0.35 if year < 6 else 1), 0.65 * revised


def _regimes(year: int, is_bad: Array, first: Array, second: Array) -> tuple[Any, Any]:
    claims = gamma.ppf(norm.cdf(first), 4)
    return claims * (1 + 1.5 * is_bad), 1.0 * (second > np.where(is_bad > 0.5, -0.5, 1.2))


def _catastrophes(year: int, level: Array, first: Array, second: Array) -> tuple[Any, Any]:
    level = 0.6 * level + 0.1 * second
    return 10 * np.exp(level) * (1 + 3 * np.expm1(0.8 * np.maximum(first - 1.6, 0))), level


def _open_claims(year: int, count: Array, first: Array, second: Array) -> tuple[Any, Any]:
    settled = binom.ppf(norm.cdf(second), count, 0.4 if year < 5 else 1)
    return settled * np.exp(0.5 * first), count - settled


def _option(payoff: Callable[[Array], Array]) -> Callable[[int, Array, Array, Array], tuple[Any, Any]]:
    def step(year: int, fund: Array, first: Array, second: Array) -> tuple[Any, Any]:
        fund = fund * np.exp(0.18 * first)
        return payoff(fund) * (year == 5), fund

    return step


def _volatility(year: int, level: Array, first: Array, second: Array) -> tuple[Any, Any]:
    return 5 + np.exp(level) * first, 0.8 * level + 0.3 * second


_FUND = np.geomspace(0.05, 20, 400)
_SHOCK = np.linspace(-4.45, 4.45, 90)
MODELS = {
    "ar1": Made(lambda year, x, first, second: (1 + 0.7 * x + first,) * 2, 8, 0, np.linspace(-30, 40, 8)),
    "lognormal_reserve": Made(_reserve, 6, 100, np.array([0, 1e3, 1e6])),
    "with_idle_columns": Made(_reserve, 6, 100, np.array([0, 1e3, 1e6]), idle_columns=6),
    "two_regimes": Made(_regimes, 6, 0, np.array([0.0, 1]), _SHOCK),
    "catastrophes": Made(_catastrophes, 5, 0, np.linspace(-0.8, 0.8, 17), _SHOCK),
    "open_claims": Made(_open_claims, 5, 8, np.arange(9.0), np.linspace(-4.5, 4.5, 900)),
    "random_volatility": Made(_volatility, 6, 0, np.linspace(-3, 3, 31), _SHOCK),
    "guarantee": Made(_option(lambda fund: np.maximum(1 - fund, 0)), 5, 1, _FUND),
    "far_guarantee": Made(_option(lambda fund: np.maximum(0.6 - fund, 0)), 5, 1, _FUND),
    "straddle": Made(_option(lambda fund: np.abs(fund - 1)), 5, 1, _FUND),
}


def known_margin(made: Made) -> float:
    points = np.linspace(-6, 6, 6001 if len(made.second_shock) == 1 else 601)
    first, second = (shock.ravel() for shock in np.meshgrid(points, made.second_shock))
    chances = norm.pdf(first) * norm.pdf(second)

    def step(year: int, states: Array) -> tuple[Any, Any, Any, Any]:
        return chances / chances.sum(), *made.step(year, states, first, second), 1.0

    return margin(step, made.years, made.grid, made.start)


def simulated(made: Made, paths: int, seed: int) -> dict[str, Any]:
    """The model's section, with its paths in a frame."""
    random, state, years = np.random.default_rng(seed), np.full(paths, float(made.start)), []
    idle = np.zeros((made.idle_columns, paths))
    for year in range(1, made.years + 1):
        payment, state = made.step(year, state, *random.standard_normal((2, paths)))
        idle = idle + random.standard_normal(idle.shape)
        columns = {"state": state} | {f"idle_{number}": column for number, column in enumerate(idle)}
        years.append(pd.DataFrame({"path": range(paths), "period": year, "payment": payment} | columns))
    return {"type": "paths", "file": pd.concat(years, ignore_index=True), "state": list(columns)}


def main(seeds: str = "20", paths: str = "20000", *names: str) -> None:
    print("| Model | Margin | Bias | Spread | Stated error | Within two errors | Warned |\n" + "|---" * 7 + "|")
    for name in names or MODELS:
        known = known_margin(MODELS[name])
        results = [
            cocval.value(cocval.load({"model": simulated(MODELS[name], int(paths), seed)}))
            for seed in range(int(seeds))
        ]
        errors = np.array([result.margin for result in results]) / known - 1
        stated = np.array([result.standard_error for result in results]) / known
        covered, warned = np.sum(np.abs(errors) <= 2 * stated), sum(bool(result.warnings) for result in results)
        figures = f"{known:.4g} | {errors.mean():+.1%} | {errors.std(ddof=1):.1%} | {stated.mean():.1%}"
        print(f"| {name} | {figures} | {covered} of {seeds} | {warned} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
