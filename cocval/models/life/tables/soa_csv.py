"""The Society of Actuaries' CSV export: labelled facts, and then one table after another."""

from functools import partial
from itertools import pairwise

from cocval.models.life.tables.ages import read_ages
from cocval.models.life.tables.published import Part, Published
from cocval.models.life.tables.rates import ByAge
from cocval.tables import Grid, plain_name, table_at, text_of
from cocval.tables.cells import Row, filled

_FACT_ROWS = 60
_HEADER = "rowcolumn"
_AXIS = "rowcolumnifapplicable"


def is_soa_export(grid: Grid) -> bool:
    return not {_HEADER, "contenttype"}.isdisjoint(map(_label, grid.rows[:_FACT_ROWS])) and any(
        _label(row) == _HEADER for row in grid.rows[: 10 * _FACT_ROWS]
    )


def read_soa_export(grid: Grid) -> Published:
    labels = [_label(row) for row in grid.rows]
    headers = [index for index, label in enumerate(labels) if label == _HEADER]
    # Each table's facts start at `Table #`.
    starts = [0]
    for above, header in pairwise(headers):
        starts.append(next((index for index in range(above, header) if labels[index] == "table"), header))
    parts = [
        _part(grid.part(start, header), grid.part(header, stop))
        for start, header, stop in zip(starts, headers, [*starts[1:], len(labels)], strict=True)
    ]
    facts = _facts(grid.part(0, headers[0]))
    name, content_type = (" ".join(facts.get(label, [])) for label in ("tablename", "contenttype"))
    return Published(grid.source, "SOA export", name, content_type, parts)


def _label(row: Row) -> str:
    return plain_name(next((text_of(cell) for cell in row if text_of(cell)), ""))


def _facts(grid: Grid) -> dict[str, list[str]]:
    return {_label(row): [text_of(row[column]) for column in filled(row)[1:]] for row in grid.rows}


def _part(above: Grid, body: Grid) -> Part:
    facts, header = _facts(above), body.rows[0]
    return Part(
        description=" ".join(facts.get("tabledescription", [])),
        axes=facts.get(f"{_AXIS}axisname") or facts.get(f"{_AXIS}id", []),
        scaling="".join(facts.get("scalingfactor", [])),
        last_age="".join(facts.get(f"{_AXIS}maxscalevalue", [])[:1]),
        columns=[text_of(header[column]) for column in filled(header)[1:]],
        figures=partial(_figures, body),
    )


def _figures(body: Grid) -> ByAge:
    age, *columns = filled(body.rows[0])
    if not columns or len(body.rows) < 2:
        raise body.source.refusal("a table in the file holds no rates; download it again", body.lines[0])
    table = table_at(body, [0], 1)
    return ByAge(body.source, read_ages(table, age), table.matrix(columns, allow_missing=True), table.lines)
