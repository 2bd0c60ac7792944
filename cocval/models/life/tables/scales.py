"""Scales of mortality improvement, by age or by age and calendar year."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cocval.models.life.mortality import ImprovementScale
from cocval.models.life.tables.ages import age_columns, ages_of
from cocval.models.life.tables.by_age import ByAge, column_title, figure_columns, only_column, read_by_age
from cocval.models.life.tables.published import Published
from cocval.models.life.tables.request import TableRequest
from cocval.tables.cells import plain_name, shown, text_of
from cocval.tables.rate_units import check_unit
from cocval.tables.table import Table

_YEAR = re.compile(r"[xy]?((?:19|20|21)\d\d)(?: ?\+| (?:and|or) (?:later|after|beyond))?", re.I)


def read_scale(opened: Published | Table, request: TableRequest) -> tuple[ImprovementScale, dict[str, Any]]:
    """The scale, and the facts of its reading."""
    figures, labels, facts = _plain(opened, request) if isinstance(opened, Table) else _published(opened, request)
    years = [_year(label) for label in labels]
    if years and years != list(range(years[0] or 0, (years[0] or 0) + len(years))):
        raise figures.source.refusal("the calendar years do not follow one another; give rates for every year")
    scale = figures.improvement_scale(years[0] if years else None)
    ages = {"first_age": scale.from_age, "last_age": scale.from_age + len(scale.rates) - 1}
    dates = {"first_year": years[0], "last_year": years[-1]} if years else {}
    return replace(scale, name=request.name()), facts | ages | dates | {"mean_rate": float(scale.rates.mean())}


def _year(label: str) -> int | None:
    match = _YEAR.fullmatch(label)
    return int(match[1]) if match else None


def _published(file: Published, request: TableRequest) -> tuple[ByAge, Sequence[str], dict[str, Any]]:
    if file.content_type and not re.search("scale|improvement", file.content_type, re.I):
        message = f"its content type is {shown(file.content_type)}; name a projection scale of mortality improvement"
        raise file.source.refusal(message)
    (part,) = file.picked(with_ultimate=False)
    return file.figures(part, "year", request.figures), part.columns if len(part.axes) > 1 else [], file.facts()


def _plain(table: Table, request: TableRequest) -> tuple[ByAge, Sequence[str], dict[str, Any]]:
    """One column of rates; or one for each year; or one beside a column of years."""
    ages = age_columns(table, request.age_column)
    year = next((c for c in figure_columns(table, ages) if all(_year(text_of(cell)) for cell in table.cells(c))), None)
    others = figure_columns(table, [*ages, *([] if year is None else [year])])
    dated = sorted((when, column) for column in table.columns if (when := _year(table.header(column))))
    columns = [column for _, column in dated] if request.column is None else []
    labels = [table.header(column) for column in columns] if len(columns) > 1 else []
    if not labels:
        columns = [only_column(table, others) if request.column is None else table.column(request.column, "column")]
    if plain_name(table.header(columns[0])) in ("qx", "lx") or columns[0] in ages:
        raise table.refusal(f"column {table.name(columns[0])} holds no rates of improvement; name one", None, "column")
    for column in columns:
        check_unit(table, column, request.figures)
    age = ages_of(table, columns[0], ages)
    if year is None or labels:
        figures = read_by_age(table, age, columns, request.figures)
    else:
        labels = sorted(set(table.texts(year)))
        by_year = (table.where({table.name(year): label}) for label in labels)
        first, *later = (read_by_age(rows, age, columns, request.figures).in_order() for rows in by_year)
        if any(not np.array_equal(other.ages, first.ages) for other in later):
            raise table.refusal("the years do not all have the same ages; give a rate for every age in every year")
        figures = replace(first, values=np.hstack([each.values for each in (first, *later)]))
    return figures, labels, table.facts() | {"age_column": column_title(table, age)}
