"""What the old valuation expected to happen by the new date."""

import calendar
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from cocval.arrays import Array
from cocval.economy.curve import Curve
from cocval.runs.figures import Figures
from cocval.specification import Specification
from cocval.timeline import Timeline


def years_between(start: date, end: date) -> float:
    """Every month counts a twelfth, so that a quarter is 0.25 whatever its days."""

    def part_of_month(day: date) -> float:
        return day.day / calendar.monthrange(day.year, day.month)[1]

    months = 12 * (end.year - start.year) + end.month - start.month
    return (months + (0 if start.day == end.day else part_of_month(end) - part_of_month(start))) / 12


def expected_steps(
    spec: Specification, periods: Sequence[dict[str, float]], cash: Array, years: float
) -> dict[str, Figures]:
    """From money of the old date to money of the new. `cash` is each review's payment without discounting."""
    timeline, curve = spec.timeline, spec.curve
    payments, releases = (np.array([period[key] for period in periods]) for key in ("payment", "margin_release"))
    passed = _passed(timeline, years)
    paid = float(passed @ cash)
    released = float((passed * releases / curve.factors(np.minimum(_ends(timeline), years))).sum())
    best_estimate = sum(_left(*part, years) for part in _by_curve(spec, payments))
    # Interest is all that is left to explain. Where nothing is discounted it is zero, and not a trace of rounding.
    is_discounted = any(each.spot.any() for each in spec.curves)
    unwound = (
        best_estimate - (payments.sum() - paid),
        _left(timeline, curve, releases, years) - (releases.sum() - released),
    )
    return {
        "expected_payments": Figures.of(-paid, 0.0),
        "unwinding_of_discount": Figures.of(*(float(amount) if is_discounted else 0.0 for amount in unwound)),
        "release_of_margin": Figures.of(0.0, -released),
    }


def nominal_payments(spec: Specification, present_values: Array) -> Array:
    """Each review's payments without discounting, for a model whose own deflators cannot be switched off."""
    timeline, flows = spec.timeline, spec.model.cash_flows(spec.timeline)
    if any(flow.is_shape for flow in flows):
        return present_values / spec.curve.factors(_ends(timeline))
    return np.asarray(sum(timeline.sum_paid(flow.amounts) for flow in flows))


def _by_curve(spec: Specification, payments: Array) -> Iterator[tuple[Timeline, Curve, Array]]:
    """The present values by review; flow by flow where segments have curves of their own."""
    if not spec.discounts_apart:
        yield spec.timeline, spec.curve, payments
        return
    timelines = {segment.name: segment.timeline for segment in spec.model.outline.segments}
    for flow in spec.model.cash_flows(spec.timeline):
        timeline, present_values = timelines[flow.segment or ""], spec.worth.of(flow) * flow.amounts
        by_year = np.asarray(np.bincount(flow.years, present_values, timeline.reviews), dtype=float)
        yield timeline, spec.worth.under(flow.curve).curve, by_year


def _ends(timeline: Timeline) -> Array:
    return np.append(timeline.review_times[1:], timeline.period_ends[-1])


def _passed(timeline: Timeline, years: float) -> Array:
    """How much of each review's time has gone by."""
    starts = timeline.review_times
    return np.asarray(np.clip((years - starts) / (_ends(timeline) - starts), 0, 1))


def _left(timeline: Timeline, curve: Curve, present_values: Array, years: float) -> float:
    """What is still to come after this time, in money of that time."""
    return float((1 - _passed(timeline, years)) @ present_values / curve.factors(np.array([years]))[0])


def forward_spot(curve: Curve, years: float) -> list[float]:
    """The spot rates that the curve implies after this time, for as many maturities as it has."""
    maturities = np.arange(1.0, len(curve.spot) + 1)
    factors = curve.factors(years + maturities) / curve.factors(np.array([years]))
    return list(np.expm1(-np.log(factors) / maturities).tolist())


def later_rates(rates: Sequence[float], years: float) -> list[float]:
    """Rates by year, counted from this time. The last one serves beyond the list."""
    whole, part = divmod(years, 1)
    first, second = (np.take(rates, np.arange(len(rates)) + int(whole) + step, mode="clip") for step in (0, 1))
    return list(np.where(first == second, first, (1 - part) * first + part * second).tolist())
