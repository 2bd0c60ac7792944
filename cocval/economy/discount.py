"""The section `discount`."""

from datetime import date
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from cocval.keys.section import Items, OneOrList, Rate, Text
from cocval.keys.table import TableKeys
from cocval.problems import Notice, refusal
from cocval.rules.measures import percent
from cocval.tables.files import DataFiles
from cocval.timeline import Curve

_USUAL_RATES = (-0.05, 0.2)


class DiscountSection(TableKeys):
    rate: Annotated[Rate | None, Field(description="one yearly rate for all maturities; 0 if nothing is given")] = None
    spot: Annotated[Items[Rate] | None, Field(description="yearly compounded rates for maturities 1, 2, ...")] = None
    file: Annotated[Text | None, Field(description="a table of spot rates, or EIOPA's workbook")] = None
    column: OneOrList[Text] | None = None
    timing: Annotated[Literal["end", "middle"] | None, Field(description="of payments in a period; end by default")] = (
        None
    )
    shift: Annotated[Rate, Field(description="added to every rate")] = 0.0

    @model_validator(mode="after")
    def _one_source(self) -> "DiscountSection":
        given = [key for key in ("rate", "spot", "file") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are both given; keep one")
        spare = [key for key in (*TableKeys.model_fields, "column") if getattr(self, key) is not None]
        if self.file is None and spare:
            raise ValueError(f"{spare[0]} belongs to a file; add file, or remove it")
        return self

    @property
    def is_flat(self) -> bool:
        return self.spot is None and self.file is None

    @property
    def has_curve(self) -> bool:
        return self.rate is not None or not self.is_flat

    def over(self, below: "DiscountSection") -> "DiscountSection":
        """A section that gives no curve only adjusts the one below it."""
        if self.has_curve:
            return self
        return below.model_copy(update={"timing": self.timing or below.timing, "shift": self.shift + below.shift})

    def filled_in(self) -> dict[str, Any]:
        return ({"rate": self.rate or 0.0} if self.is_flat else {}) | {"timing": self.timing or "end"}

    def curve(self, files: DataFiles, valuation_date: date | None) -> Curve:
        spot = np.array(self.spot or [self.rate or 0.0])
        if self.file is not None:
            from cocval.economy.curve_file import read_spot_rates

            spot = read_spot_rates(files, self.table_source(("discount",)), self.column, valuation_date)
        low, high = _USUAL_RATES
        if odd := [rate for rate in (float(spot.max()), float(spot.min()), self.shift) if not low <= rate <= high]:
            message = f"The discount has a rate or shift of {percent(odd[0])}. For {odd[0]:g}%, write the % sign."
            files.notices.append(Notice("high_discount_rate", message))
        if np.any(spot + self.shift <= -1):
            raise refusal("this takes a rate to -100% or below; write a smaller shift", "discount", "shift")
        return Curve(spot + self.shift)

    def require_length(self, curve: Curve, years: int) -> None:
        if not self.is_flat and len(curve.spot) < years:
            message = (
                f"the curve ends after {len(curve.spot)} years and the run-off after {years}; give rates to {years}"
            )
            raise refusal(message, "discount", "spot" if self.spot else "file")

    def describe(self, files: DataFiles) -> str:
        if self.is_flat and not (self.rate or self.shift):
            return "none"
        source = "listed spot rates" if self.spot else f"{percent(self.rate or 0)} a year"
        if self.file is not None:
            ids = [reading.facts.get("curve_id") for reading in files.readings if reading.file == self.file]
            source = self.file + "".join(f" ({curve_id})" for curve_id in ids if curve_id)
        shift = f" {'+' if self.shift > 0 else '-'} {percent(abs(self.shift))}" if self.shift else ""
        return f"{source}{shift}, payments at the {self.timing or 'end'} of each period"
