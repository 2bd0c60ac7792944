"""A replicating portfolio, and the cash flow that it leaves."""

import numpy as np

from cocval.analyses.replication.weights import Objective
from cocval.arrays import Array
from cocval.frozen import frozen
from cocval.models.model import Model
from cocval.specification import Criterion


@frozen
class Hedge:
    """Amounts are present values."""

    weights: Array
    unique: bool
    rest: Model
    """The liability less the portfolio's cash flow."""
    cash_flows: Array
    """The portfolio's real-world expectation, by period."""
    costs: Array
    """Its price less that expectation, by review."""
    cost_error: float = 0.0
    """The standard error of their sum, if they are simulated."""
    price_error: float = 0.0


def matching(criterion: Criterion, by_period: Array, in_total: Array) -> Objective:
    """From square roots [row, series] of the second moments of each period's cash flows, and of their totals."""
    if criterion == "terminal_value":
        return Objective(in_total[None], squared=True)
    return Objective(np.asarray(np.linalg.qr(by_period, mode="r")), squared=criterion == "squared_cash_flow")
