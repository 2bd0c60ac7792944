"""Basis functions: products of ramps, bends and steps along directions in the state."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cocval.arrays import Array

_CHUNK_CELLS = 100_000
MAX_DEGREE = 3


class Shape(IntEnum):
    """Functions of d = direction @ x - knot. None grows faster than a line, which keeps extrapolation tame."""

    LINE = 0
    BEND = 1
    """d + sqrt(d^2 + width^2): a kink, rounded over its width."""
    STEP = 2
    """d / sqrt(d^2 + width^2)."""


@dataclass(frozen=True)
class Term:
    """A shape times an earlier term."""

    direction: Array
    knot: float
    width: float
    shape: Shape
    parent: int | None
    degree: int

    def at(self, variables: Array) -> Array:
        """The shape alone, without its parent."""
        distances = (self.direction @ variables - self.knot)[None]
        bend_in_place(distances, np.array([self.width]), int(self.shape < Shape.BEND), int(self.shape < Shape.STEP))
        return np.asarray(distances[0])


def bend_in_place(distances: Array, widths: Array, bends: int, steps: int) -> None:
    """Applies the shapes to rows of distances: lines, then bends from row `bends`, then steps from row `steps`."""
    roots = np.square(distances[bends:])
    roots += np.square(widths[bends:, None])
    np.sqrt(roots, out=roots)
    distances[bends:steps] += roots[: steps - bends]
    distances[steps:] /= roots[steps - bends :]


class Expansion:
    """Weighted sums of terms, arranged so that a handful of array operations evaluates all of them."""

    def __init__(self, terms: Sequence[Term], coefficients: Array) -> None:
        """`coefficients` has a row for each sum: the constant, then a column for each term."""
        order = np.argsort([term.shape for term in terms], kind="stable")
        ordered, place = [terms[index] for index in order], np.argsort(order)
        self._directions = np.array([term.direction for term in ordered])
        self._knots = np.array([[term.knot] for term in ordered])
        self._widths = np.array([term.width for term in ordered])
        self._bends, self._steps = np.searchsorted([term.shape for term in ordered], [Shape.BEND, Shape.STEP]).tolist()
        self._products = []
        for degree in range(2, MAX_DEGREE + 1):
            pairs = [
                (row, place[t.parent]) for row, t in enumerate(ordered) if t.parent is not None and t.degree == degree
            ]
            if pairs:
                self._products.append(np.array(pairs).T)
        self._constants, self._coefficients = coefficients[:, :1], coefficients[:, 1:][:, order]

    def __call__(self, variables: Array) -> Array:
        sums = np.zeros((len(self._constants), variables.shape[1]))
        chunk = _CHUNK_CELLS // max(len(self._widths), 1)
        for first in range(0, variables.shape[1] if len(self._widths) else 0, chunk):
            terms = self._directions @ variables[:, first : first + chunk]
            terms -= self._knots
            bend_in_place(terms, self._widths, self._bends, self._steps)
            for rows, parents in self._products:
                terms[rows] *= terms[parents]
            sums[:, first : first + chunk] = self._coefficients @ terms
        sums += self._constants
        return sums
