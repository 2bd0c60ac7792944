"""Finds the maturities of a curve, and their unit."""

import re

import numpy as np

from cocval.arrays import Array
from cocval.tables import Table, plain_name, shown, text_of
from cocval.tables.cells import listed
from cocval.tables.time_units import YEAR, units_named_in

MAX_MATURITY = 1200

_HEADER = re.compile(r"(?:maturity|term|tenor|duration|time|laufzeit|t)?(?:in)?(?:years?|jahren?|months?)?")
_WITHIN_HEADER = re.compile(r"maturit|tenor|laufzeit|^term(?!in)")
_ROW_NUMBER = re.compile(r"(?:row|line|lfd)?(?:no|nr|n|num|number|id|index)?|unnamed0")
_MATURITY = re.compile(
    r"(year )?(\d{1,5}(?:[.,]\d{1,20})?(?:e[-+]0\d)?) ?(?:(y|yrs?|years?|jahre?)|(m|mo|months?))?", re.I | re.A
)


def find_maturities(table: Table) -> int | None:
    """None for a lone column of rates."""
    names = {column: plain_name(table.header(column)) for column in table.columns if column not in table.filtered}
    for column, name in names.items():
        if name and _HEADER.fullmatch(name):
            return column
    if len(names) == 1:
        return None
    found = [column for column in names if _may_be_maturities(table, column)]
    if not found:
        raise table.refusal("no column holds maturities; add one headed `maturity`, in years")
    # The last column of figures is left for the rates, which may be percentages that look like maturities.
    found = [column for column in found if column != table.figure_columns[-1]] or found
    named = [c for c in found if _WITHIN_HEADER.search(names[c]) or units_named_in(table.header(c))]
    found = named or [column for column in found if not _ROW_NUMBER.fullmatch(names[column])] or found
    found = [column for column in found if _are_whole(table, column)] or found
    if any(not np.array_equal(in_years(table, found[0]), in_years(table, other)) for other in found[1:]):
        raise table.refusal(f"each of {listed(map(table.name, found))} could be the maturities; head one `maturity`")
    if table.has_header and _ROW_NUMBER.fullmatch(names[found[0]]) and table.texts(found[0])[:2] == ["0", "1"]:
        message = f"column {table.name(found[0])} counts from 0, so it may be maturities or row numbers"
        raise table.refusal(f"{message}; give the maturities under the header `maturity`")
    return found[0]


def _may_be_maturities(table: Table, column: int) -> bool:
    labels = [label for label in map(text_of, table.cells(column)) if _MATURITY.fullmatch(label)]
    return 2 * len(labels) > len(table) and any(not label.startswith("0") for label in labels)


def _are_whole(table: Table, column: int) -> bool:
    return not any(re.search(r"[.,]\d*[1-9]", text_of(cell)) for cell in table.cells(column))


def in_years(table: Table, column: int | None) -> Array:
    if column is None:
        return np.arange(1.0, len(table) + 1)
    texts = table.texts(column)
    matches = list(map(_MATURITY.fullmatch, texts))
    bare = _per_year(table, column) if any(m and not (m[1] or m[3] or m[4]) for m in matches) else 1
    years = np.array(
        [
            float(m[2].replace(",", ".")) / (12 if m[4] else 1 if m[1] or m[3] else bare) if m else np.inf
            for m in matches
        ]
    )
    table.refuse_rows(
        years > MAX_MATURITY,
        lambda row: f"the maturity is {shown(texts[row]) or 'blank'}; write years from now, up to {MAX_MATURITY:,}",
    )
    return years


def _per_year(table: Table, column: int) -> int:
    """How many of the header's unit make a year. Words higher up may be the unit, or a title."""
    units = units_named_in(table.header(column))
    if len(units) > 1 or (not units and units_named_in(*table.headers.own[column]) - {YEAR}):
        message = f"the unit of column {table.name(column)} is not clear; head it `years` or `months`"
        raise table.grid.source.refusal(message, table.headers.line)
    return round(YEAR / min(units, default=YEAR))
