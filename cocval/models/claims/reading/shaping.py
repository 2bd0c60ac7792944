"""Shapes the rows of a table into a triangle, and refuses what does not fit one."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cocval.arrays import Array, Indices, Mask
from cocval.models.claims.reading.axes import Developments, Origins, order_axes
from cocval.models.claims.reading.diagonal import diagonals_of, latest_diagonal
from cocval.models.claims.reading.entries import MAX_PERIODS, Entries, not_zero
from cocval.models.claims.reading.long import Columns, long_entries, names_long_columns
from cocval.models.claims.reading.timing import check_valuation_date, find_spacing, last_columns, latest_month
from cocval.models.claims.reading.wide import development_columns, wide_entries
from cocval.models.claims.triangle import Triangle
from cocval.problems import Problem, first_few
from cocval.tables import Table, capped, shown
from cocval.tables.labels import month_text


@dataclass(frozen=True)
class _Square:
    """Amounts by origin and development period, NaN where there is none, and the table row of each, or -1."""

    table: Table
    origins: Origins
    developments: Developments
    amounts: Array
    rows: Indices

    def name(self, origin: int, period: int) -> str:
        return f"origin {self.origins.labels[origin]}, development {self.developments.label(period)}"

    def names(self, cells: Mask) -> str:
        return first_few([self.name(*cell) for cell in np.argwhere(cells)[:5]], 5, "; ", int(cells.sum()))

    def problem(self, origin: int, period: int, message: str) -> Problem:
        row = self.rows[origin, period] if self.rows[origin, period] >= 0 else self.rows[origin].max()
        return self.table.problem(f"{self.name(origin, period)} {message}", row if row >= 0 else None)


def triangle_from(
    table: Table,
    *,
    cumulative: bool = True,
    columns: Columns | None = None,
    periods_per_year: int | None = None,
    valuation_date: datetime.date | None = None,
) -> tuple[Triangle, dict[str, Any]]:
    """The triangle in these rows, and the facts of its reading."""
    entries = _entries(table, columns or {})
    table, may_omit_zeros = entries.table, entries.is_long and not cumulative
    origins, developments = order_axes(entries, periods_per_year)
    square = _lay_out(entries, origins, developments)
    spacing = find_spacing(table, square.amounts, origins, developments.months, periods_per_year)
    diagonal = latest_diagonal(square.amounts, spacing.shift, cumulative, may_omit_zeros)
    observed = diagonals_of(square.amounts.shape, spacing.shift) <= diagonal
    if problems := list(_misfits(square, observed, cumulative, may_omit_zeros)):
        if developments.dates:
            _check_not_coarser(square, observed & np.isnan(square.amounts), observed, spacing.shift)
        raise capped(problems)
    amounts = _observed_amounts(square, spacing.shift, diagonal, may_omit_zeros)
    _warn_if_other_kind(table, amounts, cumulative)
    table.warn_of_currencies()
    if may_omit_zeros and diagonal >= len(amounts) * spacing.shift:
        table.warn(
            "absent_origins",
            f"development goes on after the last origin, {origins.labels[-1]}, and later origins have no row, so they "
            "get no reserve; add their rows, unless the business had ended",
        )
    latest = latest_month(origins, developments, spacing, diagonal)
    if valuation_date and latest is not None:
        months, is_dated = 12 // spacing.periods_per_year, developments.dates is not None
        check_valuation_date(table, latest, months, is_dated, valuation_date)
    triangle = Triangle(
        amounts if cumulative else np.cumsum(amounts, axis=1),
        tuple(origins.labels),
        tuple(map(developments.label, range(amounts.shape[1]))),
        spacing.periods_per_year,
    )
    return triangle, {
        **table.facts(),
        **entries.facts,
        "cumulative": cumulative,
        "latest_diagonal": None if latest is None else month_text(latest),
        "zeros_below_diagonal": int((square.amounts[~observed] == 0).sum()),
        **_control_totals(triangle, amounts),
    }


def _entries(table: Table, columns: Columns) -> Entries:
    periods = [] if columns.keys() - {"origin"} else development_columns(table)
    is_long = len(periods) < 2 or names_long_columns(table)
    return long_entries(table, columns) if is_long else wide_entries(table, columns, periods)


def _lay_out(entries: Entries, origins: Origins, developments: Developments) -> _Square:
    table, inside = entries.table, developments.index >= 0
    early = np.flatnonzero(~inside & not_zero(entries.amounts))
    if len(early):
        message = "origin {} has an amount at {}, before it began; check the dates"
        labels = ((shown(entries.origins[e]), shown(entries.developments[e]), entries.rows[e]) for e in early)
        raise capped((table.problem(message.format(*names), row) for *names, row in labels), len(early))
    if developments.index.max() < 1:
        raise table.refusal("no origin has two development periods; check the dates")
    shape = (len(origins.labels), int(developments.index.max()) + 1)
    square = _Square(table, origins, developments, np.full(shape, np.nan), np.full(shape, -1))
    places = origins.index[inside], developments.index[inside]
    square.amounts[places], square.rows[places] = entries.amounts[inside], entries.rows[inside]
    counts = np.bincount(places[0] * shape[1] + places[1], minlength=shape[0] * shape[1]).reshape(shape)
    if (counts > 1).any():
        message = "is given more than once; keep one triangle in the file, with one amount for each period"
        raise capped((square.problem(i, j, message) for i, j in np.argwhere(counts > 1)), int((counts > 1).sum()))
    return square


def _misfits(square: _Square, observed: Mask, cumulative: bool, may_omit_zeros: bool) -> Iterator[Problem]:
    """The first fault of each kind in each origin."""
    blank, paid = np.isnan(square.amounts), not_zero(square.amounts)
    is_padded = (square.amounts[~observed] == 0).any()
    last_due, last_paid, last_written = last_columns(observed), last_columns(paid), last_columns(~blank)
    suspects = (last_paid != last_due) | (blank & observed).any(axis=1) | (last_written < 0)
    for origin in np.flatnonzero(suspects).tolist():
        due = last_due[origin]
        if last_paid[origin] > due:
            remedy = ", or write the other origins' amounts on that diagonal, even if 0" if may_omit_zeros else ""
            period = due + 1 + int(paid[origin, due + 1 :].argmax())
            yield square.problem(origin, period, f"lies past the latest diagonal; delete it{remedy}")
        if may_omit_zeros:
            continue
        if last_written[origin] < 0:
            yield square.problem(origin, 0, "has no amount, nor has the rest of that origin; write 0 if none is paid")
        elif len(gaps := np.flatnonzero(blank[origin, : due + 1])):
            fault = "stops short of the latest diagonal" if gaps[0] > last_written[origin] else "has a hole"
            remedy = "the cumulative amount" if cumulative else "the amount, or 0"
            yield square.problem(origin, gaps[0], f"is missing, so the origin {fault}; write {remedy}")
        elif cumulative and is_padded and 0 <= last_paid[origin] < due:
            yield square.problem(
                origin,
                last_paid[origin] + 1,
                "is 0 like the empty cells, so the origin stops short of the latest diagonal; write its amount, "
                "or if it did fall to 0, clear the zeros below the diagonal",
            )


def _observed_amounts(square: _Square, shift: int, diagonal: int, may_omit_zeros: bool) -> Array:
    periods = diagonal + 1 if may_omit_zeros else min(diagonal + 1, square.amounts.shape[1])
    if periods > MAX_PERIODS:
        message = f"the oldest origin is {periods:,} periods old, beyond the limit of {MAX_PERIODS}; check the origins"
        raise square.table.refusal(message)
    amounts = np.full((len(square.amounts), periods), np.nan)
    amounts[:, : square.amounts.shape[1]] = square.amounts[:, :periods]
    observed = diagonals_of(amounts.shape, shift) <= diagonal
    absent = observed & np.isnan(amounts)
    if absent.any():
        _check_not_coarser(square, absent, observed, shift)
        square.table.warn("absent_cells_zero", f"absent or blank, and taken as 0: {square.names(absent)}")
    return np.where(observed, np.where(absent, 0.0, amounts), np.nan)


def _check_not_coarser(square: _Square, absent: Mask, observed: Mask, shift: int) -> None:
    """Year-end dates and then one at a quarter's end must not pass for quarters in which nothing was paid."""
    diagonals = diagonals_of(absent.shape, shift)
    with_rows = np.unique(diagonals[observed & ~absent])
    if shift > 1 and len(with_rows) <= diagonals[observed].max() / 2 + 1:
        raise square.table.refusal(
            "most development dates have no row at all, so the periods are of unequal length; use one length "
            "throughout, or write an amount for every period, also where nothing was paid"
        )


def _warn_if_other_kind(table: Table, amounts: Array, cumulative: bool) -> None:
    pairs = ~np.isnan(amounts[:, 1:]) & (amounts[:, :-1] > 0)
    earlier, later = amounts[:, :-1][pairs], amounts[:, 1:][pairs]
    # Incurred amounts often fall a little; increments fall a lot.
    if cumulative and (falls := int((later < 0.9 * earlier).sum())) >= max(2, len(later) / 3):
        table.warn(
            "looks_incremental",
            f"the amounts fall by over 10% in {falls} of {len(later)} steps, so they look incremental; "
            "if they are, write `cumulative: false`",
        )
    if not cumulative and len(later) >= 3 and (later >= 0.98 * earlier).mean() >= 0.9:
        message = "the amounts hardly ever fall, so they look cumulative; if they are, write `cumulative: true`"
        table.warn("looks_cumulative", message)


def _control_totals(triangle: Triangle, amounts: Array) -> dict[str, Any]:
    latest = triangle.cumulative[np.arange(len(amounts)), last_columns(~np.isnan(amounts))]
    return {
        "origins": len(triangle.origins),
        "first_origin": triangle.origins[0],
        "last_origin": triangle.origins[-1],
        "development_periods": len(triangle.developments),
        "periods_per_year": triangle.periods_per_year,
        "sum_of_cells": float(np.nansum(amounts)),
        "latest_total": float(latest.sum()),
    }
