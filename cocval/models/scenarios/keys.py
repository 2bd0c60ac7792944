"""The model `scenarios`."""

from typing import Annotated, Literal

from pydantic import Field

from cocval.keys.section import Text
from cocval.keys.table import TableKeys
from cocval.models.keys import Context, PeriodicSection
from cocval.models.model import Model
from cocval.models.scenarios.model import ScenarioModel
from cocval.problems import refusal


class ScenariosSection(TableKeys, PeriodicSection):
    type: Literal["scenarios"]
    file: Annotated[Text, Field(description="a simulated run-off in each row, and a period in each column")]

    def build(self, context: Context) -> Model:
        from cocval.models.scenarios.reading import read_scenarios

        stated = self.periods_per_year if "periods_per_year" in self.model_fields_set else None
        payments = read_scenarios(context.files, self.table_source(("model",)), stated)
        count, periods = payments.shape
        if count < periods + 2:
            message = (
                f"{count} scenarios cannot show how {periods} periods are related; give at least {periods + 2}, and "
                "check that each row is one run-off"
            )
            raise refusal(message, "model", "file")
        return ScenarioModel(payments)
