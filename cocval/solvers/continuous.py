"""The limit of the AR(1) formula for compound Poisson claims, as reviews get closer.

With l claims a year of size Z, VaR at the yearly level p and limited liability, the capital q is Z's quantile at
1 + log(p) / l, or 0 if that is not positive. The value accrues at log(1 + rate) q + l E[min(Z, q)] a year.
"""

import math

import numpy as np

from cocval.laws.compound import CompoundPoisson
from cocval.laws.distribution import Distribution
from cocval.rules.measures import ValueAtRisk
from cocval.rules.rule import Charge, Rule
from cocval.solvers.solution import Solution, Task, any_of, by_review
from cocval.views import ChainView


def solve(view: ChainView, task: Task) -> Solution:
    """Each period is a year, and its weight is the year's average discount factor."""
    yearly = [_year(claims, rule) for claims, rule in zip(view.innovations, task.rules, strict=True)]
    charges = by_review(yearly).scaled(view.weights)
    sds = view.weights * np.sqrt([claims.cumulants()[0] for claims in view.innovations])
    return Solution(
        payments=view.payments,
        charges=charges,
        revision_sds=sds,
        revision_risks=np.empty((0, len(sds))),
        total_sd=float(np.linalg.norm(sds)),
        default_probability=any_of(charges.default_probability),
        default_option=float(charges.default_relief.sum()),
    )


def _year(claims: Distribution, rule: Rule) -> Charge:
    assert isinstance(claims, CompoundPoisson) and isinstance(rule.measure, ValueAtRisk)
    size, mean = claims.severity.revision(1.0), claims.severity.expectation()
    tolerated = -math.log(rule.measure.level)
    capital = (
        np.maximum(size.quantile(1 - tolerated / claims.intensity) + mean, 0)
        if claims.intensity > tolerated
        else 0 * mean
    )
    relief = claims.intensity * size.excess(capital - mean)
    default_probability = -np.expm1(-claims.intensity * size.exceedance(capital - mean))
    return Charge(capital, math.log1p(rule.rate) * capital, relief, 0 * capital, default_probability)
