"""Takes the risk of hedgeable shocks H out of one review's loss Y.

The rule is applied to Y - E[Y | state, H] + E[Y | state]. The hedge is priced at its expectation.
"""

from collections.abc import Callable

import numpy as np

from cocval.arrays import Array, Mask
from cocval.solvers.lsm.points import lattice_normals

_FEWEST_POINTS, _MOST_POINTS = 8, 32
_DRAWS_A_TERM = 16


def hedge_payoffs(
    totals: Callable[[Array], Array], shocks: Array, weights: Array, hedgeable: Mask, random: np.random.Generator
) -> Array:
    """E[total | state, H] - E[total | state], for each of the totals [..., path, draw] that shocks lead to.

    A path's draws share their points for the other shocks, so that the error of this integration is nearly a constant.
    """
    others, paths = int((~hedgeable).sum()), len(weights)
    count = int(np.clip(weights.shape[1] // 32, _FEWEST_POINTS, _MOST_POINTS)) if others else 2
    half = lattice_normals(others, paths, count // 2, random) if others else np.empty((0, paths, 1))
    # With their mirror images, the points integrate the first three powers of each shock exactly.
    half /= np.sqrt((half**2).mean(axis=2, keepdims=True))
    varied = shocks.copy()

    def at(point: Array) -> Array:
        varied[~hedgeable] = point[:, :, None]
        return totals(varied)

    given = np.asarray(sum(map(at, np.moveaxis(np.concatenate([half, -half], axis=2), 2, 0)))) / count
    return np.asarray(given - np.einsum("...pn,pn->...p", given, weights)[..., None])


def balanced(weights: Array, hedged: Array) -> Array:
    """Weights [path, draw], moved a little so that they integrate low powers of the shocks [shock, path, draw] exactly.

    The hedged risk may be many times what is left, and its noise in each mean would then swamp the margin.
    """
    powers = [hedged, hedged**2 - 1, hedged * (hedged**2 - 3)][: weights.shape[1] // (_DRAWS_A_TERM * len(hedged))]
    terms = np.concatenate([np.ones_like(hedged[:1]), *powers]).transpose(1, 0, 2)
    moments = (terms * weights[:, None]) @ terms.transpose(0, 2, 1)
    moved = np.maximum(weights * np.einsum("pk,pkn->pn", np.linalg.inv(moments)[:, 0], terms), 0)
    return np.asarray(moved / moved.sum(axis=1, keepdims=True))
