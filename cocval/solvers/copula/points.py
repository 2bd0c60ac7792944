"""Scores that follow the copula, on a randomly shifted lattice that is weighted towards large losses.

A sum is large because all of its parts are, or because one is on its own. So the points come in groups: one for the
body of the law, one far out in the direction of the sum, and one far out for each segment that could do it alone. The
weights are exact density ratios against the mixture of the groups, so a poor choice costs precision and nothing else.
"""

from functools import cached_property, lru_cache

import numpy as np

from cocval.arrays import Array, normalised
from cocval.frozen import frozen
from cocval.laws import special
from cocval.laws.copula import LARGEST_SCORE, Copula
from cocval.laws.normal import normal_density
from cocval.solvers.lsm.points import lattice_normals, turn
from cocval.views.conditioning import square_root

PROBES = np.arange(0.125, LARGEST_SCORE, 0.25)
"""The scores at which the segments' revisions are looked at, to place the groups."""
_BODY, _MOST_SINGLE = 0.35, 0.4
"""Shares of the points."""


@frozen
class _Spread:
    """A mixture of normal laws, for the score in one direction."""

    parts: tuple[tuple[float, float, float], ...]
    """The share, the centre and the sd of each."""

    def quantile(self, levels: Array) -> Array:
        return np.asarray(np.interp(levels, *_table(self)))

    def over_normal(self, scores: Array) -> Array:
        """Its density over the standard normal one."""
        half = scores * scores / 2
        return np.asarray(sum(w / sd * np.exp(half - ((scores - c) / sd) ** 2 / 2) for w, c, sd in self.parts))


@lru_cache(maxsize=16)
def _table(spread: _Spread) -> tuple[Array, Array]:
    grid = np.linspace(-9, 14, 16_385)
    return np.sum([share * special.ndtr((grid - centre) / sd) for share, centre, sd in spread.parts], axis=0), grid


_WIDE = _Spread(((1.0, 0.0, 1.3),))


@frozen
class Scores:
    copula: Copula

    @cached_property
    def loadings(self) -> Array:
        """Indexed [segment, coordinate], with the weightiest coordinates first."""
        return square_root(self.copula.correlation)[:, ::-1]

    def plain(self, count: int, random: np.random.Generator) -> Array:
        """Equally likely scores [segment, path], in opposite pairs."""
        normals = random.standard_normal((self.loadings.shape[1] + self.copula.extra_normals, count // 2))
        scores = self.copula.scores(self.loadings @ self.copula.spherical(normals))
        return np.hstack([scores, -scores])

    def weighted(
        self, probed: Array, reach: float, paths: int, draws: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Scores [segment, path, draw] and weights [path, draw].

        `probed` holds each segment's typical revision at the `PROBES`, and the risk measure looks `reach` sds out.
        The even draws, and the odd ones, are each a design of half the size.
        """
        copula, loadings, tail = self.copula, self.loadings, _Spread(((0.7, reach, 0.7), (0.3, reach + 0.5, 1.9)))
        common, singles = self._aims(probed, reach)
        shares = np.cumsum([0, _BODY, 1 - _BODY - singles.sum(), *singles])
        edges = 2 * np.rint(shares * draws / 2).astype(np.intp)
        counts = np.diff(edges)
        groups = [(slice(*edges[g : g + 2]), g) for g in np.flatnonzero(counts)]
        normals = np.empty((loadings.shape[1] + copula.extra_normals, paths, draws))
        normals[1:] = lattice_normals(len(normals) - 1, paths, draws, random) if len(normals) > 1 else 0
        for place, group in groups:
            levels = (np.arange(counts[group]) + random.random((paths, 1))) / counts[group]
            normals[0, :, place] = (tail if group else _WIDE).quantile(levels)
        points = copula.spherical(normals)
        for place, group in groups:
            turn(points[:, :, place], loadings[group - 2] if group > 1 else common)
        scores, along = (copula.scores(np.tensordot(rows, points, 1)) for rows in (loadings, common))
        density = counts[0] * _WIDE.over_normal(along)
        for _, group in groups[1:]:
            density += counts[group] * tail.over_normal(scores[group - 2] if group > 1 else along)
        return scores, normalised(1 / density)

    def _aims(self, probed: Array, reach: float) -> tuple[Array, Array]:
        """The unit direction of a large sum, and the share of the points for each segment's own tail."""
        beyond = normal_density(PROBES) * (reach < PROBES)
        beyond /= beyond.sum()
        sizes = np.maximum(probed @ beyond, 0)
        common = sizes @ self.loadings
        length = float(np.linalg.norm(common))
        whole = max(length, sizes.max() / 2, 1e-300)
        needs = np.maximum(probed / whole - 0.5, 0) @ beyond
        direction = common / length if length > 1e-9 * whole else self.loadings[0]
        return direction, _MOST_SINGLE * needs / (needs.sum() + 0.15)
