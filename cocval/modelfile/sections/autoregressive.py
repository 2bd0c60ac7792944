"""The models `ar1` and `ar_garch`."""

from typing import Annotated, Literal

from pydantic import Field

from cocval.keys.distributions import DistributionSection
from cocval.keys.section import WHOLE, Horizon, NotNegative, Number, OneOrList, Section, per_period
from cocval.models.ar1 import Ar1Model
from cocval.models.ar_garch import ArGarchModel, ArGarchProcess
from cocval.models.keys import Context, PeriodicSection
from cocval.models.model import Model
from cocval.problems import Problems

MAX_COPIES = 100


class Ar1Section(PeriodicSection):
    type: Literal["ar1"]
    horizon: Horizon
    coefficient: Annotated[OneOrList[Number], Field(description="the share of the last payment that carries over")]
    start: Annotated[Number, Field(description="the payment of the period just ended")] = 0.0
    innovation: Annotated[DistributionSection, Field(description="such as {distribution: normal, mean: 5, sd: 2}")]

    def build(self, context: Context) -> Model:
        problems = Problems()
        with problems.gathering():
            coefficients = per_period(self.coefficient, self.horizon, ("model", "coefficient"))
        with problems.gathering():
            innovations = self.innovation.by_period(self.horizon, ("model", "innovation"), context.files)
        problems.raise_any()
        return Ar1Model(coefficients, self.start, innovations)


class VarianceSection(Section):
    """Next variance = constant + persistence * this variance + payment_squared * this payment squared."""

    constant: OneOrList[NotNegative]
    persistence: OneOrList[NotNegative]
    payment_squared: OneOrList[NotNegative]


class ArGarchSection(PeriodicSection):
    """Each parameter is one number, or a list with an entry for each copy."""

    type: Literal["ar_garch"]
    horizon: Horizon
    intercept: Annotated[OneOrList[Number], Field(description="added to the payment each period")]
    coefficient: Annotated[OneOrList[Number], Field(description="the share of the last payment that carries over")]
    variance: Annotated[VarianceSection, Field(description="{constant, persistence, payment_squared}")]
    start: Annotated[OneOrList[Number], Field(description="the payment of the period just ended")] = 0.0
    start_sd: Annotated[OneOrList[NotNegative], Field(description="of the first period's payment")] = 1.0
    copies: Annotated[int, Field(ge=1, le=MAX_COPIES, description="independent processes, added up"), WHOLE] = 1

    def build(self, context: Context) -> Model:
        given = {("model", key): getattr(self, key) for key in ("intercept", "coefficient", "start", "start_sd")}
        columns, problems = {}, Problems()
        for key, value in [*given.items(), *((("model", "variance", key), value) for key, value in self.variance)]:
            columns[key[-1]] = value if isinstance(value, list) else [value] * self.copies
            if (count := len(columns[key[-1]])) != self.copies:
                problems.add(f"the list has {count} entries and copies is {self.copies}; give one for each copy", *key)
        problems.raise_any()
        processes = [
            ArGarchProcess(**{name: row[copy] for name, row in columns.items()}) for copy in range(self.copies)
        ]
        return ArGarchModel(self.horizon, processes)
