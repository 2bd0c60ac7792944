"""What the sheets of live formulas share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

from cocval.reports.report import Amounts
from cocval.reports.workbook.sheet import Sheet, number_format
from cocval.reports.workbook.terms import ONE, Term, normal_density, normal_quantile

RATE, FACTOR, DIFFERENCE = "0.00##%", "0.000000", "0.00E+00"
KEY = "Blue cells are constants, which you may change. Black cells are formulas."


@dataclass(frozen=True)
class Check:
    """A margin as a sheet's formulas give it, beside cocval's."""

    name: str
    live: Term
    reported: float


def amount_format(margin: float, others: Iterable[float] = ()) -> str:
    """In whole units, and with two more digits than a report shows."""
    return number_format(Amounts.suiting(margin, others, digits=400).decimals + 2)


def widths(columns: int, amounts: Iterable[float]) -> list[int]:
    """Wide enough that no amount shows as ####."""
    return [26, *[max(19, len(f"{max(map(abs, amounts)):,.2f}") + 3)] * (columns - 1)]


def close(sheet: Sheet, name: str, margin: Term, reported: float, amount: str) -> Check:
    sheet.down()
    live = sheet.labelled("Margin by these formulas", margin, amount)
    given = sheet.labelled("Margin by cocval", reported, amount)
    sheet.labelled("Difference", live - given, DIFFERENCE, "Only rounding, until you change a constant.")
    return Check(name, live.on(sheet.name), reported)


@dataclass(frozen=True)
class Part:
    """A risk measure, or one part of a mixture, with its parameters in cells."""

    kind: str
    parameter: Term
    weight: Term | None

    def required_assets(self, years: Term | None = None) -> Term:
        """For a standard normal loss. Over a step of d years a level p becomes p^d."""
        if self.kind == "sd":
            return self.parameter
        level = self.parameter if years is None else self.parameter**years
        return normal_quantile(level) if self.kind == "var" else normal_density(normal_quantile(level)) / (ONE - level)


PART_NAMES = {"var": "VaR", "es": "ES", "sd": "Sd"}


def part_sections(measure: Mapping[str, Any]) -> Sequence[Mapping[str, Any]]:
    return measure.get("parts") or [measure]


def has_formula(measure: Mapping[str, Any]) -> bool:
    """Whether one formula serves for all years."""
    sections = part_sections(measure)
    is_listed = any(isinstance(given, list) for section in sections for given in section.values())
    return not is_listed and all(section["type"] in PART_NAMES for section in sections)


def measure_cells(sheet: Sheet, measure: Mapping[str, Any]) -> list[Part]:
    """Writes the parameters of a `risk_measure` section."""
    parts = []
    for number, section in enumerate(part_sections(measure), 1):
        kind, mixed = section["type"], "weight" in section
        key, shown = ("multiple", "General") if kind == "sd" else ("level", "0.00####%")
        prefix = f"Part {number}: " * mixed
        parameter = sheet.labelled(f"{prefix}{PART_NAMES[kind]} {key}", section[key], shown)
        weight = sheet.labelled(f"{prefix}weight", section["weight"], "General") if mixed else None
        parts.append(Part(kind, parameter, weight))
    return parts


def mixture(parts: Sequence[Part], assets: Sequence[Term]) -> Term:
    """The weighted average of the parts' required assets. Typed weights may miss 1 by rounding."""
    weights = [part.weight or ONE for part in parts]
    return reduce(add, (weight * each for weight, each in zip(weights, assets, strict=True))) / reduce(add, weights)
