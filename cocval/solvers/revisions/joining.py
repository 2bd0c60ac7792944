"""One review's sum of amounts whose ranks a copula joins.

The copula's points fix only the order of each amount's outcomes. Each point then takes the mean of the amount's own law
over the slice of probability that its rank and weight give it. So every amount keeps its exact law, with its atoms and
the mean of its far tail, and the points err only in which outcomes meet.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, adding_up, ratio
from cocval.laws.copula import Copula
from cocval.laws.law import Law
from cocval.laws.normal import STANDARD_NORMAL
from cocval.laws.tabulated import Tabulated, Term
from cocval.rules.measures import RiskMeasure
from cocval.rules.rule import Charge, Rule
from cocval.solvers.copula.cliffs import PROBES
from cocval.solvers.copula.points import Scores
from cocval.solvers.copula.review import Sum, second_moments
from cocval.views import ReviewLaws

_BANDS = 256
"""The points are kept in so many bands of their sum, for the shares of a percentile."""


class Member(NamedTuple):
    laws: ReviewLaws
    kept: float
    """The part of a change in its own later margin that reaches the portfolio's."""


class Bands(NamedTuple):
    """A sum's outcomes, in ascending bands."""

    chances: Array
    amounts: Array
    """Indexed [member, band]: its mean there."""

    def given(self, likelihood: Callable[[Array], Array]) -> Array:
        """Each member's expectation, where the sum's outcomes are reweighted by this function of them."""
        weights = self.chances * likelihood(self.amounts.sum(axis=0))
        return np.asarray(self.amounts @ weights / (weights.sum() or 1))


class Joined(NamedTuple):
    """Present values. Each of the shares has an entry for each member."""

    charge: Charge
    default_option: float
    shares: Array
    """Euler shares of the margin."""
    revision: Term
    sd: float
    covariances: Array
    """Of each one's revision with the sum."""
    risk_shares: Array
    """Indexed [member, measure]."""
    bands: Bands

    def times(self, factor: float) -> "Joined":
        return Joined(
            self.charge.scaled(factor),
            factor * self.default_option,
            factor * self.shares,
            self.revision.times(factor),
            factor * self.sd,
            factor**2 * self.covariances,
            factor * self.risk_shares,
            self.bands._replace(amounts=factor * self.bands.amounts),
        )


def join(
    members: Sequence[Member], copula: Copula, rule: Rule, measures: Sequence[RiskMeasure], points: int, shift: int
) -> Joined:
    """On so many points, a power of two. Reviews with another `shift` have errors that tend to cancel."""
    tables = [member.laws.revision.table() for member in members]
    reach = round(float(np.clip(rule.measure.required_assets(STANDARD_NORMAL), 1, 5.5)), 1)
    probed = np.array([table.from_normal(PROBES) for table in tables])
    scores, (weights,) = Scores(copula).weighted(probed, reach, 1, points, np.random.default_rng(shift))
    revisions, losses = np.empty((2, len(members), points))
    for index, ((laws, kept), table) in enumerate(zip(members, tables, strict=True)):
        order = np.argsort(-scores[index, 0])
        edges = np.append(0, np.cumsum(weights[order])).clip(max=1)
        revisions[index, order] = losses[index, order] = own = table.slice_means(edges)
        if kept and laws.loss is not laws.revision:
            losses[index, order] = own + kept * (laws.loss.table().slice_means(edges) - own)

    variances = np.array([[member.laws.revision.variance] for member in members])
    covariances, unseen = second_moments(revisions[:, None], weights[None], variances)
    revision, revisions = _ordered(revisions, weights, unseen)
    is_plain = all(laws.loss is laws.revision for laws, _ in members)
    loss, losses = (revision, revisions) if is_plain else _ordered(losses, weights, unseen)
    assets, charge = rule.assess(loss)
    sd = float(revision.sd[0])
    risk_shares = [adding_up(revisions @ m.sensitivity(revision)[0], m.required_assets(revision)[0]) for m in measures]
    return Joined(
        charge=Charge(*np.array(charge)[:, 0]),
        default_option=limited_liability_value(rule, loss, assets),
        shares=adding_up(losses @ rule.sensitivity(loss, assets)[0], charge.margin[0]),
        revision=Term(1.0, Tabulated.of_points(revision.values[0], revision.weights[0], sd**2)),
        sd=sd,
        covariances=covariances[:, 0],
        risk_shares=np.reshape(risk_shares, (len(measures), len(members))).T,
        bands=_bands(revisions, revision.weights[0]),
    )


def limited_liability_value(rule: Rule, loss: Law, assets: Array) -> float:
    """What it takes off one review's margin; 0 where unlimited liability has no meaning."""
    return float(np.sum(rule.charge(loss, assets).capital - (rule.unlimited() or rule).charge(loss, assets).capital))


def _ordered(amounts: Array, weights: Array, unseen_variance: Array) -> tuple[Sum, Array]:
    """The law of the sum of amounts [member, point], and those in its order."""
    order = np.argsort(sums := amounts.sum(axis=0))
    law = Sum(sums[None, order], weights[None, order])
    law.unseen_variance = unseen_variance
    return law, amounts.take(order, axis=1)


def _bands(ordered: Array, weights: Array) -> Bands:
    chances = weights.reshape(_BANDS, -1).sum(axis=1)
    return Bands(chances, ratio((ordered * weights).reshape(len(ordered), _BANDS, -1).sum(axis=2), chances))
