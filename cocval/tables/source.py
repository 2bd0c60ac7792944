"""Which table a model file means, and where it says so."""

import re
from dataclasses import dataclass, field, replace

from cocval.problems import InputError, Key, Notice, Problem
from cocval.tables.cells import column_index

MAX_CELLS = 30_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
MAX_WORKBOOK_CELLS = 5_000_000


@dataclass(frozen=True)
class TableSource:
    """A data file, named at `file_key` of `section`, and the keys that stand beside it."""

    file: str
    section: Key = ("model",)
    file_key: str = "file"
    sheet: str | None = None
    range: str | None = None
    decimal: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    notices: list[Notice] = field(default_factory=list, compare=False, repr=False)
    """Where warnings go. The source of a grid or a table has those of the files that it was read from."""

    @property
    def key(self) -> Key:
        return (*self.section, self.file_key)

    def unfiltered(self) -> "TableSource":
        return replace(self, where=())

    def problem(self, message: str, line: int | None = None, key: Key = ()) -> Problem:
        return Problem(message, (*self.section, *key) if key else self.key, self.file, line)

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


def cell_range(text: str) -> tuple[slice, slice]:
    """The rows and the columns of a range as Excel writes it: B14:J22, $B$14:$J$22, or B:J for whole columns."""
    corner = r"([A-Z]{1,3})([1-9][0-9]{0,6})?"
    if not (match := re.fullmatch(f"{corner}:{corner}", re.sub(r"[$\s]", "", text.upper()))):
        raise ValueError(f"{text[:40]} is not a range of cells; write it as B14:J22, with any sheet at `sheet`")
    left, top, right, bottom = column_index(match[1]), int(match[2] or 1), column_index(match[3]), match[4]
    if right < left or int(bottom or top) < top:
        raise ValueError(f"{text[:40]} runs backwards; write the top left cell first, as in B14:J22")
    return slice(top - 1, int(bottom) if bottom else None), slice(left, right + 1)
