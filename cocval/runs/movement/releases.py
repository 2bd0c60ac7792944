"""When each part of a valuation expects to release its share of a margin."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cocval.analyses.cash_flows import Part, provisions
from cocval.analyses.filing.capital import standard_capital
from cocval.analyses.solving import Solved
from cocval.arrays import Array, remaining
from cocval.models.model import Segment
from cocval.result import Result
from cocval.specification import Specification
from cocval.views import Parts, Unavailable


@dataclass(frozen=True)
class Releases:
    spec: Specification
    """With the reviews and the curve of this margin."""
    parts: Sequence[Part]
    amounts: Array
    """Present values, indexed [part, review]. A row adds up to the part's share of the margin."""
    weights: Array | None = None
    """What a regime's taper makes each year count for."""


def of_recursion(solved: Solved, result: Result) -> Releases:
    parts, covariances = _covariances(solved)
    amounts = _in_proportion(covariances) * solved.solution.charges.margin
    return Releases(solved.spec, parts, _meeting([segment.margin for segment in result.segments], parts, amounts))


def of_regime(solved: Solved, result: Result, index: int) -> Releases:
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
    """Of each part's revision with the whole's, by review."""
    spec, solution, held = solved.spec, solved.solution, solved.yearly.once(provisions)
    left, parts = np.abs(held.net), held.parts
    if not (segments := spec.model.outline.segments):
        variances = solution.revision_sds**2
        sizes = left[:, spec.timeline.review_times.astype(np.intp)]
        by_part = sizes if solution.parts is None else _summed(spec.timeline.sum_known, solution.parts.covariances)
        return parts, _in_proportion(by_part) * (variances if np.isfinite(variances).all() else sizes.sum(axis=0) ** 2)
    by_year, names = np.zeros(left.shape), np.array([part.segment for part in parts])
    for segment, covariances in zip(segments, _of_segments(solved), strict=True):
        own, sizes = names == segment.name, left[names == segment.name]
        if origins := _origins(segment, spec):
            sizes[:, : segment.timeline.reviews] = _summed(segment.timeline.sum_known, origins.covariances)
        by_year[own] = _in_proportion(sizes) * covariances
    return parts, _summed(spec.timeline.sum_known, by_year)


def _of_segments(solved: Solved) -> Array:
    """By year."""
    assert solved.solution.segments
    return solved.solution.segments.covariances


def _origins(segment: Segment, spec: Specification) -> Parts | None:
    for view in (segment.model.gaussian_view, segment.model.markov_view) if segment.model.outline.origins else ():
        with suppress(Unavailable):
            return view(segment.viewpoint(spec.viewpoint)).parts
    return None


def _summed(by_review: Callable[[Array], Array], by_period: Array) -> Array:
    return np.array(list(map(by_review, by_period)))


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
