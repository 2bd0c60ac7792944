"""What every model is."""

from abc import ABC, abstractmethod
from typing import Any, Literal, TypeAlias

import numpy as np

from cocval.arrays import Array
from cocval.problems import Notice
from cocval.timeline import Timeline
from cocval.views import ChainView, GaussianView, LatticeView, MarkovView, Unavailable

Observe: TypeAlias = Literal["all", "payments"] | tuple[str, ...]
"""What is seen as time passes: everything, each period's total payment, or that and the named series."""


class Model(ABC):
    """A cash flow. It overrides the views that it offers, and raises `Unavailable` where a setting rules one out."""

    @property
    @abstractmethod
    def periods(self) -> int: ...

    @abstractmethod
    def describe(self) -> str:
        """A few words for the head of a report."""

    @property
    def divisible_horizon(self) -> float | None:
        """In years, for a model in continuous time, which takes the steps between reviews as its periods."""
        return None

    def holds_market_risk(self) -> bool:
        return False

    def own_discounts(self) -> dict[str, str]:
        """In words, by name, for each of its parts that states a discount of its own."""
        return {}

    def discounts_apart(self, timeline: Timeline) -> bool:
        """Whether some of its parts have a curve other than the timeline's."""
        return False

    def own_capital(self, timeline: Timeline) -> Array | None:
        """The present value of the SCR at each year's start, where the user has projected it."""
        return None

    def opening_payments(self, timeline: Timeline) -> Array:
        """The present value of the part of each period's expected payment that falls at its start."""
        return np.zeros(len(timeline.period_ends))

    def stress_capital(self, timeline: Timeline) -> float | None:
        """The rise in the best estimate under the standard mortality stress, for a model that has one."""
        return None

    def rate_sensitivity(self, timeline: Timeline, payments: Array) -> float:
        """The fall in the best estimate for each unit rise in all spot rates, given the payments' present values."""
        opening, curve = self.opening_payments(timeline), timeline.curve
        closing = payments - opening
        return float(
            opening @ curve.durations(timeline.period_starts) + closing @ curve.durations(timeline.payment_times)
        )

    def liability_name(self) -> str:
        return "payments"

    def signals(self) -> tuple[str, ...]:
        """The series that may be observed beside the payments."""
        return ()

    def details(self) -> dict[str, Any]:
        """Figures to reconcile the model with its source, as JSON values: undiscounted, and before any `share`."""
        return {}

    def notices(self) -> list[Notice]:
        return []

    def gaussian_view(self, timeline: Timeline, observe: Observe) -> GaussianView:
        raise Unavailable("the model has no Gaussian form")

    def chain_view(self, timeline: Timeline, observe: Observe) -> ChainView:
        raise Unavailable("the model is not an AR(1) chain")

    def lattice_view(self, timeline: Timeline, observe: Observe) -> LatticeView:
        raise Unavailable("the model is not a cohort of lives")

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        raise Unavailable("the model cannot be simulated")


def require_full_observation(observe: Observe) -> None:
    """For views whose state cannot be worked out from the payments."""
    if observe != "all":
        raise Unavailable(
            "it needs the whole state to be seen, and the payments do not show it", "filtration", "observe"
        )
