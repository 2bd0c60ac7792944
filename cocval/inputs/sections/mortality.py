"""A mortality basis in a model file."""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Discriminator, Field, Tag

from cocval.inputs.sections.base import WHOLE, Items, NotNegative, Positive, Probability, Section, within
from cocval.models.mortality import ListedRates, Makeham, Mortality

MAX_AGE = 150
_Scale: TypeAlias = Annotated[Positive, Field(description="multiplies the force of mortality")]


class MakehamSection(Section):
    """The force of mortality a + b exp(c x)."""

    law: Annotated[Literal["makeham"], Field(description="law: makeham with a, b and c; or qx with from_age")]
    a: NotNegative
    b: NotNegative
    c: Annotated[NotNegative, within(0, 0.5), Field(description="in exp(c x); for b C^x write log(C), about 0.1")]
    scale: _Scale = 1.0

    def build(self) -> Mortality:
        return Makeham(self.a, self.b, self.c, self.scale)


class ListedSection(Section):
    qx: Annotated[Items[Probability], Field(description="yearly death rates, one for each age")]
    from_age: Annotated[int, Field(ge=0, le=MAX_AGE, description="the age of the first rate"), WHOLE]
    scale: _Scale = 1.0

    def build(self) -> Mortality:
        return ListedRates(np.array(self.qx), self.from_age, self.scale)


def _kind(content: Any) -> str:
    keys = content if isinstance(content, dict) else getattr(content, "model_fields_set", ())
    return "<listed>" if "qx" in keys or "from_age" in keys else "<law>"


MortalitySection: TypeAlias = Annotated[
    Annotated[MakehamSection, Tag("<law>")] | Annotated[ListedSection, Tag("<listed>")], Discriminator(_kind)
]
