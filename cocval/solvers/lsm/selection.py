"""The automatic basis: terms are drawn at random where the fit is poor, and the most useful are kept."""

import numpy as np

from cocval.arrays import Array, Indices
from cocval.solvers.lsm.basis import MAX_DEGREE, Expansion, Shape, Term, bend_in_place
from cocval.solvers.lsm.directions import find_directions

_CANDIDATES = {Shape.LINE: 40, Shape.BEND: 130, Shape.STEP: 22}
_PICKS_A_ROUND = 5
_WIDTHS = np.array([0, 0.01, 0.04, 0.1, 0.2, 0.35])
"""As shares of the sample on each side of the knot, so that they follow the variable's own scale."""
_CHANCE_GAIN = 12
"""The best of some hundred useless terms takes about this many points' worth off the squared error."""
_MAX_LEVERAGE = 0.9
_MAX_GROWTH = 10
"""How much larger what a term adds may be at the states that inner points reach than anywhere on the sample."""
_NOVELTY = {Shape.LINE: 1e-10, Shape.BEND: 1e-7, Shape.STEP: 1e-3}
"""The least share of a term's square that earlier terms must leave unexplained.

Two sharp terms that all but agree on the sample can differ wildly between its points.
"""


def least_squares(rows: Array, targets: Array, weights: Array) -> Array:
    """Coefficients [target, row], for rows of any scale and rank."""
    weighted = rows * np.sqrt(weights)
    lengths = np.maximum(np.linalg.norm(weighted, axis=1), 1e-300)
    solution = np.linalg.lstsq(weighted.T / lengths, (targets * np.sqrt(weights)).T, rcond=1e-11)[0]
    return np.asarray(solution.T / lengths)


class Selection:
    """Forward selection by orthogonal least squares. `variables` are centred and scaled, and `weights` sum to 1."""

    def __init__(
        self, variables: Array, targets: Array, weights: Array, reached: Array, random: np.random.Generator
    ) -> None:
        self.terms: list[Term] = []
        self._random, self._root = random, np.sqrt(weights)
        self._values = [np.ones(len(weights))]
        self._orthonormal = self._root[None]
        self._reached = reached
        self._reached_values = [np.ones(reached.shape[1])]
        self._reached_orthonormal = np.ones((1, reached.shape[1]))
        self._residuals = (targets - (targets @ weights)[:, None]) * self._root
        self._plain = len(variables)
        self._axes = np.eye(len(variables))
        if len(variables):
            self._axes = np.vstack([self._axes, find_directions(variables, targets[0], weights)])
        self._positions = self._axes @ variables
        self._sorted = np.sort(self._positions, axis=1)
        self._usefulness = np.ones(len(self._axes))

    def grow(self, most: int, good_enough: float) -> None:
        """Adds up to `most` bent terms after the straight ones, until the mean squared error is good enough."""
        if not self._plain:
            return
        lines = [Term(axis, 0.0, 0.0, Shape.LINE, None, 1) for axis in self._axes[: self._plain]]
        self._pick(lines, self._positions[: self._plain], self._plain, 1e-8 * good_enough, chance=2, leverage=1.01)
        most += len(self.terms)
        idle = 0
        while len(self.terms) < most and idle < 2 and self._error() > good_enough:
            axes, candidates, values = self._draw()
            picks = min(_PICKS_A_ROUND, most - len(self.terms))
            chosen = self._pick(candidates, values, picks, good_enough, _CHANCE_GAIN, _MAX_LEVERAGE)
            np.add.at(self._usefulness, axes[chosen], 1)
            idle = 0 if chosen else idle + 1

    def expansion(self, targets: Array) -> Expansion:
        return Expansion(self.terms, least_squares(np.array(self._values), targets, self._root**2))

    def _error(self) -> float:
        return float(np.vdot(self._residuals, self._residuals))

    def _draw(self) -> tuple[Indices, list[Term], Array]:
        random, points = self._random, len(self._root)
        shapes = np.repeat(list(_CANDIDATES), list(_CANDIDATES.values()))
        count = len(shapes)
        odds = self._usefulness + 3 * (np.arange(len(self._axes)) >= self._plain)
        axes = random.choice(len(odds), count, p=odds / odds.sum())
        misfit = np.abs(self._residuals).sum(axis=0)
        knots = self._positions[axes, random.choice(points, count, p=misfit / misfit.sum())]
        ranks = np.array([np.searchsorted(self._sorted[axis], knot) for axis, knot in zip(axes, knots, strict=True)])
        spans = (random.choice(_WIDTHS, count) * points).astype(int)
        above, below = (self._sorted[axes, np.clip(ranks + side * spans, 5, points - 6)] for side in (1, -1))
        widths = (above - below) / 2 + 1e-9
        # A sharp step belongs between two points, not on one.
        knots = np.where(shapes == Shape.STEP, (knots + self._sorted[axes, np.maximum(ranks - 1, 0)]) / 2, knots)
        signs = random.choice([-1.0, 1.0], count)
        knots = np.where(shapes == Shape.LINE, 0, knots) * signs
        open_terms = [index for index, term in enumerate(self.terms) if term.degree < MAX_DEGREE]
        parents = random.choice(open_terms or [-1], count)
        parents[(random.random(count) < 0.35) & (shapes != Shape.LINE)] = -1

        values = self._positions[axes] * signs[:, None] - knots[:, None]
        bend_in_place(values, widths, _CANDIDATES[Shape.LINE], count - _CANDIDATES[Shape.STEP])
        values *= np.array(self._values)[parents + 1]
        terms = [
            Term(
                direction,
                knot,
                width,
                Shape(shape),
                *((parent, self.terms[parent].degree + 1) if parent >= 0 else (None, 1)),
            )
            for direction, knot, width, shape, parent in zip(
                self._axes[axes] * signs[:, None], knots, widths, shapes.tolist(), parents.tolist(), strict=True
            )
        ]
        return axes, terms, values

    def _pick(
        self, candidates: list[Term], values: Array, picks: int, good_enough: float, chance: float, leverage: float
    ) -> list[int]:
        """Takes the best candidates one by one, and gives their numbers."""
        weighted = values * self._root
        sizes = np.einsum("cm,cm->c", weighted, weighted)
        overlaps = weighted @ self._orthonormal.T
        novelty = sizes - np.einsum("ck,ck->c", overlaps, overlaps)
        fits = weighted @ self._residuals.T
        least = sizes * [_NOVELTY[term.shape] for term in candidates]
        chosen: list[int] = []
        for _ in range(4 * picks):
            usable = novelty > least
            gains = np.where(usable, (fits**2).sum(axis=1) / np.where(usable, novelty, 1), 0)
            best, error = int(np.argmax(gains)), self._error()
            if len(chosen) == picks or error <= good_enough or gains[best] <= chance * error / len(self._root):
                break
            new, overlap = weighted[best], np.zeros(len(self._orthonormal))
            for _ in range(2):
                overlap += (part := self._orthonormal @ new)
                new = new - part @ self._orthonormal
            length = np.linalg.norm(new)
            new /= length
            novelty[best] = 0
            # A term that rests on one or two points would fit them and nothing else.
            if np.max(new * new) > leverage:
                continue
            term = candidates[best]
            reached = term.at(self._reached) * self._reached_values[0 if term.parent is None else term.parent + 1]
            beyond = (reached - overlap @ self._reached_orthonormal) / length
            # Terms that all but cancel on the sample need not do so off it, and would then run away.
            if np.abs(beyond).max() > _MAX_GROWTH * np.abs(new / self._root).max():
                continue
            self._reached_values.append(reached)
            self._reached_orthonormal = np.vstack([self._reached_orthonormal, beyond])
            shares, explained = weighted @ new, self._residuals @ new
            novelty -= shares**2
            fits -= np.outer(shares, explained)
            self._residuals -= np.outer(explained, new)
            self._orthonormal = np.vstack([self._orthonormal, new])
            self.terms.append(candidates[best])
            self._values.append(values[best].copy())
            chosen.append(best)
        return chosen
