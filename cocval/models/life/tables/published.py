"""What XTbML and the Society of Actuaries' CSV export share: a content type, and tables that describe their axes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cocval.models.life.mortality import RateTable
from cocval.models.life.tables.rates import ByAge
from cocval.tables import plain_name, shown
from cocval.tables.source import TableSource

_MORTALITY = re.compile(r"mortality|^cso|lifetable|grouplife")
_NOT_MORTALITY = re.compile(r"scale|improvement|factor")


@dataclass(frozen=True)
class Part:
    """One table of a file."""

    description: str
    axes: Sequence[str]
    """Their names, rows first."""
    scaling: str
    last_age: str
    """As the file declares it, or empty."""
    columns: Sequence[str]
    """The labels of the second axis; at most one where rates run by age alone."""
    figures: Callable[[], ByAge]

    @property
    def is_select(self) -> bool:
        return len(self.columns) > 1 or (len(self.axes) > 1 and list(self.columns) in (["0"], ["1"]))


@dataclass(frozen=True)
class Published:
    source: TableSource
    format: str
    name: str
    content_type: str
    parts: Sequence[Part]

    def table(self, where: Mapping[str, str] | None) -> tuple[RateTable, dict[str, Any]]:
        """The rates, and the facts of their reading."""
        content = plain_name(self.content_type)
        if content and (_NOT_MORTALITY.search(content) or not _MORTALITY.search(content)):
            message = f"its content type is {shown(self.content_type)}, not mortality; name a table of death rates"
            raise self.source.refusal(message)
        *select, ultimate = self._chosen(where)
        figures = self._figures(ultimate)
        counts_lives = content == "lifetable" and figures.values[0, 0] > 1
        table = figures.survivors() if counts_lives else figures.death_rates()
        if select:
            table = replace(table, select=self._figures(select[0]).select_rates())
        facts = {"format": self.format, "name": shown(self.name), "content_type": shown(self.content_type)}
        return table, facts | {"tables_in_file": len(self.parts), "figures": "lx" if counts_lives else "qx"}

    def _chosen(self, where: Mapping[str, str] | None) -> Sequence[Part]:
        """An ultimate table, after its select table if it has one."""
        parts = self.parts
        if not parts:
            raise self.source.refusal("the file holds no table of rates; download it again")
        if where:
            numbers = [str(number + 1) for number in range(len(parts))]
            if list(where) != ["table"] or where["table"] not in numbers:
                message = f"here `where` picks one of the file's tables; write {{table: N}}, N from 1 to {len(parts)}"
                raise self.source.refusal(message, key=("where",))
            first = numbers.index(where["table"])
            parts = parts[first : first + 1 + parts[first].is_select]
        for part in parts:
            self._check_axes(part)
        if [part.is_select for part in parts] in ([False], [True, False]):
            return parts
        if where or len(parts) == 1:
            raise self.source.refusal("no ultimate table follows the select rates; name a file that has both")
        choices = "; ".join(f"{number + 1}: {shown(part.description)}" for number, part in enumerate(parts[:12]))
        message = f"the file holds {len(parts)} tables ({choices}); pick one with `where: {{table: 1}}`"
        raise self.source.refusal(message, key=("where",))

    def _check_axes(self, part: Part) -> None:
        names = [plain_name(axis) for axis in part.axes]
        if names and ("age" not in names[0] or names[1:] not in ([], ["duration"])):
            axes = " and ".join(map(shown, part.axes))
            raise self.source.refusal(f"the table runs by {axes}; name one by age, or by age and duration")
        if not re.fullmatch(r"0*([.,]0*)?", part.scaling):
            message = f"its scaling factor is {shown(part.scaling)}, as for rates per mille; give rates as fractions"
            raise self.source.refusal(message)
        runs = [[str(first + step) for step in range(len(part.columns))] for first in (0, 1)]
        if part.is_select and list(part.columns) not in runs:
            raise self.source.refusal("the select durations do not run 1, 2, 3, ...; give a rate for every year")

    def _figures(self, part: Part) -> ByAge:
        figures = part.figures()
        if not len(figures.ages):
            raise self.source.refusal("a table in the file holds no rates; download it again")
        if re.fullmatch(r"[0-9]{1,3}", part.last_age) and figures.ages.max() < int(part.last_age):
            self.source.warn(
                "table_cut_short",
                f"the rates stop at age {figures.ages.max()}, though the file declares ages up to {part.last_age}",
            )
        return figures
