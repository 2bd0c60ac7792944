"""A list of single payments, each with a date of loss and a date of payment, added up by period."""

import numpy as np

from cocval.arrays import Indices
from cocval.models.claims.reading.entries import MAX_PERIODS, Entries, Layout, read_amounts
from cocval.models.claims.reading.long import column_facts, label_columns, value_column
from cocval.tables.cells import shown
from cocval.tables.labels import month_ended_by, month_text, period_text, read_days
from cocval.tables.table import Table

_MONTHS = {"year": 12, "quarter": 3, "month": 1}


def summed_entries(table: Table, layout: Layout, period: str) -> Entries:
    """An increment for every cell from the first payment to the valuation date, or else to the last payment."""
    months, date = _MONTHS[period], layout.valuation_date
    used = label_columns(table, layout.columns)
    used.append(value_column(table, layout.columns, used))
    amounts = read_amounts(table, used[2:], allow_missing=False)[:, 0]
    days, (loss_months, payment_months) = _dates(table, used[:2])
    table.refuse_rows(days[1] < days[0], lambda _: "this payment is dated before its loss; check the dates")
    kept, end = np.full(len(table), True), month_ended_by(date) if date else int(payment_months.max())
    if end is None or (date and (end + 1) % months):
        message = f"`valuation_date` lies within a {period}, so the periods would be of unequal length"
        raise table.refusal(f"{message}; value at the end of one, or add up by a shorter period", None, "sum_by")
    if date:
        kept = payment_months <= end
        if not kept.any():
            raise table.refusal("every payment is later than `valuation_date`; check the dates")
        if later := int((~kept).sum()):
            message = f"{later:,} payments after {month_text(end)}, in all {amounts[~kept].sum():,.2f}, are left out"
            table.warn("after_valuation_date", message)
    origins, paid, last_paid = loss_months[kept] // months, payment_months[kept] // months, payment_months[kept].max()
    first, last = origins.min(), end // months
    if last - first >= MAX_PERIODS:
        raise table.refusal(f"the dates span more than the limit of {MAX_PERIODS} {period}s; check them")
    if last > paid.max() or (not date and (last_paid + 1) % months):
        table.warn(
            "triangle_date",
            f"the last payment is in {month_text(last_paid)}, and the list is taken as complete to the end of "
            f"{month_text((last + 1) * months - 1)}; if it is not, the reserve is too low: check `valuation_date`",
        )
    sums = np.zeros((origins.max() - first + 1, last - first + 1))
    np.add.at(sums, (origins - first, paid - origins), amounts[kept])
    calendar = first + np.add.outer(*map(np.arange, sums.shape))
    cells = np.nonzero((paid.min() <= calendar) & (calendar <= last))
    names = [period_text((first + origin) * months, months) for origin in range(len(sums))]
    labels = [names[origin] for origin in cells[0]], [str(lag + 1) for lag in cells[1]]
    facts = column_facts(table, used) | {"layout": f"payments, added up by {period}"}
    return Entries(table, *labels, sums[cells], np.full(len(cells[0]), -1), True, period, period, facts, False)


def _dates(table: Table, columns: list[int]) -> tuple[Indices, Indices]:
    """For each of the columns, every row's day and its month, both counted from a fixed one."""
    texts = [table.texts(column) for column in columns]
    readings = read_days(list({text for column in texts for text in column}))
    days = readings[0]
    unread = [next((text for text in pair if text not in days), None) for pair in zip(*texts, strict=True)]
    table.refuse_rows(
        np.array([text is not None for text in unread]),
        lambda row: f"{shown(unread[row] or 'a blank')} is not a date like the others; write it like 2024-03-31",
    )
    if len(readings) > 1:
        raise table.refusal("the dates could have the day or the month first; write them like 2024-03-31")
    places = {text: (day.toordinal(), 12 * day.year + day.month - 1) for text, day in days.items()}
    found = np.array([[places[text] for text in own] for own in texts])
    return found[..., 0], found[..., 1]
