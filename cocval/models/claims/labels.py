"""Finds the origins and developments that a model file names."""

from collections.abc import Mapping, Sequence

import numpy as np

from cocval.arrays import Array
from cocval.problems import Key, Problems, refusal


def folded(label: str) -> str:
    return "".join(label.casefold().split())


def position(label: str, labels: Sequence[str], what: str, key: Key) -> int:
    known = list(map(folded, labels))
    if folded(label) not in known:
        listed = ", ".join(labels) if len(labels) <= 12 else f"{labels[0]}, {labels[1]}, ... {labels[-1]}"
        raise refusal(f"the triangle has no {what} {label}; write one of {listed}", *key)
    return known.index(folded(label))


def by_origin(figures: Mapping[str, float], origins: Sequence[str], key: Key) -> Array:
    """NaN for an origin that is not named."""
    problems, found = Problems(), np.full(len(origins), np.nan)
    for label, figure in figures.items():
        with problems.gathering():
            if not np.isnan(found[origin := position(label, origins, "origin", (*key, label))]):
                raise refusal(f"origin {origins[origin]} is named twice; keep one", *key, label)
            found[origin] = figure
    problems.raise_any()
    return found
