"""The model `triangle`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from cocval.keys.roles import Assumption, Data, File
from cocval.keys.section import NotNegative, Number, OneOrList, Positive, Section, Text
from cocval.keys.table import TableKeys
from cocval.models.claims.model import ClaimsModel, MackModel
from cocval.models.claims.pattern import Judgement, Tail, estimate
from cocval.models.claims.selection import Selection
from cocval.models.claims.skewed import CalibratedModel, GammaModel
from cocval.models.claims.triangle import Triangle
from cocval.models.keys import Context, ModelSection, PeriodsPerYear
from cocval.models.model import Model
from cocval.problems import Key, Notice, Problems, refusal

if TYPE_CHECKING:
    from cocval.models.claims.reading import Layout

_UNCERTAINTIES = {"mack": MackModel, "gamma": GammaModel, "calibrated": CalibratedModel}


class ColumnsSection(Section):
    origin: OneOrList[Text] | None = None
    development: OneOrList[Text] | None = None
    value: OneOrList[Text] | None = None


class TailSection(Section):
    factor: Annotated[Positive, Field(description="from the last development period to ultimate, such as 1.05")]
    standard_error: Annotated[NotNegative, Field(description="of the factor")] = 0.0
    sigma: Annotated[NotNegative, Field(description="Mack's sigma for the tail")] = 0.0


class CellSection(Section):
    origin: Text
    development: Annotated[Text, Field(description="where the link ratio starts")]


class TriangleSection(TableKeys, ModelSection):
    type: Literal["triangle"]
    file: File[Annotated[Text, Field(description="the triangle: CSV or a workbook, wide or long")]]
    cumulative: Data[bool] = True
    origins: Data[Annotated[Literal["down", "across"] | None, Field(description="where the labels do not show it")]] = (
        None
    )
    sum_by: Data[
        Annotated[Literal["year", "quarter", "month"] | None, Field(description="adds up single payments")]
    ] = None
    amounts: Data[Literal["paid", "incurred"]] = "paid"
    columns: Data[ColumnsSection | None] = None
    periods_per_year: Data[PeriodsPerYear | None] = None
    sigma_method: Assumption[Literal["mack", "log-linear"]] = "mack"
    tail: Assumption[TailSection | None] = None
    exclude: Assumption[Annotated[list[CellSection], Field(description="link ratios to leave out")]] = []
    factors: Assumption[
        Annotated[dict[str, Positive], Field(description="chosen factors, by the development they start at")]
    ] = {}
    uncertainty: Assumption[Literal["mack", "gamma", "calibrated"]] = "mack"
    scale_to: Data[Annotated[Number | None, Field(description="a booked, undiscounted reserve")]] = None

    def build(self, context: Context) -> Model:
        from cocval.models.claims.reading import read_triangle
        from cocval.models.claims.sense import check_sense

        problems = Problems()
        if self.amounts == "incurred" and context.discounted:
            message = "incurred amounts develop as claims are reported, not paid, so they cannot be discounted"
            problems.add(f"{message}; remove discount, or use a paid triangle", "model", "amounts")
        with problems.gathering():
            layout = self.layout(context)
            triangle = read_triangle(context.files, self.table_source(("model",)), layout)
            judgement = self._judgement(triangle)
            model = self._model(self._selection(triangle, judgement))
        problems.raise_any()
        context.files.notices += check_sense(triangle, judgement, cumulative=layout.cumulative, scale_to=self.scale_to)
        context.files.notices += self._notices(context.files.readings[-1].facts["columns"].get("value", ""))
        context.files.notices += model.notices()
        return model

    def layout(self, context: Context) -> "Layout":
        from cocval.models.claims.reading import Layout

        if self.sum_by and self.cumulative and "cumulative" in self.model_fields_set:
            raise refusal("`sum_by` adds up single payments, which are not cumulative; remove one", "model", "sum_by")
        columns = self.columns.model_dump(exclude_none=True) if self.columns else {}
        cumulative = self.cumulative and not self.sum_by
        return Layout(cumulative, columns, self.origins, self.sum_by, self.periods_per_year, context.valuation_date)

    def fit(self, triangle: Triangle, whole: Triangle | None = None) -> ClaimsModel:
        """The chain ladder on this triangle, with the section's pattern and uncertainty but none of its ultimates.

        If it was cut from a `whole` one, `exclude` and `factors` name that one's cells.
        """
        return self._model(Selection(triangle, estimate(triangle, self._judgement(whole or triangle))))

    def _model(self, selection: Selection) -> ClaimsModel:
        return _UNCERTAINTIES[self.uncertainty](selection)

    def _selection(self, triangle: Triangle, judgement: Judgement) -> Selection:
        if not (self.tail or triangle.ages[-1] < len(triangle.developments) - 1):
            raise refusal("every origin is fully developed, so nothing is left to pay; add a tail", "model", "file")
        selection = Selection(triangle, estimate(triangle, judgement))
        if self.scale_to is None:
            return selection
        if self.scale_to * selection.reserve <= 0:
            message = f"the chain-ladder reserve of {selection.reserve:,.2f} cannot be scaled to {self.scale_to:,.2f}"
            raise refusal(f"{message}; give a reserve of the same sign", "model", "scale_to")
        return replace(selection, scale=self.scale_to / selection.reserve)

    def _judgement(self, triangle: Triangle) -> Judgement:
        problems, starts = Problems(), triangle.developments[:-1]
        excluded, factors = [], {}
        for index, cell in enumerate(self.exclude):
            key: Key = ("model", "exclude", index)
            with problems.gathering():
                origin = _position(cell.origin, triangle.origins, "origin", (*key, "origin"))
                development = _position(cell.development, starts, "link ratio from", (*key, "development"))
                if not triangle.has_link_ratio[origin, development]:
                    raise refusal(
                        "this link ratio lies in the future or before the data; name one that is known",
                        *key,
                    )
                excluded.append((origin, development))
        for label, factor in self.factors.items():
            with problems.gathering():
                factors[_position(label, starts, "factor from", ("model", "factors", label))] = factor
        for column in {development for _, development in excluded} - set(factors):
            if (
                sum(development == column for _, development in set(excluded))
                == triangle.has_link_ratio[:, column].sum()
            ):
                message = f"no link ratio is left at development {starts[column]}; keep one, or set it under factors"
                problems.add(message, "model", "exclude")
        problems.raise_any()
        tail = Tail(**dict(self.tail)) if self.tail else None
        return Judgement(self.sigma_method == "log-linear", excluded, factors, tail)

    def _notices(self, header: str) -> list[Notice]:
        notices = []
        if self.amounts == "incurred":
            message = "The amounts are incurred, so only what lies beyond the case reserves is valued. Add those to it."
            notices.append(Notice("incurred_amounts", message))
        elif "amounts" not in self.model_fields_set and re.search("incur|reported", header, re.I):
            message = f"The column {header} is valued as paid. Write amounts: incurred, or amounts: paid to confirm it."
            notices.append(Notice("looks_incurred", message))
        if self.tail and not {"standard_error", "sigma"} & self.tail.model_fields_set:
            message = "The tail has no standard_error or sigma, so it is taken as certain and adds no risk of its own."
            notices.append(Notice("certain_tail", message))
        return notices


def _position(label: str, labels: Sequence[str], what: str, key: Key) -> int:
    folded = [known.casefold() for known in labels]
    if label.strip().casefold() not in folded:
        listed = ", ".join(labels) if len(labels) <= 12 else f"{labels[0]}, {labels[1]}, ... {labels[-1]}"
        raise refusal(f"the triangle has no {what} {label}; write one of {listed}", *key)
    return folded.index(label.strip().casefold())
