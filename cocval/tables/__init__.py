"""The one table reader behind every data file: CSV, TSV, aligned text, xlsx and xls, told apart by content.

    table = read_table(files, "lives.csv", ("model", "cohorts"), sheet=None, decimal=None)
    table = table.where({"sex": "F"})
    age = table.find("age", "age_at_entry")                  # by usual names; None if there is none
    rate = table.column(["Females", "qx"], "column")         # as the user wrote it at the key `column`
    rates = table.numbers(rate)                              # floats; 2.5% is 0.025
    files.readings.append(Reading("lives.csv", "model points", {**table.facts(), "lives": ...}))

Columns are indices into the file, 0 being column A; rows are indices into `table.rows`. Keys given to a table's
methods are relative to the section given to `read_table`. Every fault is an InputError that names file and line;
`table.refusal` and `table.refuse_rows` make more of them. See `Table` for the rest.

A file with several tables, or with facts above the table, is read in two steps: `read_grid` gives every cell,
and `find_table(grid.part(start, stop))` or `table_at` gives a table within it.
"""

from cocval.problems import Key
from cocval.tables.cells import Cell, column_letter, is_missing, plain_name, shown, text_of
from cocval.tables.files import DataFiles
from cocval.tables.grid import Grid, capped
from cocval.tables.layout import find_table, table_at
from cocval.tables.opening import read_grid
from cocval.tables.table import Table

__all__ = [
    "Cell",
    "Grid",
    "Table",
    "capped",
    "column_letter",
    "find_table",
    "is_missing",
    "plain_name",
    "read_grid",
    "read_table",
    "shown",
    "table_at",
    "text_of",
]


def read_table(
    files: DataFiles,
    file: str,
    section: Key,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    file_key: str = "file",
) -> Table:
    """The table in `file`, which the model file names at `file_key` of `section`, beside `sheet` and `decimal`."""

    def parse(own: DataFiles) -> Table:
        return find_table(read_grid(own, file, section, sheet=sheet, decimal=decimal, file_key=file_key))

    return files.parsed(file, (*section, file_key), ("table", sheet, decimal), parse).warning(files.notices)
