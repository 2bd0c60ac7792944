"""The report of `replicate`."""

from dataclasses import replace

from cocval.analyses.replication.replicate import Replicated
from cocval.reports.report import Amounts, Cell, Figure, Report, ReportTable
from cocval.reports.valuation import valuation_report
from cocval.result import Valuation


def replication_report(replicated: Replicated) -> Report:
    before, after = replicated.before, replicated.after
    report = valuation_report(after)
    data = {
        **report.data,
        "weights": replicated.weights,
        "portfolio_price": replicated.portfolio_price,
        "portfolio_price_standard_error": replicated.portfolio_price_error,
        "value_of_rest": replicated.value_of_rest,
        "before": _headline(before) | {"standard_error": before.standard_error},
    }
    places = Amounts.suiting(max(map(abs, replicated.weights.values())), digits=15).decimals + 2
    weights: list[list[Cell]] = [[name, Figure(weight, places)] for name, weight in replicated.weights.items()]
    amount = Amounts.suiting(before.margin, [before.value, replicated.portfolio_price], digits=13)
    labels = ("Best estimate", "Margin", "Value", "Capital today", "Peak capital")
    lines = [
        ("Portfolio's price", 0.0, replicated.portfolio_price),
        ("Value of the rest", before.value, replicated.value_of_rest),
        *zip(labels, _headline(before).values(), _headline(after).values(), strict=True),
    ]
    rows: list[list[Cell]] = [[name, amount(old), amount(new)] for name, old, new in lines]
    tables = [
        ReportTable("Replicating portfolio", ["Instrument", "Weight"], weights),
        ReportTable(
            amount.titled("Before and after"), ["", "Without", "With"], rows, "The tables below are with the portfolio."
        ),
    ]
    return replace(report, tables=[*tables, *report.tables], data=data)


def _headline(result: Valuation) -> dict[str, float]:
    capitals = [period.capital for period in result.periods]
    figures = {"best_estimate": result.best_estimate, "margin": result.margin, "value": result.value}
    return figures | {"capital": capitals[0], "peak_capital": max(capitals)}
