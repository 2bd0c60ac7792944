"""Tables that let a user reconcile a model with its source."""

from collections.abc import Mapping
from typing import Any

from cocval.reports.report import Amounts, Cell, Figure, Table, label

_RESERVE_COLUMNS = {
    "latest": "Latest",
    "ultimate": "Ultimate",
    "reserve": "Reserve",
    "one_year_standard_error": "One-year std. error",
    "ultimate_standard_error": "Ultimate std. error",
}


def detail_tables(details: Mapping[str, Any]) -> list[Table]:
    if "origins" in details:
        return [_factors(details), _reserves(details)]
    return [Table("Control totals", [], fact_rows(details))] if details else []


def fact_rows(facts: Mapping[str, Any]) -> list[list[Cell]]:
    return [[label(key), _in_words(fact)] for key, fact in facts.items() if fact not in (None, [], {})]


def _in_words(fact: Any) -> str:
    if isinstance(fact, Mapping):
        return "; ".join(f"{key}: {_in_words(value)}" for key, value in fact.items())
    if isinstance(fact, list | tuple):
        return ", ".join(map(_in_words, fact))
    if isinstance(fact, bool):
        return "yes" if fact else "no"
    # Whole numbers of four digits are as often years as counts.
    return f"{fact:,.12g}" if isinstance(fact, float) or (isinstance(fact, int) and fact > 9999) else str(fact)


def _factors(details: Mapping[str, Any]) -> Table:
    sigma = Amounts.suiting(max(details["sigmas"]))
    columns = (details[key] for key in ("developments", "factors", "factor_standard_errors", "sigmas"))
    rows: list[list[Cell]] = [
        [start, Figure(factor, 6), Figure(error, 6), Figure(spread, sigma.decimals + 2)]
        for start, factor, error, spread in zip(*columns, strict=True)
    ]
    return Table("Development", ["From", "Factor", "Standard error", "Sigma"], rows)


def _reserves(details: Mapping[str, Any]) -> Table:
    amount = Amounts.suiting(details["reserve"], [details[key] for key in _RESERVE_COLUMNS], digits=9)

    def row(name: str, figures: Mapping[str, Any]) -> list[Cell]:
        return [name, *(amount(figures[key]) for key in _RESERVE_COLUMNS)]

    note = "Undiscounted, and before any quota share. Standard errors are Merz and Wuthrich's for one year, and Mack's."
    if details["scale"] != 1:
        note += f" All but the latest amounts are scaled by {details['scale']:.6f} to meet the booked reserve."
    rows = [row(origin["origin"], origin) for origin in details["origins"]]
    return Table(amount.titled("Reserves"), ["Origin", *_RESERVE_COLUMNS.values()], rows, note, row("Total", details))
