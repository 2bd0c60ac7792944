"""The recursion over all reviews: a backward fit of the margin still to come, and forward passes that correct it.

As in least-squares Monte Carlo, the margin is the first review's value plus E_Q[rule applied afresh - fit] at each
later one, where Q is the rule's sensitivity. A segment's share is the derivative in its size, which is the sum of its
revisions' expectations under the same Q. Its share of the fit is added at one review and taken off at the next, which
changes nothing but the noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cocval.arrays import Array, Indices
from cocval.laws.copula import Copula
from cocval.rules.rule import Charge
from cocval.solvers.copula.ladder import NODES, Rung, importance, ladder
from cocval.solvers.copula.points import Scores
from cocval.solvers.copula.review import Later, Losses, Review
from cocval.solvers.gaussian import normal_charge
from cocval.solvers.lsm.process import random_stream
from cocval.solvers.solution import Solution, Task
from cocval.solvers.unfolding import Branching

PATHS = 32
"""In each replication. Where there is only one state, it has the draws of them all."""
_LADDER_DRAWS, _FIT_DRAWS, _FIT_BLOCKS = 512, 256, 8
_WIDENING = 1.4
"""Of the scores that lead to the states of the fit, since the margin depends on runs of bad years."""
_FIT, _REPLICATION = range(1000, 1002)
"""The purposes of random numbers, apart from those of the segments' own solvers."""


@dataclass
class Replication:
    """Present values. Figures by review are expectations under the real-world law."""

    shares: Array
    own_margins: Array
    """By segment, as its ladder has it."""
    charges: Array
    """Indexed [field of Charge, review]."""
    sds: Array
    variances: Array
    covariances: Array
    """Of each segment's revision with the portfolio's, indexed [segment, review]."""
    risks: Array
    """Of the revision, indexed [measure, review]."""
    risk_shares: Array
    """Indexed [segment, measure, review]."""
    margin: float = 0.0
    default_option: float = 0.0
    inner_bias: float = 0.0
    """How far the margin moves when the inner points are halved."""
    regression_bias: float = 0.0
    """An estimate of the second-order error that the fit leaves."""

    @classmethod
    def empty(cls, segments: int, measures: int, reviews: int) -> "Replication":
        return cls(
            shares=np.zeros(segments),
            own_margins=np.zeros(segments),
            charges=np.zeros((len(Charge._fields), reviews)),
            sds=np.zeros(reviews),
            variances=np.zeros(reviews),
            covariances=np.zeros((segments, reviews)),
            risks=np.zeros((measures, reviews)),
            risk_shares=np.zeros((segments, measures, reviews)),
        )


@dataclass(frozen=True)
class _Paths:
    nodes: Indices
    """Indexed [segment, path]."""
    real: Array
    tilted: Array
    """Weights under Q."""
    risk: Array
    """The sd of the loss that led here."""

    @classmethod
    def single(cls, segments: int) -> "_Paths":
        return cls(np.zeros((segments, 1), np.intp), np.ones(1), np.ones(1), np.zeros(1))


@dataclass(frozen=True)
class Recursion:
    alone: Sequence[Solution]
    task: Task
    reviews: Sequence[Review]

    @classmethod
    def fitted(cls, alone: Sequence[Solution], copula: Copula, task: Task) -> "Recursion":
        lengths = np.array([len(own.revision_sds) for own in alone])
        scores = cache(lambda count: Scores(copula.among(np.sort(np.argsort(-lengths, kind="stable")[:count]))))
        members = (np.flatnonzero(lengths > number) for number in range(len(task.rules)))
        reviews = [Review(rule, own, scores(len(own))) for rule, own in zip(task.rules, members, strict=True)]
        return cls(alone, task, reviews)._with_fits()

    @property
    def branchings(self) -> list[Branching]:
        return [own.unfolding for own in self.alone if isinstance(own.unfolding, Branching)]

    @property
    def steps(self) -> int:
        return sum(len(review.members) for review in self.reviews)

    def work(self, draws: int) -> int:
        """Of one replication, in revisions drawn. An outcome of a ladder costs about four."""
        rungs = sum(branching.reviews for branching in self.branchings)
        return self.steps * PATHS * draws + 4 * rungs * NODES * self._ladder_draws

    @property
    def _ladder_draws(self) -> int:
        return self.task.simulation.inner or max([_LADDER_DRAWS, *(branching.draws for branching in self.branchings)])

    def _rungs(self, draws: int, random: np.random.Generator) -> Iterator[list[Rung]]:
        """For each review, those of its members."""
        ladders = [ladder(own, self.task.rules, draws, random) for own in self.alone]
        return ([next(ladders[member]) for member in review.members] for review in self.reviews)

    def _with_fits(self) -> "Recursion":
        last = max((branching.reviews for branching in self.branchings), default=0)
        random, reviews = random_stream(self.task.simulation.seed, _FIT), list(self.reviews)
        nodes, steps = np.zeros((len(self.alone), _FIT_BLOCKS * PATHS), np.intp), []
        for review, rungs in zip(reviews[:last], self._rungs(_FIT_DRAWS, random), strict=False):
            steps.append((rungs, nodes[review.members]))
            _walk(review, rungs, nodes, _WIDENING, random)
        for number in reversed(range(1, last)):
            review, (rungs, visited), found = reviews[number], steps.pop(), []
            for block in np.split(visited, _FIT_BLOCKS, axis=1):
                losses = review.losses(rungs, block, _FIT_DRAWS, random)
                loss = losses.loss[0]
                found.append([losses.values(review.rule.assess(loss)[1].margin), np.nan_to_num(loss.sd, posinf=0)])
            later = Later.fitted(review.scores.copula.correlation, _own_margins(rungs, visited), *np.hstack(found))
            lasting = np.searchsorted(reviews[number - 1].members, review.members)
            reviews[number - 1] = replace(reviews[number - 1], later=later, lasting=lasting)
            self.task.progress("Fitting the portfolio", last - number, last - 1)
        return replace(self, reviews=reviews)

    def replicate(self, draws: int, whole_paths: int, number: int) -> tuple[Replication, Array]:
        """With ladders of its own. Beside it, each segment's total payment less its best estimate on plain paths."""
        settings, segments, count = self.task.simulation, len(self.alone), len(self.reviews)
        random, plain = random_stream(settings.seed, _REPLICATION, draws, number).spawn(2)
        result, paths, fit = Replication.empty(segments, len(self.task.measures), count), _Paths.single(segments), None
        totals, nodes = np.zeros((segments, whole_paths)), np.zeros((segments, whole_paths), np.intp)
        for index, (review, rungs) in enumerate(
            zip(self.reviews, self._rungs(self._ladder_draws, random), strict=True)
        ):
            result.own_margins[review.members] += [rung.own_part for rung in rungs]
            losses = review.losses(rungs, paths.nodes, draws * PATHS // len(paths.real), random)
            fitted = np.zeros(1)
            if fit:
                shares = fit.shares(_own_margins(rungs, paths.nodes))
                fitted = fit.constant + shares.sum(axis=0)
                result.shares[review.members] -= shares @ paths.tilted
            sensitivity = self._record(result, index, paths, losses, fitted)
            if fit := review.later:
                paths = _moved(review, paths, losses, sensitivity, random)
            elif index + 1 < count:
                paths = _Paths.single(len(self.reviews[index + 1].members))
            if whole_paths:
                totals[review.members] += _walk(review, rungs, nodes, 1, plain)
        return result, totals

    def _record(self, result: Replication, index: int, paths: _Paths, losses: Losses, fitted: Array) -> Array:
        """Adds one review's figures, and gives the rule's sensitivity to its ordered losses."""
        review, (loss, order), (revision, by_revision) = self.reviews[index], losses.loss, losses.revision
        rule, members = review.rule, review.members
        assets, charge = rule.assess(loss)
        sensitivity, missed = rule.sensitivity(loss, assets), losses.values(charge.margin) - fitted
        result.margin += float(paths.tilted @ missed)
        shares, later_shares = losses.shares(sensitivity, order, paths.tilted)
        result.shares[members] += shares
        if review.later:
            result.shares[members[review.lasting]] += later_shares
        if len(missed) > 1:
            # What the fit misses is risk that the review before did not see; it adds to that review's sd in quadrature.
            unseen = np.nan_to_num(np.hypot(paths.risk, missed - paths.tilted @ missed) - paths.risk)
            result.regression_bias -= float(normal_charge(rule).margin * (paths.tilted @ unseen))
        halved = rule.assess(losses.halves())[1].margin.reshape(2, -1).mean(axis=0)
        result.inner_bias += float(paths.tilted @ (halved - charge.margin))
        if unlimited := rule.unlimited():
            result.default_option += float(paths.tilted @ (charge.capital - unlimited.charge(loss, assets).capital))
        result.charges[:, index] = np.array(charge) @ paths.real
        result.sds[index], result.variances[index] = paths.real @ revision.sd, paths.real @ revision.sd**2
        result.covariances[members, index] = losses.covariances @ paths.real
        for place, measure in enumerate(self.task.measures):
            result.risks[place, index] = paths.real @ (measure.required_assets(revision) - revision.mean)
            shares, _ = losses.shares(measure.sensitivity(revision), by_revision, paths.real)
            result.risk_shares[members, place, index] = shares
        return sensitivity


def _own_margins(rungs: Sequence[Rung], nodes: Indices) -> Array:
    return np.array([rung.margins[own] for rung, own in zip(rungs, nodes, strict=True)])


def _walk(review: Review, rungs: Sequence[Rung], nodes: Indices, widening: float, random: np.random.Generator) -> Array:
    """Moves all the segments' nodes [segment, path] on in place, and gives the members' revisions."""
    scores = widening * review.scores.plain(nodes.shape[1], random)
    for row, member, rung in zip(scores, review.members, rungs, strict=True):
        revisions, _, following = rung.outcomes(nodes[member], row[:, None])
        row[:], nodes[member] = revisions.ravel(), following.ravel()
    return scores


def _moved(review: Review, paths: _Paths, losses: Losses, sensitivity: Array, random: np.random.Generator) -> _Paths:
    """Draws new paths from all the points, evenly over the range of the margin still to come."""
    assert review.lasting is not None
    loss, order = losses.loss
    real, tilted = (paths.real[:, None] * loss.weights).ravel(), (paths.tilted[:, None] * sensitivity).ravel()
    later = losses.later.take(order).ravel()
    odds, by_margin = importance(later, real, tilted), np.argsort(later)
    summed = np.cumsum(odds[by_margin])
    drawn = by_margin[np.searchsorted(summed[:-1], (np.arange(PATHS) + random.random()) / PATHS * summed[-1])]
    parents, draws = np.divmod(order.take(drawn), order.shape[1])
    real, tilted = real[drawn] / odds[drawn], tilted[drawn] / odds[drawn]
    nodes = np.array([losses.nodes[member][parents, draws] for member in review.lasting])
    return _Paths(nodes, real / real.sum(), tilted / tilted.sum(), loss.sd[parents])
