"""The sheets that re-perform the regulators' margins."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from cocval.reports.headline import regime_title
from cocval.reports.workbook import live
from cocval.reports.workbook.live import FACTOR, RATE, Check
from cocval.reports.workbook.sheet import Sheet, Sheets
from cocval.reports.workbook.terms import ONE, Expression, if_zero, larger, normal_quantile, root_of_squares, total
from cocval.rules.measures import ExpectedShortfall, ValueAtRisk
from cocval.rules.regimes import NAMED_REGIMES

_MEASURE_TYPES: dict[type, str] = {ValueAtRisk: "var", ExpectedShortfall: "es"}
_MODELLED = (
    "SCR(t) = r x revision sd / d(t), where r is the risk measure of a standard normal loss. The sds are present "
    "values, so another discount curve needs another run. The SCR covers the modelled risk only."
)


def write_regimes(
    book: Sheets, data: Mapping[str, Any], sds: Sequence[Expression], scrs: Sequence[Expression]
) -> list[Check]:
    """`sds` are the cells of the Gaussian revisions and `scrs` those of the standard formula, if there are any."""
    checks = []
    # The standard formula's sheet is on the curve of the first regime that charges for it.
    standard = [regime for regime in data["regimes"] if regime["scr"] == "standard_formula"]
    linked = {regime["name"] for regime in standard if regime["discount"] == standard[0]["discount"]}
    for regime in data["regimes"]:
        if regime["terms"]:
            measure = _normal_measure(regime, data) if sds else None
            checks.append(_cost_of_capital(book, regime, measure, sds, scrs if regime["name"] in linked else ()))
        elif sds and regime["margin"] is not None and regime["on_files_curve"] and not regime["distribution"]:
            checks.append(_percentile(book, regime, sds))
    return checks


def _normal_measure(regime: Mapping[str, Any], data: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """The SCR's risk measure, if the SCR follows from the result's own revisions."""
    is_yearly = [period["time"] for period in data["periods"]] == [term["time"] for term in regime["terms"]]
    if regime["scr"] != "modelled" or not (regime["on_files_curve"] and is_yearly):
        return None
    sections = (section for section in data["inputs"]["regimes"] if isinstance(section, Mapping))
    if own := [each["risk_measure"] for each in sections if each["name"] == regime["name"] and "rate" in each]:
        return next(filter(live.has_formula, own), None)
    named: Any = NAMED_REGIMES[regime["name"]]
    return {"type": _MEASURE_TYPES[type(named.measure)], **asdict(named.measure)}


def _cost_of_capital(
    book: Sheets,
    regime: Mapping[str, Any],
    measure: Mapping[str, Any] | None,
    sds: Sequence[Expression],
    scrs: Sequence[Expression],
) -> Check:
    terms, reported = regime["terms"], regime["margin"]
    amounts = [reported, *(term["scr"] for term in terms)]
    sheet = book.sheet(book.free_name(regime["name"]), live.widths(7, amounts))
    amount = live.amount_format(reported, amounts)
    sheet.line(f"The margin under {regime_title(regime['name'])}", "title")
    sheet.line(f"Margin = sum of rate x max(taper^t, floor) x SCR(t) x d(t + 1). {live.KEY}", "note")
    origin = "is that of the sheet Standard formula" if scrs else f"is a constant here: {regime['method']}"
    sheet.line(_MODELLED if measure else f"The SCR {origin}.", "note")
    sheet.line(f"Source of the parameters: {regime['source']}.", "note")
    sheet.down()
    rate, taper, floor = (sheet.labelled(key.capitalize(), regime[key], RATE) for key in ("rate", "taper", "floor"))
    multiples = _multiples(sheet, measure, len(terms)) if measure else []
    sheet.down()
    sheet.headings(
        ["Year t", "Weight", *["Revision sd"] * bool(measure), "SCR, in money of t", "Discount d(t + 1)", "Cost"]
    )
    column, opening_factor, costs = 2 + bool(measure), ONE, []
    for index, term in enumerate(terms):
        year = sheet.cell(0, term["time"], "0")
        r = multiples[index] if measure else None
        # Excel refuses 0^0.
        weight = sheet.cell(1, larger(if_zero(year, ONE, taper**year), floor), FACTOR)
        given = scrs[index] if scrs else term["scr"]
        scr = sheet.cell(column, r * sheet.cell(2, sds[index], amount) / opening_factor if r else given, amount)
        opening_factor = factor = sheet.cell(column + 1, term["discount_factor"], FACTOR)
        costs.append(sheet.cell(column + 2, rate * weight * scr * factor, amount))
        sheet.down()
    return live.close(sheet, regime["name"], total(costs), reported, amount)


def _multiples(sheet: Sheet, measure: Mapping[str, Any], years: int) -> list[Expression]:
    """The cell with each year's r."""
    parts = live.measure_cells(sheet, measure)

    def multiple(year: int, name: str) -> Expression:
        each = [part.required_assets(year) for part in parts]
        if len(parts) == 1:
            return sheet.labelled(name, each[0], FACTOR)
        cells = [sheet.labelled(f"Part {number}: {name}", own, FACTOR) for number, own in enumerate(each, 1)]
        return sheet.labelled(name, live.mixture(parts, cells), FACTOR)

    if any(part.is_by_year for part in parts):
        return [multiple(year, f"r, year {year + 1}") for year in range(years)]
    return [multiple(0, "r")] * years


def _percentile(book: Sheets, regime: Mapping[str, Any], sds: Sequence[Expression]) -> Check:
    reported, spread = regime["margin"], root_of_squares(sds)
    sheet = book.sheet(book.free_name(regime["name"]), live.widths(7, [reported, spread.value]))
    amount = live.amount_format(reported, [spread.value])
    sheet.line(f"The margin under {regime_title(regime['name'])}", "title")
    sheet.line(f"Margin = the percentile of a normal total payment, less the best estimate. {live.KEY}", "note")
    sheet.down()
    level = sheet.labelled("Percentile", regime["percentile"], RATE)
    sd = sheet.labelled("Sd of the total payment", spread, amount, "The revisions are uncorrelated.")
    multiple = normal_quantile(level)
    if regime["least_sds"]:
        multiple = larger(multiple, sheet.labelled("At least, in sds", regime["least_sds"], FACTOR))
    return live.close(sheet, regime["name"], multiple * sd, reported, amount)
