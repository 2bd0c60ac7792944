"""The unit of time that a header names."""

import pytest

from cocval.tables.timing import units_named_in


@pytest.mark.parametrize(
    ("months", "headers"),
    [
        ({1}, "Laufzeit (Monate)|Anfallmonat|Monatsrente|term_mth|Tenor (m)|devMonth|M1|3M|mois"),
        ({3}, "Anfallquartal|AQ|Q1|accident_qtr|Trimestre"),
        ({6}, "Half-year|Halbjahr|semi-annual"),
        ({12}, "Kalenderjahr|Année|proj_year|Y1"),
        (set(), "£m|Paid (m)|Headquarters|qx|Origin|Amount"),
    ],
)
def test_units(months: set[float], headers: str) -> None:
    assert {name: units_named_in(name) for name in headers.split("|")} == dict.fromkeys(headers.split("|"), months)
