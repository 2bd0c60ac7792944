"""The section `replication`."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from cocval.formulas.formula import Formula
from cocval.keys.section import LIST, LIST_OR_MAPPING, MAPPING, Items, Section, Text
from cocval.models.model import Model, Observe
from cocval.models.wrappers.linear import innermost
from cocval.problems import Problems, refusal, suggestion
from cocval.specification import CAPITAL_CRITERIA, Criterion, Replication

if TYPE_CHECKING:
    from cocval.models.gaussian import GaussianModel
    from cocval.models.markov import FormulaModel

MAX_INSTRUMENTS = 200


class ReplicationSection(Section):
    instruments: Annotated[
        Annotated[Items[Text], Field(max_length=MAX_INSTRUMENTS), LIST]
        | Annotated[dict[str, Text], Field(min_length=1, max_length=MAX_INSTRUMENTS), MAPPING],
        LIST_OR_MAPPING,
        Field(description="series of a gaussian model; for a markov model, its names, or a formula for each new name"),
    ]
    criterion: Annotated[
        Criterion, Field(description="cash_flow, squared_cash_flow, terminal_value, total_capital or peak_capital")
    ]
    measure: Annotated[
        Literal["pricing", "real_world"] | None,
        Field(description="pricing if there is a price of risk, else real_world"),
    ] = None

    def build(self, model: Model, observe: Observe, priced: bool) -> Replication:
        from cocval.models.gaussian import GaussianModel
        from cocval.models.markov import FormulaModel

        problems, model = Problems(), innermost(model)
        if self.measure == "pricing" and not priced:
            message = "there is no pricing measure; give cost_of_capital.price_of_risk, or write real_world"
            problems.add(message, "replication", "measure")
        if len(set(self.instruments)) < len(self.instruments):
            problems.add("an instrument is listed twice; keep one", "replication", "instruments")
        formulas = []
        with problems.gathering():
            if isinstance(model, FormulaModel):
                formulas = self._formulas(model)
            elif isinstance(model, GaussianModel):
                self._check_series(model, observe)
            else:
                raise refusal("instruments are series of a gaussian model or formulas of a markov one", "replication")
        problems.raise_any()
        return Replication(list(self.instruments), formulas, self.criterion, priced and self.measure != "real_world")

    def _check_series(self, model: "GaussianModel", observe: Observe) -> None:
        problems, key = Problems(), ("replication", "instruments")
        if isinstance(self.instruments, dict):
            raise refusal("a gaussian model has no formulas; list the names of its series", *key)
        for index, name in enumerate(self.instruments):
            if name not in model.series[1:]:
                hint = suggestion(name, model.series[1:]) if model.series[1:] else "add it to model.series"
                problems.add(f"{name} is not one of the series beside the liability; {hint}", *key, index)
            elif observe != "all" and name not in (() if observe == "payments" else observe):
                problems.add(f"an instrument's cash flow is seen; add {name} to filtration.observe", *key, index)
        problems.raise_any()

    def _formulas(self, model: "FormulaModel") -> list[Formula]:
        problems, formulas = Problems(), []
        if self.criterion in CAPITAL_CRITERIA:
            message = "this needs a gaussian model; write cash_flow, squared_cash_flow or terminal_value"
            problems.add(message, "replication", "criterion")
        given = self.instruments
        for place, text in given.items() if isinstance(given, dict) else enumerate(given):
            with problems.gathering():
                formulas.append(Formula.parse(text, ("replication", "instruments", place)))
                formulas[-1].require_names(model.names)
        problems.raise_any()
        return formulas
