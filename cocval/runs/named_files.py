"""Finds the files that a model file names, without reading its data."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cocval.modelfile.source import Source
from cocval.problems import InputError, Key
from cocval.tables.files import FileStore, path_from

FILE_KEYS = ("file", "table")
_USERS_KEYS = ("sd", "instruments", "where", "columns", "parameters", "state", "shocks", "mean")
"""Below these, a key is the user's own word."""


def with_files_renamed(content: Any, rename: Callable[[Any, Key], Any], key: Key = ()) -> Any:
    """A copy of the content, in which `rename` has replaced the name of each file."""
    if isinstance(content, list):
        return [with_files_renamed(item, rename, (*key, index)) for index, item in enumerate(content)]
    if isinstance(content, dict) and not (key and key[-1] in _USERS_KEYS):
        return {name: with_files_renamed(item, rename, (*key, name)) for name, item in content.items()}
    return rename(content, key) if key and key[-1] in FILE_KEYS and content is not None else content


def names_model_file(key: Key) -> bool:
    return len(key) > 2 and key[-3] == "segments"


def named_files(source: Source, store: FileStore) -> list[Path]:
    """Also those that the model files among them name. Some may not exist."""
    found: dict[Path, None] = {}

    def visit(inner: Source, within: tuple[str, ...]) -> None:
        def note(name: object, key: Key) -> None:
            path = path_from(inner.folder, str(name))
            is_new, found[path] = path not in found, None
            if is_new and names_model_file(key):
                with suppress(InputError, ValueError):  # the valuation will tell what is wrong with the file
                    if (real := os.path.realpath(path)) not in within:
                        visit(Source.from_file(path, store), (*within, real))

        with_files_renamed(inner.content, note)

    visit(source, ())
    return list(found)
