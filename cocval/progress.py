"""How far work has got. A solver is handed a `Progress`; earlier work, such as reading a book, calls `report`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Hears (stage, steps done, steps in all)."""
_LISTENER: ContextVar[Progress | None] = ContextVar("listener", default=None)


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def report(stage: str, done: int, total: int) -> None:
    if listener := _LISTENER.get():
        listener(stage, done, total)


@contextmanager
def listening(listener: Progress) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
