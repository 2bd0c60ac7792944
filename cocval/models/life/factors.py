"""The factors that move all lives together: on mortality, with its trend, on lapses and on expenses.

Each steps once a year, in the year's first period, and multiplies by exp(K - Var(K) / 2), where K is normal.
"""

from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, remaining
from cocval.views import State

LOG_FACTORS = ("log_factor", "log_lapse_factor", "log_expense_factor")
"""The states K - Var(K) / 2: the logarithms of what multiplied mortality, lapses and expenses in the last period."""
TREND = "trend"
"""The state D: the last yearly step of the mortality factor's K that came from its slope."""
_LOG_LIMIT = 300


class Volatilities(NamedTuple):
    """The standard deviations of the yearly steps, which are independent."""

    mortality: float = 0.0
    trend: float = 0.0
    lapse: float = 0.0
    expense: float = 0.0

    @property
    def moving(self) -> tuple[bool, bool, bool]:
        """Whether there is a factor on mortality, on lapses and on expenses."""
        return bool(self.mortality or self.trend), bool(self.lapse), bool(self.expense)

    def loadings(self, slopes: Array, periods_per_year: int) -> Array:
        """Indexed [volatility, ..., year]: the revision for one standard deviation of each step.

        `slopes` are indexed [factor, ..., period]: the derivatives by the factor's logarithm in that period alone.
        """
        mortality, lapse, expense = remaining(slopes)[..., ::periods_per_year]
        # A step in the slope counts once in its own year, twice in the next, and so on.
        steps = (mortality, remaining(mortality), lapse, expense)
        return np.array([volatility * step for volatility, step in zip(self, steps, strict=True)])

    @property
    def shocks(self) -> int:
        return int(np.count_nonzero(self))

    @property
    def start(self) -> dict[str, float]:
        names = [name for name, moves in zip(LOG_FACTORS, self.moving, strict=True) if moves]
        return dict.fromkeys(names + [TREND] * bool(self.trend), 0.0)

    def stepped(self, period: int, periods_per_year: int, state: State, shocks: Array) -> dict[str, Array]:
        """The factors' states in a period, from those in the one before and a shock for each volatility."""
        moved, (year, within) = {name: state[name] for name in self.start}, divmod(period, periods_per_year)
        if within:
            return moved
        names = (LOG_FACTORS[0], TREND, *LOG_FACTORS[1:])
        stepping = ((name, volatility) for name, volatility in zip(names, self, strict=True) if volatility)
        for (name, volatility), shock in zip(stepping, shocks, strict=True):
            moved[name] = moved[name] + volatility * (shock if name == TREND else shock - volatility / 2)
        if self.trend:
            moved[LOG_FACTORS[0]] = moved[LOG_FACTORS[0]] + moved[TREND] - (self.trend * (year + 1)) ** 2 / 2
        return moved

    def describe(self) -> list[str]:
        return [f"{name} volatility {100 * step:.10g}%" for name, step in self._asdict().items() if step]


def multiples(state: State) -> list[Array | None]:
    """What multiplies the force of mortality, the force of lapse and the expenses; None where nothing does."""
    return [np.exp(np.clip(state[name], -_LOG_LIMIT, _LOG_LIMIT)) if name in state else None for name in LOG_FACTORS]
