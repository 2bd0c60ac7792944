"""What every solver takes and returns."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from cocval.arrays import Array
from cocval.formulas.formula import Formula
from cocval.problems import Notice
from cocval.rules.rule import Charge, Rule
from cocval.timeline import Timeline

Progress: TypeAlias = Callable[[str, int, int], None]
"""Hears (stage, steps done, steps in all)."""


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class SimulationSettings:
    seed: int
    tolerance: float
    """On the margin, relative."""
    outer: int | None = None
    inner: int | None = None
    basis: Sequence[Formula] | None = None


@dataclass(frozen=True)
class Task:
    """All that a solver needs beside its view. `threads` and `progress` never change the digits."""

    timeline: Timeline
    rules: Sequence[Rule]
    """One for each review."""
    simulation: SimulationSettings
    threads: int = field(default_factory=available_cores)
    progress: Progress = no_progress


@dataclass(frozen=True)
class Simulated:
    """How far a simulated margin can be trusted, in its own units, and the effort behind it."""

    standard_error: float
    estimated_bias: float
    best_estimate_error: float
    effort: dict[str, Any]


@dataclass(frozen=True)
class Solution:
    """Expectations as seen today, as present values at time 0. Arrays have an entry for each review."""

    payments: Array
    charges: Charge
    revision_sds: Array
    total_sd: float
    default_probability: float
    """Of a default at any review."""
    default_option: float | None
    """What limited liability takes off the value; None where unlimited liability has no meaning."""
    approximation: str | None = None
    normal_total: bool = False
    """Whether the total payment is exactly normal."""
    confidence: tuple[float, str] | None = None
    """The chance that the total payment stays within the value, and the method, if better than a normal law's."""
    simulated: Simulated | None = None
    notices: Sequence[Notice] = ()


def by_review(charges: Sequence[Charge]) -> Charge:
    """One charge of arrays from a charge of numbers for each review."""
    return Charge(*np.array(charges, dtype=float).T)


def any_of(probabilities: Array) -> float:
    """The chance of at least one of these independent events."""
    return float(1 - np.prod(1 - probabilities))
