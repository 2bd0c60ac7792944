"""The section `regimes`."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

from pydantic import Discriminator, Field, Tag

from cocval.keys.section import NotNegativeRate, Probability, Section, Text
from cocval.modelfile.risk_measure import Level, MeasureSection, VarSection
from cocval.problems import Problems, refusal, suggestion
from cocval.rules.regimes import NAMED_REGIMES, CostOfCapitalRegime, PercentileRegime, Regime
from cocval.solvers.choice import SOLVERS

_RESERVED = (*SOLVERS, "eiopa_proportional", "eiopa_duration", "eiopa_stress")


class NamedRegimeSection(Section):
    name: Text


class OwnRegimeSection(NamedRegimeSection):
    rate: Annotated[NotNegativeRate, Field(description="the cost-of-capital rate; or give percentile instead")]
    taper: Annotated[Probability, Field(description="year t's capital counts by max(taper^t, floor)")] = 1.0
    floor: Probability = 0.0
    risk_measure: MeasureSection = Field(default_factory=VarSection)


class PercentileSection(NamedRegimeSection):
    percentile: Level


def _kind(value: Any) -> str:
    if not isinstance(value, dict | Section):
        return "<name>"
    keys = set(value if isinstance(value, dict) else type(value).model_fields)
    return "<percentile>" if "percentile" in keys else "<named>" if keys == {"name"} else "<own>"


RegimeSection: TypeAlias = Annotated[
    Annotated[str, Tag("<name>")]
    | Annotated[NamedRegimeSection, Tag("<named>")]
    | Annotated[OwnRegimeSection, Tag("<own>")]
    | Annotated[PercentileSection, Tag("<percentile>")],
    Discriminator(_kind),
]


def build_regimes(sections: Sequence[RegimeSection]) -> list[Regime]:
    problems = Problems()
    regimes: list[Regime] = []
    for index, section in enumerate(sections):
        with problems.gathering():
            regime = _regime(section, index)
            if any(regime.name == other.name for other in regimes):
                raise refusal(f"{regime.name} is listed twice; keep one, or rename it", "regimes", index)
            regimes.append(regime)
    problems.raise_any()
    return regimes


def _regime(section: RegimeSection, index: int) -> Regime:
    name = section if isinstance(section, str) else section.name
    if not isinstance(section, OwnRegimeSection | PercentileSection):
        if name not in NAMED_REGIMES:
            hint = suggestion(name, NAMED_REGIMES)
            raise refusal(
                f"there is no regime {name}; for your own give a rate or a percentile, or {hint}", "regimes", index
            )
        return NAMED_REGIMES[name]
    if name in NAMED_REGIMES or name in _RESERVED or name.endswith("_bound"):
        raise refusal(f"{name} stands for a built-in method; give yours another name", "regimes", index, "name")
    if isinstance(section, PercentileSection):
        return PercentileRegime(name, section.percentile)
    return CostOfCapitalRegime(name, section.rate, section.taper, section.floor, section.risk_measure.build())
