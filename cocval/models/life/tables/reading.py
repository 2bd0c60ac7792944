"""Reads the mortality tables that a model file names, each file once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cocval.models.life.mortality import RateTable, SelectBy
from cocval.models.life.tables.plain import read_plain
from cocval.models.life.tables.published import Published
from cocval.models.life.tables.soa_csv import is_soa_export, read_soa_export
from cocval.problems import InputError, Reading
from cocval.tables import Table, find_table, read_grid
from cocval.tables.files import DataFiles
from cocval.tables.source import TableSource

_XML = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<\0?[?!A-Za-z]")


@dataclass(frozen=True)
class TableRequest:
    """The keys of `mortality: {table: ...}` that say which rates are meant."""

    source: TableSource
    column: str | Sequence[str] | None = None
    select_by: SelectBy | None = None

    def name(self) -> str:
        columns = [self.column] if isinstance(self.column, str) else self.column or []
        choices = [
            self.source.sheet,
            self.source.range,
            *columns,
            *(f"{key} {value}" for key, value in self.source.where),
        ]
        return self.source.file + (f" [{', '.join(filter(None, choices))}]" if any(choices) else "")


@dataclass
class TableReader:
    files: DataFiles
    _opened: dict[tuple[str | None, ...], Published | Table | InputError] = field(default_factory=dict)

    def read(self, request: TableRequest) -> RateTable:
        """The table. Its reading goes to the files' readings."""

        def parse(files: DataFiles) -> RateTable:
            return TableReader(files, self._opened)._read(request)

        return self.files.parsed(request.source.file, request.source.key, ("mortality", request), parse)

    def _read(self, request: TableRequest) -> RateTable:
        source = replace(request.source, notices=self.files.notices)
        opened = self._open(source)
        if isinstance(opened, Table):
            rows = replace(opened, grid=replace(opened.grid, source=source)).where(source.where)
            table, facts = read_plain(rows, request.column, request.select_by)
        elif request.column is not None:
            message = (
                "this file lays out its own rates; remove `column`, and pick among tables with `where: {table: N}`"
            )
            raise source.refusal(message, key=("column",))
        else:
            table, facts = replace(opened, source=source).table(dict(source.where))
        if request.select_by and not table.select:
            raise source.refusal("this table has no select rates; remove `select_by`", key=("select_by",))
        select = table.select and replace(table.select, by=request.select_by or "issue_age")
        table = replace(table, select=select, name=request.name())
        self.files.readings.append(Reading(source.file, "mortality table", facts | _summary(table)))
        return table

    def _open(self, source: TableSource) -> Published | Table:
        which = (source.file, source.sheet, source.range, source.decimal)
        if which not in self._opened:
            try:
                self._opened[which] = self._parse(source)
            except InputError as error:
                self._opened[which] = error
        if isinstance(opened := self._opened[which], InputError):
            raise opened
        return opened

    def _parse(self, source: TableSource) -> Published | Table:
        content = self.files.read(source.file, source.key)
        if not _XML.match(content[:1000]):
            grid = read_grid(self.files, source)
            return read_soa_export(grid) if is_soa_export(grid) else find_table(grid)
        for key in ("sheet", "range"):
            if getattr(source, key) is not None:
                raise source.refusal(f"this is XML, which has no {key}s; remove `{key}`", key=(key,))
        if source.decimal == ",":
            raise source.refusal("XTbML always has decimal points; remove `decimal`", key=("decimal",))
        from cocval.models.life.tables.xtbml import read_xtbml

        return read_xtbml(content, source)


def _summary(table: RateTable) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "first_age": table.from_age,
        "last_age": table.last_age,
        "first_rate": float(table.rates[0]),
        "last_rate": float(table.rates[-1]),
        "sum_of_rates": float(table.rates.sum()),
    }
    if table.rates[-1] < 1:
        facts["closed_at_age"] = table.last_age + 1
    if select := table.select:
        ages = f"{select.from_age} to {select.from_age + len(select.rates) - 1}"
        facts |= {"select_years": select.period, "select_ages": ages, "select_by": select.by}
    return facts
