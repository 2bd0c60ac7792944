"""Claims triangles from users' files: wide or long, cumulative or incremental, yearly to monthly."""

import datetime
from collections.abc import Mapping, Sequence

from cocval.models.claims.reading.shaping import triangle_from
from cocval.models.claims.triangle import Triangle
from cocval.problems import Reading
from cocval.tables import TableSource, read_table
from cocval.tables.files import DataFiles

__all__ = ["read_triangle", "triangle_from"]


def read_triangle(
    files: DataFiles,
    source: TableSource,
    *,
    cumulative: bool = True,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    periods_per_year: int | None = None,
    valuation_date: datetime.date | None = None,
) -> Triangle:
    """The triangle in the source. `periods_per_year` is None unless the user stated it."""

    def parse(own: DataFiles) -> Triangle:
        table = read_table(own, source.unfiltered())
        triangle, facts = triangle_from(
            table.where(source.where),
            cumulative=cumulative,
            columns=columns,
            periods_per_year=periods_per_year,
            valuation_date=valuation_date,
        )
        if source.where:
            facts |= {"where": dict(source.where), "rows_in_file": len(table)}
        own.readings.append(Reading(source.file, "triangle", facts))
        return triangle

    options = ("triangle", source, cumulative, columns, periods_per_year, valuation_date)
    return files.parsed(source.file, source.key, options, parse)
