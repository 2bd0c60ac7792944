"""A valuation part by part, where a part is a segment or an origin: what each holds, and what it expects to release."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from cocval.analyses.cash_flows import Part, expected_flows
from cocval.arrays import Array
from cocval.economy.worth import CashFlow
from cocval.frozen import frozen
from cocval.runs.diff_sides import Valued
from cocval.runs.movement.ledger import BEST_ESTIMATE, WHOLE, Ledger
from cocval.runs.movement.releases import Releases, of_recursion, of_regime

Weight = Callable[[Part], float]
"""How much of a part counts, from 0 to 1."""


def everything(part: Part) -> float:
    return 1.0


@frozen
class Holdings:
    valued: Valued
    ledger: Ledger

    @cached_property
    def flows(self) -> dict[str | None, list[CashFlow]]:
        """By segment."""
        by_segment: dict[str | None, list[CashFlow]] = {}
        for flow in self.valued.solved.once(expected_flows):
            by_segment.setdefault(flow.segment, []).append(flow)
        return by_segment

    @cached_property
    def _releases(self) -> dict[int, Releases]:
        """By the ledger's column."""
        solved, result = self.valued.solved, self.valued.result
        found = {1: of_recursion(solved, result)}
        for index, regime in enumerate(result.regimes):
            if regime.name not in self.ledger.unfollowed and regime.margin is not None:
                found[2 + self.ledger.regimes.index(regime.name)] = of_regime(solved, result, index)
        return found

    def margins(self, of_parts: Callable[[Releases], Array], weight: Weight = everything) -> Array:
        """An amount of each margin, from its amount by part."""
        amounts = self.ledger.zeros()
        for column, own in self._releases.items():
            amounts[:, column] = self._by_row(own.parts, of_parts(own), weight)
        return amounts

    def position(self, weight: Weight) -> Array:
        """Of the parts that count."""
        amounts, worth = self.margins(lambda own: own.amounts.sum(axis=1), weight), self.valued.spec.worth
        amounts[:, BEST_ESTIMATE] = self.of_flows(lambda flow: float(worth.of(flow) @ flow.amounts), weight)
        return amounts

    def of_flows(self, amount: Callable[[CashFlow], float], weight: Weight = everything) -> Array:
        """By the ledger's row."""
        flows = [flow for own in self.flows.values() for flow in own if weight(Part.of(flow))]
        return self._by_row(list(map(Part.of, flows)), np.array(list(map(amount, flows))), weight)

    def is_future_service(self, part: Part) -> bool:
        """Whether it is cover still to be given, and not claims that have occurred."""
        return part.is_unearned or self._kinds[part.segment] != "non_life"

    @cached_property
    def _kinds(self) -> dict[str | None, str]:
        return {name: business.kind for name, business in self.valued.spec.model.outline.businesses.items()}

    def _by_row(self, parts: Sequence[Part], amounts: Array, weight: Weight) -> Array:
        rows, counted = self.ledger.rows, amounts * np.array(list(map(weight, parts)))
        places = np.array([rows.get(part.segment, WHOLE) for part in parts], dtype=np.intp)
        sums = np.asarray(np.bincount(places, counted, len(rows)), dtype=float)
        sums[WHOLE] = counted.sum()
        return sums
