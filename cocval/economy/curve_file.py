"""Spot rates from EIOPA's monthly workbook, or from a plain table of maturities and rates."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cocval.arrays import Array
from cocval.economy.curve_maturities import MAX_MATURITY, find_maturities, in_years
from cocval.problems import Reading
from cocval.tables import Grid, Table, TableSource, find_table, plain_name, read_grid, shown, table_at, text_of
from cocval.tables.cells import cell_at, is_date, is_missing, is_number, listed
from cocval.tables.files import DataFiles

LARGEST_BARE_RATE = 0.25
"""A rate without a % sign that is larger than this is taken for a percentage that lost its sign."""

_CURVE_ID = re.compile(r"[A-Z]{2,4}_(\d\d?)_(\d\d?)_(\d{4})_\w+_LLP_.*")
_NOT_SPOT = re.compile(
    r"forward|fwd|^termin|termin(?:zins|satz)|[aà]terme|fa[ck]t(?:o|eu)r|price|continuous|stetig|^df$"
    r"|^par(?:rate|yield)?$|bps?$|basispoint"
)
_SPOT = re.compile(r"spot|zero|kassa")
_PERCENT_HEADER = re.compile(r"%|per ?cent|prozent|\bpct\b", re.I)
_PERCENT_TITLE = re.compile(r"(?<![\d.,])(?<!\d )(?:%|per ?cent|prozent)", re.I)
_OTHER_TITLE = re.compile(r"(?<!ultimate )forward|continuous|stetig|discount factor|par (?:rate|yield)", re.I)


def read_spot_rates(
    files: DataFiles,
    source: TableSource,
    column: str | Sequence[str] | None = None,
    valuation_date: datetime.date | None = None,
) -> Array:
    """Yearly compounded spot rates for maturities of 1, 2, ... years."""
    options = (source, column, valuation_date)
    return files.parsed(source.file, source.key, ("curve", *options), lambda own: _spot_rates(own, *options))


def _spot_rates(
    files: DataFiles, source: TableSource, column: str | Sequence[str] | None, valuation_date: datetime.date | None
) -> Array:
    grid = read_grid(files, source, usual_sheet="RFR_spot_no_VA")
    eiopa = _eiopa_table(grid)
    if eiopa and grid.sheet == "VA":
        message = "the sheet VA holds the volatility adjustment alone; for the curve with it, write RFR_spot_with_VA"
        raise grid.source.refusal(message, None, ("sheet",))
    table = (eiopa or find_table(grid)).where(source.where)
    maturity_column = find_maturities(table)
    rate_column = _rate_column(table, column, maturity_column)
    table = _without_empty_ends(table, maturity_column, rate_column)
    maturities, rates = in_years(table, maturity_column), _rates(table, rate_column, is_eiopa=bool(eiopa))
    spot = _at_whole_years(table, maturities, rates)
    if not eiopa:
        _warn_of_title(table, rate_column)
    facts: dict[str, Any] = {
        **table.facts(),
        "layout": "EIOPA" if eiopa else "plain",
        "columns": {
            "maturity": None if maturity_column is None else table.name(maturity_column),
            "rate": table.name(rate_column),
        },
        "last_maturity": len(spot),
        "first_rate": float(spot[0]),
        "last_rate": float(spot[-1]),
    }
    for curve_id in filter(None, map(_CURVE_ID.fullmatch, table.headers.own[rate_column])):
        facts["curve_id"] = shown(curve_id[0])
        facts["columns"]["rate"] = shown(table.headers.own[rate_column][0])
        _check_date(table, curve_id, valuation_date)
    files.readings.append(Reading(source.file, "curve", facts))
    return spot


def _eiopa_table(grid: Grid) -> Table | None:
    """EIOPA's sheets have a row of names, a row of ids and some of parameters above maturity 1."""
    top = grid.rows[:30]
    parameters = [(row, c) for row, cells in enumerate(top) for c, cell in enumerate(cells) if cell == "Coupon_freq"]
    ids = [row for row, cells in enumerate(top) if any(_CURVE_ID.fullmatch(text_of(cell)) for cell in cells)]
    if not parameters and not ids:
        return None
    row, maturities = parameters[0] if parameters else (ids[0] + 1, 0)
    start = next((index for index in range(row, len(top)) if is_number(cell_at(top[index], maturities))), None)
    return None if start is None or row < 2 else table_at(grid, [row - 2, row - 1], start)


def _rate_column(table: Table, wanted: str | Sequence[str] | None, maturities: int | None) -> int:
    if wanted is not None:
        column = table.column(wanted, "column")
    else:
        found = [column for column in table.figure_columns if column != maturities and column not in table.filtered]
        found = [column for column in found if table.header(column)] or found
        found = [c for c in found if not all(map(is_date, table.cells(c)))]
        if len(found) != 1:
            names = listed((table.headers.own[c][0] if table.has_header else "") or table.name(c) for c in found)
            choice = f"write `column` with one of {names}" if found else "add a column of rates"
            raise table.refusal(f"it is not clear which column holds the curve; {choice}", None, "column")
        column = found[0]
    # A header that says spot overrules those above it, which may span other rates too.
    is_spot = _SPOT.search(plain_name(table.header(column)))
    headers = [table.header(column)] if is_spot else table.headers.spread[column]
    if column == maturities or any(_NOT_SPOT.search(plain_name(header)) for header in headers):
        message = f"by its header, column {table.name(column)} is not yearly compounded spot rates"
        raise table.refusal(f"{message}; give those, under a header such as `spot`", None, "column")
    return column


def _without_empty_ends(table: Table, maturities: int | None, rates: int) -> Table:
    """A curve may end before its neighbours do, and a row for maturity 0 discounts nothing."""
    given = [row for row, cell in enumerate(table.cells(rates)) if not is_missing(cell)]
    if not given:
        raise table.refusal(f"column {table.name(rates)} is empty; name another", None, "column")
    table = table.skip(range(given[-1] + 1, len(table)), "no rate")
    return table.skip(np.flatnonzero(in_years(table, maturities) == 0).tolist(), "maturity 0")


def _rates(table: Table, column: int, is_eiopa: bool) -> Array:
    rates, signed, cells = table.numbers(column), table.has_percent_sign(column), table.cells(column)
    is_text = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
    # Under a header such as `Rate (%)`, 0.2 may be 0.2% or 20%. A workbook keeps its own percentages as fractions.
    in_percent = bool(_PERCENT_HEADER.search(" ".join(table.headers.spread[column])))
    is_doubtful = is_text & (signed.any() or in_percent)
    table.refuse_rows(
        ~signed & ((abs(rates) > (1 if is_eiopa else LARGEST_BARE_RATE)) | (is_doubtful & (rates != 0))),
        lambda row: (
            f"the rate {shown(cells[row])} looks like a percentage without its sign; "
            f"write {rates[row] / 100:.10g} or {rates[row]:.10g}% (or {rates[row] * 100:.10g}% if that is meant)"
        ),
    )
    table.refuse_rows(abs(rates) >= 1, lambda row: f"the rate is {shown(cells[row])}; write one within 100% of zero")
    if in_percent and rates[~is_text].any():
        largest = abs(rates[~is_text]).max()
        table.warn(
            "curve_percent_header",
            f"column {table.name(column)} is headed as per cent, but its cells are read as fractions, {largest:.6g} "
            f"as {100 * largest:.6g}%; if {largest:.6g}% is meant, divide them by 100, or else take % off the header",
        )
    return rates


def _warn_of_title(table: Table, column: int) -> None:
    stack, is_signed = table.headers.spread[column], table.has_percent_sign(column).any()

    def disagrees(text: str) -> bool:
        return text not in stack and bool(_OTHER_TITLE.search(text) or (not is_signed and _PERCENT_TITLE.search(text)))

    if title := table.title_saying(disagrees):
        message = f"the title says {title}, but the cells are read as yearly compounded spot rates, 0.02 being 2%"
        table.warn("title_disagrees", f"{message}; check them")


def _at_whole_years(table: Table, maturities: Array, rates: Array) -> Array:
    order = np.argsort(maturities, kind="stable")
    repeated = np.zeros(len(table), dtype=bool)
    repeated[order[1:]] = np.diff(maturities[order]) == 0
    table.refuse_rows(repeated, lambda row: f"maturity {maturities[row]:g} occurs twice; keep one curve in the table")
    if not len(table) or not 1 <= maturities.max() <= MAX_MATURITY:
        raise table.refusal(f"the curve must end between 1 and {MAX_MATURITY:,} years; check its maturities")
    maturities, rates = maturities[order], rates[order]
    years = np.arange(1, int(maturities[-1]) + 1)
    log_growth = np.interp(years, np.r_[0, maturities], np.r_[0, maturities * np.log1p(rates)])
    spot: Array = np.expm1(log_growth / years)
    given = np.isin(years, maturities)
    spot[given] = rates[np.isin(maturities, years)]
    if not given.all():
        message = f"there is no rate for maturities {listed(map(str, years[~given]))}"
        table.warn("curve_interpolated", f"{message}; discount factors are interpolated log-linearly")
    if given.sum() < len(maturities):
        table.warn(
            "curve_whole_years", "only the rates at whole years are kept; discount factors between are log-linear"
        )
    return spot


def _check_date(table: Table, curve_id: re.Match[str], valuation_date: datetime.date | None) -> None:
    if valuation_date is None:
        return
    day, month, year = map(int, curve_id.groups())
    # Opening balances on 1 January use the curve of 31 December; a month may end on a weekend.
    closing = valuation_date - datetime.timedelta(days=valuation_date.day == 1 and valuation_date.year > 1)
    if (year, month) != (closing.year, closing.month) or abs(day - closing.day) > 3:
        raise table.refusal(
            f"the curve {shown(curve_id[0])} is of {year}-{month:02d}-{day:02d}, but `valuation_date` is "
            f"{valuation_date}; use the workbook for that date, or mend or remove `valuation_date`"
        )
