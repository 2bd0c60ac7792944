"""The report of one valuation."""

from collections.abc import Mapping
from typing import Any, Protocol

from cocval.reports.exhibits import exhibit_table
from cocval.reports.headline import margin_headline
from cocval.reports.provenance import source_rows
from cocval.reports.regimes import origin_tables, regime_tables, segment_tables
from cocval.reports.report import (
    Amounts,
    Cell,
    Chart,
    Inputs,
    Report,
    Table,
    label,
    percentage,
    years,
)
from cocval.reports.standard_formula import scr_tables
from cocval.result import Result

_CONFIDENCE_METHODS = {"exact": "exact", "normal": "taking the total as normal", "simulated": "simulated"}


def valuation_report(result: Result) -> Report:
    data = result.to_dict()
    tables = [valuation_table(result), basis_table(result), margin_table(result), capital_table(result)]
    tables += [
        *segment_tables(result),
        *regime_tables(result),
        *scr_tables(result.scr),
        *origin_tables(result),
        *map(exhibit_table, result.exhibits),
    ]
    figures = {"best_estimate": result.best_estimate, "margin": result.margin, "value": result.value}
    headline = margin_headline(figures, [(r.name, r.margin) for r in result.regimes], result.standard_error)
    return Report(
        heading(result),
        tables,
        data,
        data["periods"],
        result.warnings,
        _charts(result),
        headline,
        [Inputs.of(data)],
        reperformed=data,
    )


def _charts(result: Result) -> list[Chart]:
    times = [str(time) for time in years([period.time for period in result.periods])]
    charts = [
        Chart(
            f"Run-off of the {name.lower()}", "lines", times, {name: [getattr(p, key) for p in result.periods]}, "Year"
        )
        for key, name in (("best_estimate", "Best estimate"), ("margin", "Margin"), ("capital", "Capital"))
    ]
    if result.regimes:
        margins = {"recursion": result.margin} | {regime.name: regime.margin for regime in result.regimes}
        charts.append(Chart("Margins compared", "bars", list(margins), {"Margin": list(margins.values())}))
    return charts


class Dated(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def valuation_date(self) -> str | None: ...
    @property
    def currency(self) -> str | None: ...


def heading(result: Dated) -> str:
    parts = (
        result.name,
        result.valuation_date and f"at {result.valuation_date}",
        result.currency and f"in {result.currency}",
    )
    return ", ".join(filter(None, parts))


def valuation_table(result: Result) -> Table:
    amount = Amounts.suiting(result.margin, [result.best_estimate], digits=13)
    ratio = f"{percentage(result.margin_ratio)} of the best estimate" if result.margin_ratio is not None else ""
    rows: list[list[Cell]] = [
        ["Best estimate", amount(result.best_estimate), "expected payments, at present value"],
        ["Margin", amount(result.margin), ratio],
        ["Value", amount(result.value), "best estimate plus margin"],
        ["Capital today", amount(result.periods[0].capital), "held on top of the value"],
        ["Standard deviation", amount(result.total_sd), "of the total payment"],
    ]
    for uplift in result.uplifts:
        rows.append([f"Uplift {uplift.name}", amount(uplift.best_estimate), "included in the best estimate"])
    if result.ceded_best_estimate:
        rows.append(["Gross best estimate", amount(result.gross_best_estimate), "before reinsurance"])
        rows.append(["Ceded best estimate", amount(result.ceded_best_estimate), "the other figures are net of it"])
    if result.confidence_method:
        meaning = f"that the value suffices ({_CONFIDENCE_METHODS[result.confidence_method]})"
        rows.append(["Confidence", percentage(result.confidence_level, 1), meaning])
    rows.append(["Default probability", percentage(result.default_probability, 1), "at any review"])
    if result.default_option:
        rows.append(["Option to default", amount(result.default_option), "taken off the value by limited liability"])
    if result.standard_error is not None:
        fine = amount.finer(2)
        rows.append(["Standard error", fine(result.standard_error), "of the simulated margin"])
        rows.append(["Estimated bias", fine(result.estimated_bias), "of the simulated margin"])
    if result.discretisation_error:
        rows.append(["Grid error", amount.finer(3)(result.discretisation_error), "of the margin, estimated"])
    return Table(amount.titled("Valuation"), [], rows)


def basis_table(result: Result) -> Table:
    exactness = f"; an approximation: {result.approximation}" if result.approximation else "; exact for this model"
    basis = result.basis | {"solver": result.basis["solver"] + exactness}
    if run := result.simulation:
        basis["simulation"] = (
            f"seed {run['seed']}, tolerance {100 * run['tolerance']:g}%; {run['outer']:,} paths in "
            f"{run['replications']:,} replications, {run['inner']:,} inner points"
        )
    return sourced_basis(basis, result.inputs)


def sourced_basis(basis: Mapping[str, Any], inputs: Mapping[str, Any]) -> Table:
    files = [(file["path"], file["sha256"]) for file in inputs["files"]]
    return Table("Basis", [], [*facts_table("Basis", basis).rows, *source_rows(files)])


def facts_table(title: str, facts: Mapping[str, Any]) -> Table:
    return Table(title, [], [[label(key), str(fact)] for key, fact in facts.items()])


def margin_table(result: Result) -> Table:
    periods = result.periods
    parts = {"capital_cost": "Cost of capital", "default_relief": "Less default relief"}
    note = "Each year releases the cost of its capital (the rate times the capital)"
    if result.totals["default_relief"]:
        note += ", less the expected shortfall of assets that limited liability leaves unpaid"
    if result.totals["risk_aversion"]:
        parts["risk_aversion"] = "Plus risk aversion"
        note += ", plus what the investor's utility asks for bearing the risk"
    if result.totals["hedge_cost"]:
        parts["hedge_cost"] = "Plus hedge cost"
        note += ", plus what the portfolio costs beyond its expected cash flow"
    parts["margin_release"] = "Released"
    amount = Amounts.suiting(max(abs(period.margin) for period in periods), [result.totals[key] for key in parts])
    rows: list[list[Cell]] = [
        [time, amount(period.margin), percentage(period.rate), *(amount(getattr(period, key)) for key in parts)]
        for time, period in zip(years([period.time for period in periods]), periods, strict=True)
    ]
    total: list[Cell] = ["Total", "", "", *(amount(result.totals[key]) for key in parts)]
    headings = ["From year", "Opening margin", "Rate", *parts.values()]
    return Table(amount.titled("Margin"), headings, rows, note + ".", total)


def capital_table(result: Result) -> Table:
    periods = result.periods
    columns = {
        "payment": "Payments",
        "best_estimate": "Best estimate",
        "required_assets": "Required assets",
        "capital": "Capital",
        "revision_sd": "Revision sd",
    }
    figures = [getattr(period, key) for period in periods for key in columns]
    amount = Amounts.suiting(max(abs(period.capital) for period in periods), figures)
    rows: list[list[Cell]] = [
        [time, *(amount(getattr(period, key)) for key in columns), percentage(period.default_probability)]
        for time, period in zip(years([period.time for period in periods]), periods, strict=True)
    ]
    note = (
        "Required assets = best estimate + margin + capital. The revision is the change in the expected total payment "
        "by the next review. All are expectations as seen today, at present value."
    )
    return Table(amount.titled("Capital"), ["From year", *columns.values(), "Default chance"], rows, note)
