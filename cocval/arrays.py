"""Names for the array types used throughout, and the sums of a run-off."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def remaining(amounts: Array) -> Array:
    """The sum of each amount and all later ones, along the last axis."""
    return np.cumsum(amounts[..., ::-1], axis=-1)[..., ::-1]
