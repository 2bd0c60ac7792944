"""Algorithm 1 of Engsner (2022) in NumPy, timed on a slice and scaled to the paper's sizes. Prints the seconds.

A slice is some outer states at every time, each with the paper's 100,000 inner draws and its basis. The regression
itself is left out, and so is the basis at the last time, where nothing is left to value: both favour the baseline.
Usage: plain_regression.py ar_garch, or plain_regression.py COHORTS.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr

INNER, HORIZON = 100_000, 6
random = np.random.default_rng(0)


def ar_garch(t: int) -> tuple[np.ndarray, list[np.ndarray]]:
    payment = 1 + t + np.sqrt(1 + 0.1 * t * t) * random.standard_normal(INNER)
    if t == HORIZON - 1:
        return payment, []
    sd = np.sqrt(0.1 + 0.1 * (1 + 0.1 * t * t) + 0.1 * payment**2)
    return payment, [payment, sd, payment**2, payment * sd, sd**2]


def death_rates(ages: np.ndarray) -> np.ndarray:
    return 1 - np.exp(-0.001 - 0.000012 / 0.101314 * np.exp(0.101314 * ages) * np.expm1(0.101314))


def call(fund: np.ndarray, strike: float, years: int) -> np.ndarray:
    spread = 0.1 * np.sqrt(years)
    d = (np.log(fund / strike) + 0.03 * years) / spread + spread / 2
    return fund * np.exp(0.03 * years) * ndtr(d) - strike * ndtr(d - spread)


def unit_linked(ages: np.ndarray, t: int) -> tuple[np.ndarray, list[np.ndarray]]:
    first, second = random.standard_normal((2, INNER))
    y, f = 100 * np.exp(0.025 + 0.1 * first), 100 * np.exp(0.025 + 0.1 * (0.4 * first + np.sqrt(0.84) * second))
    alive = np.array([1000 - random.binomial(1000, rate, INNER) for rate in death_rates(ages + t)], dtype=float)
    total = alive.sum(axis=0)
    payment = (np.maximum(100, f) - y) * (1000 * len(ages) - total)
    if t == HORIZON - 1:
        return payment + (np.maximum(110, f) - y) * total, []
    rates = death_rates(ages + t + 1)
    options = [*(np.maximum(f - k, 0) for k in (200, 162, 124, 103)), call(f, 110, HORIZON - t - 1), call(f, 100, 1)]
    market = [y, f, y * y, f * f, f * f * f, y * f, y * f * f, *options, *(option * y for option in options)]
    counts = [rates @ alive, np.sqrt(rates * (1 - rates) @ alive), total]
    return payment, [y, f, *alive, *(count * term for count in counts for term in market)]


def seconds(draw: Callable[[int], tuple[np.ndarray, list[np.ndarray]]], outer: int, sliced: int) -> float:
    start = time.perf_counter()
    for t in range(HORIZON):
        for _ in range(sliced):
            losses, basis = draw(t)
            if basis:
                losses = losses + np.full(len(basis), 0.01) @ np.array(basis)
            assets = np.partition(losses, 99_499)[99_499]
            np.maximum(assets - losses, 0).mean()
    return (time.perf_counter() - start) * outer / sliced


if sys.argv[1] == "ar_garch":
    print(seconds(ar_garch, 10_000, 200))
else:
    print(
        seconds(partial(unit_linked, np.arange(50, 81, 10) if sys.argv[1] == "4" else np.arange(40, 86, 5)), 50_000, 20)
    )
