"""The whole model file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cocval.inputs.sections.base import Date, Section, Text
from cocval.inputs.sections.cost_of_capital import CostOfCapitalSection
from cocval.inputs.sections.discount import DiscountSection
from cocval.inputs.sections.filtration import FiltrationSection
from cocval.inputs.sections.model import ModelSection
from cocval.inputs.sections.regimes import RegimeSection
from cocval.inputs.sections.replication import ReplicationSection
from cocval.inputs.sections.risk_measure import MeasureSection, VarSection
from cocval.inputs.sections.solver import SolverSection

FORMAT = 1


def _known_format(number: Any) -> Any:
    if isinstance(number, int) and number > FORMAT:
        raise ValueError(f"this cocval reads format {FORMAT}, not {number}; upgrade cocval")
    return number


class ModelFile(Section):
    """A cocval model file."""

    format: Annotated[Literal[1], BeforeValidator(_known_format)] = 1
    name: Annotated[Text | None, Field(description="the file's stem if not given")] = None
    valuation_date: Date | None = None
    currency: Text | None = None
    model: Annotated[ModelSection, Field(description="what may be paid, such as {type: triangle, file: paid.csv}")]
    risk_measure: MeasureSection = Field(default_factory=VarSection)
    cost_of_capital: CostOfCapitalSection = Field(default_factory=CostOfCapitalSection)
    filtration: FiltrationSection = Field(default_factory=FiltrationSection)
    discount: DiscountSection = Field(default_factory=DiscountSection)
    regimes: Annotated[list[RegimeSection], Field(max_length=50, description="regulators' formulas to report")] = []
    replication: ReplicationSection | None = None
    solver: SolverSection = Field(default_factory=SolverSection)
