"""Every cell of a text file or of one sheet, before any table is found in it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from cocval.problems import InputError, Key, Notice, Problem
from cocval.tables.cells import Row

MAX_CELLS = 30_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
MAX_WORKBOOK_CELLS = 5_000_000
MAX_PROBLEMS = 20


@dataclass(frozen=True)
class Source:
    """A data file, and where the model file names it."""

    file: str
    section: Key
    file_key: str = "file"
    decimal: str | None = None
    notices: list[Notice] = field(default_factory=list)

    def problem(self, message: str, line: int | None = None, key: Key = ()) -> Problem:
        return Problem(message, (*self.section, *(key or (self.file_key,))), self.file, line)

    def refusal(self, message: str, line: int | None = None, key: Key = ()) -> InputError:
        return InputError(self.problem(message, line, key))

    def warn(self, code: str, message: str) -> None:
        notice = Notice(code, f"{self.file}: {message}")
        if notice not in self.notices:
            self.notices.append(notice)

    def check_size(self, rows: int, columns: int, most_cells: int) -> None:
        if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > most_cells:
            raise self.refusal(
                f"the cells span {rows:,} rows and {columns:,} columns, beyond the limit of {most_cells:,} cells, "
                f"{MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns; delete stray cells and unused columns"
            )


@dataclass(frozen=True)
class Grid:
    """Rows may differ in length. `lines` holds each row's line in the file, or its row number in the sheet."""

    source: Source
    rows: Sequence[Row]
    lines: Sequence[int]
    format: str
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    remembered: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)
    """For readers to keep what many selections of the rows have in common."""

    def part(self, start: int, stop: int | None = None) -> "Grid":
        return replace(self, rows=self.rows[start:stop], lines=self.lines[start:stop])


def capped(problems: Iterable[Problem], count: int | None = None) -> InputError:
    """The error for the first problems of a flood, and how many more there are. With `count`, no more are drawn."""
    drawn = list(problems if count is None else islice(problems, MAX_PROBLEMS))
    more = (len(drawn) if count is None else count) - MAX_PROBLEMS
    if more <= 0:
        return InputError(*drawn)
    return InputError(*drawn[:MAX_PROBLEMS], Problem(f"and {more:,} more problems", drawn[0].key, drawn[0].file))
