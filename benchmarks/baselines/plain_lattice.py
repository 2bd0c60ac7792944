"""The margin of term insurance on lives aged 50, state by state, over a band of 14 standard deviations each side."""

import sys

import numpy as np
from scipy.stats import binom

BAND = 14
lives, term = int(sys.argv[1]), int(sys.argv[2])
ages = 50 + np.arange(term)
rates = 1 - np.exp(-0.001 - 0.000012 / 0.101314 * np.exp(0.101314 * ages) * np.expm1(0.101314))
survival = np.cumprod(np.append(1, 1 - rates))


def band(trials: int, probability: float) -> np.ndarray:
    mean, width = trials * probability, BAND * np.sqrt(trials * probability * (1 - probability))
    return np.arange(max(int(mean - width), 0), min(int(mean + width), trials) + 1)


later_states, later_values = np.array([0, lives]), np.zeros(2)
for year in reversed(range(term)):
    states, values = band(lives, survival[year]), []
    for alive in states:
        deaths = band(alive, rates[year])
        losses = deaths + np.interp(alive - deaths, later_states, later_values)
        order = np.argsort(losses)
        losses, weights = losses[order], binom.pmf(deaths, alive, rates[year])[order]
        assets = losses[np.searchsorted(np.cumsum(weights), 0.995 - 1e-12)]
        values.append(assets - weights @ np.maximum(assets - losses, 0) / 1.06)
    later_states, later_values = states, np.array(values)
print(later_values[0] - lives * (1 - survival[-1]))
