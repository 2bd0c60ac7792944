"""The section `risk_measure`."""

from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field, create_model, field_validator

from cocval.keys.section import (
    Items,
    NotNegative,
    Number,
    Section,
    one_of,
)
from cocval.rules.measures import ExpectedShortfall, Mixture, RiskMeasure, StandardDeviation, ValueAtRisk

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


_PLAIN_MEASURES: dict[str, type[Section]] = {"var": VarSection, "es": EsSection, "sd": SdSection}
"""A new measure is named here."""


class _Weighted(Section):
    weight: Annotated[NotNegative, Field(description="this part's share of the mixture")]


if TYPE_CHECKING:

    class Part(VarSection, _Weighted): ...

else:
    _PARTS = {
        kind: create_model(f"{kind.title()}Part", __base__=(keys, _Weighted)) for kind, keys in _PLAIN_MEASURES.items()
    }
    Part = one_of("type", _PARTS, "var")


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


MEASURES = _PLAIN_MEASURES | {"mixed": MixedSection}

if TYPE_CHECKING:
    MeasureSection: TypeAlias = VarSection | MixedSection
else:
    MeasureSection = one_of("type", MEASURES, "var")
