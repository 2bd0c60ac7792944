"""Claims triangles from users' files: wide or long, cumulative or incremental, yearly to monthly."""

import datetime
from collections.abc import Mapping, Sequence

from cocval.models.claims.reading.shaping import triangle_from
from cocval.models.claims.triangle import Triangle
from cocval.problems import Reading
from cocval.tables import read_table
from cocval.tables.files import DataFiles

__all__ = ["read_triangle", "triangle_from"]


def read_triangle(
    files: DataFiles,
    file: str,
    *,
    sheet: str | None = None,
    cumulative: bool = True,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, str | float] | None = None,
    periods_per_year: int | None = None,
    valuation_date: datetime.date | None = None,
    decimal: str | None = None,
) -> Triangle:
    """The triangle in `file`. `periods_per_year` is None unless the user stated it."""

    def parse(own: DataFiles) -> Triangle:
        table = read_table(own, file, ("model",), sheet=sheet, decimal=decimal)
        triangle, facts = triangle_from(
            table.where(where),
            cumulative=cumulative,
            columns=columns,
            periods_per_year=periods_per_year,
            valuation_date=valuation_date,
        )
        if where:
            facts |= {"where": dict(where), "rows_in_file": len(table)}
        own.readings.append(Reading(file, "triangle", facts))
        return triangle

    options = ("triangle", sheet, cumulative, columns, where, periods_per_year, valuation_date, decimal)
    return files.parsed(file, ("model", "file"), options, parse)
