"""Margins by segment and by origin.

Each margin is a weighted sum of sds. A part's Euler share of a sd is its covariance with the whole, over that sd, so
the shares add up to the whole margin. A simulated margin is shared in the same proportions, review by review.
The solver of segments under a copula finds their shares itself.

The standard formula does not add up by covariances, and a lognormal or a floored percentile is another multiple of the
sd for each segment. So each regime's shares are then completed: on its curve, by its formula, with confidence levels.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cocval.analyses.cash_flows import best_estimates
from cocval.analyses.regimes import cost_weights, regime_margin, standard_weights
from cocval.analyses.solving import Solved
from cocval.arrays import Array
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
    if not (segments := _by_covariances(solved, regimes)):
        return ()
    by_regime = [
        _of_regime([segment.regimes[index] for segment in segments], regime, margin.margin, solved)
        for index, (regime, margin) in enumerate(zip(regimes, margins, strict=True))
    ]
    segments = [
        replace(segment, regimes=tuple(shares), confidence_level=_normal_level(segment.margin, sd))
        for segment, (_, sd), *shares in zip(segments, _moments(solved), *by_regime, strict=True)
    ]
    return tuple(
        replace(segment, origins=_origins_of(segment, index, solved, regimes, margins))
        for index, segment in enumerate(segments)
    )


def origin_shares(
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
    shares = [
        OriginShare(*origin[:3], estimates[None, origin.name], own[index], tuple(each[index] for each in by_regime))
        for index, origin in enumerate(origins)
    ]
    return _completed_origins(shares, solved, regimes)


def _by_covariances(solved: Solved, regimes: Sequence[Regime]) -> Sequence[Segment]:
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


def _completed_origins(
    origins: Sequence[OriginShare], solved: Solved, regimes: Sequence[Regime], segment: str | None = None
) -> tuple[OriginShare, ...]:
    """With each regime's best estimates, and the standard formula's own shares."""
    by_regime = []
    for index, regime in enumerate(regimes):
        stated = solved.on_curve_of(regime) if regime.name in solved.spec.regime_curves else solved
        estimates = stated.once(best_estimates)
        margins = [origin.regimes[index].margin for origin in origins]
        if solved.spec.charges_standard_formula(regime):
            from cocval.analyses.filing.capital import standard_capital

            yearly = solved.for_regime(regime)
            weights, scrs = standard_weights(regime, yearly.spec), standard_capital(yearly).shares_by_origin
            margins = [float(scrs[segment, origin.origin] @ weights) for origin in origins]
        pairs = zip(origins, margins, strict=True)
        by_regime.append([RegimeShare(regime.name, margin, estimates[segment, each.origin]) for each, margin in pairs])
    return tuple(replace(origin, regimes=tuple(shares)) for origin, *shares in zip(origins, *by_regime, strict=True))


def _origins_of(
    segment: Segment, index: int, solved: Solved, regimes: Sequence[Regime], margins: Sequence[RegimeMargin]
) -> tuple[OriginShare, ...]:
    if not (origins := solved.spec.model.outline.segments[index].model.outline.origins):
        return ()
    own = _among_origins(segment.margin, solved.solution.charges.margin, solved, index)
    by_regime = [
        [
            RegimeShare(share.name, part)
            for part in _among_origins(share.margin, costs, solved.for_regime(regime), index)
        ]
        for regime, margin, share in zip(regimes, margins, segment.regimes, strict=True)
        for costs in [np.array([term.cost for term in margin.terms] or [1.0])]
    ]
    shares = [
        OriginShare(
            origin.name,
            origin.method,
            origin.ultimate,
            solved.once(best_estimates)[segment.name, origin.name],
            part,
            tuple(parts),
        )
        for origin, part, *parts in zip(origins, own, *by_regime, strict=True)
    ]
    return _completed_origins(shares, solved, regimes, segment.name)


def _among_origins(share: float | None, costs: Array, solved: Solved, index: int) -> list[float | None]:
    """A segment's share of a cost for each review, or of one in all, by its origins' parts in each year's revision."""
    view, segment = solved.solution.segments, solved.spec.model.outline.segments[index]
    assert view is not None
    if share is None or (parts := view.parts.get(segment.name)) is None:
        return [None] * len(segment.model.outline.origins)
    reviews = np.minimum(solved.spec.timeline.known_in, len(costs) - 1)
    per_variance = _ratio(costs, np.bincount(reviews, view.covariances.sum(axis=0), len(costs)))
    yearly = view.covariances[index] * per_variance[reviews]
    years = np.searchsorted(solved.spec.timeline.period_ends, segment.timeline.period_ends - SAME_TIME)
    weights = parts.covariances @ _ratio(yearly, np.bincount(years, parts.covariances.sum(axis=0), len(yearly)))[years]
    weights = weights if weights.sum() else np.ones(len(weights))
    return list((share * weights / weights.sum()).tolist())


def _ratio(amounts: Array, sizes: NDArray[Any]) -> Array:
    return np.asarray(amounts / np.where(sizes > 0, sizes, np.inf))


def _moments(solved: Solved) -> list[tuple[float, float]]:
    """The mean and the sd of each segment's total payment."""
    view = solved.solution.segments
    assert view is not None
    return list(zip(view.payments.sum(axis=1).tolist(), np.sqrt(view.variances.sum(axis=1)).tolist(), strict=True))


def _of_regime(
    shares: Sequence[SegmentShare], regime: Regime, margin: float | None, solved: Solved
) -> list[SegmentShare]:
    yearly, moments = solved.for_regime(regime), _moments(solved.on_curve_of(regime))
    if solved.spec.charges_standard_formula(regime):
        from cocval.analyses.filing.capital import standard_capital

        weights, scrs = standard_weights(regime, yearly.spec), standard_capital(yearly).by_segment.values()
        shares = [SegmentShare(regime.name, float(alone @ weights), float(share @ weights)) for alone, share in scrs]
    elif isinstance(regime, PercentileRegime) and (regime.distribution or regime.least_sds):
        assert yearly.solution.segments is not None
        covariances = yearly.solution.segments.covariances.sum(axis=1)
        parts = [
            None if margin is None else margin * part for part in (covariances / (covariances.sum() or 1)).tolist()
        ]
        if not regime.distribution and (margin or 0) > (regime.least_sds or 0) * yearly.solution.total_sd:
            parts = [share.margin for share in shares]  # the percentile's own, since the floor does not bind
        shares = [
            SegmentShare(regime.name, _alone(regime, share, *own), part)
            for share, own, part in zip(shares, moments, parts, strict=True)
        ]
    return [
        replace(share, best_estimate=mean, confidence_level=_level(regime, share.margin, mean, sd))
        for share, (mean, sd) in zip(shares, moments, strict=True)
    ]


def _alone(regime: PercentileRegime, share: SegmentShare, mean: float, sd: float) -> float | None:
    if np.isinf(sd) or share.standalone_margin is None:
        return None
    return regime.matched(mean, sd) if regime.distribution else regime.floored(share.standalone_margin, sd)


def _level(regime: Regime, margin: float | None, mean: float, sd: float) -> float | None:
    if margin is not None and isinstance(regime, PercentileRegime) and regime.distribution:
        return lognormal_level(margin, mean, sd)
    return _normal_level(margin, sd)


def _normal_level(margin: float | None, sd: float) -> float | None:
    if margin is None or np.isinf(sd):
        return None
    return NormalDist().cdf(margin / sd) if sd else float(margin >= 0)
