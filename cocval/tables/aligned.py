"""Text whose columns are set apart by spaces."""

import re
from bisect import bisect_right

from cocval.tables.cells import Row, is_figure, is_missing
from cocval.tables.header_rows import counts_periods
from cocval.tables.source import MAX_CELLS, MAX_COLUMNS, TableSource

Span = tuple[int, int]

_MAX_PLACED_CELLS = 5_000_000
_PLAIN_LINE = re.compile(r" *\d+(?:\.\d+)? +\d+(?:\.\d+)? +\d+(?:\.\d+)?(?: |$)")
_TOKEN = re.compile(r'"[^"]{0,200}"|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_RULE = re.compile(r"[-=_+| ]*[-=_]{3}[-=_+| ]*")


def aligned_rows(lines: list[str], source: TableSource) -> list[Row]:
    """Cells by their place on the line where the columns line up, so that a gap stays a gap; else by their order."""
    lines = ["" if len(line) < 1000 and _RULE.fullmatch(line) else line.expandtabs() for line in lines]
    data = [index for index, line in enumerate(lines) if _is_data(line)]
    if not data:
        return [[line] for line in lines]
    if len(data) > 1 and _is_period_header(lines[data[0]]):
        del data[0]
    header = next((index for index in reversed(range(data[0])) if lines[index].strip()), None)
    widths = {len(lines[index].split(maxsplit=MAX_COLUMNS)) for index in data}
    source.check_size(len(data), max(widths), MAX_CELLS)
    if header is not None and widths == {len(lines[header].split())} and not any('"' in line for line in lines):
        # As many cells as headers in every row: there are no gaps to place.
        return [line.split() if header <= index <= data[-1] else [line] for index, line in enumerate(lines)]
    source.check_size(len(data), max(widths), _MAX_PLACED_CELLS)
    return _placed_rows(lines, data, header)


def _placed_rows(lines: list[str], data: list[int], header: int | None) -> list[Row]:
    token = _PHRASE if _has_spaces_within_cells([lines[index] for index in data]) else _TOKEN
    spans = {index: [match.span() for match in token.finditer(lines[index])] for index in data}
    columns = _merged({span for row in spans.values() for span in row})
    headers = 0 if header is None else len(lines[header].split())
    lined_up = len(columns) <= max(headers, *map(len, spans.values())) and _one_in_each(spans, columns)
    rows: list[Row] = []
    for index, line in enumerate(lines):
        if index in spans or index == header or (data[0] < index < data[-1] and len(line.split()) > 1):
            rows.append(_by_place(line, token, columns) if lined_up else _by_order(line, token, index == header))
        else:
            rows.append([line])
    if header is not None and len(in_order := _by_order(lines[header], _TOKEN, False)) == len(columns):
        rows[header] = in_order
    return rows


def _is_data(line: str) -> bool:
    if _PLAIN_LINE.match(line):
        return True
    tokens = line.split(maxsplit=6)[:6]
    figures = sum(map(is_figure, tokens))
    return figures > 0 and 2 * (figures + sum(map(is_missing, tokens))) >= len(tokens)


def _is_period_header(line: str) -> bool:
    figures = [token for token in line.split(maxsplit=20)[:20] if is_figure(token)]
    return len(figures) > 2 and counts_periods(figures)


def _has_spaces_within_cells(lines: list[str]) -> bool:
    """Whether wide gaps part the columns throughout, so that `AY 2020` and `1 234` are single cells."""
    sample = [_PHRASE.findall(line) for line in lines[:200]]
    return all(len(cells) > 1 for cells in sample) and not any(
        not is_figure(cell) and sum(map(is_figure, cell.split())) > 1 for cells in sample for cell in cells
    )


def _merged(spans: set[Span]) -> list[Span]:
    columns: list[Span] = []
    for start, stop in sorted(spans):
        if columns and start < columns[-1][1]:
            columns[-1] = (columns[-1][0], max(stop, columns[-1][1]))
        else:
            columns.append((start, stop))
    return columns


def _one_in_each(spans: dict[int, list[Span]], columns: list[Span]) -> bool:
    starts = [start for start, _ in columns]
    return all(len({bisect_right(starts, start) for start, _ in row}) == len(row) for row in spans.values())


def _by_place(line: str, token: re.Pattern[str], columns: list[Span]) -> Row:
    cells = [""] * len(columns)
    for match in token.finditer(line):
        start, stop = match.span()
        after = bisect_right(columns, (start, stop))
        near = range(max(after - 1, 0), min(after + 1, len(columns)))
        column = max(near, key=lambda index: min(stop, columns[index][1]) - max(start, columns[index][0]))
        cells[column] = f"{cells[column]} {match[0].strip(chr(34))}".strip()
    return cells


def _by_order(line: str, token: re.Pattern[str], is_header: bool) -> Row:
    return [cell.strip('"') for cell in (_PHRASE if is_header and "  " in line.strip() else token).findall(line)]
