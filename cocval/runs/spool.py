"""Whole results, kept in a temporary file until the report is written."""

import json
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, overload

from cocval.problems import InputError, Problem
from cocval.runs.jobs import json_text


class Spool(Sequence[dict[str, Any]]):
    """A list of JSON objects that may be filled in any order."""

    def __init__(self, length: int) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the list
        self._places = [(0, 0)] * length
        weakref.finalize(self, self._file.close)

    def put(self, index: int, text: str) -> None:
        content = text.encode()
        self._places[index] = self._file.seek(0, 2), len(content)
        try:
            while content:
                content = content[self._file.write(content) :]
        except OSError as error:
            message = f"cannot keep the results here ({error.strerror}); check the free space"
            raise InputError(Problem(message, file=tempfile.gettempdir())) from None

    def texts(self) -> Iterator[str]:
        return map(self._text, range(len(self)))

    def _text(self, index: int) -> str:
        start, size = self._places[index]
        self._file.seek(start)
        return self._file.read(size).decode()

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, Any]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        return json.loads(self._text(index))


def headed(keys: Mapping[str, Any], text: str) -> str:
    """An object's JSON with more keys in front. Splicing spares parsing and writing the whole result again."""
    return json_text(keys).removesuffix("}") + ", " + text.removeprefix("{")
