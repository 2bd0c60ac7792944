"""The regulators' margins, from a solution with yearly reviews."""

from typing import Literal

import numpy as np

from cocval.analyses.solving import Solved
from cocval.arrays import Array
from cocval.laws.law import Law
from cocval.laws.normal import centred_normal
from cocval.result import RegimeMargin, RegimeTerm
from cocval.rules.measures import ByYear, RiskMeasure
from cocval.rules.regimes import CostOfCapitalRegime, PercentileRegime, Regime
from cocval.solvers.solution import Solution
from cocval.specification import Specification

SCR_AS_GIVEN = "the SCR as given"
WITHOUT_ADJUSTMENT = ", on the curve without its volatility adjustment"
_PERCENTILE_METHODS = {
    "exact": "the exact law of the total payment",
    "normal": "a normal law with the total payment's sd",
    "simulated": "simulated total payments",
}


def total_law(solution: Solution) -> tuple[Law, Literal["exact", "normal", "simulated"]] | None:
    """The law of the total payment less the best estimate, and how it was found."""
    if solution.total:
        return solution.total
    if np.isinf(solution.total_sd):
        return None
    return centred_normal(solution.total_sd), "normal" if solution.total_sd else "exact"


def modelled_capital(yearly: Solved, measure: RiskMeasure | ByYear) -> Array:
    """Present values of the expected one-year risk of the best estimate, with no margin inside it."""
    return yearly.spec.task().risks_by(measure, yearly.solution.revision_risks)


def solvency_capital(yearly: Solved, measure: RiskMeasure | ByYear) -> Array:
    """Present values of the SCR at each year's start: the user's own, or else the model's."""
    given = yearly.solution.given_capital
    return modelled_capital(yearly, measure) if given is None else given


def _tapered(regime: CostOfCapitalRegime, years: Array) -> Array:
    return np.maximum(regime.taper**years, regime.floor)


def cost_weights(regime: CostOfCapitalRegime, spec: Specification) -> Array:
    """What the regime charges for each unit of a year's SCR at present value."""
    years = spec.timeline.review_times
    one_year = spec.curve.factors(years + 1) / spec.curve.factors(years)
    return np.asarray(regime.rate * _tapered(regime, years) * one_year)


def regime_margin(regime: Regime, solved: Solved) -> RegimeMargin:
    yearly = solved.for_regime(regime)
    spec, solution = yearly.spec, yearly.solution
    if isinstance(regime, PercentileRegime):
        if (total := total_law(solution)) is None:
            reason = "the total payment has no finite variance; --solver lsm simulates its percentile"
            return RegimeMargin(regime.name, None, percentile=regime.percentile, reason=reason)
        margin = float(total[0].quantile(regime.percentile))
        return RegimeMargin(regime.name, margin, percentile=regime.percentile, method=_PERCENTILE_METHODS[total[1]])
    capital = solvency_capital(yearly, regime.measure)
    years, curve = spec.timeline.review_times, spec.curve
    costs = cost_weights(regime, spec) * capital
    weights = _tapered(regime, years)
    columns = np.array([years, capital / curve.factors(years), weights, curve.factors(years + 1), costs])
    own = solution.given_capital is not None
    method = SCR_AS_GIVEN if own else f"{regime.measure.describe()} of the best estimate's one-year revision"
    method += WITHOUT_ADJUSTMENT * (yearly is not solved.yearly)
    return RegimeMargin(
        name=regime.name,
        margin=float(costs.sum()),
        opening_capital=float(capital[0]),
        rate=regime.rate,
        taper=regime.taper,
        floor=regime.floor,
        method=method,
        source=regime.source,
        terms=tuple(RegimeTerm(*row) for row in columns.T.tolist()),
    )
