"""The model `unit_linked`."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cocval.keys.section import WHOLE, Correlation, Items, NotNegative, NotNegativeRate, Positive, Rate, Section
from cocval.models.keys import Context, ModelSection
from cocval.models.life.cohorts import MAX_LIVES
from cocval.models.life.keys import Age, listed_cohorts
from cocval.models.life.model import MAX_SIMULATED_COHORTS
from cocval.models.life.mortality import MAX_AGE
from cocval.models.life.mortality_keys import Bases, MortalitySection
from cocval.models.model import Model
from cocval.models.unit_linked import Index, UnitLinkedModel


class IndexSection(Section):
    start: Positive
    drift: Annotated[Rate, Field(description="a year, continuously compounded")]
    volatility: NotNegativeRate


class PolicyholdersSection(Section):
    lives: Annotated[int, Field(ge=0, le=MAX_LIVES), WHOLE] = 1
    age: Age


class UnitLinkedSection(ModelSection):
    type: Literal["unit_linked"]
    horizon: Annotated[int, Field(ge=1, le=MAX_AGE, description="the years to maturity"), WHOLE]
    mortality: MortalitySection
    cohorts: Annotated[Items[PolicyholdersSection], Field(max_length=MAX_SIMULATED_COHORTS)]
    fund: Annotated[IndexSection, Field(description="what a policy is linked to: {start, drift, volatility}")]
    assets: Annotated[IndexSection, Field(description="what the insurer holds: {start, drift, volatility}")]
    correlation: Annotated[Correlation, Field(description="between the fund's and the assets' returns")]
    death_guarantee: Annotated[NotNegative, Field(description="the least that a death pays; 0 for none")]
    maturity_guarantee: Annotated[NotNegative, Field(description="the least that a survivor gets; 0 for none")]
    assets_per_policy: Annotated[NotNegative, Field(description="units of the assets held for each policy")]

    def build(self, context: Context) -> Model:
        bases = Bases(context.files, context.valuation_date)
        basis = bases.built[bases.add(self.mortality, ("model", "mortality"))]
        cohorts = listed_cohorts([dict(cohort) | {"term": self.horizon} for cohort in self.cohorts])
        cover = bases.cover(cohorts, np.zeros(len(cohorts), dtype=np.intp))
        return UnitLinkedModel(
            lives=cohorts["lives"],
            death_rates=basis.death_rates(cohorts["age"], cover.durations, self.horizon),
            fund=Index(**dict(self.fund)),
            assets=Index(**dict(self.assets)),
            correlation=self.correlation,
            death_guarantee=self.death_guarantee,
            maturity_guarantee=self.maturity_guarantee,
            assets_per_policy=self.assets_per_policy,
        )
