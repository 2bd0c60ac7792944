"""A table of ultimates, with a row for each origin."""

import re
from collections.abc import Sequence

import numpy as np

from cocval.arrays import Array
from cocval.models.claims.labels import folded
from cocval.models.claims.reading.entries import read_amounts, refuse_repeats
from cocval.problems import Reading
from cocval.tables import TableSource, read_table, shown
from cocval.tables.files import DataFiles

_YEAR_AS_AMOUNT = re.compile(r"^(\d)[,.' ]?(\d{3})(?:[.,]0+)?$")
"""A sheet may format its years as it does its amounts: 2,023 or 2023.00."""


def read_ultimates(files: DataFiles, source: TableSource, column: str | None, origins: Sequence[str]) -> Array:
    """By origin of the triangle, and NaN for one that has no row or a blank."""
    table = read_table(files, source)
    named = table.find("origin", "accident year", "underwriting year", "year")
    labels = next((own for own in table.columns if own not in table.filtered), 0) if named is None else named
    others = [own for own in table.columns if own != labels and own not in table.filtered]
    figures = table.column(column, "column") if column else table.find("ultimate", "ultimates", "selected")
    if figures is None and len(others) != 1:
        raise table.refusal("the table has no column `ultimate`; name the one to use with `column`")
    figures = others[0] if figures is None else figures
    texts, places = table.texts(labels), {folded(origin): place for place, origin in enumerate(origins)}
    rows = [places.get(folded(text), places.get(_YEAR_AS_AMOUNT.sub(r"\1\2", text), -1)) for text in texts]
    remedy = f"write one from {origins[0]} to {origins[-1]}"
    table.refuse_rows(np.array(rows) < 0, lambda row: f"the triangle has no origin {shown(texts[row])}; {remedy}")
    refuse_repeats(table, rows, lambda row: f"origin {shown(texts[row])}", [labels, figures], "keep one")
    ultimates = np.full(len(origins), np.nan)
    ultimates[rows] = read_amounts(table, [figures])[:, 0]
    facts = {"column": table.name(figures), "origins": len(rows), "total": float(np.nansum(ultimates))}
    files.readings.append(Reading(source.file, "ultimates", table.facts() | facts))
    return ultimates
