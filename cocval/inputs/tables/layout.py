"""Finds the table among a file's titles, notes, totals and empty rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from cocval.inputs.tables.cells import (
    Cell,
    Row,
    cell_at,
    filled,
    is_date,
    is_figure,
    is_missing,
    is_number,
    is_word,
    shown,
    text_of,
)
from cocval.inputs.tables.grid import Grid, capped
from cocval.inputs.tables.headers import Headers
from cocval.inputs.tables.number_style import NumberStyle
from cocval.inputs.tables.table import Skipped, Table

_SAMPLE_CELLS = 10_000
_MAX_HEADER_ROWS = 5
_TOTALS = r"(?:grand |sub-? ?|column )?totals?|sum|summe|gesamt(?:summe|ergebnis)?|insgesamt|totale|totaal|somme|summa"
_TOTAL = re.compile(rf"(?:{_TOTALS})(?: général| general)?\W*", re.I)
_TOTAL_WITHIN = re.compile(rf"\b(?:{_TOTALS})\b", re.I)
_NOTE = re.compile(r"[#*©]|(?:source|notes?|quelle|stand|generated|exported|printed|page)\b|[^\W\d][^:]{0,40}:", re.I)


def find_table(grid: Grid) -> Table:
    """The table is the rows with figures where most rows have them; its header is what stands right above."""
    sample = _sample(grid.rows)
    columns = _figure_columns([grid.rows[index] for index in sample])
    if not columns:
        place = f"sheet {shown(grid.sheet)}" if grid.sheet else "the file"
        raise grid.source.refusal(f"{place} holds no table of numbers; check that it is the right one")
    start = _first_data_row(grid.rows, sample, columns)
    return table_at(grid, _header_rows(grid.rows, start, columns), start)


def table_at(grid: Grid, header_rows: Sequence[int], start: int) -> Table:
    """The table whose headers are in the given rows of the grid, and whose data begins at row `start`."""
    body = grid.rows[start:]
    columns = _figure_columns([body[index] for index in _sample(body)])
    header = [grid.rows[index] for index in header_rows]
    left_out = _rows_left_out(body, columns, header) if columns else dict.fromkeys(range(len(body)), "")
    kept = [index for index in range(len(body)) if index not in left_out]
    if not kept:
        raise grid.source.refusal("there are no rows of numbers below the header; check that the file is complete")
    reasons = {index: "title" for index in range(start) if index not in header_rows and filled(grid.rows[index])}
    reasons |= {start + index: reason for index, reason in left_out.items() if reason}
    skipped = [Skipped(grid.lines[index], why, _first_text(grid.rows[index])) for index, why in sorted(reasons.items())]
    rows, lines = [body[index] for index in kept], [grid.lines[start + index] for index in kept]
    headers = Headers(header, max(map(len, [*header, *rows])), grid.lines[header_rows[-1]] if header_rows else None)
    table = Table(grid, headers, rows, lines, columns, skipped, NumberStyle(grid, rows, lines))
    if header and grid.format == "text":
        _check_overflow(table, max(map(len, header)))
    return table


def counts_periods(cells: Sequence[Cell]) -> bool:
    """Whether the cells run 1, 2, 3 or 12, 24, 36 or 2027, 2028, or are dates: labels of periods, not amounts."""
    if len(cells) > 1 and all(map(is_date, cells)):
        return True
    numbers = _whole_numbers(cells)
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    if len(steps) != 1 or not steps <= {1, 3, 6, 12}:
        return False
    return numbers[0] in (0, 1, 3, 6, 9, 12) or (steps == {1} and 1900 < numbers[0] < 2200)


def _whole_numbers(cells: Sequence[Cell]) -> list[int]:
    matches = [re.fullmatch(r"([0-9]{1,4}|[12][,.][0-9]{3})(?:[.,]00?)?", text_of(cell)) for cell in cells]
    numbers = [int(re.sub(r"\D", "", match[1])) for match in matches if match]
    return numbers if len(numbers) == len(cells) else []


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
    figures = Counter(column for row in rows for column, cell in enumerate(row) if is_figure(cell))
    words = Counter(column for row in rows for column, cell in enumerate(row) if is_word(cell))
    return sorted(column for column in figures if figures[column] >= words[column])


def _figures(row: Row, columns: list[int]) -> list[Cell]:
    return [cell for column in columns if is_figure(cell := cell_at(row, column))]


def _words(row: Row, columns: list[int]) -> int:
    return sum(is_word(cell_at(row, column)) for column in columns)


def _first_text(row: Row) -> str:
    return shown(next((cell for cell in row if text_of(cell)), ""))


def _rows_above(rows: Sequence[Row], start: int) -> list[int]:
    """The rows that are not empty, nearest first."""
    return [index for index in reversed(range(start)) if filled(rows[index])]


def _first_data_row(rows: Sequence[Row], sample: list[int], columns: list[int]) -> int:
    counts = {index: len(_figures(rows[index], columns)) for index in sample}
    most = max(counts.values())
    full = [index for index in sample if 2 * counts[index] > most]
    start = next((index for index in full if not _words(rows[index], columns)), full[0])
    above = _rows_above(rows, start)
    if _is_period_header(rows[start], rows[above[0]] if above else [], columns):
        return start + 1
    # A first row with a gap or a slip of the pen is still data, to be refused rather than taken for a title.
    for index in above:
        if not _is_faulty_data(rows[index], columns):
            break
        start = index
    return start


def _is_period_header(row: Row, above: Row, columns: list[int]) -> bool:
    """Whether a row of nothing but figures is a header after all."""
    figures = _figures(row, columns)
    if not counts_periods(figures):
        return False
    if 2 * _words(above, columns) <= len(columns):
        return True
    years = _whole_numbers(figures)[:1] > [1900]
    return len(figures) > 2 and (years or is_missing(cell_at(row, columns[0])))


def _is_faulty_data(row: Row, columns: list[int]) -> bool:
    figures, words = _figures(row, columns), _words(row, columns)
    if not any(map(is_number, figures)) or len(figures) < words or counts_periods(figures):
        return False
    if _NOTE.match(_first_text(row)) and is_word(row[filled(row)[0]]):
        return False
    if not is_word(cell_at(row, columns[0])):
        return len(figures) > 1 or is_figure(cell_at(row, columns[0]))
    labels = _whole_numbers(figures)
    are_labels = labels and labels == sorted(set(labels)) and (labels[0] <= 12 or 1900 < labels[0] < 2200)
    return not are_labels and 2 * len(figures) >= len(columns)


def _header_rows(rows: Sequence[Row], start: int, columns: list[int]) -> list[int]:
    edge = min([columns[0], *(column for row in rows[start : start + 5] for column in filled(row)[:1])])
    header: list[int] = []
    for index in _rows_above(rows, start):
        is_title = filled(rows[index])[-1] <= edge and columns[-1] > edge
        if header and (is_title or index != header[-1] - 1 or len(header) == _MAX_HEADER_ROWS):
            break
        if not is_title and not all(map(is_missing, rows[index])):
            header.append(index)
    return header[::-1]


def _rows_left_out(body: Sequence[Row], columns: list[int], header: list[Row]) -> dict[int, str]:
    """The rows that are not data, each with the reason; an empty row needs none."""
    first = columns[0]
    last = next(index for index in reversed(range(len(body))) if _is_data(body[index], columns) or index == 0)
    # Most rows of a long file are passed on a glance at two cells.
    doubtful = [
        index
        for index, row in enumerate(body)
        if index >= last
        or len(row) <= first
        or (isinstance(cell := row[first], str) and not (cell[:1].isdigit() and cell[-1].isdigit()))
        or (first > 0 and any(isinstance(label, str) and _may_be_total(label) for label in row[:first]))
    ]
    reasons = {index: _why_left_out(body, index, last, columns, header) for index in doubtful}
    return {index: reason for index, reason in reasons.items() if reason is not None}


def _may_be_total(label: str) -> bool:
    return len(label) > 2 and _TOTAL_WITHIN.search(label) is not None


def _is_data(row: Row, columns: list[int]) -> bool:
    if not _figures(row, columns):
        return False
    label = row[filled(row)[0]]
    return not (is_word(label) and filled(row)[0] in columns and _NOTE.match(text_of(label)))


def _why_left_out(body: Sequence[Row], index: int, last: int, columns: list[int], header: list[Row]) -> str | None:
    row = body[index]
    used = filled(row)
    if not used:
        return ""
    label = text_of(row[used[0]])
    if _TOTAL_WITHIN.search(label):
        # `Total` may also be a name in a column of names: then its rows are as full as any other.
        is_sparse = len(used) < len(filled(body[0])) and not is_figure(cell_at(row, columns[0]))
        if used[0] in columns or is_sparse or (index == last and _is_only_total(body, used[0], label)):
            return "total"
    if index > last:
        # A last row of NA, or a slip of the pen in a single column, is data that must be refused.
        is_slip = len(columns) == 1 and used == columns and re.fullmatch(r"[\d.,-]+\S*", label)
        return None if is_slip or (len(used) > 1 and all(map(is_missing, row))) else "note"
    if header and [text_of(row[column]) for column in used] == [text_of(header[-1][c]) for c in filled(header[-1])]:
        return "repeated header"
    is_remark = len(used) == 1 and len(columns) > 1 and is_word(label) and used[0] <= columns[0]
    return "note" if (is_remark and not label[0].isdigit()) or label.startswith("# ") else None


def _is_only_total(body: Sequence[Row], column: int, label: str) -> bool:
    return bool(_TOTAL.fullmatch(label)) and sum(cell_at(row, column) == label for row in body) <= 1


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
