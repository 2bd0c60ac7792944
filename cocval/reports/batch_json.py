"""Writes the JSON of many results piece by piece, so that it never has to be in memory as a whole."""

import json
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

from cocval.reports.report import Report


@runtime_checkable
class _Spooled(Protocol):
    def texts(self) -> Iterator[str]: ...


def json_pieces(report: Report) -> Iterator[str] | None:
    """None unless the report's `results` are spooled."""
    rest = dict(report.data)
    results = rest.pop("results", None)
    return _pieces(rest, results) if isinstance(results, _Spooled) else None


def _pieces(rest: dict[str, Any], results: _Spooled) -> Iterator[str]:
    yield json.dumps(rest, indent=2, allow_nan=False).removesuffix("\n}") + ',\n  "results": ['
    for index, text in enumerate(results.texts()):
        yield ("," if index else "") + "\n    " + text
    yield "\n  ]\n}\n"
