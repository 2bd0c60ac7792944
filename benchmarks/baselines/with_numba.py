"""cocval with its hottest model-free kernels compiled by numba: the basis, the count look-up and the tail sums.

The models' steps stay in NumPy, as users' formulas and Python must. Compiled code is cached, which favours numba.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numba
import numpy as np

from cocval.cli.main import main
from cocval.laws.count_quantiles import _Table
from cocval.laws.points import Points
from cocval.solvers.lsm.basis import Expansion

compiled = numba.njit(cache=True, nogil=True, fastmath=True)


@compiled
def shape_terms(terms, knots, widths, bends, steps, products):
    for row in range(len(terms)):
        line, knot, square = terms[row], knots[row, 0], widths[row] ** 2
        for point in range(len(line)):
            distance = line[point] - knot
            if row >= bends:
                root = np.sqrt(distance * distance + square)
                distance = distance + root if row < steps else distance / root
            line[point] = distance
    for pair in range(products.shape[1]):
        line, parent = terms[products[0, pair]], terms[products[1, pair]]
        for point in range(len(line)):
            line[point] *= parent[point]


@compiled
def look_up(z, counts, steps, guide, cells_a_unit, centres):
    found = np.empty(z.shape)
    for row in range(z.shape[0]):
        for draw in range(z.shape[1]):
            index = guide[int(z[row, draw] * cells_a_unit + centres[row, 0])]
            while z[row, draw] > steps[index]:
                index += 1
            found[row, draw] = counts[index]
    return found


@compiled
def tails(weights):
    sums = np.empty(weights.shape)
    for row in range(len(weights)):
        total = 0.0
        for point in range(weights.shape[1] - 1, -1, -1):
            total += weights[row, point]
            sums[row, point] = total
    return sums


def expand(self, variables):
    sums = np.zeros((len(self._constants), variables.shape[1])) + self._constants
    products = np.hstack([np.empty((2, 0), np.intp), *self._products])
    for first in range(0, variables.shape[1] if len(self._widths) else 0, 2048):
        terms = self._directions @ variables[:, first : first + 2048]
        shape_terms(terms, self._knots, self._widths, self._bends, self._steps, products)
        sums[:, first : first + 2048] += self._coefficients @ terms
    return sums


Expansion.__call__ = expand
_Table.look_up = lambda t, z: look_up(z, t.counts.ravel(), t.steps.ravel(), t.guide, t.cells_a_unit, t.centres)
Points.tails.func = lambda law: tails(np.atleast_2d(law.weights)).reshape(law.weights.shape)
main()
