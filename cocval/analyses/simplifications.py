"""EIOPA's simplified risk margins (guidelines on technical provisions, 61 to 63), on the Solvency II basis."""

from cocval.analyses.cash_flows import rate_sensitivity
from cocval.analyses.methods import Method
from cocval.analyses.regimes import cost_weights, solvency_capital
from cocval.analyses.solving import Solved
from cocval.arrays import remaining
from cocval.rules.regimes import SOLVENCY_2


def simplifications(yearly: Solved) -> list[Method]:
    spec, timeline, payments = yearly.spec, yearly.spec.timeline, yearly.solution.payments
    # The force of mortality 15% up or 20% down, whichever costs more.
    is_life = all(business.kind == "life" for business in spec.model.outline.businesses.values())
    costs = (spec.model.stress_cost(name, spec.viewpoint) for name in ("force_up", "force_down") if is_life)
    stress = max((float(cost[..., 0].sum()) for cost in costs if cost is not None), default=None)
    names = ["eiopa_proportional", "eiopa_duration", *([] if stress is None else ["eiopa_stress"])]
    best_estimates = remaining(timeline.sum_paid(payments))
    if best_estimates[0] <= 0 or best_estimates.min() < 0:
        reason = (
            "the best estimate is negative at some time" if best_estimates.min() < 0 else "the best estimate is zero"
        )
        return [Method(name, "simplification", None, reason) for name in names]
    capital = solvency_capital(yearly, SOLVENCY_2)
    opening, full = float(capital[0]), float(cost_weights(SOLVENCY_2, spec) @ capital)
    # Method 2: the SCR runs off with the best estimate. Method 3: it is held for the modified duration.
    proportional = float(cost_weights(SOLVENCY_2, spec) @ best_estimates / best_estimates[0])
    duration = rate_sensitivity(yearly) / float(best_estimates[0])
    margins = [
        proportional * opening,
        SOLVENCY_2.rate * duration * opening / (1 + float(spec.curve.spot[0])),
        proportional * (stress or 0),
    ]
    return [
        Method(name, "simplification", margin, gap_to_projection=margin / full - 1 if full else None)
        for name, margin in zip(names, margins, strict=False)
    ]
