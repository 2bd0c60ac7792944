"""The report of `backtest`."""

from typing import Any

from cocval.reports.provenance import Inputs
from cocval.reports.report import Amounts, Cell, Chart, Figure, Headline, Report, ReportTable, Tile, percentage
from cocval.reports.valuation import sourced_basis
from cocval.result import document
from cocval.rules.measures import percent
from cocval.runs.backtest import Backtest, LeftOut, Trial


def backtest_report(found: Backtest) -> Report:
    data = document(
        {
            "name": found.name,
            "level": found.level,
            "summary": found.summary,
            "verdict": found.verdict,
            "outcomes": [_heading(outcome) | _figures(outcome) for outcome in found.outcomes],
            "left_out": [_heading(out) | {"reason": out.reason} for out in found.left_out],
            "basis": found.basis,
            "warnings": found.warnings,
            "inputs": found.inputs,
        }
    )
    summary, columns = _summary_table(found), [column for column, _ in found.outcomes[0].item.group]
    left_out = [[*_cells(out), out.reason] for out in found.left_out]
    tables = [
        summary,
        sourced_basis(found.basis, found.inputs),
        _outcomes_table(found, columns),
        *([ReportTable("Left out", [*columns, "Diagonals cut", "Why"], left_out)] if left_out else []),
        ReportTable("Verdict", [], [], found.verdict),
    ]
    percentiles = {"Percentiles": [outcome.placing.percentile for outcome in found.outcomes]}
    tiles = [Tile(str(name), str(figure), str(sound) and f"{sound} if sound") for name, figure, sound in summary.rows]
    return Report(
        f"{found.name}: backtest",
        tables,
        data,
        [_flat(outcome) for outcome in data["outcomes"]],
        found.warnings,
        charts=[Chart("The outcomes' percentiles against a sound model's", "pp", [], percentiles, "Expected")],
        headline=Headline(tiles[:4], verdict=found.verdict),
        inputs=[Inputs(found.inputs, found.seed)],
    )


def _summary_table(found: Backtest) -> ReportTable:
    summary, tail = found.summary, percentage(1 - found.level)
    rows: list[list[Cell]] = [
        ["Outcomes", Figure(summary.count), ""],
        [f"Above the {percent(found.level)} point", percentage(summary.above_level), tail],
        [f"Below the {percent(1 - found.level)} point", percentage(summary.below_level), tail],
        ["In the central half", percentage(summary.central_half), percentage(0.5)],
        ["Distance from uniform", Figure(summary.ks_distance, 3), ""],
    ]
    return ReportTable("Summary", ["", "Found", "Sound model"], rows, "The distance is Kolmogorov and Smirnov's.")


def _outcomes_table(found: Backtest, columns: list[str]) -> ReportTable:
    placings = [outcome.placing for outcome in found.outcomes]
    sizes = sorted(placing.revision_sd or abs(placing.revision) for placing in placings)
    amount = Amounts.suiting(sizes[len(sizes) // 2], [*sizes, *(placing.revision for placing in placings)], digits=11)
    rows = [
        [*_cells(outcome), amount(placing.revision), amount(placing.revision_sd), percentage(placing.percentile)]
        for outcome, placing in zip(found.outcomes, placings, strict=True)
    ]
    note = (
        "The revision is what the next diagonal added to the sum of the undiscounted ultimates. Its sd and its "
        "percentile are under the model as fitted before that diagonal."
    )
    return ReportTable(
        amount.titled("Outcomes"), [*columns, "Diagonals cut", "Revision", "Its sd", "Percentile"], rows, note
    )


def _heading(row: Trial | LeftOut) -> dict[str, Any]:
    return {"group": row.item.heading["group"], "diagonals_cut": row.diagonals_cut}


def _figures(outcome: Trial) -> dict[str, float | None]:
    placing = outcome.placing
    return {"revision": placing.revision, "revision_sd": placing.revision_sd, "percentile": placing.percentile}


def _cells(row: Trial | LeftOut) -> list[Cell]:
    return [*(label for _, label in row.item.group), "all" if row.diagonals_cut is None else Figure(row.diagonals_cut)]


def _flat(outcome: dict[str, Any]) -> dict[str, Any]:
    group = {f"group_{column}": label for column, label in (outcome["group"] or {}).items()}
    return group | {key: figure for key, figure in outcome.items() if key != "group"}
