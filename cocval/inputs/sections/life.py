"""The model `life`."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from cocval.arrays import Array
from cocval.inputs.sections.base import WHOLE, Context, Items, ModelSection, NotNegative, Number, Section, within
from cocval.inputs.sections.mortality import MAX_AGE, ListedSection, MortalitySection
from cocval.models.life import LifeModel
from cocval.models.model import Model
from cocval.problems import Notice, Problems, refusal

MAX_LIVES = 1e10
Age: TypeAlias = Annotated[Number, within(0, MAX_AGE), Field(description="in years, today")]


class CohortSection(Section):
    lives: Annotated[Number, within(0, MAX_LIVES)] = 1.0
    age: Age
    term: Annotated[int, Field(ge=1, le=MAX_AGE, description="the years left"), WHOLE]
    death_benefit: NotNegative = 0.0
    annuity: NotNegative = 0.0
    maturity_benefit: NotNegative = 0.0


class LifeSection(ModelSection):
    type: Literal["life"]
    mortality: Annotated[MortalitySection, Field(description="{law: makeham, a, b, c} or {qx, from_age}")]
    cohorts: Annotated[Items[CohortSection], Field(description="a list, each with lives, age, term and benefits")]

    def build(self, context: Context) -> Model:
        if context.mid_period:
            raise refusal("a life model pays at the end of the year; remove this key", "discount", "timing")

        def column(key: str) -> Array:
            return np.array([getattr(cohort, key) for cohort in self.cohorts], dtype=float)

        terms = [cohort.term for cohort in self.cohorts]
        rates = death_rates(self.mortality, column("age"), terms, context)
        benefits = map(column, ("death_benefit", "annuity", "maturity_benefit"))
        return LifeModel(column("lives"), np.array(terms), rates, *benefits)


def death_rates(mortality: MortalitySection, ages: Array, terms: Sequence[int], context: Context) -> Array:
    """Indexed [cohort, year], for the longest term."""
    if isinstance(mortality, ListedSection):
        problems, end = Problems(), mortality.from_age + len(mortality.qx)
        for index, age in enumerate(ages):
            if age % 1 or not mortality.from_age <= age < end:
                message = f"there is no rate for age {age:g}; write a whole age from {mortality.from_age} to {end - 1}"
                problems.add(message, "model", "cohorts", index, "age")
        problems.raise_any()
        if mortality.qx[-1] < 1 and np.any(ages + terms > end):
            message = f"The rates end at age {end - 1}, within a cohort's term. All who reach {end} die in that year."
            context.files.notices.append(Notice("table_closed", message))
    return mortality.build().death_rates(ages, max(terms))
