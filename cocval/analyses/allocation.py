"""A portfolio's margins by segment.

Each margin is a weighted sum of sds. A segment's Euler share of a sd is its covariance with the whole, over that sd,
so the shares add up to the portfolio's margin.
"""

from collections.abc import Sequence

import numpy as np

from cocval.analyses.regimes import cost_weights
from cocval.analyses.solving import Solved
from cocval.arrays import Array
from cocval.laws.normal import STANDARD_NORMAL
from cocval.result import Segment, SegmentShare
from cocval.rules.regimes import CostOfCapitalRegime, Regime
from cocval.solvers.gaussian import normal_charge
from cocval.timeline import Timeline
from cocval.views import SegmentsView


def allocate(solved: Solved, regimes: Sequence[Regime]) -> tuple[Segment, ...]:
    spec, view = solved.spec, solved.solution.segments
    if view is None:
        return ()
    weights = np.array([normal_charge(rule).margin for rule in spec.schedule.rules])
    alone, shares = _split(weights, *_by_review(view, spec.timeline))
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


def _split_regime(regime: Regime, yearly: Solved) -> tuple[list[float], list[float]]:
    timeline, view = yearly.spec.timeline, yearly.solution.segments
    assert view is not None
    if isinstance(regime, CostOfCapitalRegime):
        weights = cost_weights(regime, yearly.spec) * regime.measure.required_assets(STANDARD_NORMAL)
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
