"""A checked valuation: everything that `value` needs, with no file left to read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from cocval.models.model import Model, Observe
from cocval.problems import InputError, Notice, Problem, Reading
from cocval.rules.rule import Rule
from cocval.solvers.solution import Progress, SimulationSettings, Task, available_cores, no_progress
from cocval.timeline import Timeline


@dataclass(frozen=True)
class Specification:
    """Comes from `cocval.load`. Only `name` is public: treat the rest as opaque."""

    name: str
    model: Model = field(repr=False)
    timeline: Timeline = field(repr=False)
    rules: Sequence[Rule] = field(repr=False)
    observe: Observe = field(repr=False)
    share: float = field(repr=False)
    solver: str = field(repr=False)
    simulation: SimulationSettings = field(repr=False)
    simulation_keys: Sequence[str] = field(repr=False)
    """The simulation settings that the user gave."""
    valuation_date: date | None = field(repr=False)
    currency: str | None = field(repr=False)
    basis: dict[str, str] = field(repr=False)
    """The assumptions in words."""
    inputs: dict[str, Any] = field(repr=False)
    paths: Sequence[Path] = field(repr=False)
    """The files that were read."""
    readings: Sequence[Reading] = field(repr=False)
    notices: Sequence[Notice] = field(repr=False)
    locate: Callable[[Problem], Problem] = field(repr=False)
    """Adds the model file's name and line to a problem."""

    def task(self, threads: int | None = None, progress: Progress = no_progress) -> Task:
        return Task(self.timeline, self.rules, self.simulation, threads or available_cores(), progress)

    @contextmanager
    def calculating(self) -> Iterator[None]:
        """Gives problems their place in the model file. Overflow is left to the checks on results."""
        try:
            with np.errstate(all="ignore"):
                yield
        except InputError as error:
            raise InputError(*map(self.locate, error.problems)) from None
