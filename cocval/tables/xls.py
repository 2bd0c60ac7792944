"""Sheets of an Excel 97-2003 workbook, read by xlrd, which tells errors from blanks."""

import io
from typing import Any

import xlrd  # type: ignore[import-untyped]

from cocval.tables.cells import Cell, Row
from cocval.tables.source import MAX_WORKBOOK_CELLS, TableSource


class Xls:
    format = "xls"

    def __init__(self, content: bytes, source: TableSource) -> None:
        self._source = source
        log = io.StringIO()
        _check_chains(xlrd.compdoc.CompDoc(content, logfile=log).SSAT)
        self._book = xlrd.open_workbook(file_contents=content, logfile=log, on_demand=True, ragged_rows=True)
        self.sheets: list[str] = self._book.sheet_names()
        # The public `visibility` of a sheet is known only once all its cells are loaded.
        self.hidden = {name for name, hidden in zip(self.sheets, self._book._sheet_visibility, strict=True) if hidden}

    def rows(self, sheet: str) -> list[Row]:
        cells = self._book.sheet_by_name(sheet)
        self._source.check_size(cells.nrows, cells.ncols, MAX_WORKBOOK_CELLS)
        return [[self._as_cell(cell) for cell in row] for row in cells.get_rows()]

    def _as_cell(self, cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#ERROR!"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:
            return str(xlrd.xldate_as_datetime(cell.value, self._book.datemode).date())
        return cell.value if isinstance(cell.value, str) else float(cell.value)


def _check_chains(next_sector: list[int]) -> None:
    """xlrd would follow a loop among a damaged file's short sectors for ever."""
    reached_from: dict[int, int] = {}
    for start in range(len(next_sector)):
        sector = start
        while 0 <= sector < len(next_sector) and sector not in reached_from:
            reached_from[sector] = start
            sector = next_sector[sector]
            if reached_from.get(sector) == start:
                raise ValueError("the sectors form a loop")
