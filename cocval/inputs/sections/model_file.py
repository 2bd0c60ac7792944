"""The whole model file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from cocval.inputs.sections.autoregressive import Ar1Section, ArGarchSection
from cocval.inputs.sections.base import Date, ModelSection, Section, Text, one_of
from cocval.inputs.sections.gaussian import GaussianSection
from cocval.inputs.sections.life import LifeSection
from cocval.inputs.sections.markov import MarkovSection
from cocval.inputs.sections.rule import CostOfCapitalSection, MeasureSection, VarSection
from cocval.inputs.sections.scenarios import ScenariosSection
from cocval.inputs.sections.solver import SolverSection
from cocval.inputs.sections.timing import DiscountSection, FiltrationSection
from cocval.inputs.sections.triangle import TriangleSection
from cocval.inputs.sections.unit_linked import UnitLinkedSection

FORMAT = 1
MODELS: dict[str, type[ModelSection]] = {
    "gaussian": GaussianSection,
    "ar1": Ar1Section,
    "life": LifeSection,
    "triangle": TriangleSection,
    "scenarios": ScenariosSection,
    "ar_garch": ArGarchSection,
    "unit_linked": UnitLinkedSection,
    "markov": MarkovSection,
}

if TYPE_CHECKING:
    AnyModel: TypeAlias = ModelSection
else:
    AnyModel = one_of("type", MODELS)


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
    model: Annotated[AnyModel, Field(description="what may be paid, such as {type: triangle, file: paid.csv}")]
    risk_measure: MeasureSection = Field(default_factory=VarSection)
    cost_of_capital: CostOfCapitalSection = Field(default_factory=CostOfCapitalSection)
    filtration: FiltrationSection = Field(default_factory=FiltrationSection)
    discount: DiscountSection = Field(default_factory=DiscountSection)
    solver: SolverSection = Field(default_factory=SolverSection)
