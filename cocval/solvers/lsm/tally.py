"""Running totals over independent replications."""

from dataclasses import fields

import numpy as np

from cocval.arrays import Array
from cocval.solvers.lsm.paths import Replication

_AVERAGED = [item.name for item in fields(Replication) if item.name != "visited"]


class Tally:
    """Means and standard errors, in memory that does not grow with the number of replications."""

    def __init__(self, best_estimate: float | None) -> None:
        """Margins are measured from `best_estimate` if it is given, and else from each replication's own."""
        self.count = 0
        self._best_estimate = best_estimate
        self.surprises = np.zeros(1)
        """The largest of any replication, by review."""
        self._sums: dict[str, Array] = {}
        self._means, self._squares = np.zeros((2, 3))

    def add(self, replication: Replication) -> None:
        self.count += 1
        self.surprises = np.maximum(self.surprises, replication.surprises)
        for name in _AVERAGED:
            self._sums[name] = self._sums.get(name, 0) + np.asarray(getattr(replication, name))
        base = replication.best_estimate if self._best_estimate is None else self._best_estimate
        # Welford's update loses no digits where the spread is tiny beside the mean.
        change = np.array([replication.value - base, replication.best_estimate, replication.inner_bias]) - self._means
        self._means += change / self.count
        self._squares += change**2 * (1 - 1 / self.count)

    def mean(self) -> Replication:
        return Replication(**{name: total / self.count for name, total in self._sums.items()})  # type: ignore[arg-type]

    @property
    def margin(self) -> float:
        return float(self._means[0])

    @property
    def standard_error(self) -> float:
        return self._error(0)

    @property
    def best_estimate_error(self) -> float:
        return self._error(1)

    @property
    def inner_bias_error(self) -> float:
        return self._error(2)

    def _error(self, index: int) -> float:
        return float(np.sqrt(self._squares[index] / (self.count * (self.count - 1))))
