"""The regulators' formulas, as data.

margin = rate * sum over t = 0, 1, ... of max(taper^t, floor) * SCR(t) * d(t + 1)
"""

from dataclasses import dataclass
from typing import TypeAlias

from cocval.rules.measures import ByYear, ExpectedShortfall, RiskMeasure, ValueAtRisk

SOLVENCY_CAPITAL = ValueAtRisk(0.995)


@dataclass(frozen=True)
class CostOfCapitalRegime:
    name: str
    rate: float
    taper: float = 1.0
    floor: float = 0.0
    measure: RiskMeasure | ByYear = SOLVENCY_CAPITAL
    source: str = "the model file"
    on_basic_curve: bool = False
    """Whether it leaves out a volatility adjustment, both in its discounting and in its SCR."""


@dataclass(frozen=True)
class PercentileRegime:
    """A percentile of the total payment, less the best estimate."""

    name: str
    percentile: float


Regime: TypeAlias = CostOfCapitalRegime | PercentileRegime

SOLVENCY_2 = CostOfCapitalRegime(
    "solvency2", 0.06, source="Delegated Regulation (EU) 2015/35, articles 37 and 39", on_basic_curve=True
)
_UK = "rate and taper: SI 2023/1347, regulation 7B; floor: a secondary source"
NAMED_REGIMES = {
    regime.name: regime
    for regime in (
        SOLVENCY_2,
        CostOfCapitalRegime(
            "solvency2_2027",
            0.0475,
            0.96,
            0.5,
            source="rate, floor and start: Delegated Regulation (EU) 2026/269; taper: a secondary source",
            on_basic_curve=True,
        ),
        CostOfCapitalRegime("solvency_uk_life", 0.04, 0.9, 0.25, source=_UK, on_basic_curve=True),
        CostOfCapitalRegime("solvency_uk_nonlife", 0.04, source=_UK, on_basic_curve=True),
        CostOfCapitalRegime(
            "sst",
            0.06,
            measure=ExpectedShortfall(0.99),
            source="form: an older copy of FINMA's R package; the rate and the 2024 revision are not confirmed",
        ),
    )
}


def needs_basic_curve(regime: Regime) -> bool:
    return isinstance(regime, CostOfCapitalRegime) and regime.on_basic_curve
