"""Fixed paths as if they could be branched, for a segment of a portfolio."""

from functools import cached_property

import numpy as np

from cocval.arrays import Array
from cocval.frozen import frozen
from cocval.solvers.paths.recursion import PathsRecursion
from cocval.solvers.unfolding import Branches, Branching

_MOST_BANDS = 25


@frozen
class Neighbours:
    """A state is a path's number. It may go on as any path with a similar margin does, scaled to its own spread."""

    recursion: PathsRecursion

    def branching(self) -> Branching:
        return Branching(np.zeros((1, 1)), self.recursion.task.timeline.reviews, self._branch)

    @cached_property
    def _figures(self) -> list[tuple[Array, Array, Array, Array]]:
        """By review and then by path: the margin before it, its revision, that revision's sd, and the margin after."""
        paths, found = np.arange(self.recursion.view.paths), []
        after = np.zeros(len(paths))
        for review, revision in zip(self.recursion.values(paths), self.recursion.revisions(paths), strict=True):
            surprise = review.loss - (review.assets - review.charge.capital)
            before = after + revision.amounts - surprise
            found.append((before, revision.amounts, revision.sds, after))
            after = before
        return found[::-1]

    def _branch(self, review: int, states: Array, *_: object) -> Branches:
        (before, revisions, sds, after), own = self._figures[review], states[0].astype(np.intp)
        count, order = len(before), np.argsort(before)
        wanted = max(self.recursion.band_size(self.recursion.tail), count // _MOST_BANDS)
        size = count // max(count // wanted, 1) if review else count
        firsts = np.minimum(np.argsort(order)[own] // size * size, count - size)
        similar = order[firsts[:, None] + np.arange(size)]
        scales = sds[own, None] / np.where(sds[similar] > 0, sds[similar], np.inf)
        weights = np.full(similar.shape, 1 / size)
        return Branches(similar[None].astype(float), scales * revisions[similar], after[similar], weights)
