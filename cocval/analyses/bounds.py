"""Bounds on the margin (Engsner, Lindholm and Lindskog 2017), each where its conditions hold."""

import math
from collections.abc import Iterator

import numpy as np

from cocval.analyses.methods import Method
from cocval.analyses.solving import Solved
from cocval.analyses.valuation import step_rates
from cocval.arrays import remaining
from cocval.rules.utilities import Expectation
from cocval.solvers.gaussian import normal_charge
from cocval.views import Unavailable


def bounds(solved: Solved) -> Iterator[Method]:
    yield from _gaussian_bounds(solved)
    yield from _model_free_bounds(solved)


def _gaussian_bounds(solved: Solved) -> list[Method]:
    """Proposition 7: between w sd(total), if all is learnt at once, and that times sqrt(T), if evenly."""
    spec, names = solved.spec, ("gaussian_lower_bound", "gaussian_upper_bound")
    try:
        view = spec.model.gaussian_view(spec.viewpoint)
    except Unavailable:
        view = None
    if view is None or view.cumulants is not None:
        return [Method(name, "bound", None, reason="it holds only for a Gaussian model") for name in names]
    if len(set(spec.schedule.rules)) > 1 or spec.prices or spec.timeline.continuous:
        return [Method(name, "bound", None, reason="it needs the same rule at every review") for name in names]
    at_once = float(normal_charge(spec.schedule.rules[0]).margin) * math.sqrt(view.variances.sum())
    margins = sorted([at_once, at_once * math.sqrt(spec.timeline.reviews)])
    return [Method(name, "bound", margin) for name, margin in zip(names, margins, strict=True)]


def _model_free_bounds(solved: Solved) -> list[Method]:
    """Formulas 18 and 17, which drop the positive part of the surplus."""
    spec, charges = solved.spec, solved.solution.charges
    names = ("capital_cost_bound", "required_assets_bound")
    if not isinstance(spec.schedule.rules[0].utility, Expectation):
        return [Method(name, "bound", None, reason="it needs the expectation as utility") for name in names]
    by_capital = Method(names[0], "bound", float(charges.capital_cost.sum()))
    if spec.timeline.continuous or spec.rate_formula or (spec.prices and solved.solution.simulated):
        return [by_capital, Method(names[1], "bound", None, reason="it needs a known rate at separate reviews")]
    rates = np.nan_to_num(step_rates(spec, solved.solution))
    # The formula is for payments less their means, whose required assets are the margin plus the capital.
    assets = remaining(charges.margin) + charges.capital
    return [by_capital, Method(names[1], "bound", float(rates * assets @ (1 / np.cumprod(1 + rates))))]
