"""When each part of a valuation expects to release its share of a margin."""

from collections.abc import Sequence

import numpy as np

from cocval.analyses.cash_flows import Part, provisions
from cocval.analyses.filing.capital import standard_capital
from cocval.analyses.solving import Solved
from cocval.arrays import Array, remaining
from cocval.frozen import frozen
from cocval.result import Valuation
from cocval.specification import Specification


@frozen
class Releases:
    spec: Specification
    """With the reviews and the curve of this margin."""
    parts: Sequence[Part]
    amounts: Array
    """Present values, indexed [part, review]. A row adds up to the part's share of the margin."""
    weights: Array | None = None
    """What a regime's taper makes each year count for."""


def of_recursion(solved: Solved, result: Valuation) -> Releases:
    parts, covariances = _covariances(solved)
    amounts = _in_proportion(covariances) * solved.solution.charges.margin
    return Releases(solved.spec, parts, _meeting([segment.margin for segment in result.segments], parts, amounts))


def of_regime(solved: Solved, result: Valuation, index: int) -> Releases:
    regime, found = solved.spec.regimes[index], result.regimes[index]
    yearly, costs = solved.for_regime(regime), np.array([term.cost for term in found.terms])
    if solved.spec.charges_standard_formula(regime):
        parts, risks = standard_capital(yearly).parts, standard_capital(yearly).shares
    else:
        parts, risks = _covariances(yearly)
    if found.terms:
        amounts, weights = _in_proportion(risks) * costs, np.array([term.weight for term in found.terms])
    else:
        # A percentile's margin is taken to run off with the sd of what is left to pay, as a normal law's does.
        left = remaining(risks)
        sds = np.sqrt(np.maximum(left.sum(axis=0), 0))
        amounts, weights = -np.diff(_in_proportion(left) * sds / (sds[0] or 1), append=0) * (found.margin or 0), None
    shares = [segment.regimes[index].margin for segment in result.segments]
    return Releases(yearly.spec, parts, _meeting(shares, parts, amounts), weights)


def _covariances(solved: Solved) -> tuple[Sequence[Part], Array]:
    """Of each part's revision with the whole's, by review. Origins go by their size where the model cannot tell."""
    timeline, solution, held = solved.spec.timeline, solved.solution, solved.yearly.once(provisions)
    by_part = np.abs(held.net)[:, timeline.period_starts.astype(np.intp)]
    if view := solution.segments:
        names = np.array([part.segment for part in held.parts])
        for segment, covariances in zip(solved.spec.model.outline.segments, view.covariances, strict=True):
            own = names == segment.name
            if origins := view.parts.get(segment.name):
                periods = timeline.period_of(segment.timeline.period_ends)
                by_part[own] = origins.covariances @ (periods[:, None] == np.arange(len(covariances)))
            by_part[own] = _in_proportion(by_part[own]) * covariances
    elif solution.parts:
        by_part = solution.parts.covariances
    by_review = np.array(list(map(timeline.sum_known, by_part)))
    if not np.isfinite([*by_review.sum(axis=0), *solution.revision_sds]).all():
        # With no finite variance, what is left to pay stands in for the sd.
        sizes = np.abs(held.net)[:, timeline.review_times.astype(np.intp)]
        return held.parts, sizes * sizes.sum(axis=0)
    return held.parts, by_review if view or solution.parts else _in_proportion(by_review) * solution.revision_sds**2


def _in_proportion(amounts: Array) -> Array:
    """Each column over its sum. Where that is not positive, the rows go by all their columns, or else alike."""
    whole = amounts.sum(axis=1, keepdims=True)
    amounts = np.where(amounts.sum(axis=0) > 0, amounts, whole if whole.sum() > 0 else 1)
    return np.asarray(amounts / amounts.sum(axis=0))


def _meeting(shares: Sequence[float | None], parts: Sequence[Part], amounts: Array) -> Array:
    """Moves amounts between the segments, review by review, until each has the share that the result gives it.

    Only under a copula is there anything to move, since its shares do not follow from covariances.
    """
    if not shares:
        return amounts
    names, pattern = np.array([part.segment for part in parts]), _in_proportion(amounts.sum(axis=0)[:, None])[:, 0]
    met = amounts.copy()
    for name, share in zip(dict.fromkeys(names.tolist()), shares, strict=True):
        own = names == name
        met[own] += ((share or 0) - amounts[own].sum()) * _in_proportion(amounts[own].sum(axis=1)[:, None]) * pattern
    return met
