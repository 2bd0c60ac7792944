"""Reads results that cocval saved as JSON."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from cocval.problems import InputError, Problem
from cocval.result import SCHEMA_VERSION
from cocval.runs.figures import Summary
from cocval.tables.files import decode, read_bytes

MAX_SAVED_BYTES = 1_000_000_000


def read_saved(path: Path, each_object: Callable[[dict[str, Any]], Any] | None = None) -> dict[str, Any] | None:
    """None if the file is not cocval's JSON. `each_object` may replace an object as soon as it is parsed."""
    text = decode(read_bytes(path, (), MAX_SAVED_BYTES))[0].lstrip()
    if not text.startswith("{") or '"schema_version"' not in text:
        return None
    try:
        saved = json.loads(text, object_hook=each_object, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        message = "this saved result is cut short or damaged; save it again"
        raise InputError(Problem(message, file=str(path), line=getattr(error, "lineno", None))) from None
    if not isinstance(saved, dict) or "schema_version" not in saved:
        return None
    if saved["schema_version"] != SCHEMA_VERSION:
        message = f"this cocval reads schema_version {SCHEMA_VERSION} only; upgrade cocval, or save the result again"
        raise InputError(Problem(message, file=str(path)))
    return saved


def _refuse_constant(word: str) -> None:
    raise ValueError(word)


@cache
def _checker() -> TypeAdapter[Summary]:
    return TypeAdapter(Summary)


def saved_summary(result: dict[str, Any], path: Path) -> Summary:
    try:
        return _checker().validate_python(Summary.of(result)).compact()
    except ValidationError as error:
        fault = f"something in its {error.errors()[0]['loc'][0]} is of the wrong kind"
    except KeyError as error:
        fault = f"it lacks the key {error}"
    except (TypeError, AttributeError, OverflowError):
        fault = "a part of it is of the wrong kind"
    raise InputError(Problem(f"this is not a result as cocval saves it: {fault}; save it again", file=str(path)))
