"""The backward pass: at each review, apply the rule at many states and regress the results on the state."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from cocval.arrays import Array
from cocval.solvers.lsm.inner import VALUE, Estimator, Review, nothing_left
from cocval.solvers.lsm.outer import covering_states, reached_states
from cocval.solvers.lsm.perils import find_perils
from cocval.solvers.lsm.process import BASIS, DESIGN, FITTING, OUTER, REACHED, Process, random_stream
from cocval.solvers.lsm.regression import Observations
from cocval.solvers.solution import Task

_TRIAL_STATES = 24
_REACHED_WEIGHT = 0.02


@dataclass(frozen=True)
class FitSize:
    states: int
    draws: int
    terms: int


@dataclass(frozen=True)
class Fit:
    reviews: Sequence[Review]
    size: FitSize
    terms: int
    """The most that any review used."""

    @property
    def process(self) -> Process:
        return self.reviews[0].process


def fit(process: Process, task: Task, size: FitSize, pool: Executor, visited: Sequence[Array] | None = None) -> Fit:
    settings = task.simulation
    stream = partial(random_stream, settings.seed, size.terms)
    states, cover = covering_states(process, size.states, stream(OUTER), visited)
    far = size.states // 4
    cover = np.append(cover, np.full(far, _REACHED_WEIGHT))
    batch = max(min(process.long_run_points // size.draws, -(-len(cover) // 4)), 1)
    later: Estimator = nothing_left
    reviews, most_terms = [], 0
    for number in reversed(range(process.reviews)):
        trial = states[number][:, : min(_TRIAL_STATES, max(batch // 2, 2))]
        # The last paths have the largest shocks behind them, and so the rarest states.
        widest = states[number][:, -(size.states // 2) :: 2] if number else process.start
        perils = find_perils(process, number, trial[:, :8])
        review = Review(process, number, task.rules[number], later, perils).watching_for_cliffs(widest)
        reviews.append(review.with_best_tails(trial, size.draws, stream(DESIGN, number)))
        if number == 0:
            break
        reached = reached_states(process, number, states[number - 1], stream(REACHED, number))
        sample = np.hstack([states[number], reached[:, :far]])
        blocks = np.split(sample, range(batch, len(cover), batch), axis=1)
        streams = [stream(FITTING, number, block) for block in range(len(blocks))]
        *estimates, risk = np.hstack(list(pool.map(partial(_observe, reviews[-1], size.draws), blocks, streams)))
        weights, typical_risk = _weights(cover, risk)
        observations = Observations(process, number, sample, np.array(estimates), weights, reached)
        if settings.basis is None:
            rounding = 1e-12 * float(np.abs(estimates[VALUE]) @ weights)
            good_enough = max(settings.tolerance / 2 * typical_risk, rounding) ** 2
            later, terms = observations.on_automatic_basis(size.terms, good_enough, stream(BASIS, number))
        else:
            later, terms = observations.on_formulas(settings.basis)
        most_terms = max(most_terms, terms)
        task.progress("Fitting", process.reviews - number, process.reviews - 1)
    return Fit(reviews[::-1], size, most_terms)


def _observe(review: Review, draws: int, states: Array, random: np.random.Generator) -> Array:
    """The rows of an estimate at these states, and then the sd of their loss."""
    outcomes = review.outcomes(states, draws, random)
    assets, charge = review.assess(outcomes)
    best_estimate = outcomes.expect(outcomes.total_estimates())
    return np.array([assets - charge.capital, best_estimate, charge.capital, outcomes.loss.sd])


def _weights(cover: Array, risk: Array) -> tuple[Array, float]:
    """Regression weights, and a typical sd of the loss.

    Errors are judged against each state's own risk, or the few largest states would decide the whole fit.
    """
    typical = float(np.average(np.minimum(risk, np.quantile(risk, 0.9)), weights=cover))
    typical = max(typical, 0.1 * float(np.average(np.minimum(risk, np.quantile(risk, 0.99)), weights=cover)))
    weights = cover / (1 + risk / typical) if typical > 1e-6 * risk.mean() else cover
    return weights / weights.sum(), typical
