"""What every model is."""

from abc import ABC, abstractmethod
from typing import Any, Literal, TypeAlias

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
