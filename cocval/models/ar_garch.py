"""A sum of independent AR(1)-GARCH(1,1) processes (Engsner 2022, section 4.1.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array
from cocval.models.ar1 import expected_path
from cocval.models.model import Model, Observe, require_full_observation
from cocval.timeline import Timeline
from cocval.views import MarkovView, State


@dataclass(frozen=True)
class ArGarchProcess:
    """X' = intercept + coefficient X + sd e, and then sd'^2 = constant + persistence sd^2 + payment_squared X'^2."""

    intercept: float
    coefficient: float
    constant: float
    persistence: float
    payment_squared: float
    start: float
    start_sd: float

    def step(self, payment: Array, sd: Array, shock: Array) -> tuple[Array, Array]:
        payment = (self.intercept + self.coefficient * payment) + sd * shock
        return payment, np.sqrt((self.constant + self.persistence * sd * sd) + self.payment_squared * payment * payment)


@dataclass(frozen=True)
class ArGarchModel(Model):
    horizon: int
    processes: Sequence[ArGarchProcess]

    @property
    def periods(self) -> int:
        return self.horizon

    def describe(self) -> str:
        return "AR-GARCH payments" + (f", {len(self.processes)} copies" if len(self.processes) > 1 else "")

    def markov_view(self, timeline: Timeline, observe: Observe) -> MarkovView:
        several = len(self.processes) > 1
        if several:
            require_full_observation(observe)
        suffixes = [f"_{copy + 1}" for copy in range(len(self.processes))] if several else [""]
        names = [(f"payment{suffix}", f"sd{suffix}") for suffix in suffixes]
        start: dict[str, float] = {}
        expected = np.zeros(self.horizon)
        for (payment, sd), process in zip(names, self.processes, strict=True):
            start |= {payment: process.start, sd: process.start_sd}
            ones = np.ones(self.horizon)
            expected += expected_path(process.start, process.coefficient * ones, process.intercept * ones)

        def step(period: int, state: State, shocks: Array) -> tuple[State, Array]:
            closing = {}
            for (payment, sd), process, shock in zip(names, self.processes, shocks, strict=True):
                closing[payment], closing[sd] = process.step(state[payment], state[sd], shock)
            return closing, np.asarray(timeline.payment_factors[period] * sum(closing[name] for name, _ in names))

        def features(period: int, state: State) -> Sequence[Array]:
            if not several:
                return []
            return [np.sqrt(sum(state[name] ** 2 for name in column)) for column in zip(*names, strict=True)]

        return MarkovView(
            start,
            len(names),
            step,
            features,
            payments=timeline.payment_factors * expected,
            is_normal=[True] * len(names),
        )
