"""How much to simulate: fit, replicate, and raise whichever size keeps the margin from its tolerance."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from cocval.arrays import Array
from cocval.solvers.lsm.fitting import Fit, FitSize, fit
from cocval.solvers.lsm.paths import Replication, replicate
from cocval.solvers.lsm.process import PATHS, Process, random_stream
from cocval.solvers.lsm.rare import unseen_loss
from cocval.solvers.lsm.tally import Tally
from cocval.solvers.solution import Task

MIN_REPLICATIONS = 16
MAX_INNER = 16_384
ERRORS_IN_TOLERANCE = 4
"""The standard error aims at a quarter of the tolerance."""
_BIASES_IN_TOLERANCE = 3
"""Each of the two biases aims at a third, since its estimate may be out by about that factor."""
_FIRST_DRAWS = 128
_TOLERANCE_OF_FIRST_DRAWS = 0.002
_UNSTEADY = 0.3
"""Halves of the inner points that disagree by this share of the margin have not found the quantile."""
_TAIL_LEVERAGE = 5
"""About how much more than its expectation a far loss adds to a margin under ES."""
_LONG_RUN = 160
"""Replications wanted, beyond which it pays to start again with larger ones."""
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
    unseen: float = 0.0
    """The expected loss beyond any that the replications met."""

    @property
    def has_short_blocks(self) -> bool:
        return self.paths * self.draws < self.fit.process.long_run_points

    def misses(self, tolerance: float) -> bool:
        return _TAIL_LEVERAGE * self.unseen > tolerance * self.scale

    @property
    def scale(self) -> float:
        """The size of the margin, or of the rounding in the value if that is more."""
        return max(abs(self.tally.margin), 1e-9 * abs(float(self.tally.mean().value)))

    @property
    def unsteady(self) -> bool:
        """Judged against the parts of the margin, which may cancel."""
        mean = self.tally.mean()
        return bool(mean.unsteadiness > _UNSTEADY * max(self.scale, np.abs(mean.charges[1:4]).sum()))


def run(process: Process, task: Task, pool: Executor) -> Run:
    settings = task.simulation
    most_draws = settings.inner or min(MAX_INNER, process.block_points)
    draws = settings.inner or min(_least_draws(settings.tolerance), most_draws)
    current, visited = _pilot(fit(process, task, _first_size(process, task), pool), draws, task, pool)
    refits = _REFITS if settings.basis is None and process.reviews > 1 else 0
    while True:
        allowed, tally = settings.tolerance * current.scale, current.tally
        coarse = abs(tally.mean().inner_bias) - 2 * tally.inner_bias_error > allowed / _BIASES_IN_TOLERANCE
        if (coarse or current.unsteady) and current.draws < most_draws:
            current, visited = _pilot(current.fit, min(4 * current.draws, most_draws), task, pool)
        elif abs(tally.mean().regression_bias) > allowed / _BIASES_IN_TOLERANCE and refits:
            refits -= 1
            current, visited = _pilot(_refit(current, visited, task, pool), current.draws, task, pool)
        elif (
            (wanted := _replications_wanted(current, task)) > _LONG_RUN
            and tally.count == MIN_REPLICATIONS
            and current.has_short_blocks
            and not settings.outer
        ):
            current, visited = _pilot(current.fit, current.draws, task, pool, long_run=True)
        elif wanted > tally.count:
            _extend(current, wanted, task, pool)
        else:
            unseen = unseen_loss(current.fit, tally.surprises, float(tally.mean().value), settings.seed, pool)
            current = replace(current, unseen=unseen)
            if not current.misses(settings.tolerance) or settings.outer or tally.count >= _affordable(current):
                return current
            _extend(current, _affordable(current), task, pool)


def _least_draws(tolerance: float) -> int:
    """With many shocks, halving the points can show only a third of their bias. So a tight tolerance starts higher."""
    return _FIRST_DRAWS << max(int(math.log2(_TOLERANCE_OF_FIRST_DRAWS / tolerance)), 0)


def _extend(current: Run, wanted: int, task: Task, pool: Executor) -> None:
    """In stages, since a bias that the noise hid may show, and make further paths of this kind a waste."""
    count = current.tally.count
    for replication in _replications(current, range(count, min(wanted, 4 * count)), task, pool):
        current.tally.add(replication)


def _refit(current: Run, visited: list[Array], task: Task, pool: Executor) -> Fit:
    """With more of everything, and at the states that turned out to matter."""
    process, size = current.fit.process, current.fit.size
    states = size.states if task.simulation.outer else _storable(process, 3 * size.states)
    larger = FitSize(states, min(current.draws, 4 * size.draws), 2 * size.terms)
    return fit(process, task, larger, pool, [seen[:, : states // 2] for seen in visited])


def _first_size(process: Process, task: Task) -> FitSize:
    settings = task.simulation
    states = 1024 if len(process.start) <= 8 else 2048
    if settings.outer is not None:
        states = min(max(settings.outer, 128), 8192)
    return FitSize(_storable(process, states), min(settings.inner or _FIRST_DRAWS, 1024), 50)


def _storable(process: Process, states: int) -> int:
    """Keeps the states of all reviews, and one step of them, within memory."""
    return max(min(states, _STORED_NUMBERS // max(process.reviews * len(process.start), 4 * process.width)), 128)


def _pilot(fitted: Fit, draws: int, task: Task, pool: Executor, long_run: bool = False) -> tuple[Run, list[Array]]:
    """The least number of replications, and the states that the first of them visit."""
    process = fitted.process
    paths = max((process.long_run_points if long_run or task.simulation.outer else process.block_points) // draws, 2)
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
    remembered = _storable(current.fit.process, 8192) // 2

    def one(number: int) -> Replication:
        random = random_stream(
            task.simulation.seed, current.fit.size.terms, PATHS, current.draws, current.paths, number
        )
        keep = number < MIN_REPLICATIONS and number * current.paths < remembered
        return replicate(current.fit, current.paths, current.draws, random, task.measures, keep)

    for first in range(0, len(numbers), _QUEUE):
        queued = numbers[first : first + _QUEUE]
        for number, replication in zip(queued, pool.map(one, queued), strict=True):
            task.progress("Replicating", number + 1, numbers.stop)
            yield replication


def _replications_wanted(current: Run, task: Task) -> int:
    settings, tally = task.simulation, current.tally
    if settings.outer is not None:
        return math.ceil(settings.outer / current.paths)
    # Paths cannot make up for a bias, so they need not outdo it.
    mean = tally.mean()
    bias = abs(mean.regression_bias) + max(abs(mean.inner_bias) - 2 * tally.inner_bias_error, 0)
    target = max(settings.tolerance * current.scale, bias / 2) / ERRORS_IN_TOLERANCE
    if tally.standard_error <= target or current.unsteady:
        return tally.count
    return math.ceil(min(1.15 * tally.count * (tally.standard_error / target) ** 2, _affordable(current)))


def _affordable(current: Run) -> int:
    """The number of replications at the limit of work."""
    process = current.fit.process
    work = current.paths * current.draws * process.reviews * (process.width + current.fit.terms / 4 + 10)
    return math.ceil(_WORK_LIMIT / work)
