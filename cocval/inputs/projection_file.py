"""One column of a projection by year, from a file."""

import re
from collections.abc import Sequence

import numpy as np

from cocval.arrays import Array
from cocval.inputs.files import DataFiles
from cocval.inputs.tables import Table, read_table
from cocval.problems import Key, Reading

_TIME_HEADER = re.compile(r"\b(t|time|year|years|period|jahr|date)\b", re.IGNORECASE)


def read_projection(
    files: DataFiles, file: str, key: Key, *, sheet: str | None, column: str | Sequence[str] | None, decimal: str | None
) -> Array:
    """The column's amounts from the top. Blank cells may follow its last one."""
    table = read_table(files, file, key, sheet=sheet, decimal=decimal)
    time = next((c for c in table.columns if _TIME_HEADER.search(table.header(c))), None)
    chosen = _only_amounts(table, time) if column is None else table.column(column, "column")
    amounts = table.numbers(chosen, allow_missing=True)
    given = np.flatnonzero(~np.isnan(amounts))
    if not len(given):
        raise table.refusal(f"column {table.name(chosen)} holds no amounts; name another", None, "column")
    table = table.take(range(given[-1] + 1))
    amounts = table.numbers(chosen)
    if time is not None and time != chosen:
        _require_yearly(table, time)
    facts = {**table.facts(), "column": table.name(chosen), "first": float(amounts[0]), "total": float(amounts.sum())}
    files.readings.append(Reading(file, ".".join(map(str, key[1:])), facts))
    return amounts


def _only_amounts(table: Table, time: int | None) -> int:
    candidates = [column for column in table.figure_columns if column != time]
    if len(candidates) != 1:
        names = ", ".join(map(table.name, candidates or table.columns))
        raise table.refusal(f"say which column to read: column is one of {names}", None, "column")
    return candidates[0]


def _require_yearly(table: Table, time: int) -> None:
    """Rows are taken in the file's order, so a column of years must bear that out."""
    labels = table.texts(time)
    years = [re.search(r"^\d+(?:[.,]0+)?$|(?<!\d)[12]\d{3}(?!\d)", label) for label in labels]
    numbers = [int(re.split("[.,]", year[0])[0]) for year in years if year]
    if len(numbers) == len(labels) or all(re.fullmatch(r"[\d.,]+", label) for label in labels):
        steps = np.diff(numbers) if len(numbers) == len(labels) else np.zeros(len(labels) - 1)
        table.refuse_rows(
            np.append(False, steps != 1),
            lambda row: (
                f"{labels[row]} follows {labels[row - 1]} in column {table.name(time)}; give a row a year, in order"
            ),
        )
