"""What a report rests on: specifications, seeds and the hashes of data files."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

from cocval.frozen import frozen
from cocval.reports.report import Cell, Inputs, Report
from cocval.version import __version__

Setting: TypeAlias = str | float
MOST_ITEMS = 1_000
"""Reading more whole results back would take seconds."""
_MOST_FILES = 12
_MOST_ENTRIES = 200
"""A longer list stays one piece of JSON."""


@frozen
class Basis:
    """The inputs of one valuation."""

    title: str
    version: str
    """Of cocval. A saved result may come from another."""
    seed: int | None
    files: Sequence[tuple[str, str]]
    """The model file's and each data file's path and SHA-256."""
    settings: Mapping[str, Setting]
    """The specification with its defaults, by dotted key."""

    @property
    def seed_in_words(self) -> str:
        return "none used" if self.seed is None else str(self.seed)

    def changes_from(self, other: "Basis") -> str:
        changed = [f"{key}={value}" for key, value in self.settings.items() if other.settings.get(key) != value]
        return "; ".join([*changed, *(f"no {key}" for key in other.settings if key not in self.settings)])


def bases(report: Report) -> list[Basis]:
    """Those to show in full: the report's own, or else its first item's."""
    return list(map(_basis, report.inputs)) or list(islice(item_bases(report), 1))


def item_bases(report: Report) -> Iterator[Basis]:
    """Those of the first items of a sweep or a batch that were valued."""
    for result in islice(report.items, MOST_ITEMS):
        if "error" not in result:
            yield _basis(Inputs.of(result, _item_title(result)))


def other_files(report: Report, shown: Sequence[Basis]) -> list[tuple[str, str]]:
    """The data files that the items of a sweep or a batch read, beyond those shown."""
    known = {file for basis in shown for file in basis.files}
    listed = dict.fromkeys(record.get("files") for record in report.records)
    entries = (entry for files in listed if isinstance(files, str) for entry in _entries(files))
    return [entry for entry in dict.fromkeys(entries) if entry not in known]


def source_rows(files: Sequence[tuple[str, str]]) -> list[list[Cell]]:
    """The last rows of a basis: the data files, with the start of their hashes, and the version."""
    rows: list[list[Cell]] = [["Data", f"{path}, SHA-256 {digest[:16]}"] for path, digest in files[:_MOST_FILES]]
    if len(files) > _MOST_FILES:
        rows.append(["Data", f"{len(files) - _MOST_FILES:,} more files, which the JSON lists"])
    return [*rows, ["Version", f"cocval {__version__}"]]


def files_in_words(files: Sequence[tuple[str, str]]) -> str:
    """Paths and hashes for one cell of a table."""
    return "; ".join(f"{path} sha256:{digest}" for path, digest in files)


def _entries(files: str) -> Iterator[tuple[str, str]]:
    """Reads back what `files_in_words` wrote."""
    while files:
        path, _, rest = files.partition(" sha256:")
        digest, _, files = rest.partition("; ")
        yield path, digest


def _item_title(result: Mapping[str, Any]) -> str:
    named = {**(result.get("parameters") or {}), **(result.get("group") or {})}
    return ", ".join(filter(None, [result.get("source"), *(f"{key}={value}" for key, value in named.items())]))


def _basis(given: Inputs) -> Basis:
    inputs = given.content
    files = [(file["path"], file["sha256"]) for file in [inputs.get("model_file"), *inputs.get("files", ())] if file]
    # The model comes last, so that a page which cuts a long one short still shows the other sections.
    keys = sorted((key for key in inputs if key not in ("files", "model_file")), key=lambda key: key == "model")
    settings = dict(pair for key in keys for pair in _flattened(key, inputs[key]))
    return Basis(given.title, given.version, given.seed, files, settings)


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Setting]]:
    if isinstance(value, Mapping) and value:
        for name, part in value.items():
            yield from _flattened(f"{key}.{name}", part)
    elif isinstance(value, list) and len(value) <= _MOST_ENTRIES and any(isinstance(v, Mapping) for v in value):
        for index, part in enumerate(value):
            yield from _flattened(f"{key}.{index}", part)
    else:
        yield key, setting(value)


def setting(value: Any) -> Setting:
    """A number that a spreadsheet can hold exactly, or else text as a model file would have it."""
    if isinstance(value, str | float) or (type(value) is int and abs(value) < 10**15):
        return value
    return json.dumps(value, ensure_ascii=False)
