"""A mortality basis in a model file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Discriminator, Field, Tag

from cocval.arrays import Indices
from cocval.keys.section import (
    WHOLE,
    Items,
    NotNegative,
    OneOrList,
    Positive,
    Probability,
    Section,
    Text,
    within,
)
from cocval.keys.table import TableKeys
from cocval.models.life.cohorts import Cohorts
from cocval.models.life.mortality import MAX_AGE, ULTIMATE, Makeham, Mortality, RateTable, SelectBy
from cocval.models.life.tables.cover import Cover, check_cover
from cocval.problems import Key, Notice, refusal
from cocval.tables.files import DataFiles

if TYPE_CHECKING:
    from cocval.models.life.tables.reading import TableReader

_Scale: TypeAlias = Annotated[Positive, Field(description="multiplies the force of mortality")]
_HIGHEST_SCALE = 20


class MakehamSection(Section):
    """The force of mortality a + b exp(c x)."""

    law: Annotated[
        Literal["makeham"], Field(description="law: makeham with a, b and c; or table: FILE; or qx with from_age")
    ]
    a: NotNegative
    b: NotNegative
    c: Annotated[NotNegative, within(0, 0.5), Field(description="in exp(c x); for b C^x write log(C), about 0.1")]
    scale: _Scale = 1.0


class ListedSection(Section):
    qx: Annotated[Items[Probability], Field(description="yearly death rates, one for each age")]
    from_age: Annotated[int, Field(ge=0, le=MAX_AGE, description="the age of the first rate"), WHOLE]
    scale: _Scale = 1.0


class TableSection(TableKeys):
    file_key = "table"
    table: Annotated[Text, Field(description="a file: XTbML, the SOA's CSV, a national table, or age with qx or lx")]
    column: Annotated[OneOrList[Text] | None, Field(description="a header, a letter, or words such as [Males, qx]")] = (
        None
    )
    select_by: Annotated[SelectBy | None, Field(description="the age by which select rates run (issue_age)")] = None
    scale: _Scale = 1.0


BasisSection: TypeAlias = MakehamSection | ListedSection | TableSection
_MARKS = {
    "<by>": ("by", "tables"),
    "<table>": ("table", "file", "sheet", "range", "column", "where", "select_by"),
    "<listed>": ("qx", "from_age"),
}


def _kind(content: Any, choices: tuple[str, ...] = ("<table>", "<listed>")) -> str:
    keys = content if isinstance(content, dict) else getattr(content, "model_fields_set", ())
    return next((tag for tag in choices if "law" not in keys and any(key in keys for key in _MARKS[tag])), "<law>")


_Bases: TypeAlias = (
    Annotated[MakehamSection, Tag("<law>")]
    | Annotated[ListedSection, Tag("<listed>")]
    | Annotated[TableSection, Tag("<table>")]
)
MortalitySection: TypeAlias = Annotated[_Bases, Discriminator(_kind)]


class ChosenSection(Section):
    """A basis for each value of a column of the model points."""

    by: Annotated[Text, Field(description="the column of the model points that chooses the table, such as sex")]
    tables: Annotated[
        dict[str, MortalitySection], Field(min_length=1, description="a basis for each value: {M: {...}, F: {...}}")
    ]


MortalityOrChoice: TypeAlias = Annotated[
    _Bases | Annotated[ChosenSection, Tag("<by>")], Discriminator(lambda content: _kind(content, tuple(_MARKS)))
]


@dataclass
class Bases:
    """The distinct mortality bases of one model, however many cohorts name them."""

    files: DataFiles
    built: list[Mortality] = field(default_factory=list)
    _sections: list[BasisSection] = field(default_factory=list)
    _places: dict[str, int] = field(default_factory=dict)

    def add(self, section: BasisSection, key: Key) -> int:
        """The place in `built` of the basis at `key`."""
        if (text := repr(section)) not in self._places:
            self.built.append(self._build(section, key))
            self._sections.append(section)
            self._places[text] = len(self._places)
        return self._places[text]

    def cover(self, cohorts: Cohorts, basis_of: Indices) -> Cover:
        """Checks the cohorts against their bases, and passes on the warnings."""
        cover = check_cover(cohorts, self.built, basis_of)
        selected = np.unique(basis_of[cover.durations != ULTIMATE])
        self.files.notices += dict.fromkeys([*cover.notices, *self._assumptions(selected)])
        return cover

    def _assumptions(self, selected: Indices) -> Iterator[Notice]:
        for section in (self._sections[basis] for basis in selected):
            if isinstance(section, TableSection) and section.select_by is None:
                yield Notice(
                    "select_by_assumed",
                    f"The select rates of {section.table} are read by age at issue, as most tables run. Some, such as "
                    "AM92, run by attained age without saying so. Set select_by to issue_age or attained_age.",
                )

    def _build(self, section: BasisSection, key: Key) -> Mortality:
        if section.scale > _HIGHEST_SCALE:
            message = (
                f"{section.scale:g} is over the limit of {_HIGHEST_SCALE}; for a percentage write {section.scale:g}%"
            )
            raise refusal(message, *key, "scale")
        if isinstance(section, MakehamSection):
            return Makeham(section.a, section.b, section.c, section.scale)
        if isinstance(section, ListedSection):
            if section.from_age + len(section.qx) > MAX_AGE + 1:
                raise refusal(
                    f"the rates run past the limit of age {MAX_AGE}; give one for each year of age", *key, "qx"
                )
            return RateTable(np.array(section.qx), section.from_age).scaled(section.scale)
        from cocval.models.life.tables.reading import TableRequest

        request = TableRequest(section.table_source(key), section.column, section.select_by)
        return self._reader.read(request).scaled(section.scale)

    @cached_property
    def _reader(self) -> "TableReader":
        from cocval.models.life.tables.reading import TableReader

        return TableReader(self.files)
