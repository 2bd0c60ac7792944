"""Estimates of value, best estimate and capital as functions of the state at one review."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array
from cocval.formulas.formula import Formula
from cocval.solvers.lsm.inner import Estimator
from cocval.solvers.lsm.process import Process
from cocval.solvers.lsm.selection import Selection, least_squares

_IMPORTANCE = np.array([[1.0], [0.5], [0.05]])
"""In choosing terms: the value counts most, and the capital is fitted only for diagnosis."""


@dataclass(frozen=True)
class Observations:
    """Outer states [variable, state] at one review, and the estimate [row, state] from each one's inner points."""

    process: Process
    review: int
    states: Array
    estimates: Array
    weights: Array
    """They sum to 1."""

    def on_automatic_basis(
        self, most_terms: int, good_enough: float, random: np.random.Generator
    ) -> tuple[Estimator, int]:
        """The estimator and its number of terms. `good_enough` is a weighted mean squared error."""
        process, periods = self.process, self.process.periods_gone(self.review)

        def variables(states: Array) -> Array:
            features = process.view.features(periods, process.named(states))
            return np.vstack([states, *(np.broadcast_to(feature, states.shape[1]) for feature in features)])

        raw = variables(self.states)
        centres = (raw @ self.weights)[:, None]
        spreads = np.sqrt((raw - centres) ** 2 @ self.weights)[:, None]
        varying = np.flatnonzero(spreads > 1e-11 * np.abs(centres))
        centres, scales = centres[varying], 1 / spreads[varying]

        def standardised(states: Array) -> Array:
            chosen = variables(states)[varying]
            chosen -= centres
            chosen *= scales
            return chosen

        selection = Selection(standardised(self.states), _IMPORTANCE * self.estimates, self.weights, random)
        selection.grow(most_terms, good_enough)
        expansion = selection.expansion(self.estimates)
        return lambda states: expansion(standardised(states)), len(selection.terms) + 1

    def on_formulas(self, basis: Sequence[Formula]) -> tuple[Estimator, int]:
        """The same on the user's formulas and a constant."""
        process, periods = self.process, self.process.periods_gone(self.review)

        def terms(states: Array) -> Array:
            variables = process.variables(periods - 1, states)
            rows = (np.broadcast_to(formula.evaluate(variables, periods), states.shape[1]) for formula in basis)
            return np.vstack([np.ones(states.shape[1]), *rows])

        coefficients = least_squares(terms(self.states), self.estimates, self.weights)
        return lambda states: coefficients @ terms(states), len(basis) + 1
