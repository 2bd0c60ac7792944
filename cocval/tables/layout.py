"""Finds the table among a file's titles, notes, totals and empty rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from cocval.problems import capped
from cocval.tables.asides import first_text, rows_left_out
from cocval.tables.cells import (
    Row,
    filled,
    is_figure,
    is_missing,
    shown,
    text_of,
)
from cocval.tables.grid import Grid
from cocval.tables.headers import Headers
from cocval.tables.number_style import NumberStyle
from cocval.tables.table import Skipped, Table
from cocval.tables.top import find_header_rows, first_data_row

_SAMPLE_CELLS = 10_000


def find_table(grid: Grid) -> Table:
    """The table is the rows with figures where most rows have them; its header is what stands right above."""
    sample = _sample(grid.rows)
    columns = _figure_columns([grid.rows[index] for index in sample])
    if not columns:
        place = f"sheet {shown(grid.sheet)}" if grid.sheet else "the file"
        raise grid.source.refusal(f"{place} holds no table of numbers; check that it is the right one")
    start = first_data_row(grid.rows, sample, columns)
    return table_at(grid, find_header_rows(grid.rows, start, columns), start)


def table_at(grid: Grid, header_rows: Sequence[int], start: int) -> Table:
    """The table whose headers are in the given rows of the grid, and whose data begins at row `start`."""
    body = grid.rows[start:]
    columns = _figure_columns([body[index] for index in _sample(body)])
    header = [grid.rows[index] for index in header_rows]
    left_out = rows_left_out(body, columns, header) if columns else dict.fromkeys(range(len(body)), "")
    kept = [index for index in range(len(body)) if index not in left_out]
    rows, lines = [body[index] for index in kept], [grid.lines[start + index] for index in kept]
    columns = _figure_columns([rows[index] for index in _sample(rows)])
    if not columns:
        raise grid.source.refusal("there are no rows of numbers below the header; check that the file is complete")
    reasons = {index: "title" for index in range(start) if index not in header_rows and filled(grid.rows[index])}
    reasons |= {start + index: reason for index, reason in left_out.items() if reason}
    skipped = [Skipped(grid.lines[index], why, first_text(grid.rows[index])) for index, why in sorted(reasons.items())]
    headers = Headers(header, max(map(len, [*header, *rows])), grid.lines[header_rows[-1]] if header_rows else None)
    table = Table(grid, headers, rows, lines, columns, skipped, NumberStyle(grid, rows, lines))
    if header and grid.format == "text":
        _check_overflow(table, max(map(len, header)))
    return table


def _sample(rows: Sequence[Row]) -> list[int]:
    """The first rows that hold figures: enough to tell the layout, however long the file."""
    sample: list[int] = []
    cells = 0
    for index, row in enumerate(rows):
        if any(map(is_figure, row)):
            sample.append(index)
            cells += len(row)
            if cells > _SAMPLE_CELLS and len(sample) > 30:
                break
    return sample


def _figure_columns(rows: Sequence[Row]) -> list[int]:
    found = []
    for column, cells in enumerate(zip_longest(*rows, fillvalue="")):
        figures = words = 0
        for cell, count in Counter(cells).items():
            if is_figure(cell):
                figures += count
            elif not is_missing(cell):
                words += count
        if figures and figures >= words:
            found.append(column)
    return found


def _check_overflow(table: Table, width: int) -> None:
    """A row longer than its header has its cells in the wrong columns, as when 1,234 is written without quotes."""
    longer = [index for index, row in enumerate(table.rows) if len(row) > width]
    odd_ones = len(longer) < len(table.rows) and table.grid.separator == ","
    shifted = [
        index
        for index in longer
        if any(map(is_figure, table.rows[index][width:])) or (odd_ones and _has_split_number(table.rows[index]))
    ]
    if shifted:
        message = (
            f"this row has more cells than the header's {width}; give every column a header, "
            "and put quotation marks round any cell that holds the separator"
        )
        raise capped((table.problem(message, index) for index in shifted), len(shifted))


def _has_split_number(row: Row) -> bool:
    return re.search(r"(?:^|,)\W?\d{1,3},\d{3}(?:[,.]|$)", ",".join(map(text_of, row))) is not None
