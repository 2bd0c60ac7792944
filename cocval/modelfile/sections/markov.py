"""The model `markov`."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field

from cocval.formulas.formula import Formula
from cocval.formulas.shock import Shock
from cocval.formulas.syntax import NAME
from cocval.keys.distributions import DistributionSection
from cocval.keys.section import Horizon, Number, OneOrList, Text, per_period
from cocval.models.keys import Context, PeriodicSection
from cocval.models.markov import FormulaModel
from cocval.models.model import Model
from cocval.problems import Notice, Problems
from cocval.views import MAX_STATE_VARIABLES

MAX_STEPS = 300
_ASSIGNMENT = re.compile(rf"\s*({NAME})\s*=(?!=)(.*)", re.DOTALL)


class MarkovSection(PeriodicSection):
    takes_formulas = True
    type: Literal["markov"]
    horizon: Horizon
    parameters: Annotated[dict[str, OneOrList[Number]], Field(description="numbers, or lists by period")] = {}
    state: Annotated[dict[str, Number], Field(max_length=MAX_STATE_VARIABLES, description="starting values")] = {}
    shocks: Annotated[dict[str, DistributionSection], Field(description="a distribution for each name")]
    step: Annotated[list[Text], Field(max_length=MAX_STEPS, description="name = formula, run in order")] = []
    payment: Annotated[Text, Field(description="a formula for the period's payment")]

    def build(self, context: Context) -> Model:
        problems = Problems()
        self._check_names(problems)
        parameters, shocks = {}, {}
        for name, given in self.parameters.items():
            with problems.gathering():
                parameters[name] = per_period(given, self.horizon, ("model", "parameters", name))
        opening = ["t", *self.parameters, *self.state]
        for name, section in self.shocks.items():
            with problems.gathering():
                shocks[name] = section.shock(self.horizon, ("model", "shocks", name), context.files)
                for formula in shocks[name].formulas():
                    formula.require_names(opening)
        known = [*opening, *self.shocks]
        steps = self._steps(known, problems)
        with problems.gathering():
            payment = Formula.parse(self.payment, ("model", "payment"))
            payment.require_names(known)
        problems.raise_any()
        used = _names_in([payment, *(formula for _, formula in steps)], shocks.values())
        used |= set(re.findall(NAME, context.other_formulas))
        if unused := [name for name in dict.fromkeys(known[1:]) if name not in used]:
            context.files.notices.append(Notice("unused_name", f"No formula uses {', '.join(unused)}."))
        return FormulaModel(self.horizon, parameters, self.state, shocks, steps, payment)

    def _check_names(self, problems: Problems) -> None:
        owners = {"t": "the period"}
        for section in ("parameters", "state", "shocks"):
            for name in getattr(self, section):
                if not re.fullmatch(NAME, name):
                    problems.add("a name is letters, digits and _, and starts with a letter", "model", section, name)
                elif name in owners:
                    problems.add(f"{name} is taken by {owners[name]}; choose another name", "model", section, name)
                owners.setdefault(name, section)

    def _steps(self, known: list[str], problems: Problems) -> list[tuple[str, Formula]]:
        """The steps, adding each name that they set to `known`."""
        steps = []
        for index, line in enumerate(self.step):
            key = ("model", "step", index)
            if not (assignment := _ASSIGNMENT.fullmatch(line)):
                problems.add(f"`{line[:80]}` is not a step; write name = formula", *key)
                continue
            name = assignment[1]
            if name == "t" or name in self.parameters or name in self.shocks:
                problems.add(f"a step cannot change {name}; set a state variable or a new name", *key)
            with problems.gathering():
                steps.append((name, Formula.parse(assignment[2], key)))
                steps[-1][1].require_names(known)
            known.append(name)
        return steps


def _names_in(formulas: list[Formula], shocks: Iterable[Shock]) -> set[str]:
    return {
        name for formula in [*formulas, *(f for shock in shocks for f in shock.formulas())] for name in formula.names
    }
