"""A random draw whose parameters may be formulas."""

from collections.abc import Callable, Mapping, Sequence

from cocval.arrays import Array
from cocval.formulas.formula import Formula
from cocval.frozen import frozen
from cocval.laws.distribution import Distribution, Requirement


@frozen
class Shock:
    """A distribution whose parameters are given by period, or are formulas of the opening state."""

    family: Callable[..., Distribution]
    requirements: Mapping[str, Requirement]
    parameters: Mapping[str, Formula | Sequence[Array]]

    def formulas(self) -> list[Formula]:
        return [given for given in self.parameters.values() if isinstance(given, Formula)]

    def distribution(self, variables: Mapping[str, Array], period: int) -> Distribution:
        values = {}
        for name, given in self.parameters.items():
            if not isinstance(given, Formula):
                values[name] = given[period]
                continue
            values[name] = given.evaluate(variables, period + 1)
            if (requirement := self.requirements.get(name)) and not (holds := requirement.holds(values[name])).all():
                remedy = f"the {name} must be {requirement.wording}"
                raise given.failure("is out of range", remedy, ~holds, variables, period + 1)
        return self.family(**values)
