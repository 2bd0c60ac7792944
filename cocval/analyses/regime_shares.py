"""Completes the shares of each regime: on its curve, by its formula, and with their confidence levels.

`allocation` shares a margin by covariances. That is not how the standard formula adds up, and a lognormal or a floored
percentile is another multiple of the sd for each segment.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cocval.analyses.cash_flows import best_estimates
from cocval.analyses.regimes import standard_weights
from cocval.analyses.solving import Solved
from cocval.arrays import Array
from cocval.result import OriginShare, RegimeMargin, RegimeShare, Segment, SegmentShare
from cocval.rules.regimes import PercentileRegime, Regime, lognormal_level
from cocval.timeline import SAME_TIME


def completed_segments(
    segments: Sequence[Segment], solved: Solved, regimes: Sequence[Regime], margins: Sequence[RegimeMargin]
) -> tuple[Segment, ...]:
    """`margins` are those of the regimes."""
    if not segments:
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


def completed_origins(
    origins: Sequence[OriginShare], solved: Solved, regimes: Sequence[Regime], segment: str | None = None
) -> tuple[OriginShare, ...]:
    if not origins:
        return ()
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
    own = _split(segment.margin, solved.solution.charges.margin, solved, index)
    by_regime = [
        [RegimeShare(share.name, part) for part in _split(share.margin, costs, solved.for_regime(regime), index)]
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
    return completed_origins(shares, solved, regimes, segment.name)


def _split(share: float | None, costs: Array, solved: Solved, index: int) -> list[float | None]:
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
