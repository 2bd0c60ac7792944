"""Puts the workbook together."""

import io
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from xlsxwriter import Workbook

from cocval.reports.report import Report, printable
from cocval.reports.workbook import gaussian, live
from cocval.reports.workbook.inputs import write_inputs
from cocval.reports.workbook.live import Check
from cocval.reports.workbook.regimes import write_regimes
from cocval.reports.workbook.sheet import Book
from cocval.reports.workbook.tables import write_records, write_report
from cocval.version import __version__

_OWN_SHEETS = ("Report", gaussian.NAME, "Checks", "Data", "Inputs", "Item inputs")
_CREATED = datetime(2000, 1, 1, tzinfo=UTC)
"""Fixed, so that the same inputs give the same bytes."""


def as_workbook(report: Report) -> bytes:
    output = io.BytesIO()
    workbook = Workbook(output, {"in_memory": True})
    title = printable(report.title)[:255]
    workbook.set_properties({"title": title, "author": f"cocval {__version__}", "created": _CREATED})
    book = Book(workbook, _OWN_SHEETS)
    write_report(book, report)
    if report.reperformed and (checks := _live_sheets(book, report.reperformed)):
        _write_checks(book, checks)
    write_records(book, report)
    write_inputs(book, report)
    workbook.close()
    return output.getvalue()


def _live_sheets(book: Book, data: Mapping[str, Any]) -> list[Check]:
    if data["solver"] == "gaussian":
        check, sds = gaussian.write_gaussian(book, data)
        return [check, *write_regimes(book, data, sds)]
    return write_regimes(book, data, ())


def _write_checks(book: Book, checks: Sequence[Check]) -> None:
    sheet = book.sheet("Checks", live.widths(5, [check.reported for check in checks]))
    sheet.line("Margins re-performed", "title")
    sheet.line("These follow the formulas of the sheets before. The sheet Report keeps cocval's figures.", "note")
    sheet.down()
    sheet.headings(["Margin", "By the formulas", "By cocval", "Difference"], [False, True, True, True])
    for check in checks:
        amount = live.amount_format(check.reported)
        sheet.wrapped(0, check.name)
        sheet.cell(3, sheet.cell(1, check.live, amount) - sheet.cell(2, check.reported, amount), live.DIFFERENCE)
        sheet.down()
