"""Whole results, kept in a temporary file until the report is written."""

import pickle
import tempfile
import weakref
from collections.abc import Sequence
from typing import Any, overload

from cocval.problems import InputError, Problem


class Spool(Sequence[dict[str, Any]]):
    """A list of JSON objects that may be filled in any order."""

    def __init__(self, length: int) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the list
        self._places = [(0, 0)] * length
        weakref.finalize(self, self._file.close)

    def __setitem__(self, index: int, result: dict[str, Any]) -> None:
        content = pickle.dumps(result)
        self._places[index] = self._file.seek(0, 2), len(content)
        try:
            while content:
                content = content[self._file.write(content) :]
        except OSError as error:
            message = f"cannot keep the results here ({error.strerror}); check the free space"
            raise InputError(Problem(message, file=tempfile.gettempdir())) from None

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, Any]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        start, size = self._places[index]
        self._file.seek(start)
        return pickle.loads(self._file.read(size))
