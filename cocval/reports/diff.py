"""The report of a diff."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from cocval.problems import Notice
from cocval.reports import many
from cocval.reports.headline import gate_verdict, regime_tiles, tile_rounding
from cocval.reports.report import Amounts, Cell, Chart, Headline, Inputs, Report, Table, Tile, label, percentage
from cocval.result import document
from cocval.rules.measures import percent
from cocval.runs.diff import Diff
from cocval.runs.diff_sides import Side
from cocval.runs.figures import Figures
from cocval.runs.gate import STANDARD_ERRORS
from cocval.runs.movement import ORDER

_MOST_CHANGES = 40
_LONGEST_VALUE = 64


def diff_report(diff: Diff) -> Report:
    old, new = diff.old.summary, diff.new.summary
    amount = Amounts.suiting(max(abs(old.figures.margin), abs(new.figures.margin)), [*old.figures, *new.figures], 10)
    warnings = [*diff.warnings, *many.gathered_warnings([("old", old), ("new", new)])]
    tables = [_movement_table(diff, amount), *_gate_table(diff, amount), *_regime_table(diff, amount)]
    tables += [_inputs_table(diff), many.basis_table([old], "Old basis"), many.basis_table([new], "New basis")]
    title = f"From {_name(diff.old)} to {_name(diff.new)}" + (f", in {new.currency}" if new.currency else "")
    inputs = [Inputs.of(diff.old.result, "Old"), Inputs.of(diff.new.result, "New")]
    return Report(
        title, tables, _data(diff, warnings), list(_records(diff)), warnings, _charts(diff), _headline(diff), inputs
    )


def _headline(diff: Diff) -> Headline:
    old, new = diff.old.summary.figures, diff.new.summary.figures
    amount = tile_rounding(max(abs(old.margin), abs(new.margin)), old.value, new.value)

    def tile(name: str, now: float | None, moved: float | None) -> Tile:
        return Tile(name, str(amount(now)), "" if moved is None else f"change: {'+' * (moved > 0)}{amount(moved)}")

    return Headline(
        [
            tile(f"New {label(key).lower()}", now, moved)
            for key, now, moved in zip(new._fields, new, diff.change, strict=True)
        ],
        regime_tiles(tile(name, margin, diff.regime_changes.get(name)) for name, margin in diff.new.summary.regimes),
        "" if diff.tolerance is None else gate_verdict(diff.passed),
    )


def _name(side: Side) -> str:
    return side.file + (f" at {side.summary.valuation_date}" if side.summary.valuation_date else "")


def _movement_table(diff: Diff, amount: Amounts) -> Table:
    steps, old, new = diff.movement.steps, diff.old.summary, diff.new.summary
    simulated = any(error is not None for error in (old.standard_error, new.standard_error)) or any(
        step.standard_error is not None for step in steps
    )

    def row(name: str, figures: Figures, error: float | None) -> list[Cell]:
        fine: Cell = "" if error is None else amount.finer(2)(error)
        return [name, *many.figure_cells(figures, amount), *[fine] * simulated]

    rows = [row("Old", old.figures, old.standard_error)]
    rows += [row(label(step.name), step.figures, step.standard_error) for step in steps]
    rows.append(row("New", new.figures, new.standard_error))
    headings = ["", "Best estimate", "Margin", "Value", *["Std error of margin"] * simulated]
    return Table(amount.titled("Movement"), headings, rows, _note(diff), row("Change", diff.change, None))


def _note(diff: Diff) -> str:
    sentences = []
    if (years := diff.movement.years) is not None:
        sentences.append(
            f"The first three steps are what the old valuation expected in {years:.4g} year{'s' * (years != 1)}, "
            "with any part of a year in proportion. Data is how the new position differs from that."
        )
    if any(step.name != "unattributed" for step in diff.movement.steps):
        order = ", ".join(name.replace("_", " ") for name in ORDER)
        sentences.append(
            f"What differs changes in this order: {order}. Another order would split the change otherwise."
        )
    sentences += [f"{label(step.name)}: {step.note}." for step in diff.movement.steps if step.note]
    return " ".join(sentences)


def _gate_table(diff: Diff, amount: Amounts) -> Iterator[Table]:
    if diff.tolerance is None:
        return
    fine = amount.finer(1)
    rows: list[list[Cell]] = [
        [
            check.subject[0].upper() + check.subject[1:],
            fine(check.change),
            percentage(many.share_of(check.change, check.old), 3),
            fine(check.allowed),
            "passed" if check.passed else "FAILED",
        ]
        for check in diff.checks
    ]
    note = f"Allowed is {percent(diff.tolerance)} of the old figure"
    if any(check.simulation_allowance for check in diff.checks):
        note += f", plus {STANDARD_ERRORS} standard errors of the change and the change in the estimated bias"
    title = amount.titled(f"Gate: {'passed' if diff.passed else 'FAILED'}")
    yield Table(title, ["", "Change", "in %", "Allowed", "Status"], rows, note + ".")


def _regime_table(diff: Diff, amount: Amounts) -> Iterator[Table]:
    old, new = dict(diff.old.summary.regimes), dict(diff.new.summary.regimes)
    rows: list[list[Cell]] = [
        [name, amount(old.get(name)), amount(new.get(name)), amount(change)]
        for name, change in diff.regime_changes.items()
    ]
    if rows:
        yield Table(amount.titled("Regimes' margins"), ["Regime", "Old", "New", "Change"], rows)


def _inputs_table(diff: Diff) -> Table:
    def shown(content: Any, key: str) -> str:
        if content is None:
            return "none"
        if key.startswith("files."):
            return f"SHA-256 {content[:12]}"
        text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
        return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."

    changes = diff.inputs_changed
    rows = [[key, shown(old, key), shown(new, key)] for key, old, new in changes[:_MOST_CHANGES]]
    more = len(changes) - len(rows)
    note = f"And {more:,} more, which the JSON lists." if more else "" if rows else "None."
    return Table("Inputs that differ", ["Key", "Old", "New"], rows, note)


def _data(diff: Diff, warnings: list[Notice]) -> dict[str, Any]:
    regimes = [{"name": name, "margin": change} for name, change in diff.regime_changes.items()]
    steps = [
        {"name": step.name, **step.figures._asdict(), "standard_error": step.standard_error, "note": step.note}
        for step in diff.movement.steps
    ]
    gate = {"tolerance": diff.tolerance, "passed": diff.passed, "checks": list(map(asdict, diff.checks))}
    return document(
        {
            "change": diff.change._asdict() | {"regimes": regimes},
            "steps": steps,
            "years": diff.movement.years,
            "inputs_changed": [change._asdict() for change in diff.inputs_changed],
            "gate": None if diff.tolerance is None else gate,
            "warnings": warnings,
            "old": diff.old.result | {"source": diff.old.file},
            "new": diff.new.result | {"source": diff.new.file},
        }
    )


def _records(diff: Diff) -> Iterator[dict[str, Any]]:
    def end(name: str, side: Side) -> dict[str, Any]:
        summary = side.summary
        record = {"step": name, **summary.figures._asdict(), **many.regime_record(summary, list(diff.regime_changes))}
        return (
            record | {"source": side.file} | many.provenance_record(summary) | {"version": side.result.get("version")}
        )

    yield end("old", diff.old)
    for step in diff.movement.steps:
        yield {"step": step.name, **step.figures._asdict(), "standard_error": step.standard_error, "note": step.note}
    yield end("new", diff.new)


def _charts(diff: Diff) -> list[Chart]:
    labels = ["Old", *(label(step.name) for step in diff.movement.steps), "New"]
    path = [diff.old.summary.figures, *(step.figures for step in diff.movement.steps), diff.new.summary.figures]
    return [
        Chart(f"Movement of the {key}", "waterfall", labels, {label(key): [getattr(figures, key) for figures in path]})
        for key in ("margin", "value")
    ]
