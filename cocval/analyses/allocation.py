"""Margins by segment and by origin.

Each margin is a weighted sum of sds. A part's Euler share of a sd is its covariance with the whole, over that sd, so
the shares add up to the whole margin. A simulated margin is shared in the same proportions, review by review.
The solver of segments under a copula finds their shares itself.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from cocval.analyses.cash_flows import best_estimates
from cocval.analyses.regimes import cost_weights, regime_margin
from cocval.analyses.solving import Solved
from cocval.arrays import Array
from cocval.laws.normal import STANDARD_NORMAL
from cocval.result import OriginShare, RegimeMargin, RegimeShare, Segment, SegmentShare
from cocval.rules.measures import each_year
from cocval.rules.regimes import CostOfCapitalRegime, Regime
from cocval.solvers.gaussian import normal_charge
from cocval.solvers.solution import Shares
from cocval.timeline import Timeline
from cocval.views import SegmentsView

_Split: TypeAlias = tuple[Sequence[float | None], Sequence[float | None]]
"""The segments' stand-alone margins, and their shares."""


def allocate(solved: Solved, regimes: Sequence[Regime]) -> tuple[Segment, ...]:
    if (view := solved.solution.segments) is None:
        return ()
    alone, shares = _split_margin(solved)
    by_regime = [(regime.name, *_split_regime(regime, solved.for_regime(regime))) for regime in regimes]
    return tuple(
        Segment(
            name=name,
            standalone_margin=alone[index],
            margin=shares[index],
            best_estimate=float(view.payments[index].sum()),
            regimes=tuple(SegmentShare(regime, own[index], share[index]) for regime, own, share in by_regime),
        )
        for index, name in enumerate(view.names)
    )


def allocate_to_origins(
    solved: Solved, regimes: Sequence[Regime], margins: Sequence[RegimeMargin]
) -> tuple[OriginShare, ...]:
    """`margins` are those of the regimes."""
    spec = solved.spec
    if not (origins := spec.model.outline.origins):
        return ()
    estimates = solved.once(best_estimates)
    own = _shared(solved, solved.solution.charges.margin)
    by_regime = [
        _regime_shares(margin, solved.for_regime(regime)) for regime, margin in zip(regimes, margins, strict=True)
    ]
    return tuple(
        OriginShare(*origin[:3], estimates[None, origin.name], own[index], tuple(shares[index] for shares in by_regime))
        for index, origin in enumerate(origins)
    )


def _regime_shares(regime: RegimeMargin, yearly: Solved) -> list[RegimeShare]:
    shares = _shared(yearly, np.array([term.cost for term in regime.terms] or [regime.margin or 0]))
    return [RegimeShare(regime.name, None if regime.margin is None else share) for share in shares]


def _shared(solved: Solved, costs: Array) -> list[float | None]:
    """Each origin's share of a cost for each review, or of one for the whole run-off. None if the view cannot tell."""
    if (parts := solved.solution.parts) is None:
        return [None] * len(solved.spec.model.outline.origins)
    reviews = np.minimum(solved.spec.timeline.known_in, len(costs) - 1)
    covariances = parts.covariances @ (reviews[:, None] == np.arange(len(costs)))
    if (idle := covariances.sum(axis=0) <= 0).any():
        # A cost where the parts show no risk goes by the whole run-off's, or failing that to all alike.
        whole = parts.covariances.sum(axis=1, keepdims=True)
        covariances[:, idle] = whole if whole.sum() > 0 else 1
    return list((covariances @ (costs / covariances.sum(axis=0))).tolist())


def _split_margin(solved: Solved) -> _Split:
    if joined := solved.solution.shares:
        return [float(own.charges.margin.sum()) for own in joined.alone], joined.margins.tolist()
    spec, view = solved.spec, solved.solution.segments
    assert view is not None
    weights = np.array([normal_charge(rule).margin for rule in spec.schedule.rules])
    return _split(weights, *_by_review(view, spec.timeline))


def _split_joined(regime: Regime, yearly: Solved, joined: Shares) -> _Split:
    if isinstance(regime, CostOfCapitalRegime):
        weights, task = cost_weights(regime, yearly.spec), yearly.spec.task()
        alone, shares = (task.risks_by(regime.measure, risks) @ weights for risks in (joined.own_risks, joined.risks))
        return alone.tolist(), shares.tolist()
    if joined.percentile is None:
        whole = regime_margin(regime, yearly).margin
        return [whole], [whole]
    own, shares = joined.percentile(regime.percentile)
    return own.tolist(), shares.tolist()


def _split_regime(regime: Regime, yearly: Solved) -> _Split:
    if yearly.solution.shares:
        return _split_joined(regime, yearly, yearly.solution.shares)
    timeline, view = yearly.spec.timeline, yearly.solution.segments
    assert view is not None
    if isinstance(regime, CostOfCapitalRegime):
        multiples = [own.required_assets(STANDARD_NORMAL) for own in each_year(regime.measure, timeline.reviews)]
        weights = cost_weights(regime, yearly.spec) * multiples
        return _split(weights, *_by_review(view, timeline))
    totals = (moments.sum(axis=1, keepdims=True) for moments in (view.variances, view.covariances))
    return _split(STANDARD_NORMAL.quantile(regime.percentile)[None], *totals)


def _by_review(view: SegmentsView, timeline: Timeline) -> tuple[Array, Array]:
    variances, covariances = (
        np.array(list(map(timeline.sum_known, rows))) for rows in (view.variances, view.covariances)
    )
    return variances, covariances


def _split(weights: Array, variances: Array, covariances: Array) -> tuple[list[float], list[float]]:
    """Stand-alone margins and Euler shares, from moments [segment, review] and the margin on each review's unit sd."""
    sds = np.sqrt(np.maximum(covariances.sum(axis=0), 0))
    return (np.sqrt(variances) @ weights).tolist(), (covariances / np.where(sds > 0, sds, np.inf) @ weights).tolist()
