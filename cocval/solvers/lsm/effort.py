"""How much to simulate: fit, replicate, and raise whichever size keeps the margin from its tolerance."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array
from cocval.solvers.lsm.fitting import Fit, FitSize, fit
from cocval.solvers.lsm.paths import Replication, replicate
from cocval.solvers.lsm.process import PATHS, Process, random_stream
from cocval.solvers.lsm.tally import Tally
from cocval.solvers.solution import Task

MIN_REPLICATIONS = 16
MAX_INNER = 16_384
ERRORS_IN_TOLERANCE = 4
"""The standard error aims at a quarter of the tolerance, and each of the two biases at the same."""
UNSTEADY = 0.3
"""Halves of the inner points that disagree by this share of the margin have not found the quantile."""
_REFITS = 2
_WORK_LIMIT = 6e9
"""Numbers simulated, about a minute's worth, beyond which only `outer` asks for more."""
_QUEUE = 256
_STORED_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Run:
    fit: Fit
    draws: int
    paths: int
    """In each replication."""
    tally: Tally

    @property
    def scale(self) -> float:
        """The size of the margin, or of the rounding in the value if that is more."""
        return max(abs(self.tally.margin), 1e-9 * abs(float(self.tally.mean().value)))


def run(process: Process, task: Task, pool: Executor) -> Run:
    settings = task.simulation
    size = _first_size(process, task)
    current, visited = _pilot(fit(process, task, size, pool), size.draws, task, pool)
    refits = _REFITS if settings.basis is None and process.reviews > 1 else 0
    while True:
        mean, target = current.tally.mean(), settings.tolerance * current.scale / ERRORS_IN_TOLERANCE
        inner_bias = abs(mean.inner_bias) - 2 * current.tally.inner_bias_error
        coarse = inner_bias > target or mean.unsteadiness > UNSTEADY * current.scale
        if coarse and settings.inner is None and current.draws < min(MAX_INNER, process.block_points):
            draws = min(4 * current.draws, MAX_INNER, process.block_points)
            current, visited = _pilot(current.fit, draws, task, pool)
        elif abs(mean.regression_bias) > target and refits:
            refits -= 1
            states = _storable(process, 3 * size.states if settings.outer is None else size.states + 4)
            size = FitSize(states, min(current.draws, 4 * size.draws), 2 * size.terms)
            typical = [states_seen[:, : states // 2] for states_seen in visited]
            current, visited = _pilot(fit(process, task, size, pool, typical), current.draws, task, pool)
        else:
            break
    while (wanted := _replications_wanted(current, task)) > current.tally.count:
        for replication in _replications(current, range(current.tally.count, wanted), task, pool):
            current.tally.add(replication)
    return current


def _first_size(process: Process, task: Task) -> FitSize:
    settings = task.simulation
    states = 1024 if len(process.start) <= 8 else 2048
    if settings.outer is not None:
        states = min(max(settings.outer, 128), 8192)
    return FitSize(_storable(process, states), settings.inner or 128, 50)


def _storable(process: Process, states: int) -> int:
    """Keeps the states of all reviews, and one step of them, within memory."""
    return max(min(states, _STORED_NUMBERS // max(process.reviews * len(process.start), 4 * process.width)), 128)


def _pilot(fitted: Fit, draws: int, task: Task, pool: Executor) -> tuple[Run, list[Array]]:
    """The least number of replications, and the states that the first of them visit."""
    process = fitted.reviews[0].process
    paths = max(process.block_points // draws, 2)
    if task.simulation.outer is not None:
        paths = max(min(paths, task.simulation.outer // MIN_REPLICATIONS), 2)
    view = process.view
    # Without a variance the simulated mean is too rough to subtract.
    known = float(view.payments.sum()) if view.payments is not None and not view.has_variance else None
    pilot = Run(fitted, draws, paths, Tally(known))
    visits = []
    for replication in _replications(pilot, range(MIN_REPLICATIONS), task, pool):
        pilot.tally.add(replication)
        visits += [replication.visited] if replication.visited else []
    return pilot, [np.hstack(states) for states in zip(*visits, strict=True)]


def _replications(current: Run, numbers: range, task: Task, pool: Executor) -> Iterator[Replication]:
    """In order, whichever thread finishes first."""
    remembered = _storable(current.fit.reviews[0].process, 8192) // 2

    def one(number: int) -> Replication:
        random = random_stream(task.simulation.seed, current.fit.size.states, PATHS, current.draws, number)
        keep = number < MIN_REPLICATIONS and number * current.paths < remembered
        return replicate(current.fit, current.paths, current.draws, random, keep)

    for first in range(0, len(numbers), _QUEUE):
        queued = numbers[first : first + _QUEUE]
        for number, replication in zip(queued, pool.map(one, queued), strict=True):
            task.progress("Replicating", number + 1, numbers.stop)
            yield replication


def _replications_wanted(current: Run, task: Task) -> int:
    settings, tally = task.simulation, current.tally
    if settings.outer is not None:
        return math.ceil(settings.outer / current.paths)
    target = settings.tolerance * current.scale / ERRORS_IN_TOLERANCE
    if tally.standard_error <= target:
        return tally.count
    process = current.fit.reviews[0].process
    work = current.paths * current.draws * process.reviews * (process.width + current.fit.terms / 4 + 10)
    return math.ceil(min(1.15 * tally.count * (tally.standard_error / target) ** 2, _WORK_LIMIT / work))
