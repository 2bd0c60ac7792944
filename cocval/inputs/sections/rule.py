"""The sections `risk_measure` and `cost_of_capital`."""

from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field, field_validator

from cocval.inputs.sections.base import (
    Items,
    NotNegative,
    NotNegativeRate,
    Number,
    OneOrList,
    Positive,
    Section,
    one_of,
)
from cocval.problems import Problems
from cocval.rules.measures import ExpectedShortfall, Mixture, RiskMeasure, StandardDeviation, ValueAtRisk, percent
from cocval.rules.rule import Rule
from cocval.rules.utilities import Expectation, PowerUtility, SpectralUtility, Utility

HIGHEST_LEVEL = 0.99999999


def _level(level: float) -> float:
    if 50 <= level < 100:
        raise ValueError(f"a level is a probability; write {level / 100:.10g} or {level:g}%")
    if 0 < level < 0.5:
        raise ValueError(f"a level is the chance that the assets suffice; write {1 - level:.10g}, not {level:g}")
    if not 0.5 <= level <= HIGHEST_LEVEL:
        raise ValueError(f"{level:.10g} is out of range; write a level from 0.5 to {HIGHEST_LEVEL}, such as 0.995")
    return level


Level: TypeAlias = Annotated[Number, AfterValidator(_level), Field(description="a probability, such as 0.99")]


class VarSection(Section):
    type: Literal["var"] = "var"
    level: Level = 0.995

    def build(self) -> RiskMeasure:
        return ValueAtRisk(self.level)


class EsSection(Section):
    type: Literal["es"]
    level: Level

    def build(self) -> RiskMeasure:
        return ExpectedShortfall(self.level)


class SdSection(Section):
    type: Literal["sd"]
    multiple: Annotated[NotNegative, Field(description="how many standard deviations are held above the mean")]

    def build(self) -> RiskMeasure:
        return StandardDeviation(self.multiple)


class _Weighted(Section):
    weight: Annotated[NotNegative, Field(description="this part's share of the mixture")]


class VarPart(VarSection, _Weighted):
    pass


class EsPart(EsSection, _Weighted):
    pass


class SdPart(SdSection, _Weighted):
    pass


if TYPE_CHECKING:
    Part: TypeAlias = VarPart | EsPart | SdPart
else:
    Part = one_of("type", {"var": VarPart, "es": EsPart, "sd": SdPart}, "var")


class MixedSection(Section):
    type: Literal["mixed"]
    parts: Annotated[Items[Part], Field(max_length=100, description="a list of measures, each with its weight")]

    @field_validator("parts")
    @classmethod
    def _weights_sum_to_one(cls, parts: list[Part]) -> list[Part]:
        if abs((total := sum(part.weight for part in parts)) - 1) > 1e-6:
            raise ValueError(f"the weights add up to {total:.10g}; make them add up to 1")
        return parts

    def build(self) -> RiskMeasure:
        total = sum(part.weight for part in self.parts)
        return Mixture(tuple((part.weight / total, part.build()) for part in self.parts if part.weight))


class ExpectationSection(Section):
    type: Literal["expectation"] = "expectation"

    def build(self) -> Utility:
        return Expectation()


class PowerSection(Section):
    type: Literal["power"]
    exponent: Annotated[Positive, Field(description="from 0.01 to 1; lower is more averse to risk")]

    @field_validator("exponent")
    @classmethod
    def _concave(cls, exponent: float) -> float:
        if not 0.01 <= exponent <= 1:
            raise ValueError(f"{exponent:g} is out of range; write an exponent from 0.01 to 1")
        return exponent

    def build(self) -> Utility:
        return PowerUtility(self.exponent) if self.exponent < 1 else Expectation()


class SpectralSection(Section):
    type: Literal["spectral"]
    weights: Annotated[
        Items[NotNegative],
        Field(max_length=1000, description="one for each equal slice of the surplus, smallest first"),
    ]

    @field_validator("weights")
    @classmethod
    def _not_all_zero(cls, weights: list[float]) -> list[float]:
        if not any(weights):
            raise ValueError("all the weights are zero; make one of them positive")
        return weights

    def build(self) -> Utility:
        return SpectralUtility(tuple(weight / sum(self.weights) for weight in self.weights))


if TYPE_CHECKING:
    MeasureSection: TypeAlias = VarSection | EsSection | SdSection | MixedSection
    UtilitySection: TypeAlias = ExpectationSection | PowerSection | SpectralSection
else:
    MeasureSection = one_of("type", {"var": VarSection, "es": EsSection, "sd": SdSection, "mixed": MixedSection}, "var")
    UtilitySection = one_of(
        "type", {"expectation": ExpectationSection, "power": PowerSection, "spectral": SpectralSection}
    )


class CostOfCapitalSection(Section):
    rate: Annotated[OneOrList[NotNegativeRate], Field(description="yearly; one number, or a list by year")] = 0.06
    liability: Literal["limited", "unlimited"] = "limited"
    utility: UtilitySection = Field(default_factory=ExpectationSection)

    def rules(self, measure: RiskMeasure, years: int) -> list[Rule]:
        problems, utility = Problems(), self.utility.build()
        rates = self.rate if isinstance(self.rate, list) else [self.rate] * years
        if len(rates) < years:
            message = f"the list has {len(rates)} rates for a run-off of {years} years; give {years}, or one number"
            problems.add(message, "cost_of_capital", "rate")
        if self.liability == "unlimited" and not utility.takes_losses:
            message = (
                "power utility is not defined for a negative surplus; write liability: limited, or another utility"
            )
            problems.add(message, "cost_of_capital", "liability")
        problems.raise_any()
        return [Rule(measure, utility, rate, self.liability == "limited") for rate in rates[:years]]

    def describe(self) -> str:
        rate = "rates by year" if isinstance(self.rate, list) else f"{percent(self.rate)} a year"
        utility = (
            "" if isinstance(self.utility, ExpectationSection) else f"; utility: {self.utility.build().describe()}"
        )
        return f"{rate}, {self.liability} liability{utility}"
