"""Sheets of an xlsx workbook.

calamine does the reading, but it takes errors and uncalculated formulas for blanks, and allocates whatever a file
asks for. So it is handed a copy that has been measured, and in which those cells have become text.
"""

import datetime
import io
import posixpath
import re
import zipfile

from defusedxml.ElementTree import fromstring
from python_calamine import CalamineWorkbook

from cocval.tables.cells import UNCALCULATED, Cell, Row, column_index
from cocval.tables.source import MAX_WORKBOOK_CELLS, TableSource

MAX_UNPACKED_BYTES = 200_000_000
MAX_PARTS = 10_000

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_CELL_TAG = rb"<(?:\w{1,20}:)?c"
_PLACE = re.compile(_CELL_TAG + rb"""(?:\s[^<>]{0,200}?\br\s*=\s*["']([A-Za-z]+)(\d+)[^<>]*+|\s[^<>]*+|)(?<!/)>""")
_ROW_TAG = re.compile(rb"""<(?:\w{1,20}:)?row\b(?:[^<>]{0,200}?\br\s*=\s*["'](\d+))?""")
_ERROR_TYPE = re.compile(rb"""(?<=\s)t\s*=\s*["']e["']""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w{1,20}:)?)c(?P<attributes>\s[^<>]*+)?>\s*+<(?P=prefix)f\b[^<>]*+>(?:[^<]*+</(?P=prefix)f>)?"
    rb"\s*+(?:<(?P=prefix)v\b[^<>]*+>(?:(?P<result>[^<]*+)</(?P=prefix)v>)?)?\s*+</(?P=prefix)c>"
)
_TYPE = re.compile(rb"""\st\s*=\s*["'](\w*)["']""")


class Xlsx:
    format = "xlsx"

    def __init__(self, content: bytes, source: TableSource) -> None:
        self._source = source
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        parts = self._archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise source.refusal(
                f"this workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 1_000_000} MB or "
                f"{MAX_PARTS:,} parts; save the sheet on its own, or as CSV"
            )
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in parts}
        links = {link.get("Id"): link.get("Target", "") for link in fromstring(self._unpack(_LINKS))}
        self._paths: dict[str, str] = {}
        self.hidden: set[str] = set()
        for sheet in fromstring(self._unpack(_BOOK)).iterfind("{*}sheets/{*}sheet"):
            target = links[next(value for name, value in sheet.items() if name.endswith("}id"))]
            self._paths[sheet.attrib["name"]] = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet.attrib["name"])
        self.sheets = [name for name, path in self._paths.items() if "chartsheets/" not in path]

    def rows(self, sheet: str) -> list[Row]:
        cells = self._unpack(self._paths[sheet])
        self._check_size(cells)
        awaits_calculation = re.search(rb'fullCalcOnLoad="(?:1|true)"', self._unpack(_BOOK)) is not None
        cells = _mark_uncalculated(_ERROR_TYPE.sub(b't="str"', cells), awaits_calculation)
        book = CalamineWorkbook.from_filelike(self._copy_with(self._paths[sheet], cells))
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        return [[value if isinstance(value, float | str) else _as_cell(value) for value in row] for row in rows]

    def _unpack(self, path: str) -> bytes:
        part = self._parts[path.lower()]
        with self._archive.open(part) as stream:
            return stream.read(part.file_size)  # no more than it declares, whatever it holds

    def _check_size(self, cells: bytes) -> None:
        if max(cells.count(b"</c>"), cells.count(b":c>")) > MAX_WORKBOOK_CELLS:
            raise self._source.refusal(f"the sheet is beyond the limit of {MAX_WORKBOOK_CELLS:,} cells; save it as CSV")
        places = _PLACE.findall(cells)
        height = max((int(row) for row in {row for _, row in places} if row), default=0)
        width = max((column_index(name[:8].decode()) + 1 for name in {name for name, _ in places}), default=0)
        if (b"", b"") in places:  # cells that do not state their place follow one another
            pieces = _ROW_TAG.split(cells)
            height = max([height, *(int(row) for row in pieces[1::2] if row)]) + pieces[1::2].count(None)
            width += max(len(re.findall(_CELL_TAG + rb"\b", row)) for row in pieces[::2])
        self._source.check_size(height, width, MAX_WORKBOOK_CELLS)

    def _copy_with(self, path: str, cells: bytes) -> io.BytesIO:
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            archive.writestr(path, cells)
            for name in ("[Content_Types].xml", "_rels/.rels", _BOOK, _LINKS, "xl/styles.xml", "xl/sharedStrings.xml"):
                if name.lower() in self._parts:
                    # calamine reserves room for as many strings as the file claims to have.
                    archive.writestr(name, self._unpack(name).replace(b"uniqueCount", b"claimedCount"))
        copy.seek(0)
        return copy


def _mark_uncalculated(cells: bytes, awaits_calculation: bool) -> bytes:
    if b"<f" not in cells and b":f" not in cells:
        return cells
    # Programs that write formulas without calculating them leave no result, or 0 for every one.
    zeros_are_placeholders = awaits_calculation and all(
        formula["result"] in (None, b"", b"0") for formula in _FORMULA_CELL.finditer(cells)
    )

    def marked(formula: re.Match[bytes]) -> bytes:
        attributes, result, prefix = formula["attributes"] or b"", formula["result"], formula["prefix"]
        gives_empty_text = _TYPE.findall(attributes) == [b"str"] and re.search(rb"[<:]v\b", formula[0])
        if (result and not zeros_are_placeholders) or gives_empty_text:
            return formula[0]
        parts = (prefix, _TYPE.sub(b"", attributes), prefix, UNCALCULATED.encode(), prefix, prefix)
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % parts

    return _FORMULA_CELL.sub(marked, cells)


def _as_cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return float(value)
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)
