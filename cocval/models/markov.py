"""A user's own model, written as formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array
from cocval.formulas.formula import Formula
from cocval.formulas.shock import Shock
from cocval.laws.normal import Normal
from cocval.models.model import Model, Observe, require_full_observation
from cocval.timeline import Timeline
from cocval.views import MarkovView, State


@dataclass(frozen=True)
class FormulaModel(Model):
    """Each period draws the shocks from the opening state, runs the steps in order, and then makes the payment."""

    horizon: int
    parameters: Mapping[str, Array]
    """By period."""
    start: Mapping[str, float]
    shocks: Mapping[str, Shock]
    steps: Sequence[tuple[str, Formula]]
    payment: Formula

    @property
    def periods(self) -> int:
        return self.horizon

    def describe(self) -> str:
        return "formulas" + (f" of {', '.join(self.start)}" if 0 < len(self.start) <= 4 else "")

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        require_full_observation(observe)

        def step(period: int, state: State, normals: Array) -> tuple[State, Array]:
            variables = self.run(period, state, normals)
            return variables, timeline.payment_factors[period] * self.payment.evaluate(variables, period + 1)

        return MarkovView(
            self.start,
            len(self.shocks),
            step,
            parameters=self.parameters,
            has_variance=self._has_variance(),
            is_normal=self.is_normal,
        )

    @property
    def is_normal(self) -> list[bool]:
        return [shock.family is Normal for shock in self.shocks.values()]

    @property
    def names(self) -> list[str]:
        """All that the payment may name."""
        return ["t", *self.parameters, *self.start, *self.shocks, *(name for name, _ in self.steps)]

    def run(self, period: int, state: State, normals: Array) -> State:
        """Every name's value at the end of a period."""
        variables = self._opening(period, state)
        for (name, shock), draws in zip(self.shocks.items(), normals, strict=True):
            variables[name] = shock.distribution(variables, period).from_normal(draws)
        for name, formula in self.steps:
            variables[name] = formula.evaluate(variables, period + 1)
        return variables

    def _opening(self, period: int, state: State) -> dict[str, Array]:
        known = {name: values[period] for name, values in self.parameters.items()}
        return {**known, "t": np.asarray(period + 1.0), **state}

    def _has_variance(self) -> bool:
        """As far as can be told without simulating: parameters that follow the state are judged at the start."""
        start = {name: np.asarray(value) for name, value in self.start.items()}
        return all(
            shock.distribution(self._opening(period, start), period).has_variance()
            for shock in self.shocks.values()
            for period in range(1 if self._follows_state(shock) else self.horizon)
        )

    def _follows_state(self, shock: Shock) -> bool:
        return any(name in self.start for formula in shock.formulas() for name in formula.names)
