"""Decides a table's decimal mark once, from all its cells, and turns columns into arrays."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cocval.arrays import Array
from cocval.inputs.tables.cells import Cell, Row, is_missing, shown, text_of
from cocval.inputs.tables.grid import Grid
from cocval.inputs.tables.number_text import mark_shown_by, parse_number

_ENOUGH_CELLS = 10_000
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\- {mark}]") for mark in ".,"}


class NumberStyle:
    """Shared by a table and every selection of its rows, so that they all read a number alike."""

    def __init__(self, grid: Grid, rows: Sequence[Row], lines: Sequence[int]) -> None:
        self._grid, self._rows, self._lines = grid, rows, lines
        self.mark_used: str | None = None

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark; None when nothing in the table tells."""
        if self._grid.source.decimal:
            return self._grid.source.decimal
        evidence = self._evidence()
        if len(evidence) == 2:
            (line, text), (other_line, other_text) = sorted(evidence.values())
            message = (
                f"{shown(other_text)} and {shown(text)} on line {line} do not use the same decimal mark; "
                'write all numbers one way, or say which is meant with `decimal: "."` or `decimal: ","`'
            )
            raise self._grid.source.refusal(message, other_line, ("decimal",))
        return next(iter(evidence), "." if self._grid.separator == "," else None)

    def _evidence(self) -> dict[str, tuple[int, str]]:
        """For each mark, the first line and cell that prove it."""
        evidence: dict[str, tuple[int, str]] = {}
        for index, (row, line) in enumerate(zip(self._rows, self._lines, strict=True)):
            for cell in row:
                if isinstance(cell, str) and ("." in cell or "," in cell) and (mark := mark_shown_by(text_of(cell))):
                    evidence.setdefault(mark, (line, cell))
            # A later cell in the other style is still refused, when its column is read.
            if evidence and index * len(row) > _ENOUGH_CELLS:
                break
        return evidence

    def parse(self, cells: Sequence[Cell], lines: Sequence[int]) -> Array:
        """The cells as numbers: NaN where one is missing, and infinite where it is anything else."""
        texts = "".join([cell for cell in cells if isinstance(cell, str)])
        mark = "."
        if "." in texts or "," in texts:
            mark = self.mark_used = self._decimal or self._refuse_if_ambiguous(cells, lines)
        if not _NOT_PLAIN[mark].search(texts):
            plain = cells if mark == "." else [c.replace(",", ".") if isinstance(c, str) else c for c in cells]
            try:
                return np.array([float(cell) if cell != "" else np.nan for cell in plain])
            except ValueError:
                pass  # a dash or a date among the numbers
        known = {cell: _parse_cell(cell, mark) for cell in set(cells)}
        return np.array([known[cell] for cell in cells])

    def _refuse_if_ambiguous(self, cells: Sequence[Cell], lines: Sequence[int]) -> str:
        for cell, line in zip(cells, lines, strict=True):
            with_point, with_comma = _parse_cell(cell, "."), _parse_cell(cell, ",")
            if np.isfinite(with_point + with_comma) and with_point != with_comma:
                message = (
                    f"{shown(cell)} could be {with_point:.15g} or {with_comma:.15g}, and no other number in the file "
                    'tells which; write `decimal: "."` for the first or `decimal: ","` for the second'
                )
                raise self._grid.source.refusal(message, line, ("decimal",))
        return "."


def _parse_cell(cell: Cell, mark: str) -> float:
    if not isinstance(cell, str):
        return cell
    number = parse_number(text_of(cell), mark)
    if number is None:
        return np.nan if is_missing(cell) else np.inf
    return number
