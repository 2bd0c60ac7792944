"""Margins by segment and by origin.

Each margin is a weighted sum of sds. A part's Euler share of a sd is its covariance with the whole, over that sd, so
the shares add up to the whole margin. A simulated margin is shared in the same proportions, review by review.
The solver of segments under a copula finds their shares itself.

The standard formula does not add up by covariances, and a lognormal or a floored percentile is another multiple of the
sd for each segment. So each of these regimes is shared by its own formula.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap
from statistics import NormalDist
from typing import TypeAlias

import numpy as np

from cocval.analyses.cash_flows import best_estimates
from cocval.analyses.regimes import cost_weights, regime_margin, standard_weights
from cocval.analyses.solving import Solved
from cocval.arrays import Array, ratio
from cocval.laws.normal import STANDARD_NORMAL
from cocval.result import OriginShare, RegimeMargin, RegimeShare, Segment, SegmentShare
from cocval.rules.measures import each_year
from cocval.rules.regimes import CostOfCapitalRegime, PercentileRegime, Regime, lognormal_level
from cocval.solvers.gaussian import normal_charge
from cocval.solvers.solution import Shares
from cocval.timeline import SAME_TIME, Timeline
from cocval.views import SegmentsView

_Split: TypeAlias = tuple[Sequence[float | None], Sequence[float | None]]
"""The segments' stand-alone margins, and their shares."""


def segment_shares(solved: Solved, regimes: Sequence[Regime], margins: Sequence[RegimeMargin]) -> tuple[Segment, ...]:
    """`margins` are those of the regimes."""
    if (view := solved.solution.segments) is None:
        return ()
    by_regime = [_of_regime(regime, margin.margin, solved) for regime, margin in zip(regimes, margins, strict=True)]
    rows = zip(view.names, *_split_margin(solved), _moments(solved), *by_regime, strict=True)
    segments = [
        Segment(name, alone, share, mean, tuple(shares), _normal_level(share, sd))
        for name, alone, share, (mean, sd), *shares in rows
    ]
    return tuple(replace(segment, origins=origin_shares(solved, regimes, margins, segment)) for segment in segments)


def origin_shares(
    solved: Solved, regimes: Sequence[Regime], margins: Sequence[RegimeMargin], segment: Segment | None = None
) -> tuple[OriginShare, ...]:
    """Of the whole, or of a segment's shares. `margins` are the whole's, under the regimes."""
    spec, name = solved.spec, segment.name if segment else None
    outline = spec.model.outline.by_segment[name] if segment else spec.model.outline
    if not (origins := outline.origins):
        return ()

    def shared(by: Solved, costs: Array, share: float | None) -> Sequence[float | None]:
        found = None if share is None else _shared(by, costs) if name is None else _within(name, share, by, costs)
        return found or [None] * len(origins)

    def under(index: int, regime: Regime) -> list[RegimeShare]:
        yearly, whole = solved.for_regime(regime), margins[index]
        if spec.charges_standard_formula(regime):
            from cocval.analyses.filing.capital import standard_capital

            weights, scrs = standard_weights(regime, yearly.spec), standard_capital(yearly).shares_by_origin
            shares: Sequence[float | None] = [float(scrs[name, origin.name] @ weights) for origin in origins]
        else:
            costs = np.array([term.cost for term in whole.terms] or [1.0 if segment else whole.margin or 0])
            shares = shared(yearly, costs, (segment.regimes[index] if segment else whole).margin)
        estimates = (solved.on_curve_of(regime) if regime.name in spec.regime_curves else solved).once(best_estimates)
        return [
            RegimeShare(regime.name, share, estimates[name, o.name]) for o, share in zip(origins, shares, strict=True)
        ]

    own = shared(solved, solved.solution.charges.margin, segment.margin if segment else 1.0)
    return tuple(
        OriginShare(o.name, o.method, o.ultimate, solved.once(best_estimates)[name, o.name], share, tuple(shares))
        for o, share, *shares in zip(origins, own, *starmap(under, enumerate(regimes)), strict=True)
    )


def _shared(solved: Solved, costs: Array) -> list[float] | None:
    """Each origin's share of a cost for each review, or of one for the whole run-off. None if the view cannot tell."""
    if (parts := solved.solution.parts) is None:
        return None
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
    if yearly.spec.charges_standard_formula(regime):
        from cocval.analyses.filing.capital import standard_capital

        weights, scrs = standard_weights(regime, yearly.spec), standard_capital(yearly).by_segment.values()
        return [float(alone @ weights) for alone, _ in scrs], [float(share @ weights) for _, share in scrs]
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
    return (np.sqrt(variances) @ weights).tolist(), (ratio(covariances, sds) @ weights).tolist()


def _within(name: str, share: float, solved: Solved, costs: Array) -> list[float] | None:
    """A segment's share of a cost for each review, or of one in all, by its origins' parts in each year's revision."""
    if (view := solved.solution.segments) is None or (parts := view.parts.get(name)) is None:
        return None
    segment = solved.spec.model.outline.segments[index := list(view.names).index(name)]
    reviews = np.minimum(solved.spec.timeline.known_in, len(costs) - 1)
    per_variance = ratio(costs, np.bincount(reviews, view.covariances.sum(axis=0), len(costs)))
    yearly = view.covariances[index] * per_variance[reviews]
    years = np.searchsorted(solved.spec.timeline.period_ends, segment.timeline.period_ends - SAME_TIME)
    weights = parts.covariances @ ratio(yearly, np.bincount(years, parts.covariances.sum(axis=0), len(yearly)))[years]
    weights = weights if weights.sum() else np.ones(len(weights))
    return list((share * weights / weights.sum()).tolist())


def _moments(solved: Solved) -> list[tuple[float, float]]:
    """The mean and the sd of each segment's total payment."""
    view = solved.solution.segments
    assert view is not None
    return list(zip(view.payments.sum(axis=1).tolist(), np.sqrt(view.variances.sum(axis=1)).tolist(), strict=True))


def _of_regime(regime: Regime, margin: float | None, solved: Solved) -> list[SegmentShare]:
    yearly, moments = solved.for_regime(regime), _moments(solved.on_curve_of(regime))
    alone, shares = _split_regime(regime, yearly)
    if isinstance(regime, PercentileRegime) and (regime.distribution or regime.least_sds):
        assert yearly.solution.segments is not None
        alone = [_alone(regime, plain, *own) for plain, own in zip(alone, moments, strict=True)]
        # Where only a floor is stated and it does not bind, the percentile's own shares stand.
        if regime.distribution or (margin or 0) <= (regime.least_sds or 0) * yearly.solution.total_sd:
            covariances = yearly.solution.segments.covariances.sum(axis=1)
            parts = (covariances / (covariances.sum() or 1)).tolist()
            shares = [None if margin is None else margin * part for part in parts]
    return [
        SegmentShare(regime.name, own, share, mean, _level(regime, share, mean, sd))
        for own, share, (mean, sd) in zip(alone, shares, moments, strict=True)
    ]


def _alone(regime: PercentileRegime, margin: float | None, mean: float, sd: float) -> float | None:
    if np.isinf(sd) or margin is None:
        return None
    return regime.matched(mean, sd) if regime.distribution else regime.floored(margin, sd)


def _level(regime: Regime, margin: float | None, mean: float, sd: float) -> float | None:
    if margin is not None and isinstance(regime, PercentileRegime) and regime.distribution:
        return lognormal_level(margin, mean, sd)
    return _normal_level(margin, sd)


def _normal_level(margin: float | None, sd: float) -> float | None:
    if margin is None or np.isinf(sd):
        return None
    return NormalDist().cdf(margin / sd) if sd else float(margin >= 0)
