"""Places a run of labels in time: 1, 2, 3; Year 1, Year 2; 2027Q1, 2027Q2; Jan, Feb; or dates."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cocval.tables.labels import DateLabel, months_of_names, read_count, read_dates, wording
from cocval.tables.time_units import YEAR, short_unit_in, units_named_in

_CALENDAR_YEAR = re.compile(r"(?<!\d)(?:19|20|21)\d\d(?!\d)")
_OPEN_ENDED = re.compile(r"[<>≤≥%]|\+$")


class Times(NamedTuple):
    """Each label's time in months, or None for one unlike the others.

    `dates` is empty unless the labels are of the calendar. Where nothing tells the unit, it is taken to be a year.
    """

    months: Sequence[float | None]
    dates: Sequence[DateLabel | None] = ()
    tells_unit: bool = True


def place_in_time(labels: Sequence[str], header: str = "") -> Times | None:
    """None unless at least half of the labels tell a time in one way."""
    dates = read_dates(labels)
    if not _mostly(dates):
        # Such as `YE 2027`, or 01/07/2027, whose month is in doubt but whose year is not.
        years = [_CALENDAR_YEAR.findall(label) if not _OPEN_ENDED.search(label) else [] for label in labels]
        dates = [DateLabel(12 * int(found[0]), 12) if len(found) == 1 else None for found in years]
    if _mostly(dates):
        return Times([date and date.month for date in dates], dates)
    if _mostly(named := months_of_names(labels)):
        return Times(named)
    usual = Counter(kind for kind in map(wording, labels) if kind is not None).most_common(1)
    counts = [
        read_count(label) if usual and wording(label) == usual[0][0] and not _OPEN_ENDED.search(label) else None
        for label in labels
    ]
    if not _mostly(counts):
        return None
    first = next(label for label, count in zip(labels, counts, strict=True) if count is not None)
    telling = first if units_named_in(first) else header
    unit = short_unit_in(telling) or YEAR
    return Times([None if count is None else count * unit for count in counts], (), bool(units_named_in(telling)))


def _mostly(found: Sequence[object]) -> bool:
    return 2 * sum(item is not None for item in found) >= max(len(found), 1)
