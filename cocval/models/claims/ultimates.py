"""The ultimates that rest on the premium. Arrays are by origin, and NaN where there is no figure."""

import numpy as np

from cocval.arrays import Array


def bornhuetter_ferguson(paid: Array, to_ultimate: Array, expected: Array) -> Array:
    """What is paid, and the part of the expected ultimate that the pattern has still to pay."""
    return paid + expected * _unpaid(to_ultimate)


def cape_cod_loss_ratio(paid: Array, to_ultimate: Array, premium: Array) -> float:
    """What is paid, over the premium that the pattern has used up, in all origins together."""
    used = float(premium @ (1 - _unpaid(to_ultimate)))
    return float(paid.sum()) / used if used > 0 else np.nan


def _unpaid(to_ultimate: Array) -> Array:
    return np.asarray(1 - 1 / np.where(to_ultimate > 0, to_ultimate, np.nan))
