"""The sum over many independent units, such as policies, to each of which at most one event happens.

Units whose events cost about the same on average are pooled, and taken as draws from their mixture. So the work does
not grow with their number, while a cohort, or one large policy, keeps its exact binomial law.
"""

import math
from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, Indices, ratio
from cocval.laws.grid import RARE, RARE_SCORE, Grid, Spectrum, cells_for, first_grid, table_of
from cocval.laws.tabulated import NOTHING, SCORES, Tabulated, Term

_MANY_EVENTS = 1000
"""With so many, one event is about 1% of a 99.5% point, and four cumulants give the law."""
_OCTAVES = 10
"""A pool spans a factor of 2 in cost. Units that are cheaper than the first ten pools make one more."""
_WORK, _TOTAL_WORK = 8192, 65_536
"""Cells times pools. Few pools have sharp atoms, which need the finer grid."""
_LEAST_CELLS = 1024


class Events(NamedTuple):
    counts: Array
    """Of each kind of unit. They need not be whole."""
    chances: Array
    """Indexed [event, kind]."""
    amounts: Array
    """What each event costs beyond no event."""

    def cumulants(self) -> tuple[float, float, float, float]:
        """The second, third and fourth of the sum, and the sum of its units' fourth moments."""
        means = (self.chances * self.amounts).sum(axis=0)
        deviations, none = self.amounts - means, 1 - self.chances.sum(axis=0)
        squares = self.chances * deviations * deviations
        second = squares.sum(axis=0) + none * means**2
        third = (squares * deviations).sum(axis=0) - none * means**3
        fourth = (squares * deviations * deviations).sum(axis=0) + none * means**4
        k2, k3, k4, moments = np.array([second, third, fourth - 3 * second**2, fourth]) @ self.counts
        return k2, k3, k4, moments


def sum_of_events(events: Events, variance: float | None = None, is_total: bool = False) -> Term:
    """Scaled to a variance, if that is known better. A whole run-off's total is needed once, and gets more cells."""
    second, third, fourth, moments = events.cumulants()
    variance = second if variance is None else variance
    if not (second > 0 and variance > 0):
        return Term(0.0, NOTHING)
    if second**2 > _MANY_EVENTS * moments:
        table = _expanded(third / second**1.5, fourth / second**2)
    else:
        table = _on_grid(events, _TOTAL_WORK if is_total else _WORK)
    return Term(math.sqrt(ratio(np.array(variance), np.array(table.cumulants()[0]))), table)


def _expanded(skewness: float, kurtosis: float) -> Tabulated:
    """Cornish and Fisher's expansion."""
    z = SCORES
    shape = skewness * (z * z - 1) / 6 + z * (kurtosis * (z * z - 3) / 24 - skewness**2 * (2 * z * z - 5) / 36)
    return Tabulated.of_normal(z + shape)


def _on_grid(events: Events, work: int) -> Tabulated:
    pools, chances, amounts, sizes = _pooled(events)
    expected, magnitudes = chances * sizes[pools], np.abs(amounts)
    largest = _largest_unless_rare(magnitudes, expected)
    sd = math.sqrt(expected @ np.minimum(magnitudes, largest) ** 2)
    cells = cells_for(work / len(sizes), _LEAST_CELLS, work)
    commonest = float(magnitudes[np.argmax(expected * np.minimum(magnitudes, largest) ** 2)])

    def spectrum_on(grid: Grid) -> Spectrum:
        within = amounts.clip(-grid.reach, grid.reach)
        logs, means = log_transforms(pools, within / grid.step, chances, len(sizes), grid.cells)
        beyond = amounts - within
        cut_off = np.array([beyond != 0, np.maximum(-beyond, 0), np.maximum(beyond, 0)]) @ expected
        return Spectrum(np.exp(sizes @ logs), float(sizes @ means), cut_off)

    return table_of(spectrum_on, first_grid(largest + RARE_SCORE * sd, cells, commonest))


def _pooled(events: Events) -> tuple[Indices, Array, Array, Array]:
    """Each outcome's pool, its chance in one draw from that pool and its amount; and each pool's number of draws."""
    counts, chances, amounts = events
    means, none = (chances * amounts).sum(axis=0), np.maximum(1 - chances.sum(axis=0), 0)
    costs = np.abs(means) * (counts > 0)
    octaves = np.log2(max(costs.max(), 1e-300) / np.maximum(costs, 1e-300)).astype(np.intp)
    # Where no event is the likeliest outcome, it is an atom that all the pool's units share. The others are measured
    # from their means, which keeps their variance and skewness in any pool.
    is_centred = (none < 0.5) | (octaves >= _OCTAVES)
    sds = np.sqrt((chances * amounts * amounts).sum(axis=0))
    by_sd = np.log2(max(sds.max(), 1e-300) / np.maximum(sds, 1e-300)).astype(np.intp).clip(max=_OCTAVES)
    kinds = np.where(is_centred, 2 * _OCTAVES + by_sd, 2 * octaves + (means < 0))
    pools = np.unique(kinds, return_inverse=True)[1]
    sizes = np.ceil(np.bincount(pools, counts) - 1e-9).clip(min=1)
    chances = np.vstack([chances, none]) * (counts / sizes[pools])
    amounts = np.vstack([amounts, 0 * means]) - is_centred * means
    kept = (chances > 0) & (amounts != 0)
    return np.broadcast_to(pools, kept.shape)[kept], chances[kept], amounts[kept], sizes


def _largest_unless_rare(magnitudes: Array, expected: Array) -> float:
    """Within a factor of 1.2, which is all that a grid's reach needs."""
    top = magnitudes.max()
    from_top = np.cumsum(np.bincount((4 * np.log2(top / magnitudes)).astype(np.intp), expected))
    return float(top * 2 ** (-np.argmax(from_top >= min(RARE, from_top[-1] / 2)) / 4))


def log_transforms(rows: Indices, places: Array, chances: Array, count: int, cells: int) -> tuple[Array, Array]:
    """The logarithms of the transforms [row, angle] of laws on a circle of cells, and their means in cells.

    Each outcome has its row, its place in cells and its chance. What chance is left over lies at 0. An outcome is split
    between two cells so as to keep its square, and within a cell of 0 its cube too.
    """
    is_small, lower = np.abs(places) < 1, np.floor(places)
    part, squares = places - lower, places * places
    total = chances * squares / np.where(is_small, 1, squares + part * (1 - part))
    above = total * np.where(is_small, (1 + places) / 2, part)
    ends = np.concatenate([np.where(is_small, -1, lower), np.where(is_small, 1, lower + 1)])
    rows, masses = np.tile(rows, 2), np.concatenate([total - above, above])
    circles = np.bincount(rows * cells + ends.astype(np.intp) % cells, masses, count * cells).reshape(count, cells)
    circles[:, 0] += 1 - circles.sum(axis=1)
    transforms = np.fft.rfft(circles)
    logs = np.log(transforms.real**2 + transforms.imag**2 + 1e-300) / 2 + 1j * np.angle(transforms)
    return logs, np.asarray(np.bincount(rows, masses * ends, count), dtype=float)
