"""A report as plain text for 80 columns. Words wrap; figures never do, and none is cut short."""

import textwrap
from collections.abc import Callable, Sequence
from itertools import zip_longest

from cocval.reports.report import Cell, Report, Table, printable, right_aligned

WIDTH = 80
_GAP = "  "


def render(report: Report, emphasise: Callable[[str], str] = str) -> str:
    lines = [emphasise(printable(report.title))]
    for table in report.tables:
        lines += ["", emphasise(printable(table.title)), *(_GAP + line for line in _grid(table))]
        lines += textwrap.wrap(printable(table.note), WIDTH, initial_indent=_GAP, subsequent_indent=_GAP)
    return "".join(line.rstrip() + "\n" for line in lines)


def _grid(table: Table) -> list[str]:
    if not table.rows:
        return []
    right = right_aligned(table)
    widths = _widths(table, right)

    def lines(row: Sequence[Cell], from_bottom: bool = False) -> list[str]:
        cells = [_wrap(printable(cell), width) for cell, width in zip(row, widths, strict=True)]
        if from_bottom:
            cells = [[""] * (max(map(len, cells)) - len(cell)) + cell for cell in cells]
        return [
            _GAP.join(text.rjust(w) if r else text.ljust(w) for text, w, r in zip(line, widths, right, strict=True))
            for line in zip_longest(*cells, fillvalue="")
        ]

    rule = [_GAP.join("-" * width for width in widths)]
    head = lines(table.headings, from_bottom=True) + rule if table.headings else []
    return (
        head + [line for row in table.rows for line in lines(row)] + (rule + lines(table.total) if table.total else [])
    )


def _wrap(text: str, width: int) -> list[str]:
    return [text] if len(text) <= width else textwrap.wrap(text, width, break_on_hyphens=False)


def _widths(table: Table, right: Sequence[bool]) -> list[int]:
    rows = [*table.rows, *([table.total] if table.total else [])]
    widths = [max(len(printable(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for index, heading in enumerate(table.headings):
        widths[index] = max([widths[index], *(len(word) for word in printable(heading).split())])
    spare = WIDTH - len(_GAP) * len(widths) - sum(widths)
    # Too wide: the widest column of words gives way. With room to spare, headings wrap less.
    while spare < 0 and (words := [i for i, width in enumerate(widths) if not right[i] and width > 16]):
        widths[max(words, key=widths.__getitem__)] -= 1
        spare += 1
    for index, heading in enumerate(table.headings):
        while spare > 0 and len(_wrap(heading, widths[index])) > 2:
            widths[index] += 1
            spare -= 1
    return widths


def wrapped(paragraph: str) -> str:
    return textwrap.fill(printable(paragraph), WIDTH, subsequent_indent=_GAP, break_on_hyphens=False)
