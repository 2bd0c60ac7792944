"""How a triangle's periods lie in time: their length, and the date of the latest diagonal."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from cocval.arrays import Array, Indices, Mask
from cocval.models.claims.reading.axes import PERIOD_MONTHS, Developments, Origins
from cocval.models.claims.reading.entries import not_zero
from cocval.tables import Table
from cocval.tables.labels import month_text
from cocval.tables.time_units import short_unit_in

_MOST_YEARS_LIKELY = 40


class Spacing(NamedTuple):
    """`shift` is the number of development periods from one origin to the next."""

    periods_per_year: int
    shift: int


def last_columns(present: Mask) -> Indices:
    """For each origin, the last column where `present` holds, or -1."""
    last: Indices = np.where(present, np.arange(present.shape[1]), -1).max(axis=1)
    return last


def find_spacing(table: Table, amounts: Array, origins: Origins, months: int | None, stated: int | None) -> Spacing:
    """By the labels, which give `months` to a development period if they can; else by the slope of the diagonal."""
    possible = [shift for shift in (1, 2, 3, 4, 6, 12) if _fits(shift, origins.months, months)]
    lasts = [last_columns(present).tolist() for present in (~np.isnan(amounts), not_zero(amounts))]
    support = {shift: _on_one_diagonal(lasts, shift) for shift in possible}
    if not possible:
        raise table.refusal("development periods are longer than the origins; add the origins up to the same length")
    best = max(possible, key=support.__getitem__)
    shift = best if support[best] >= 2 * support[possible[0]] else possible[0]
    if origins.months and not months and stated and (as_stated := origins.months * stated / 12) in possible:
        shift = int(as_stated) if support[int(as_stated)] >= support[shift] else shift
    found = 12 // months if months else 12 * shift // origins.months if origins.months else None
    if stated and found and stated != found:
        message = f"the triangle's labels and shape give {found} a year, not {stated}; write {found} or remove the key"
        raise table.refusal(message, None, "periods_per_year")
    if not (stated or found):
        _check_yearly(table, shift, amounts.shape[1])
    elif shift > 1 and not (stated or months):
        table.warn(
            "periods_from_shape",
            f"each origin is {shift} development periods behind the last, so there are taken to be {found} periods "
            "a year; state `periods_per_year` to confirm it",
        )
    return Spacing(stated or found or 1, shift)


def _fits(shift: int, origin_months: int | None, months: int | None) -> bool:
    if origin_months and months:
        return shift * months == origin_months
    if origin_months:
        return origin_months / shift in PERIOD_MONTHS
    return months is None or shift * months in PERIOD_MONTHS


def _on_one_diagonal(lasts: list[list[int]], shift: int) -> int:
    """The most origins that end on one diagonal of this slope, with or without their trailing zeros."""
    most = 1
    for columns in lasts:
        ends = [origin * shift + last for origin, last in enumerate(columns) if last >= 0]
        most = max([most, *map(ends.count, set(ends))])
    return most


def _check_yearly(table: Table, shift: int, periods: int) -> None:
    if shift > 1:
        raise table.refusal(
            f"each origin is {shift} development periods behind the last, and the labels do not tell how long they "
            "are; write `periods_per_year`, such as 4 for quarters",
            None,
            "periods_per_year",
        )
    title = table.title_saying(lambda text: short_unit_in(text) or re.search(r"\bQ[1-4]\b", text))
    if title or periods >= _MOST_YEARS_LIKELY:
        message = f"its {periods} development periods have no dates and are taken as years"
        message += f", whatever the title {title} may mean" if title else ""
        table.warn("periods_taken_as_years", f"{message}; state `periods_per_year` (4 for quarters, 1 to confirm)")


def latest_month(origins: Origins, developments: Developments, spacing: Spacing, diagonal: int) -> int | None:
    """The month in which the latest diagonal ends, where the origins are dated."""
    if origins.first_month is None:
        return None
    months = 12 // spacing.periods_per_year
    if developments.dates is None:
        first_age = developments.first_age or months * max(1, round(developments.first / developments.step))
        return origins.first_month + first_age + diagonal * months - 1
    diagonals = origins.index * spacing.shift + developments.index
    nearest = int(np.argmin(abs(diagonals - diagonal)))
    date = developments.dates[nearest]
    month = date.month + (date.length or 1) - 1 + (diagonal - int(diagonals[nearest])) * months
    if date.length is None and (date.day or 1) == 1 and (month - origins.first_month) % months == 0:
        # The start of a period names that period, unless it is the day after the one before.
        return origins.first_month + (diagonal + 1) * months - 1
    return month


def check_valuation_date(table: Table, latest: int, months: int, is_dated: bool, date: datetime.date) -> None:
    """Lags only imply a date, since the origins may be financial years: so they are warned of, not refused."""
    month = 12 * date.year + date.month - 1
    if latest == month or (date.day == 1 and latest == month - 1):
        return
    message = f"the latest diagonal ends in {month_text(latest)}, but `valuation_date` is {date}"
    if is_dated and not latest - months < month <= latest:
        raise table.refusal(f"{message}; mend the date, or use the triangle at that date")
    table.warn("triangle_date", f"{message}; payments are timed from the latest diagonal")
