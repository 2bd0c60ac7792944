"""The models in continuous time: `compound` and `brownian`."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from cocval.keys.distributions import DistributionSection
from cocval.keys.section import MAX_PERIODS, Items, NotNegative, Number, Probability, Section, within
from cocval.models.brownian import BrownianModel
from cocval.models.compound import CompoundModel
from cocval.models.keys import Context, ModelSection
from cocval.models.model import Model


class CountSection(Section):
    mean: Annotated[Number, within(0, 1e10), Field(description="the expected number of claims")]
    sd: Annotated[NotNegative | None, Field(description="leave it out for a Poisson count")] = None


class CompoundSection(ModelSection):
    type: Literal["compound"]
    count: Annotated[CountSection, Field(description="{mean} for Poisson, or {mean, sd}")]
    severity: Annotated[DistributionSection, Field(description="such as {distribution: gamma, mean: 100, sd: 80}")]
    pattern: Annotated[Items[Probability], Field(max_length=MAX_PERIODS, description="the share paid in each year")]

    @field_validator("pattern")
    @classmethod
    def _whole_run_off(cls, pattern: list[float]) -> list[float]:
        if abs(sum(pattern) - 1) > 1e-6:
            raise ValueError(f"the shares add up to {sum(pattern):.10g}; give each year's own share, adding up to 1")
        return pattern

    def build(self, context: Context) -> Model:
        (severity,) = self.severity.by_period(1, ("model", "severity"), context.files)
        return CompoundModel(self.count.mean, self.count.sd, severity, np.array(self.pattern) / sum(self.pattern))


class BrownianSection(ModelSection):
    type: Literal["brownian"]
    horizon: Annotated[Number, within(0.001, MAX_PERIODS), Field(description="in years")]
    drift: Annotated[Number, Field(description="the expected payment a year")]
    volatility: Annotated[NotNegative, Field(description="the sd of a year's payment")]

    def build(self, context: Context) -> Model:
        return BrownianModel(self.horizon, self.drift, self.volatility)
