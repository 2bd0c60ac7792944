"""Finds the latest diagonal, and tells real zeros from the zeros that pad a triangle out to a square.

Diagonals are numbered by the oldest origin's development index: cell (i, j) is on diagonal i * shift + j.
"""

import numpy as np

from cocval.arrays import Array, Indices, Mask
from cocval.models.claims.reading.entries import not_zero
from cocval.models.claims.reading.timing import last_columns


def diagonals_of(shape: tuple[int, ...], shift: int) -> Indices:
    return np.add.outer(np.arange(shape[0]) * shift, np.arange(shape[1]))


def latest_diagonal(amounts: Array, shift: int, cumulative: bool, may_omit_zeros: bool) -> int:
    """The diagonal that most origins agree on. The caller refuses the cells that do not."""
    origins, periods = amounts.shape
    starts = np.arange(origins) * shift
    written, paid = ~np.isnan(amounts), not_zero(amounts)
    youngest = int(starts[-1])
    if not cumulative and (may_omit_zeros or written.all()):
        latest = _last_busy_diagonal(paid if written.all() else written, shift)
    else:
        candidates = np.arange(youngest, youngest + periods)
        due = np.minimum(candidates[:, None] - starts, periods - 1)
        faults = ((last_columns(paid) > due) | (last_columns(written) < due)).sum(axis=1)
        best = candidates[faults == faults.min()]
        # A last diagonal of zeros is padding among cumulative amounts, and a quiet period among increments.
        latest = int(best[0] if cumulative or faults.min() else best[-1])
    # A full square has been projected already: what lies below its diagonal is not data.
    return youngest + min(shift, periods - 1) - 1 if latest >= youngest + periods - 1 else latest


def _last_busy_diagonal(present: Mask, shift: int) -> int:
    """Where any cell may be absent, a stray one must not move the valuation date: a diagonal needs company."""
    diagonals = diagonals_of(present.shape, shift)
    cells = np.bincount(diagonals.ravel())
    share = np.bincount(diagonals.ravel(), present.ravel()) / np.maximum(cells, 1)
    youngest = (len(present) - 1) * shift
    counts = share * cells
    busy = (share > share[youngest] / 2) & ((counts > 1.5) | (counts >= counts[youngest]))
    # Far out, one stray cell fills a short diagonal; so the diagonals before it must hold something too.
    reached = youngest
    for diagonal in range(youngest + 1, len(share)):
        if busy[diagonal] and (diagonal == reached + 1 or counts[diagonal] > 1.5):
            reached = diagonal
    return reached
