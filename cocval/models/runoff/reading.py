"""One column of a projection by period, from a file."""

import datetime
from collections.abc import Sequence

import numpy as np

from cocval.arrays import Array
from cocval.keys.section import MAX_PERIODS
from cocval.models.runoff.years import check_start, require_steps, time_columns, times_of
from cocval.problems import Reading
from cocval.tables.cells import is_missing
from cocval.tables.files import DataFiles
from cocval.tables.reading import read_table
from cocval.tables.source import TableSource
from cocval.tables.summaries import is_sum, odd_labels, skipped_figures, warn_of_skipped, without_summaries
from cocval.tables.table import Table


def read_projection(
    files: DataFiles,
    source: TableSource,
    column: str | Sequence[str] | None,
    valuation_date: datetime.date | None,
    per_year: int,
    *,
    are_payments: bool,
) -> Array:
    """The column's amounts from the top. Blank cells may follow its last one."""
    table = read_table(files, source)
    if len(table) > 10 * MAX_PERIODS:
        raise table.refusal(f"there are {len(table):,} rows, over the limit of {MAX_PERIODS:,} years")
    chosen = _only_amounts(table) if column is None else table.column(column, "column")
    timed = time_columns(table, chosen)
    table = _to_last_amount(_without_summaries(_to_last_amount(table, chosen), chosen, timed), chosen)
    first = float(np.nan_to_num(table.numbers(chosen, allow_missing=True)[0]))
    for time in timed:
        if (times := times_of(table, time)) and not _counts_longer_units(table, time, timed, per_year):
            require_steps(table, time, times, per_year)
            check_start(table, time, times, first if are_payments else None, valuation_date, per_year)
    amounts = table.numbers(chosen)
    if not timed and is_sum(amounts[-1], amounts[:-1]):
        message = "this row is the sum of those above; delete it, or if it is a year, add a column of years"
        raise table.refusal(message, len(table) - 1)
    # A total with a number in its label, such as `Total after 2030`, may be further payments.
    lost = [s for s, _ in skipped_figures(table, [chosen]) if s.reason != "total" or any(map(str.isdigit, s.text))]
    warn_of_skipped(table, lost, "a year")
    facts = {**table.facts(), "column": table.name(chosen), "first": float(amounts[0]), "total": float(amounts.sum())}
    files.readings.append(Reading(source.file, ".".join(map(str, source.section[1:])), facts))
    return amounts


def _counts_longer_units(table: Table, column: int, timed: list[int], per_year: int) -> bool:
    """As a column of years does beside one of months."""
    distinct = len(set(table.cells(column)))
    return len(timed) > 1 < per_year and distinct < len(table) and distinct <= -(-len(table) // per_year) + 1


def _only_amounts(table: Table) -> int:
    timed = time_columns(table, None) if len(table.columns) > 1 else []
    candidates = [column for column in table.figure_columns if column not in (*timed, *table.filtered)]
    candidates = [column for column in candidates if not (timed and table.is_row_index(column))] or candidates
    if len(candidates) != 1:
        names = ", ".join(map(table.name, candidates or table.columns))
        raise table.refusal(f"say which column to read: column is one of {names}", None, "column")
    return candidates[0]


def _to_last_amount(table: Table, column: int) -> Table:
    given = [row for row, cell in enumerate(table.cells(column)) if not is_missing(cell)]
    if not given:
        raise table.refusal(f"column {table.name(column)} holds no amounts; name another", None, "column")
    return table.take(range(given[-1] + 1))


def _without_summaries(table: Table, chosen: int, timed: list[int]) -> Table:
    odd: dict[int, str] = {}
    for column in timed:
        if times := times_of(table, column):
            labels = table.texts(column)
            odd = {row: labels[row] for row, month in enumerate(times.months) if month is None} | odd
    if not timed and table.columns[0] not in table.figure_columns:
        odd = odd_labels(table, table.columns[0])
    amounts = table.numbers(chosen, allow_missing=True)
    years = np.delete(amounts, list(odd))

    def adds_up(row: int) -> bool:
        return is_sum(amounts[row], years)

    return without_summaries(table, odd, "a year", "give each year a row, labelled like the others", adds_up)
