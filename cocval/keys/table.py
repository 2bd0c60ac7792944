"""The keys that stand beside any table's file."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from cocval.keys.section import Section, Text
from cocval.problems import Key
from cocval.tables.source import TableSource, cell_range


def _range(text: str) -> str:
    cell_range(text)
    return text


class TableKeys(Section):
    """A section that names a table. It declares the key `file_key` itself, with its own description."""

    file_key: ClassVar[str] = "file"
    sheet: Text | None = None
    range: Annotated[
        Annotated[Text, AfterValidator(_range)] | None,
        Field(description="the cells that hold the table, header included, such as B14:J22"),
    ] = None
    decimal: Literal[".", ","] | None = None
    where: Annotated[dict[str, Text] | None, Field(description="keeps the rows with these values")] = None

    def table_source(self, key: Key) -> TableSource:
        """The table of this section, which stands at `key` in the model file."""
        file, where = getattr(self, self.file_key), tuple((self.where or {}).items())
        return TableSource(file, key, self.file_key, self.sheet, self.range, self.decimal, where)
